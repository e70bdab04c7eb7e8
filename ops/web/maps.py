"""A map's stations, cells and pictures. Positions are in cells from its north-west corner."""

import io
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query
from fastapi.responses import Response
from PIL import Image

from hazefield.ops.api import monitors
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.landscape import landscape_stamp
from hazefield.ops.api.monitors import Observation
from hazefield.ops.plots.scales import layer_named
from hazefield.ops.web.legends import Legend
from hazefield.ops.web.requests import Shown, TheMap
from hazefield.ops.web.scenery import on_map
from hazefield.pipeline.products.published import Frame, Map
from hazefield.pipeline.spatial.projection import project as to_metres

router = APIRouter()


@dataclass(frozen=True)
class Marker:
    station: str
    x: float
    y: float
    reading: Observation  # silent on the index and on a period's map
    name: str  # "" if the list gives none
    primary: bool | None
    lon: float
    lat: float
    aliases: tuple[str, ...]
    type: str
    readings: dict[str, Observation]  # on the index, by pollutant
    measured: dict[str, float]  # in a period, by the map's variable


@dataclass(frozen=True)
class MapDocument:
    day: date  # of a period, its last with data
    issued: date | None  # of a forecast
    frame: Frame
    attributes: dict[str, Any]
    stations: list[Marker]
    cell_km: float  # on the ground
    layers: list[Legend]
    version: str  # its pictures have the same in the header Map-Version
    landscape: str  # it changes with the outlines, the relief and the towns
    is_outdated: bool  # it was made from inputs, or for a pollutant, that the project no longer has


@router.get("")
def document(shown: TheMap) -> MapDocument:
    """A map, with its layers and the stations on it."""
    found, period = shown.map, shown.period
    return MapDocument(
        found.day,
        found.issued,
        found.frame,
        dict(found.attributes),
        _markers(shown),
        found.frame.cell_km,
        shown.legends(),
        shown.version,
        landscape_stamp(shown.project),
        shown.is_of_another or bool(period and period.is_outdated),
    )


def _markers(shown: Shown) -> list[Marker]:
    day, frame, project = shown.map.day, shown.map.frame, shown.project
    parts = project.pollutants() if shown.is_index else [project]
    if shown.period or shown.is_of_another:
        parts = []
    read = {part.part: monitors.observations_between(part, day, day) for part in parts}
    own = {} if shown.is_index else read.pop(project.part, {})
    stations = monitors.station_list(project)
    points = stations.on(day)
    positions = on_map(frame, np.column_stack(to_metres(points.lon, points.lat, frame.crs)))
    rows = (stations.rows[number] for number in stations.rows_on(day))
    return [
        Marker(
            row.station,
            x,
            y,
            own.get((day, row.station), Observation()),
            row.name,
            row.primary,
            row.lon,
            row.lat,
            row.aliases,
            row.type,
            {
                name: its[day, row.station]
                for name, its in read.items()
                if (day, row.station) in its
            },
            shown.period.measured.get(row.station, {}) if shown.period else {},
        )
        for row, (x, y) in zip(rows, positions, strict=True)
        if np.isfinite(x + y)
    ]


@router.get("/layers/{layer}.png", response_class=Response)
def picture(shown: TheMap, layer: str) -> Response:
    """A pixel for each cell. The layer `extrapolated` is white where that holds."""
    if layer == "extrapolated":
        classes, colours = (shown.map.fields[layer][::-1] != 1).astype(np.uint8), ["#ffffff"]
    elif chosen := next((each for each in shown.legends() if each.name == layer), None):
        classes, colours = chosen.classes(shown.map), chosen.colours
    else:
        layer_named(shown.project.settings, layer)
        raise AbsentError(f"The map of {shown.map.day} was made without the layer {layer}.")
    image, buffer = Image.fromarray(classes), io.BytesIO()
    image.putpalette(bytes.fromhex("".join([*colours, "#000000"]).replace("#", "")))
    image.save(buffer, "PNG", transparency=len(colours))
    return Response(
        buffer.getvalue(), headers={"Map-Version": shown.version}, media_type="image/png"
    )


@dataclass(frozen=True)
class Cell:
    column: int
    row: int
    lon: float
    lat: float
    values: dict[str, float] = field(default_factory=dict)  # none outside the region


@router.get("/cell")
def cell(shown: TheMap, column: int, row: int) -> Cell:
    """Every variable in one cell. Rows are counted from the north."""
    return _cell(shown.map, column, row)


@router.get("/position")
def position(
    shown: TheMap,
    lon: Annotated[float, Query(ge=-180, le=360)],
    lat: Annotated[float, Query(ge=-90, le=90)],
    beside: bool = False,
) -> Cell:
    """The cell that holds a point. With `beside`, a mapped one next to it if it is not mapped."""
    frame, mapped = (
        shown.map.frame,
        shown.map.fields["index_band" if shown.is_index else "concentration"],
    )
    if not (cells := frame.around(*frame.position(lon, lat))):
        raise AbsentError("That place is not on the map.")
    row, column = next((c for c in cells if beside and np.isfinite(mapped[c])), cells[0])
    return _cell(shown.map, column, frame.rows - 1 - row)


def _cell(shown: Map, column: int, row: int) -> Cell:
    frame = shown.frame
    if not (0 <= column < frame.columns and 0 <= row < frame.rows):
        raise AbsentError("That place is not on the map.")
    cell = frame.rows - 1 - row, column
    lon, lat = (round(value, 5) for value in frame.degrees(*frame.centre(cell)))
    values = {n: round(float(f[cell]), 4) for n, f in shown.fields.items() if np.isfinite(f[cell])}
    return Cell(column, row, lon, lat, values)
