"""What lies around a map's values. Positions are in cells from its north-west corner."""

import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from threading import Lock, Thread
from typing import Any

import numpy as np
import shapely
from cachetools import LRUCache, cached
from fastapi import APIRouter
from fastapi.responses import Response
from PIL import Image
from pydantic import TypeAdapter
from shapely.geometry.base import BaseGeometry

from hazefield.ops.api import geography
from hazefield.ops.api.landscape import Landscape, coast_in, landscape_stamp
from hazefield.ops.api.projects import Project
from hazefield.ops.api.published import map_of
from hazefield.ops.api.served import OUTAGES, ServedProject
from hazefield.ops.api.towns import towns_around
from hazefield.ops.plots.relief import shading
from hazefield.ops.web.requests import TheMap
from hazefield.pipeline.covariates.coast import window_around
from hazefield.pipeline.products.published import Frame

FRAMES_KEPT = 16
RELIEF_PIXELS = 700
PREPARING_SECONDS = 2

router = APIRouter()
Lines = list[list[list[float]]]


def on_map(frame: Frame, metres: Any) -> list[Any]:
    cells = (np.asarray(metres) - [frame.west, frame.north]) / [frame.step, -frame.step]
    points: list[Any] = cells.round(3).tolist()
    return points


def _state(project: Project, frame: Frame) -> object:
    """The pollutants of a project mostly share theirs."""
    return project.whole_database, frame, landscape_stamp(project)


def _known(frame: Frame) -> BaseGeometry:
    return window_around(frame.west, frame.south, frame.east, frame.north)


@dataclass(frozen=True)
class Outlines:
    """Lines of points, which are rings except for `borders`. Within `known`, the rest is land."""

    region: Lines
    zones: dict[str, Lines]
    middles: dict[str, list[float]]  # the x, y and radius of the largest circle in each zone
    known: Lines = field(default_factory=list)
    sea: Lines = field(default_factory=list)
    lakes: Lines = field(default_factory=list)
    borders: Lines = field(default_factory=list)
    relief: list[float] = field(default_factory=list)  # its picture's x, y, width and height


@router.get("/outlines")
def outlines(shown: TheMap) -> Outlines:
    return outlines_of(shown.project, shown.map.frame)


@cached(LRUCache(FRAMES_KEPT), _state, Lock())
def outlines_of(project: Project, frame: Frame) -> Outlines:
    def lines(shape: BaseGeometry | None) -> Lines:
        found = geography.lines_of(shape) if shape else []
        return [on_map(frame, shapely.get_coordinates(line)) for line in found]

    drawn = geography.outlines_of(project).on(frame)
    west, south, east, north = _known(frame).bounds
    own = Outlines(
        lines(drawn.region),
        {name: lines(shape) for name, shape in drawn.zones.items()},
        {name: _middle(frame, shape) for name, shape in drawn.zones.items() if shape.area},
        relief=[
            *on_map(frame, (west, north)),
            (east - west) / frame.step,
            (north - south) / frame.step,
        ],
    )
    if not (coast := coast_in(project, frame.crs)):
        return own
    sea, lakes, borders = (
        lines(shape.simplify(frame.step / 20)) for shape in (coast.sea, coast.lakes, coast.borders)
    )
    return replace(own, known=lines(_known(frame)), sea=sea, lakes=lakes, borders=borders)


def _middle(frame: Frame, shape: BaseGeometry) -> list[float]:
    largest = max(geography.simple_parts(shape), key=lambda part: part.area)
    radius = shapely.maximum_inscribed_circle(largest, largest.area**0.5 / 20)
    return [*on_map(frame, radius.coords[0]), round(radius.length / frame.step, 3)]


Town = tuple[str, float, float, float, float, int, str | None, Sequence[str]]


@router.get("/towns", response_model=list[Town])
def towns(shown: TheMap) -> Response:
    """The foremost first: name, x, y, lon, lat, people, zone and other names."""
    return Response(_towns(shown.project, shown.map.frame), media_type="application/json")


@cached(LRUCache(FRAMES_KEPT), _state, Lock())
def _towns(project: Project, frame: Frame) -> bytes:
    found = towns_around(project, frame)
    positions = on_map(frame, np.reshape([(town.x, town.y) for town in found], (-1, 2)))
    rows = [
        (town.name, x, y, town.lon, town.lat, town.people, town.zone, town.other_names)
        for town, (x, y) in zip(found, positions, strict=True)
    ]
    return TypeAdapter(list[Town]).dump_json(rows)


@router.get("/relief.png", response_class=Response)
def relief(shown: TheMap) -> Response:
    """Hill shading: black in the shade and white in the light, as opaque as the slope is steep."""
    return Response(_relief(shown.project, shown.map.frame), media_type="image/png")


@cached(LRUCache(FRAMES_KEPT), _state, Lock())
def _relief(project: Project, frame: Frame) -> bytes:
    landscape = Landscape.of(project, frame.crs)
    shade = shading(landscape, frame.crs, _known(frame).bounds, RELIEF_PIXELS)
    shade = np.zeros((1, 1)) if shade is None else shade[::-1]
    buffer = io.BytesIO()
    pixels = np.dstack([shade > 0, np.abs(shade)]) * 255
    Image.fromarray(pixels.astype(np.uint8)).save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()


def prepare(projects: Sequence[ServedProject]) -> None:
    """Draw their landscapes before a reader waits for that. A slow store holds nothing up."""

    def draw() -> None:
        for served in projects:
            with suppress(*OUTAGES):
                project = served.open()
                frame = map_of(project, None).frame
                for part in (outlines_of, _towns, _relief):
                    part(project, frame)

    thread = Thread(target=draw, daemon=True)
    thread.start()
    thread.join(PREPARING_SECONDS)
