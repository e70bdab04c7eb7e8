"""The public alerts of all pollutants, as they stood on a day."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from itertools import chain
from statistics import fmean
from threading import Lock
from typing import Any, Literal, cast

from cachetools import LRUCache, cached

from hazefield.ops.api import published
from hazefield.ops.api.alerts import PublicRecord, public_records
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.tables import records
from hazefield.pipeline.alerts.episodes import Episode, Level, Signal, risk_signal
from hazefield.pipeline.alerts.faults import is_fault
from hazefield.pipeline.alerts.station_rules import (
    STATIONS,
    Readings,
    StationRule,
    station_rules,
    usable_values,
)
from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.config.alerts import HOURLY, Grade, Rule
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.observations.quality_control import STUCK_DAYS
from hazefield.pipeline.products.bulletin import LATER_LEADS, read_bulletin
from hazefield.pipeline.products.zonal_statistics import ZoneDay
from hazefield.pipeline.spatial.zones import WHOLE_REGION
from hazefield.storage import assessments, revisions
from hazefield.storage.database import Row
from hazefield.storage.outbox import episode_of, subject_of
from hazefield.storage.revisions import BULLETIN
from hazefield.workers.project import Project
from hazefield.workers.snapshot import Snapshot

BULLETIN_ROWS_KEPT = 20_000
FORECAST_COLUMNS = {1: "forecast_mean"} | {lead: f"forecast_{lead}_mean" for lead in LATER_LEADS}

LevelName = Literal["expected", "occurring", "severe"]
State = Literal["open", "easing", "cleared", "retracted"]


@dataclass(frozen=True)
class Figures:
    """A zone's row of the published bulletin, or a station's value or highest hour as `mean`."""

    day: date
    mean: float
    lower: float | None = None
    upper: float | None = None
    threshold: float | None = None  # of the next two, which need not be the rule's
    people_above: int | None = None
    area_above_km2: float | None = None
    forecast_mean: float | None = None  # for a warning's `forecast_date`
    hour: datetime | None = None  # the start of that highest hour


@dataclass(frozen=True)
class Message:
    day: date
    event: str
    title: str
    body: str
    is_later: bool  # than the day judged


@dataclass(frozen=True)
class DayAlert:
    id: str
    kind: Literal["risk", "hourly", "health"]
    pollutant: str | None
    rule: str
    threshold: float | None
    zone: str | None  # None for the whole region, and for stations
    station: str | None
    stage: Literal["warning", "information", "alert"]
    level: LevelName
    state: State  # "easing" is in force, on a day that gave no cause for it
    since: date
    forecast_date: date | None
    ended: date | None  # even if that is after the day judged
    figures: Figures | None
    messages: list[Message]
    hours: int | None = None  # in a row, of an hourly rule
    mean_of: Sequence[str] = ()  # the stations of a rule that judges their mean


@dataclass(frozen=True)
class DayAlerts:
    day: date  # the day judged, which is never past the newest map
    is_newest: bool
    open_now: int
    alerts: list[DayAlert]
    asked: DayAlert | None


def alerts_on(project: Project, day: date, asked: str | None = None) -> DayAlerts:
    """Worst first. The alert with the id `asked` comes apart, unless it is among them."""
    newest = max(filter(None, map(published.newest_mapped, project.pollutants())), default=day)
    day, is_newest = min(day, newest), day >= newest
    # Hours are judged before their day has a map.
    last = date.max if is_newest else day
    listed, apart, open_now = [], None, 0
    for part in project.parts():
        judge = _Judge(part, day)
        for record in public_records(part, day, last, asked):
            episode, is_of_air = record.episode, record.row.kind != "health"
            open_now += is_of_air and not episode.cleared
            is_there = episode.first <= last and day <= (episode.cleared or date.max)
            if is_of_air and is_there and (record.state != "retracted" or _was_sent(record)):
                is_present = episode.first > day or (is_newest and record.row.kind == HOURLY)
                listed.append(judge.as_of(record, date.max if is_present else day))
            elif record.row.id == asked:
                apart = judge.as_of(record, date.max)
    return DayAlerts(day, is_newest, open_now, sorted(listed, key=_worst_first), apart)


def _was_sent(record: PublicRecord) -> bool:
    return any(not (message.withheld or message.hold) for message in record.openings)


def _worst_first(alert: DayAlert) -> tuple[object, ...]:
    figures = alert.figures
    value = (figures.forecast_mean or figures.mean) if figures else 0
    return (
        {"cleared": 1, "retracted": 2}.get(alert.state, 0),
        0
        if alert.level == "severe"
        else ["alert", "information", "warning"].index(alert.stage) + 1,
        alert.state == "easing",
        -value / alert.threshold if alert.threshold else 0,
        alert.zone or alert.station or "",
        alert.id,
    )


@cached(
    LRUCache(BULLETIN_ROWS_KEPT, lambda rows: len(rows) + 1),
    lambda part, row: part.store.address(row.key),
    Lock(),
)
def _bulletin_rows(part: Project, row: Row) -> dict[str, dict[str, Any]]:
    """From the file, since a frozen day is assessed anew and keeps its bulletin."""
    table = read_bulletin(published.content_of(part, row).decode())
    return {each["zone"]: each for each in records(table.select_dtypes(exclude="datetime"))}


class _Judge:
    """Of one part's alerts, for one request. It reads each day once, and only if it must."""

    def __init__(self, part: Project, day: date) -> None:
        self._part, self._day = part, day
        self._assessed: dict[date, tuple[dict[str, Rule], dict[str, ZoneDay]]] = {}
        self._bulletins: dict[date, Mapping[str, Mapping[str, Any]]] = {}
        self._measured: dict[date, tuple[Inputs, Readings]] = {}

    def as_of(self, record: PublicRecord, day: date) -> DayAlert:
        """On that day or, if nothing is known of it so late, on its own last."""
        row, episode = record.row, record.episode
        if row.kind == "risk":
            known = episode.cleared or max(episode.last, self._newest_bulletin)
            return self._daily(record, min(day, known))
        if day == date.max:
            day = episode.cleared or episode.last
        return self._hourly(record, day) if row.kind == HOURLY else self._plain(record, day, True)

    def _plain(self, record: PublicRecord, day: date, has_cause: bool) -> DayAlert:
        """With all that the record alone can say."""
        row, episode = record.row, record.episode
        ended = episode.cleared if record.state == "cleared" else None
        state: State = "cleared" if ended == day else "open" if has_cause else "easing"
        # The text about a fault names files and people.
        is_private = is_fault(subject_of(row))
        return DayAlert(
            id=row.id,
            kind=row.kind,
            pollutant=record.pollutant,
            rule=row.rule,
            threshold=None,
            zone=None,
            station=record.station and self._snapshot.stations.directory.code(record.station),
            stage="alert",
            level=_name_of(episode.level),
            state="retracted" if record.state == "retracted" else state,
            since=episode.first,
            forecast_date=None,
            ended=ended,
            figures=None,
            messages=[
                Message(m.day, m.event, m.title, "" if is_private else m.body, m.day > self._day)
                for m in record.messages
            ],
        )

    def _hourly(self, record: PublicRecord, day: date) -> DayAlert:
        facts, zone = record.episode.facts, self._part.settings.zone
        starts = ((datetime.fromtimestamp(at, zone), value) for at, value in facts["hours"])
        hours = [Figures(start.date(), value, hour=start) for start, value in starts]
        # Only the hours above the threshold are on record, so a calm day shows the last with any.
        highest = max(
            (h for h in hours if h.day <= day), key=lambda h: (h.day, h.mean), default=None
        )
        return replace(
            self._plain(record, day, bool(highest and highest.day == day)),
            threshold=facts["threshold"],
            stage=_grade(record) or self._hourly_grades.get(record.row.rule, "alert"),
            figures=highest,
            hours=facts["running"],
        )

    def _daily(self, record: PublicRecord, day: date) -> DayAlert:
        row, episode = record.row, record.episode
        held_from = self._held_from(record)
        level = Level.EXPECTED if day < held_from else Level.OCCURRING
        if episode.level == Level.SEVERE and day >= max(held_from, self._severe_from(record)):
            level = Level.SEVERE
        is_warning, zone = level == Level.EXPECTED, None
        forecast_date = self._forecast_date(record, day) if is_warning else None
        has_cause = day in (episode.first, episode.last, held_from)
        if STATIONS in row.facts:
            holds, figures = self._at_stations(record, day)
            has_cause |= holds
        else:
            has_cause = has_cause or _gives_cause(self._signal(row, day), is_warning)
            figures = self._in_zone(row.zone, day, forecast_date)
            is_whole = row.zone == WHOLE_REGION and not self._snapshot.settings.zones.file
            zone = None if is_whole else row.zone
        rule = self._rules.get(row.rule)
        return replace(
            self._plain(record, day, has_cause),
            threshold=_threshold(record, rule),
            zone=zone,
            stage="warning" if is_warning else _grade(record) or (rule.grade if rule else "alert"),
            level=_name_of(level),
            since=episode.first if is_warning else held_from,
            forecast_date=forecast_date,
            mean_of=() if row.zone else row.facts.get(STATIONS, ()),
            figures=figures,
        )

    def _held_from(self, record: PublicRecord) -> date:
        episode = record.episode
        if episode.is_warning:
            return date.max
        if episode.held_from or record.messages[0].content:
            return episode.held_from or episode.first
        # An earlier release recorded neither that day nor its messages' content.
        return self._first_at(record, Level.OCCURRING) or episode.first

    def _severe_from(self, record: PublicRecord) -> date:
        """Where an earlier release did not record it: as it was assessed, or else as announced."""
        episode = record.episode
        escalations = (m.day for m in reversed(record.messages) if m.event == "escalated")
        found = episode.severe_from or self._first_at(record, Level.SEVERE)
        return found or next(escalations, episode.first)

    def _first_at(self, record: PublicRecord, level: Level) -> date | None:
        days = each_day(record.episode.first, record.episode.last)
        return next(
            (d for d, signal in self._signals(record.row, days) if signal.level >= level), None
        )

    def _forecast_date(self, record: PublicRecord, day: date) -> date | None:
        """Of the newest forecast that had warned by then, the first day that was still ahead."""
        episode = episode_of(record.row)
        if episode.is_warning and episode.last <= day:
            days = episode.days_warned_of
        else:
            last = min(day, episode.held_from or day)
            signals = self._signals(record.row, each_day(episode.first, last)[::-1])
            warnings = (
                Episode(on, on, signal.level, signal.facts).days_warned_of
                for on, signal in signals
                if signal.level == Level.EXPECTED
            )
            # Revised data may have left no trace of the forecast but the message.
            said = filter(None, (its.get("warned_of") for its in _said(record)))
            days = next(chain(warnings, (list(map(date.fromisoformat, s)) for s in said)), [])
        return next((each for each in days if each > day), days[0] if days else None)

    def _signals(self, row: Row, days: list[date]) -> Iterator[tuple[date, Signal]]:
        return ((day, signal) for day in days if (signal := self._signal(row, day)))

    def _signal(self, row: Row, day: date) -> Signal | None:
        if day not in self._assessed:
            with self._part.database.reading() as transaction:
                stored = assessments.on_day(transaction, day)
            self._assessed[day] = (
                {rule.name: rule for rule in self._snapshot.settings_on(day).rules},
                {zone["zone"]: zone for zone in (stored.zones if stored else ())},
            )
        rules, zones = self._assessed[day]
        rule, zone = rules.get(row.rule), zones.get(row.zone)
        return risk_signal(rule, zone) if rule and zone else None

    def _in_zone(self, zone: str, day: date, forecast_date: date | None) -> Figures | None:
        if day not in self._bulletins:
            try:
                revision = published.revision_of(self._part, BULLETIN, day)
                self._bulletins[day] = _bulletin_rows(self._part, revision)
            except AbsentError:
                self._bulletins[day] = {}
        if not (row := self._bulletins[day].get(zone)):
            return None
        column = FORECAST_COLUMNS.get((forecast_date - day).days) if forecast_date else None
        names = "mean", "mean_lower", "mean_upper", "threshold", "people_above", "area_above_km2"
        figures = Figures(day, *(row[name] for name in names))
        return replace(figures, forecast_mean=row[column]) if column else figures

    def _at_stations(self, record: PublicRecord, day: date) -> tuple[bool, Figures | None]:
        """Whether a rule on stations held on that day, and the value that it judged."""
        row = record.row
        if day == row.last_day and row.state != "retracted":
            return True, Figures(day, row.facts["value"])
        code = self._snapshot.stations.directory.code(row.zone)
        if not (rule := self._station_rules.get((row.rule, code))):
            return False, None
        if day not in self._measured:
            first = day - DAY * max(each.rule.days for each in self._station_rules.values())
            inputs = self._snapshot.inputs(first - DAY * STUCK_DAYS, day)
            self._measured[day] = inputs, usable_values(inputs, first)
        readings = rule.readings(*self._measured[day])
        values = readings[day].values()
        return rule.holds(readings, day), Figures(day, round(fmean(values), 9)) if values else None

    @cached_property
    def _snapshot(self) -> Snapshot:
        return Snapshot(self._part)

    @cached_property
    def _rules(self) -> dict[str, Rule]:
        return {rule.name: rule for rule in self._snapshot.settings.rules}

    @cached_property
    def _hourly_grades(self) -> dict[str, Grade]:
        return {rule.name: rule.grade for rule in self._snapshot.settings.hourly_rules}

    @cached_property
    def _station_rules(self) -> dict[tuple[str, str], StationRule]:
        snapshot = self._snapshot
        found = station_rules(snapshot.settings, snapshot.stations.directory, self._day.year)
        return {(each.subject.rule, each.subject.zone): each for each in found}

    @cached_property
    def _newest_bulletin(self) -> date:
        with self._part.database.reading() as transaction:
            row = revisions.newest(transaction, BULLETIN)
        return row.day if row else date.min


def _gives_cause(signal: Signal | None, is_warning: bool) -> bool:
    """As in `episodes`: once a rule has held, a forecast gives none if unsure or on a calm day."""
    if not (signal and signal.level):
        return False
    return is_warning or not (signal.is_only_forecast or signal.is_unsure)


def _name_of(level: Level) -> LevelName:
    return cast(LevelName, level.name.lower())


def _said(record: PublicRecord) -> Iterator[Mapping[str, Any]]:
    """The content of the messages that raised or escalated it, newest first."""
    return (message.content for message in reversed(record.openings) if message.content)


def _grade(record: PublicRecord) -> Grade | None:
    """What people were told that it is, whatever its rule is called now."""
    return next((its["stage"] for its in _said(record) if its["stage"] != "warning"), None)


def _threshold(record: PublicRecord, rule: Rule | None) -> float | None:
    """A new threshold may be just what retracted it, and then the old one is its own."""
    said = next((its.get("threshold") for its in _said(record)), None)
    return said if not rule or (said and record.state == "retracted") else rule.threshold
