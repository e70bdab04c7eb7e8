"""Whether each zone has met each limit in a year."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from hazefield.ops.api.counted import counted_year, outlines_of
from hazefield.ops.api.dust import dust_of
from hazefield.ops.api.modelled import Modelled, modelled
from hazefield.ops.api.session import SIMULATED, Session
from hazefield.ops.api.summaries import chosen_limits
from hazefield.ops.api.tables import Table
from hazefield.pipeline.base.arrays import Indices
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.compliance import table
from hazefield.pipeline.compliance.assessment import Assessment
from hazefield.pipeline.compliance.attribution import members_of
from hazefield.pipeline.compliance.moves import taken_apart
from hazefield.pipeline.compliance.ozone import AOT40_YEARS
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.feeds.report import listed
from hazefield.storage import file_versions
from hazefield.workers.ingest.problems import input_problems
from hazefield.workers.snapshot import Snapshot

MOST_PROBLEMS_TOLD = 5


@dataclass(frozen=True)
class Assessed:
    """A pollutant's assessment, with its own part's session and the inputs that it is of."""

    session: Session
    snapshot: Snapshot
    assessment: Assessment
    held_days: int  # of the year, with a delivery that is held
    unusable: list[str]  # the files and pulls that cannot be used, each with its cause

    def modelled(self, outlooks: bool = False) -> Modelled | None:
        """The maps' figures, if there can be any. With `outlooks`, for those standards too."""
        return modelled(self.session, self.assessment, outlooks)


def compliance(
    session: Session,
    year: int,
    *,
    only_own: bool,
    standard: str | None,
    stations: bool,
    model: bool,
) -> Table:
    """A row for each zone or station, and each limit of every pollutant or of the session's own."""
    found = assessed(session, year, standard, only_own)
    if stations:
        return Table(table.STATION_COLUMNS, [table.station_rows(a.assessment) for a in found])
    parts = []
    for each in found:
        maps = each.modelled() if model else None
        parts.append(table.zone_rows(each.assessment, maps.exposures if maps else {}))
    return Table(table.ZONE_COLUMNS, parts)


def assessed(session: Session, year: int, standard: str | None, only_own: bool) -> list[Assessed]:
    """After reading what is new. The highest hour of a gas that is listed too is left out."""
    period, project = Period.of_years(year), session.project
    chosen_limits(project.settings, standard, year)
    session.runner.read_inputs()
    parts = [project] if only_own else session.project.pollutants()
    names = [p.part for p in parts if only_own or not p.settings.is_second]
    sessions = list(map(session.of, names))
    snapshots = [Snapshot(each.project) for each in sessions]
    _refuse_a_year_without_data(session, snapshots, period)
    crs = next(each for each in snapshots if each.head.first_day).grid.crs
    if project.settings.simulated:
        session.tell(SIMULATED)
    found = [
        _assessed(*pair, period, standard, crs) for pair in zip(sessions, snapshots, strict=True)
    ]
    for each in found:
        for caution in _cautions(each):
            each.session.warn(caution)
    return found


def _refuse_a_year_without_data(session: Session, snapshots: list[Snapshot], year: Period) -> None:
    heads = [each.head for each in snapshots if each.head.first_day]
    if not heads:
        session.ingest()
        raise InputError("There are no data yet. `hazefield status` says why.")
    if not any(head.first_day <= year.last and head.last_day >= year.first for head in heads):
        first, last = min(h.first_day for h in heads), max(h.last_day for h in heads)
        raise InputError(f"There is no day of {year.name}. The data run from {first} to {last}.")


def _assessed(
    session: Session, snapshot: Snapshot, period: Period, standard: str | None, crs: str
) -> Assessed:
    settings, year = snapshot.settings, period.last.year
    limits = chosen_limits(settings, standard, year)
    reach = AOT40_YEARS if settings.pollutant == "o3" else 1
    first = min(max(year - reach + 1, (snapshot.head.first_day or date.max).year), year)
    years = []
    for each in range(first, year + 1):
        session.progress(f"the measurements of {each}")
        years.append(counted_year(snapshot, each))
    outlines = outlines_of(snapshot)
    dust = dust_of(session, snapshot, years[-1], outlines, crs)
    judged = limits.daily.years if limits.daily else 1
    years = taken_apart(years, judged, members_of(outlines, snapshot.stations.points, crs))
    assessment = Assessment(
        settings.pollutant,
        limits,
        settings.compliance.coverage,
        years,
        members_of(outlines, years[-1].points, crs),
        dust,
        snapshot.project.today() > period.last,
    )
    with snapshot.project.database.reading() as transaction:
        held = file_versions.held_days(transaction, period.first, period.last)
        unusable, _ = input_problems(transaction)
    return Assessed(session, snapshot, assessment, len({day for day, _ in held}), unusable)


def _cautions(found: Assessed) -> Iterator[str]:
    """What changes the meaning of the verdicts, and might be missed in a wide table."""
    assessment, year = found.assessment, found.assessment.year
    names, name = np.array(year.stations.names), year.period.name

    def labels(stations: Indices) -> str:
        return listed(map(year.stations.directory.label, names[stations].tolist()))

    if not assessment.limits.all:
        yield f"{assessment.limits.standard} has no limit for it."
    elif not year.is_validated:
        yield f"{name} has no validated data, so its verdicts are provisional."
    if provisional := assessment.provisional(assessment.placed):
        stations = labels(np.unique([each.station for each in provisional]))
        over = sum(each.over or 0 for each in provisional)
        exceedances = f", with {over:,} days or hours over a limit" * bool(over)
        yield f"Only validated data count. Provisional ones are left out{exceedances}: {stations}."
    if not assessment.has_ended:
        yield f"{name} is not over, so no limit has been met yet."
    yield from (f"Not used: {problem}" for problem in found.unusable[:MOST_PROBLEMS_TOLD])
    if len(stays := np.flatnonzero(~np.isin(names, found.snapshot.stations.names))):
        yield f"Moved to another zone, and so judged apart before that day: {labels(stays)}."
    if len(assessment.outsiders):
        yield f"In no zone, and so without a say: {labels(assessment.outsiders)}."
    if found.held_days:
        yield f"Held deliveries for {found.held_days} days do not count. See `hazefield files`."
    if unknown := assessment.dust_days_unknown:
        yield (
            f"On {unknown} dust days some stations have no background station within reach that "
            "gives a load, and nothing is deducted from them."
        )
