"""The towns on and around a map, under the names that their people would look for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from hazefield.ops.api import geography, monitors
from hazefield.ops.api.landscape import Landscape
from hazefield.ops.api.projects import Project
from hazefield.pipeline.base.words import folded
from hazefield.pipeline.covariates.coast import window_around
from hazefield.pipeline.covariates.world import other_names
from hazefield.pipeline.products.published import Frame
from hazefield.pipeline.spatial.projection import project as to_metres

MOST_TOWNS = 60_000
LEAST_PEOPLE_OFF_THE_MAP, SHARE_OUTSIDE = 30_000, 0.1
# A smaller town is too easily taken for a station of its neighbour.
LEAST_PEOPLE_RENAMED, NEAR_M = 100_000, 15_000
# Shorter ones are mostly airports' codes.
LEAST_LETTERS = 4


@dataclass(frozen=True)
class Town:
    name: str
    lon: float
    lat: float
    x: float  # in the frame's metres
    y: float
    people: int
    zone: str | None
    other_names: Sequence[str]


def towns_around(project: Project, frame: Frame) -> list[Town]:
    """The largest first, but those outside the region count less. Without geography, none."""
    if not (atlas := Landscape.of(project, frame.crs).atlas):
        return []
    towns = atlas.towns[np.argsort(-atlas.towns.people, kind="stable")]
    x, y = to_metres(towns.lon, towns.lat, frame.crs)
    bounds = frame.west, frame.south, frame.east, frame.north
    is_large = towns.people >= LEAST_PEOPLE_OFF_THE_MAP
    is_shown = shapely.contains_xy(shapely.box(*bounds), x, y) | (
        is_large & shapely.contains_xy(window_around(*bounds), x, y)
    )
    kept = np.flatnonzero(is_shown)[:MOST_TOWNS]
    towns, x, y = towns[kept], x[kept], y[kept]

    zone_of: dict[int, str] = {}
    outlines = geography.outlines_of(project).on(frame)
    points = shapely.STRtree(np.asarray(shapely.points(x, y)))
    for zone, shape in sorted(outlines.zones.items(), key=lambda pair: -pair[1].area):
        zone_of |= dict.fromkeys(points.query(shape, "intersects").tolist(), zone)

    rows = monitors.station_list(project).rows
    lon, lat = np.array([(row.lon, row.lat) for row in rows]).reshape(-1, 2).T
    stations_x, stations_y = to_metres(lon, lat, frame.crs)
    found = []
    for number, others in enumerate(other_names(towns)):
        name, zone_name = str(towns.name[number]), zone_of.get(number)
        if towns.people[number] >= LEAST_PEOPLE_RENAMED:
            is_near = np.hypot(stations_x - x[number], stations_y - y[number]) < NEAR_M
            nearby = (rows[n].name or rows[n].station for n in np.flatnonzero(is_near))
            name, *others = local_first([name, *others], [zone_name or "", *nearby])
        elif zone_name and zone_name in others:
            name, *others = local_first([name, *others], [zone_name])
        at = towns.lon[number], towns.lat[number], x[number], y[number]
        found.append(Town(name, *at, int(towns.people[number]), zone_name, others))
    region = outlines.region or shapely.box(*bounds)
    is_inside = shapely.contains_xy(region.buffer(frame.step), x, y)
    weights = towns.people * np.where(is_inside, 1, SHARE_OUTSIDE)
    return [found[number] for number in np.argsort(-weights, kind="stable")]


def local_first(names: Sequence[str], own_names: Iterable[str]) -> list[str]:
    """A town's names, led by one with which any of the project's `own_names` nearby begins.

    The list of towns often leads with the English name, and does not say which is the local one.
    """

    def words(text: str) -> str:
        return re.sub(r"[\W_]+", " ", text.casefold()) + " "

    own = [words(name) for name in own_names]
    # A station list in plain ASCII is no reason to drop a name's accents.
    if any(words(folded(each)).startswith(words(folded(names[0]))) for each in own):
        return list(names)
    used = (name for name in names if any(each.startswith(words(name)) for each in own))
    lead = next((name for name in used if len(name) >= LEAST_LETTERS), names[0])
    return [lead, *(name for name in names if name != lead)]
