"""Where new stations would most lessen the doubt over a limit, and which present ones add least."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd

from hazefield.ops.api.counted import zone_members
from hazefield.ops.api.points import as_listed, columns_of, names_of
from hazefield.ops.api.session import Session, days_between
from hazefield.ops.api.summaries import chosen_limits
from hazefield.ops.api.tables import Table, numbers
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.siting.doubt import total_of
from hazefield.pipeline.siting.targets import UNITS, Weighting
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.stations import Station
from hazefield.workers.ingest.geography import stored_atlas
from hazefield.workers.period import PeriodRun
from hazefield.workers.siting import SitingRun
from hazefield.workers.snapshot import Snapshot

USUAL_COUNT, MOST_ADDED, MOST_CANDIDATES = 5, 200, 5000
# With fewer days than this, a year's seasons are too uneven for it to be the default.
ENOUGH_DAYS = 274
TOWN_REACH_KM = 20
ERROR_UNIT = "(ug m-3)^2"

_BASIS = {"criterion": "str", "unit": "str", "standard": "str", "year": "int64"}
ADDED_COLUMNS = {"rank": "int64", **numbers("lon", "lat", "gain", "remaining")}
ADDED_COLUMNS |= {"station": "str", "zone": "str", "town": "str", **_BASIS}
PRESENT_COLUMNS = {"rank": "int64", "station": "str", **numbers("lon", "lat", "loss", "loss_alone")}
PRESENT_COLUMNS |= {"days": "int64", "name": "str", "zone": "str", **_BASIS}
WEIGHTS: dict[Weighting, str] = {
    "population": "Cells count by their people, from the population grid.",
    "towns": "No population grid covers every zone, so cells count by their percentage of the "
    "people, as the towns place them.",
    "area": "Neither a population grid nor the towns place the people, so cells count by area.",
}


@dataclass(frozen=True)
class Proposal:
    """A new station, given those ranked before it. Unknown text is ""."""

    rank: int
    lon: float
    lat: float
    gain: float
    remaining: float  # of the `total`, with it and those before it
    station: str  # the candidate's code, if they came from a list
    zone: str
    town: str  # the nearest of the built-in ones, within 20 km


@dataclass(frozen=True)
class PresentStation:
    """A station that reported on so many `days`. The least useful has the rank 1."""

    rank: int
    station: str
    lon: float
    lat: float
    loss: float  # once all that rank before it are gone
    loss_alone: float  # while all others stay
    days: int
    name: str
    zone: str


@dataclass(frozen=True)
class Advice:
    """Gains and losses are changes of the `total`, in its `unit`.

    That is the `doubt`, unless there is too little. The `criterion` is then "error": the mean
    squared error of the period's mean, in (µg/m³)².
    """

    proposals: tuple[Proposal, ...]
    present: tuple[PresentStation, ...]
    criterion: Literal["doubt", "error"]
    total: float
    unit: str
    doubt: float  # Σ weight·p·(1 − p), over the cells and the `limits`
    doubt_unit: str  # "people", "percent" of them, or "km2"
    weighting: Weighting
    weight: float  # of all cells, in the `doubt_unit`
    spacing_km: float  # by which the proposals are kept apart, while any candidate is
    limits: tuple[Limit, ...]
    standard: str


def advice(
    run: PeriodRun,
    add: int = USUAL_COUNT,
    among: Sequence[Station] | None = None,
    present: bool = True,
) -> Advice:
    """Up to `add` new stations, anywhere or `among` these, and any ranking of the `present` ones.

    The run is of one year or less, and has a usable observation.
    """
    siting, snapshot = SitingRun(run), run.snapshot
    candidates = siting.free_candidates() if among is None else _not_present(siting, among)
    total, doubt_unit = total_of(siting.criterion, len(siting.weights)), UNITS[siting.weighting]
    count = min(add, len(candidates))
    return Advice(
        _proposals(snapshot, candidates, siting.additions(candidates, count), total)
        if count
        else (),
        _ranking(siting) if present else (),
        "doubt" if siting.is_in_doubt else "error",
        total,
        doubt_unit if siting.is_in_doubt else ERROR_UNIT,
        siting.doubt,
        doubt_unit,
        siting.weighting,
        float(siting.weights.sum()),
        siting.spacing_km,
        tuple(run.limits.mapped),
        run.limits.standard,
    )


def siting(
    session: Session,
    *,
    add: int | None,
    among: Sequence[Station] | None,
    present: bool,
    year: int | None,
    standard: str | None,
) -> Table:
    """The table of `add` new stations, by default five, or that of the `present` ones."""
    if present and (add is not None or among is not None):
        raise InputError("--present ranks the stations that exist. Leave --add and --among out.")
    if among is not None and not 0 < len(names_of(among)) <= MOST_CANDIDATES:
        raise InputError(
            f"--among lists {len(names_of(among)):,} candidates. Give 1 to {MOST_CANDIDATES:,}."
        )
    if add is not None and not (isinstance(add, Integral) and 1 <= add <= MOST_ADDED):
        raise InputError(f"--add is {add!r}. Give a whole number from 1 to {MOST_ADDED}.")
    if year is not None and not (isinstance(year, Integral) and 1000 <= year < 3000):
        raise InputError(f"--year is {year!r}. Give a year such as 2019.")
    count = 0 if present else add or USUAL_COUNT
    run = _run_of(session, year, standard)
    found = advice(run, count, among, present)
    _explain(session, found)
    if len(found.proposals) < count:
        what = "cells could take a station" if among is None else "candidates do not report already"
        session.warn(f"Only {len(found.proposals)} {what}, so there are not {count} rows.")
    columns = dict(PRESENT_COLUMNS if present else ADDED_COLUMNS)
    if not present and among is None:
        del columns["station"]
    rows = pd.DataFrame(map(asdict, found.present if present else found.proposals))
    basis = {name: getattr(found, name) for name in ("criterion", "unit", "standard")}
    table = rows.assign(**basis, year=run.period.first.year).reindex(columns=list(columns))
    for name in {"gain", "remaining", "loss", "loss_alone"}.intersection(columns):
        table[name] = [float(f"{value:.5g}") for value in table[name]]
    return Table(columns, [table])


def _run_of(session: Session, year: int | None, standard: str | None) -> PeriodRun:
    snapshot = session.ingested()
    head = snapshot.head
    if year is None:
        year = head.last_day.year
        days = head.last_day.timetuple().tm_yday
        if days < ENOUGH_DAYS and (head.last_day - head.first_day).days + 1 > 2 * days:
            session.tell(f"{year} has only {days} days so far. --year {year} goes by them.")
            year -= 1
    period, limits = Period.of_years(year), chosen_limits(session.project.settings, standard, year)
    covered = days_between(snapshot, period.first, period.last)
    run = PeriodRun(session.prepared(), period, covered[-1], limits, session.progress)
    if not run.stations_used:
        raise InputError(f"No observation of {year} can be used. Give another --year.")
    session.tell(f"Year: {year}. Standard: {limits.standard}.")
    if len(covered) < period.length:
        session.warn(
            f"The data cover {len(covered)} of the {period.length} days of {year}. They stand for "
            "the whole year, and have their share of any allowance."
        )
    return run


def _explain(session: Session, found: Advice) -> None:
    for limit in found.limits:
        session.tell(f"Limit: {limit}.")
    session.tell(WEIGHTS[found.weighting])
    doubt = f"{found.doubt:,.1f} of {found.weight:,.0f} {found.doubt_unit}"
    if found.criterion == "doubt":
        session.tell(f"The doubt is {doubt}.")
        return
    why = f"The doubt is only {doubt}" if found.limits else "The standard has no limit to map"
    session.warn(
        f"{why}. So stations are ranked by the mean squared error of the year's mean instead, "
        f"which is {found.total:.3g} {found.unit}. Another --standard may leave more doubt."
    )


def _not_present(siting: SitingRun, among: Sequence[Station]) -> Points:
    listed = as_listed(among, siting.run.snapshot.stations)
    points = listed.on(siting.run.span.last)[np.unique(columns_of(names_of(among), listed))]
    return points[~np.isin(points.station, siting.stations.station)]


def _proposals(
    snapshot: Snapshot, candidates: Points, chosen: Sequence[tuple[int, float]], total: float
) -> tuple[Proposal, ...]:
    at = candidates[np.array([number for number, _ in chosen])]
    gains = [gain for _, gain in chosen]
    columns = (
        at.lon.round(5).tolist(),
        at.lat.round(5).tolist(),
        gains,
        (total - np.cumsum(gains)).tolist(),
        at.station.tolist(),
        _zones(snapshot, at),
        _towns(snapshot, at),
    )
    return tuple(Proposal(rank, *row) for rank, row in enumerate(zip(*columns, strict=True), 1))


def _ranking(siting: SitingRun) -> tuple[PresentStation, ...]:
    snapshot, at = siting.run.snapshot, siting.stations
    zones, alone, codes = _zones(snapshot, at), siting.losses_alone(), at.station.tolist()
    return tuple(
        PresentStation(
            rank,
            codes[n],
            float(at.lon[n]),
            float(at.lat[n]),
            loss,
            float(alone[n]),
            int(siting.days[n]),
            snapshot.stations.directory.name(codes[n]),
            zones[n],
        )
        for rank, (n, loss) in enumerate(siting.removals(), 1)
    )


def _zones(snapshot: Snapshot, points: Points) -> list[str]:
    """Of overlapping zones, the first."""
    members = zone_members(snapshot, points)
    return [next((z for z in members if n in members[z]), "") for n in range(len(points))]


def _towns(snapshot: Snapshot, points: Points) -> list[str]:
    with snapshot.project.database.reading() as transaction:
        atlas = stored_atlas(transaction) if snapshot.settings.covariates.geography else None
    if not (atlas and len(atlas.towns.name)):
        return [""] * len(points)
    distance, index = Points.of(atlas.towns.lon, atlas.towns.lat).nearest(points, 1)
    names: list[str] = np.where(distance <= TOWN_REACH_KM, atlas.towns.name[index], "")[
        :, 0
    ].tolist()
    return names
