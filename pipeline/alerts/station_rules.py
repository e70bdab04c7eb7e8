"""Daily rules that are judged on named stations' own values, and not on the map."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from statistics import fmean
from typing import Any

import numpy as np

from hazefield.pipeline.alerts.episodes import SEVERE_RATIO, Level, Signal, Signals, Subject
from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.standards import project_limits
from hazefield.pipeline.config.alerts import Rule
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.spatial.directory import Directory

STATIONS = "stations"
"""Among the facts of such a rule's signals, and of no others of the kind "risk"."""

Readings = Mapping[date, Mapping[str, float]]
"""By day and station code, in µg/m³. What has no value that counts is left out."""


@dataclass(frozen=True)
class StationRule:
    """A rule at one station, or at several whose mean is judged as one."""

    rule: Rule
    codes: tuple[str, ...]
    limit: Limit

    @property
    def subject(self) -> Subject:
        """What its alerts are about. A mean is of no one place."""
        return Subject("risk", self.rule.name, "" if self.rule.combine == "mean" else self.codes[0])

    def fingerprinted(self) -> list[Any]:
        """All that its episodes depend on, besides the observations."""
        return [self.rule.fingerprinted(), self.codes, self.limit.rounding]

    def readings(self, inputs: Inputs, usable: Readings) -> Readings:
        """Its part of the `usable` values. A detection limit over its threshold settles nothing."""

        def counts(day: date, code: str) -> bool:
            limit = inputs.limits[(day - inputs.first).days, inputs.stations.column[code]]
            return code in usable[day] and not limit > self.limit.value

        return {day: {c: usable[day][c] for c in self.codes if counts(day, c)} for day in usable}

    def holds(self, readings: Readings, day: date) -> bool:
        """Whether it does on the days that end with this one. A day without a value breaks them."""
        window = [readings.get(day - DAY * age) for age in range(self.rule.days)]
        values = [_mean(each.values()) for each in window if each]
        judged = values if self.rule.averaging == "each" or not values else [_mean(values)]
        return len(values) == len(window) and all(map(self._is_above, judged))

    def signals(self, readings: Readings) -> Signals:
        """For each day that is not calm: the rule holds, or the day alone is above the threshold.

        It is severe if the rule holds and the day's value is over twice the threshold.
        """
        signals: dict[date, Signal] = {}
        for day in sorted(day for day in readings if readings[day]):
            value = _mean(readings[day].values())
            if self.holds(readings, day):
                first = (day - DAY * (self.rule.days - 1)).isoformat()
                before = signals.get(day - DAY, Signal(Level.NONE))
                facts = {
                    STATIONS: list(readings[day]),
                    "value": value,
                    "readings": [[c, v] for c, v in sorted(readings[day].items(), key=_falling)],
                    "run_from": before.facts.get("run_from", first),
                    "probability": 1.0,
                    "lead": 0,
                }
                is_severe = value > SEVERE_RATIO * self.limit.value
                signals[day] = Signal(Level.SEVERE if is_severe else Level.OCCURRING, facts)
            elif self._is_above(value):
                signals[day] = Signal(Level.NONE)
        return signals

    def observed(self, readings: Readings) -> set[date]:
        """The days that can be calm: those on which most of its stations have a value."""
        return {day for day, values in readings.items() if 2 * len(values) > len(self.codes)}

    def _is_above(self, value: float) -> bool:
        return bool(self.limit.is_exceeded_by(np.array(value)))


def station_rules(settings: Settings, directory: Directory, year: int) -> list[StationRule]:
    """Each rule with `stations`, once for each subject. Stations that are not listed are left out.

    Values are rounded only where the threshold is the daily limit that holds in the `year`, so
    that the rule and the count of exceedances agree.
    """
    legal = project_limits(settings, year).counted_days
    found = []
    for rule in settings.rules:
        meant = map(directory.meant_by, rule.stations or ())
        codes = tuple(sorted({directory.code(name) for name in meant if name in directory}))
        threshold = rule.threshold or settings.main_threshold
        limit = legal if legal.value == threshold else Limit(threshold, "day", rounding=None)
        groups = [codes] if rule.combine == "mean" else [(code,) for code in codes]
        found += [StationRule(rule, group, limit) for group in groups if group]
    return found


def usable_values(inputs: Inputs, first: date) -> Readings:
    """From `first` on, as they were delivered, without the excluded, impossible and stuck ones.

    The filter's outliers count, as they do in law. A censored value is half its detection limit.
    """
    days = (inputs.observations(day, inputs.first) for day in each_day(first, inputs.last))
    return {
        its.day: dict(zip(its.points.station.tolist(), its.values.tolist(), strict=True))
        for its in days
    }


def _mean(values: Collection[float]) -> float:
    """Without the last bits of the sum, which could lift a mean of just the threshold over it."""
    return round(fmean(values), 9)


def _falling(reading: tuple[str, float]) -> float:
    return -reading[1]
