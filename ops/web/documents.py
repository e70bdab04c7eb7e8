"""What the API answers. Positions on a map are in cells from its north-west corner."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from hazefield.ops.api import bulletins, geography, monitors, published
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.explanation import revisions_of
from hazefield.ops.api.health import health_by_day
from hazefield.ops.api.landscape import coast_in
from hazefield.ops.api.projects import Project
from hazefield.ops.api.served import OUTAGES, ServedProject
from hazefield.ops.api.status import status_of
from hazefield.ops.api.tables import records
from hazefield.ops.plots.scales import Layer, layers_of, pollutant_label
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.words import folded
from hazefield.pipeline.compliance.standards import project_limits
from hazefield.pipeline.covariates.coast import window_around
from hazefield.pipeline.products.published import Frame, Map
from hazefield.pipeline.spatial.projection import project as to_metres

MOST_CHANGES_SHOWN = 20

Lines = list[list[list[float]]]


@dataclass(frozen=True)
class Listing:
    name: str
    pollutant: str
    simulated: bool
    newest_map: date | None
    stations: list[str]
    is_open: bool  # its database answers
    labels: dict[str, str] = field(default_factory=dict)  # for people, by code, in their order
    pollutants: dict[str, str] = field(default_factory=dict)  # the labels of a list, by name
    weather_credit: str = ""


def listing_of(served: ServedProject, pollutant: str | None = None) -> Listing:
    """Of one of the listed pollutants, by default the first."""
    try:
        project = served.open()
        project = project.of(pollutant or project.part)
        newest, stations = published.newest_mapped(project), monitors.station_list(project)
    except OUTAGES:
        about = served.name, pollutant_label(served.settings), served.settings.simulated
        return Listing(*about, None, [], is_open=False)
    about = project.name, project.label, project.settings.simulated
    several = {part.part: part.label for part in project.pollutants() if project.is_list}
    labels = {code: stations.directory.label(code) for code in stations.names}
    in_order = dict(sorted(labels.items(), key=lambda pair: folded(pair[1])))
    return Listing(
        *about,
        newest,
        stations.names,
        is_open=True,
        labels=in_order,
        pollutants=several,
        weather_credit=project.settings.weather.credit,
    )


@dataclass(frozen=True)
class Overview:
    days: list[date]
    forecast_days: list[date]
    limit: float
    layers: list[Layer]
    faults: list[str]  # without the details, which may name hosts and files
    pending_days: int
    stations_reporting: int
    stations_listed: int
    last_published: str | None


def overview_of(project: Project) -> Overview:
    status, settings = status_of(project), project.settings
    last = status["last_success"].get("publish")
    return Overview(
        published.mapped_days(project),
        [forecast.day for forecast in published.forecasts(project)],
        settings.main_threshold,
        layers_of(settings),
        [fault["text"] for fault in status["health"]["faults"]],
        sum(step.get("days", 0) for step in status["pending"] if step["step"] == "publish"),
        status["stations_reporting"],
        status["stations_listed"],
        last and last.astimezone(settings.zone).isoformat(),
    )


@dataclass(frozen=True)
class Marker:
    station: str
    x: float
    y: float
    reading: monitors.Observation
    name: str  # "" if the list gives none
    primary: bool | None


@dataclass(frozen=True)
class DayMap:
    day: date
    issued: date | None  # of a forecast
    frame: Frame
    attributes: dict[str, Any]
    stations: list[Marker]
    cell_km: float  # on the ground


def _on_map(frame: Frame, metres: Any) -> list[Any]:
    cells = (np.asarray(metres) - [frame.west, frame.north]) / [frame.step, -frame.step]
    points: list[Any] = cells.round(3).tolist()
    return points


def day_map_of(project: Project, shown: Map) -> DayMap:
    stations = monitors.station_list(project)
    rows = [stations.rows[number] for number in stations.rows_on(shown.day)]
    points = stations.on(shown.day)
    positions = _on_map(
        shown.frame, np.column_stack(to_metres(points.lon, points.lat, shown.frame.crs))
    )
    measured = monitors.observations_between(project, shown.day, shown.day)
    markers = [
        Marker(
            row.station,
            x,
            y,
            measured.get((shown.day, row.station), monitors.Observation()),
            row.name,
            row.primary,
        )
        for row, (x, y) in zip(rows, positions, strict=True)
        if np.isfinite(x + y)
    ]
    frame = shown.frame
    return DayMap(shown.day, shown.issued, frame, dict(shown.attributes), markers, frame.cell_km)


@dataclass(frozen=True)
class Outlines:
    """Lines of points, which are rings except for `borders`. Within `known`, the rest is land."""

    region: Lines
    zones: dict[str, Lines]
    known: Lines = field(default_factory=list)
    sea: Lines = field(default_factory=list)
    lakes: Lines = field(default_factory=list)
    borders: Lines = field(default_factory=list)


def outlines_of(project: Project, frame: Frame) -> Outlines:
    def lines(shape: BaseGeometry | None) -> Lines:
        found = geography.lines_of(shape) if shape else []
        return [_on_map(frame, shapely.get_coordinates(line)) for line in found]

    drawn = geography.outlines_of(project).on(frame)
    own = lines(drawn.region), {name: lines(shape) for name, shape in drawn.zones.items()}
    if not (coast := coast_in(project, frame.crs)):
        return Outlines(*own)
    known = window_around(frame.west, frame.south, frame.east, frame.north)
    shapes = coast.sea, coast.lakes, coast.borders
    return Outlines(*own, lines(known), *(lines(s.simplify(frame.step / 20)) for s in shapes))


@dataclass(frozen=True)
class Cell:
    column: int
    row: int
    lon: float
    lat: float
    values: dict[str, float]  # none outside the region


def cell_of(shown: Map, column: int, row: int) -> Cell:
    frame = shown.frame
    if not (0 <= column < frame.columns and 0 <= row < frame.rows):
        raise AbsentError("That place is not on the map.")
    cell = frame.rows - 1 - row, column
    lon, lat = (round(value, 5) for value in frame.degrees(*frame.centre(cell)))
    values = {n: round(float(f[cell]), 4) for n, f in shown.fields.items() if np.isfinite(f[cell])}
    return Cell(column, row, lon, lat, values)


@dataclass(frozen=True)
class Revision:
    number: int
    published: str
    state: str
    changes: list[str]  # the first twenty; `hazefield explain` has all
    change_count: int


@dataclass(frozen=True)
class DayReport:
    day: date
    zones: list[dict[str, Any]]  # the bulletin's rows
    days_over: list[tuple[str, int]]  # measured, since 1 January; most first
    limit: float
    allowance: int | None
    health: dict[str, float | None]  # over the 30 days up to this one
    revisions: list[Revision]
    products: list[str]
    summaries: list[str]
    secondary: list[str]  # not in `days_over`, since a primary instrument stands beside them


def day_report_of(project: Project, shown: Map) -> DayReport:
    day = shown.issued or shown.day
    limit = project_limits(project.settings, day.year).counted_days
    zones = []
    health = {}
    # Later steps may not have reached the day yet.
    with suppress(AbsentError):
        zones = records(bulletins.between(project, day, day))
    with suppress(InputError, IndexError):
        health = records(health_by_day(project, day, day))[-1]
    products = published.products_of(project, day)
    history = [
        Revision(e.revision, e.published, e.state, e.changes[:MOST_CHANGES_SHOWN], len(e.changes))
        for e in revisions_of(project, day)
    ]
    over = sorted(
        monitors.days_over(project, day, limit).items(), key=lambda pair: (-pair[1], pair[0])
    )
    periods = published.summarised_periods(project, day.year)
    return DayReport(
        day,
        zones,
        over,
        limit.value,
        limit.allowance,
        health,
        history,
        products,
        periods,
        monitors.secondary_in(project, day.year),
    )
