"""What the stations' own values say of the daily rules that name them."""

import math
from collections.abc import Sequence
from datetime import date

from hazefield.pipeline.alerts.episodes import Signal, Signals, Subject
from hazefield.pipeline.alerts.station_rules import (
    STATIONS,
    Readings,
    station_rules,
    usable_values,
)
from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.config.alerts import MOST_DAYS
from hazefield.pipeline.observations.quality_control import STUCK_DAYS
from hazefield.storage import file_versions, observations
from hazefield.storage.database import Row, Transaction
from hazefield.storage.outbox import episode_of
from hazefield.workers.snapshot import Snapshot

# An episode is folded with the signals of the two weeks before, and each has its own days.
LOOK_BACK = DAY * MOST_DAYS * 2


class StationEvidence:
    """For folding the days from `since` to `through`. Without such rules, nothing is read."""

    def __init__(self, snapshot: Snapshot, since: date, through: date) -> None:
        self._snapshot, self._since, self._through = snapshot, since, max(since, through)
        rules = station_rules(snapshot.settings, snapshot.stations.directory, through.year)
        self._rules = {rule.subject: rule for rule in rules}
        self._readings: dict[Subject, Readings] = {}
        self.signals: dict[Subject, Signals] = {}
        first = since - LOOK_BACK
        while rules and not self._read_from(first):
            first -= since - first

    def _read_from(self, first: date) -> bool:
        """Returns whether that was early enough to see the start of every run that matters."""
        self._inputs = self._snapshot.inputs(first - DAY * STUCK_DAYS, self._through)
        usable = usable_values(self._inputs, first)
        wanted_from = max(self._since - DAY * MOST_DAYS, self._snapshot.head.publish_from or first)
        for subject, rule in self._rules.items():
            self._readings[subject] = rule.readings(self._inputs, usable)
            signals = rule.signals(self._readings[subject])
            self.signals[subject] = {day: its for day, its in signals.items() if day >= wanted_from}
        found = (signal for signals in self.signals.values() for signal in signals.values())
        return all(signal.facts.get("run_from") != first.isoformat() for signal in found)

    def covers(self, subject: Subject) -> bool:
        """Whether its rule is one with stations, even if this station is not among them."""
        named = (rule.name for rule in self._snapshot.settings.rules if rule.stations)
        return subject.kind == "risk" and subject.rule in named

    def unobserved(self, subject: Subject) -> set[date]:
        """The days that are no evidence of calm."""
        days = set(each_day(self._since - DAY * MOST_DAYS, self._through))
        rule = self._rules.get(subject)
        return days - rule.observed(self._readings[subject]) if rule else days

    def upheld(self, transaction: Transaction, subject: Subject, rows: Sequence[Row]) -> Signals:
        """An alert's first and last day stand as recorded, if they only lack values that they had.

        They fall if the values that are left refute them, or if one is excluded or withdrawn.
        """
        if not (rule := self._rules.get(subject)):
            return {}
        readings, code = self._readings[subject], self._snapshot.stations.directory.code
        upheld = {}
        for its in (episode_of(row) for row in rows if row.state != "retracted"):
            judged = {code(name) for name in its.facts.get(STATIONS, ())} & set(rule.codes)
            for day in (its.first, its.last):
                if day < self._since or rule.holds(readings, day):
                    continue
                at_worst = {}
                for earlier in each_day(day - DAY * (rule.rule.days - 1), day):
                    known = readings.get(earlier, {})
                    lost = self._not_taken_back(transaction, earlier, judged - known.keys())
                    at_worst[earlier] = {**known, **dict.fromkeys(lost, math.inf)}
                if rule.holds(at_worst, day):
                    upheld[day] = Signal(its.level, its.facts)
        return upheld

    def _not_taken_back(self, transaction: Transaction, day: date, codes: set[str]) -> set[str]:
        """Those on which a listed feed still has a word, even an empty or a held one."""
        if codes and not file_versions.held_days(transaction, day, day):
            stated = observations.stated_between(transaction, day, day, -1, self._snapshot.as_of)
            word = observations.feeds_word(stated)
            feeds = [feed.number for feed in observations.ranked_feeds(transaction)]
            named = word.loc[word["feed"].isin(feeds), "station"]
            codes = codes & set(map(self._snapshot.stations.directory.code, named))
        if not codes or day > self._through:
            return codes
        verdicts = self._inputs.verdicts(day, self._inputs.first)
        return codes - {verdict.station for verdict in verdicts if verdict.rule == "excluded"}
