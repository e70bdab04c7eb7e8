"""A period's summary on request: as a map, at points, by zone, or as the stations measured it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from hazefield.ops.api.means import PeriodMeans
from hazefield.ops.api.monitors import measurements_of, with_names
from hazefield.ops.api.points import as_listed, columns_of, names_of
from hazefield.ops.api.session import SIMULATED, Session, days_between
from hazefield.ops.api.tables import Table, numbers
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.compliance import exposure, measurements
from hazefield.pipeline.compliance.hour_counts import hour_counts
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.standards import Limits, limits_of
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.stations import Station, StationList
from hazefield.storage.revisions import summary_key
from hazefield.workers.ingest.hours import hours_in_parts
from hazefield.workers.period import PeriodRun
from hazefield.workers.project import Project
from hazefield.workers.snapshot import Snapshot

POINT_COLUMNS = {"station": "str", **numbers("mean", "days_over")}
POINT_COLUMNS |= {"days_over_lower": "int64", "days_over_upper": "int64"}
POINT_COLUMNS |= numbers("p_over_allowance", "p_over_annual_limit") | {"standard": "str"}
ZONE_COLUMNS = {"zone": "str", **exposure.COLUMNS, "standard": "str", "limit": "str"}
ZONE_COLUMNS |= numbers("limit_value", "allowance")


@dataclass(frozen=True)
class SummaryFile:
    """A map that is made on request has no revisions: it says 0."""

    address: str
    content: bytes


def summary(
    session: Session,
    name: str,
    *,
    points: Sequence[Station] | None,
    stations: bool,
    zones: bool,
    kriged: bool,
    standard: str | None,
) -> Table | SummaryFile:
    """The table of `points`, `stations` or `zones` for the named period. Else its map, stored."""
    if sum(map(bool, (points, stations, zones))) > 1:
        raise InputError("--at, --stations and --zones print different tables. Give one of them.")
    if kriged and (stations or zones):
        raise InputError("--kriged makes a map, or a table with --at. Leave the other flag out.")
    period = Period.named(name)
    limits = chosen_limits(session.project.settings, standard, period.last.year)
    snapshot = session.ingested()
    if kriged:
        return _kriged(session, PeriodMeans(snapshot, period), points, limits)
    _say_what_is_counted(session, snapshot, period, limits)
    if stations:
        if snapshot.settings.simulated:
            session.tell(SIMULATED)
        return _measured(session, snapshot, period, limits)

    snapshot = session.prepared()
    run = PeriodRun(snapshot, period, snapshot.head.last_day, limits, session.progress)
    if not run.stations_used:
        raise InputError(
            f"No reading of {period.name} can be used. See why with `hazefield observations`."
        )
    if points:
        return Table(POINT_COLUMNS, _at_points(run, points))
    if zones:
        return Table(ZONE_COLUMNS, [_by_zone(run)])
    return _stored(session.project, period, period.name, run.render().content(0))


def _measured(session: Session, snapshot: Snapshot, period: Period, limits: Limits) -> Table:
    found, directory = measurements_of(snapshot, period), snapshot.stations.directory
    if found.secondary:
        labels = ", ".join(map(directory.label, found.secondary))
        session.tell(f"Not counted beside a primary instrument: {labels}.")
    if found.provisional_beside_validated:
        session.warn(
            f"{found.provisional_beside_validated:,} provisional daily values count here beside "
            "validated ones. `hazefield compliance` leaves them out."
        )
    table, types = found.table(limits.counted_days), measurements.COLUMNS
    hours = hours_in_parts(session.project.database, snapshot.settings, period.first, period.last)
    if len(counts := hour_counts(hours, snapshot.stations, limits.counted_hours)):
        if limits.counted_hours:
            session.tell(f"Hours over the limit: {limits.counted_hours}.")
        types = types | dict.fromkeys(counts.columns[1:], "int64")
        none = {name: 0 for name in types if name == "coverage" or types[name] == "int64"}
        table = table.merge(counts, on="station", how="outer").fillna(none).astype(types)
    table = with_names(table.assign(standard=limits.standard), directory)
    return Table({name: types.get(name, "str") for name in table.columns}, [table])


def chosen_limits(settings: Settings, standard: str | None, year: int) -> Limits:
    """Under the `standard` that was asked for, else the project's, else that of the year."""
    named = settings.risk.standard if standard is None else standard
    try:
        return limits_of(named, settings.pollutant, settings.main_threshold, year)
    except ValueError as error:
        raise InputError(f"--standard: {error}.") from None


def _say_what_is_counted(
    session: Session, snapshot: Snapshot, period: Period, limits: Limits
) -> None:
    days = days_between(snapshot, period.first, period.last)
    session.tell(f"Standard: {limits.standard}.")
    session.tell(f"Days over the limit: {limits.counted_days}.")
    if limits.daily and limits.daily != limits.counted_days:
        session.tell(f"Allowance: {limits.daily}.")
    if limits.annual and period.years == 1:
        session.tell(f"Annual limit: {limits.annual}.")
    if POLLUTANTS[snapshot.settings.pollutant].statistic == "max1h" and not limits.daily:
        session.warn("The standard allows no number of such days. --stations counts the hours.")
    if len(days) < period.length:
        session.warn(
            f"The data cover {len(days)} of the {period.length} days of {period.name}: "
            f"{days[0]} to {days[-1]}. Only those are counted."
        )


def _kriged(
    session: Session, means: PeriodMeans, points: Sequence[Station] | None, limits: Limits
) -> Table | SummaryFile:
    kriged = means.kriged()
    note = f" {SIMULATED}" if means.snapshot.settings.simulated else ""
    session.tell(kriged.choice.reason + note)
    if points:
        return means.at_points(kriged, points)
    name = f"{means.period.name}-kriged"
    return _stored(session.project, means.period, name, means.map_content(kriged, limits))


def _stored(project: Project, period: Period, name: str, content: bytes) -> SummaryFile:
    key = summary_key(project.name, period.first.year, name)
    project.store.put(key, content)
    return SummaryFile(project.store.address(key), content)


def _at_points(run: PeriodRun, points: Sequence[Station]) -> Iterator[pd.DataFrame]:
    targets = as_listed(points, run.snapshot.stations)
    names = names_of(points)
    for start in range(0, len(names), run.draws.block_points):
        some = names[start : start + run.draws.block_points]
        columns = run.draws.summary(run.draws.values(_each_day(run, targets, some)), run.limits)
        columns["standard"] = np.full(len(some), run.limits.standard)
        frame = pd.DataFrame({"station": some, "mean": columns["concentration"], **columns})
        yield frame.reindex(columns=list(POINT_COLUMNS)).astype({"mean": float}).round(4)


def _each_day(run: PeriodRun, targets: StationList, names: Sequence[str]) -> list[Points]:
    columns = columns_of(names, targets)

    # Days on which no point has moved get the same object, and so share their work.
    @cache
    def points(rows: tuple[int, ...]) -> Points:
        return targets.points[np.array(rows)]

    def on(day: date) -> Points:
        return points(tuple(targets.rows_on(day)[columns].tolist()))

    return run.draws.surroundings(on)


def _by_zone(run: PeriodRun) -> pd.DataFrame:
    limits = run.limits
    if not limits.mapped:
        raise InputError(
            f"{limits.standard} allows the pollutant no number of days, and no annual limit "
            f"applies to {run.period.name}, so nothing is over it. Give --zones another "
            "--standard, or a whole year if this one has an annual limit."
        )
    questions = list(map(exposure.Question, limits.mapped))
    rows = [
        {"zone": zone, **answers[exposure.question_name(limit)].row(), "standard": limits.standard}
        | {"limit": limit.kind, "limit_value": limit.value, "allowance": limit.allowance}
        for zone, answers in run.exposures(run.model_fields(questions), questions).items()
        for limit in limits.mapped
    ]
    return pd.DataFrame(rows, columns=list(ZONE_COLUMNS)).astype(ZONE_COLUMNS)
