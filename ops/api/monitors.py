"""What each station measured, and what became of it. Only stored results are used."""

from dataclasses import asdict, dataclass
from datetime import date
from threading import Condition
from typing import Literal

import numpy as np
import pandas as pd
from cachetools import LRUCache, cached

from hazefield.ops.api import published
from hazefield.ops.api.errors import AbsentError
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.measurements import Measurements, first_day_needed
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.products.maps import exceedance_name
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.projection import project as to_metres
from hazefield.pipeline.spatial.stations import StationList
from hazefield.storage import documents, observations, reports
from hazefield.storage.revisions import DAILY
from hazefield.workers.project import Project
from hazefield.workers.snapshot import Snapshot

YEARS_KEPT = 8

State = Literal["used", "calibrated", "rejected", "waiting", "silent"]
Key = tuple[date, str]


@dataclass(frozen=True)
class Observation:
    """A station's value for a day. A `waiting` one has come, but the filter has not seen it."""

    state: State = "silent"
    value: float | None = None
    reason: str = ""
    calibrated: float | None = None
    calibrated_sd: float | None = None


def station_list(project: Project) -> StationList:
    with project.database.reading() as transaction:
        return StationList(documents.read_stations(transaction), borrow_altitudes=False)


def with_names(table: pd.DataFrame, directory: Directory) -> pd.DataFrame:
    """With a last column `name`, if the list names any station."""
    return table.assign(name=table["station"].map(directory.name)) if directory.names else table


def observations_between(
    project: Project, first: date, last: date, station: str | None = None
) -> dict[Key, Observation]:
    """By day and station, of all stations or of one. A station that was silent has no entry."""
    with project.database.reading() as transaction:
        rows = observations.resolved(transaction, first, last, station=station)
        verdicts = reports.verdicts(transaction, first, last)
        days = reports.stations_used(transaction, first, last)
    used = {row.day: set(row.station) for row in days}
    calibrated = {
        (row.day, name): pair
        for row in days
        if (table := row.calibration)
        for name, *pair in zip(table["station"], table["calibrated"], table["sd"], strict=True)
    }
    found = {}
    keys = zip(rows["date"].dt.date, rows["station"].tolist(), strict=True)
    stated = zip(keys, rows["value"].tolist(), rows["censored"].tolist(), strict=True)
    for (day, name), value, is_censored in stated:
        verdict = verdicts.get((day, name))
        pair = calibrated.get((day, name), ())
        state: State = "used" if name in used.get(day, ()) else "waiting"
        if verdict and verdict.rule != "kept":
            state = "rejected"
        elif pair:
            state = "calibrated"
        reason = str(verdict or ("censored: below this detection limit" if is_censored else ""))
        found[day, name] = Observation(state, value, reason, *pair)
    return found


def inputs_of(snapshot: Snapshot, period: Period) -> Inputs:
    """The period's days as far as the data go, and those before that its screening needs."""
    last = max(min(period.last, snapshot.head.last_day or date.min), period.first)
    return snapshot.inputs(first_day_needed(period), last)


def measurements_of(snapshot: Snapshot, period: Period) -> Measurements:
    """What the stations measured in the period."""
    return Measurements.of(inputs_of(snapshot, period), period)


# The page asks for one day after another. A year of Italy takes 0.5 s, and then 0.01 s a day.
@cached(
    LRUCache(YEARS_KEPT),
    lambda snapshot, year: (snapshot.project.database, snapshot.change, year),
    condition=Condition(),
)
def _year_measured(snapshot: Snapshot, year: int) -> Measurements:
    return measurements_of(snapshot, Period.of_years(year))


def days_over(project: Project, through: date, limit: Limit) -> dict[str, int]:
    """The stations with any day over the limit since 1 January, and how many each has."""
    counts = _year_measured(Snapshot(project), through.year).days_over(limit, through)
    return {station: count for station, count in counts.items() if count}


def secondary_in(project: Project, year: int) -> list[str]:
    """The stations that are not counted, since a primary instrument stands beside them."""
    return list(_year_measured(Snapshot(project), year).secondary)


def station_table(project: Project, first: date, last: date) -> pd.DataFrame:
    """Each listed station on each mapped day: its observation, and the map at its cell."""
    revisions = published.current_revisions(project, DAILY, first, last)
    if not revisions:
        days = first if first == last else f"{first} to {last}"
        raise AbsentError(f"There is no map for {days}.")
    stations = station_list(project)
    measured = observations_between(project, revisions[0].day, revisions[-1].day)
    variables = {
        "map_mean": "concentration",
        "map_sd": "concentration_sd",
        "map_lower": "concentration_lower",
        "map_upper": "concentration_upper",
        "map_p_exceed": exceedance_name(project.settings.main_threshold),
        "map_extrapolated": "extrapolated",
    }
    rows = []
    for revision in revisions:
        (day_map,) = published.maps_of(project, revision)
        points = stations.on(day_map.day)
        positions = np.column_stack(to_metres(points.lon, points.lat, day_map.frame.crs)).tolist()
        for (name, lon, lat), position in zip(points.identities, positions, strict=True):
            row = {"date": str(day_map.day), "station": name, "lon": lon, "lat": lat}
            row |= asdict(measured.get((day_map.day, name), Observation()))
            cell = day_map.mapped_cell(*position)
            for column, variable in variables.items():
                field = day_map.fields.get(variable)
                row[column] = None if field is None or not cell else round(float(field[cell]), 4)
            rows.append(row | {"simulated": project.settings.simulated})
    return with_names(pd.DataFrame(rows), stations.directory)
