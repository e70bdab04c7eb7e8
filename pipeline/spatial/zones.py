"""Zones as weights on the grid's cells, and a fixed sample of cells for joint draws."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from hazefield.pipeline.base.arrays import Indices, Mask, Vector
from hazefield.pipeline.base.serialisation import pack, unpack
from hazefield.pipeline.spatial.bisection import strata
from hazefield.pipeline.spatial.boundaries import projected
from hazefield.pipeline.spatial.grid import Grid
from hazefield.pipeline.spatial.scale import TOLERANCE
from hazefield.pipeline.spatial.sea import ashore

FORMAT_VERSION = 1
WHOLE_REGION = "region"
SAMPLE_IN_ALL, SAMPLE_PER_ZONE = 2048, (32, 256)
# Outlines and grids from different sources differ a little along borders and shores.
LEAST_COUNTED_SHARE = 0.95

CountPeople = Callable[[Grid, BaseGeometry, Indices], Vector]
"""The people in each of the given cells who live within a shape, in the grid's coordinates."""
CountedShare = Callable[[Grid, BaseGeometry], float]
"""The share of such a shape's mapped land for which the people are known."""


@dataclass(frozen=True)
class Weights:
    """Cells, as flat indices, with the km² and the people that each stands for."""

    cells: Indices
    area_km2: Vector
    people: Vector


@dataclass(frozen=True)
class Zone:
    """A zone on the grid: all its cells (`whole`), and the `sample` at which it is simulated."""

    name: str
    outline: BaseGeometry | None  # in degrees; None: the whole region
    mapped_share: float  # of its land; the rest lies outside the maps
    has_people: bool
    whole: Weights
    sample: Weights
    counted_share: float = 1  # of its mapped land, by the population grid

    @property
    def lacks_people(self) -> bool:
        """Whether the population grid covers too little of it to give its people."""
        return self.counted_share < LEAST_COUNTED_SHARE


def lies_within(outline: BaseGeometry, lon: Vector, lat: Vector) -> Mask:
    """`[point]`, all in degrees. An outline across the date line may run on past 180°."""
    turned = lon + np.array([[-360], [0], [360]])
    inside: Mask = np.any(shapely.intersects_xy(outline, turned, lat), axis=0)
    return inside


def make_zones(
    grid: Grid,
    outlines: Mapping[str, BaseGeometry] | None,
    count_people: CountPeople | None,
    counted_share: CountedShare | None = None,
) -> list[Zone]:
    """Lay `outlines` (in degrees) on the grid. A cell counts by the true area that they share.

    Without outlines, the region is one zone. A zone that no cell covers has no cells. The sea that
    the grid leaves out is no part of any zone.
    """
    named: Mapping[str, BaseGeometry | None] = outlines or {WHOLE_REGION: None}
    size = int(np.clip(SAMPLE_IN_ALL // len(named), *SAMPLE_PER_ZONE))
    zones = []
    for name, outline in named.items():
        if outline is None:
            cells = np.flatnonzero(grid.inside)
            area, share = grid.land_share(cells) * grid.step_m**2, 1.0
            shape: BaseGeometry = grid.frame
        else:
            shape = projected(outline, grid.crs)
            land = ashore(grid, shape)
            cells, area = _overlaps(grid, land)
        counted = counted_share(grid, shape) if counted_share else 1.0
        people = np.zeros(len(cells))
        if count_people and counted >= LEAST_COUNTED_SHARE:
            people = count_people(grid, shape, cells)
        whole = onto_mapped_cells(grid, Weights(cells, area / 1e6, people))
        if outline is not None:
            share = min(float(whole.area_km2.sum() * 1e6 / land.area), 1) if land.area else 0.0
        # So far, areas were those of the projection.
        stretch = grid.step_m**2 / 1e6 / grid.cell_km2(whole.cells)
        whole = replace(whole, area_km2=whole.area_km2 / stretch)
        has_people = bool(whole.people.sum() > 0)
        zones.append(
            Zone(name, outline, share, has_people, whole, sample_of(grid, whole, size), counted)
        )
    return zones


def added_up(zones: Sequence[Zone]) -> Weights:
    """Every cell of any zone, with the km² and the people that the zones together have in it."""
    cells, index = np.unique(np.concatenate([z.whole.cells for z in zones]), return_inverse=True)
    area = np.bincount(index, np.concatenate([zone.whole.area_km2 for zone in zones]))
    people = np.bincount(index, np.concatenate([zone.whole.people for zone in zones]))
    return Weights(cells, area.astype(np.float64), people.astype(np.float64))


def joined(grid: Grid, zones: Sequence[Zone]) -> Zone | None:
    """All the zones as one. None if they overlap, since it would count some people twice."""
    outlines = [zone.outline for zone in zones if zone.outline]
    if shapely.area(outlines).sum() > (1 + TOLERANCE) * shapely.union_all(outlines).area:
        return None
    whole = added_up(zones)
    has_people = bool(whole.people.any()) and not any(zone.lacks_people for zone in zones)
    sample = sample_of(grid, whole, SAMPLE_PER_ZONE[1])
    return Zone(WHOLE_REGION, None, 1, has_people, whole, sample)


def are_alike(ours: Sequence[Zone], theirs: Sequence[Zone]) -> bool:
    """Whether they differ by no more than the scale of a projection such as UTM."""

    def agree(a: Zone, b: Zone) -> bool:
        return (
            (a.name, a.outline, a.lacks_people) == (b.name, b.outline, b.lacks_people)
            and np.array_equal(a.whole.cells, b.whole.cells)
            and np.allclose(a.whole.area_km2, b.whole.area_km2, rtol=TOLERANCE)
            and np.allclose(a.whole.people, b.whole.people)
        )

    return len(ours) == len(theirs) and all(map(agree, ours, theirs))


def _overlaps(grid: Grid, shape: BaseGeometry) -> tuple[Indices, Vector]:
    """Each cell that the shape touches, and the m² that they share; a row at a time."""
    half = grid.step_m / 2
    cells, areas = [np.empty(0, np.intp)], [np.empty(0)]
    west, south, east, north = shape.bounds
    columns = np.flatnonzero((grid.x + half > west) & (grid.x - half < east))
    x = grid.x[columns]
    for row in np.flatnonzero((grid.y + half > south) & (grid.y - half < north)).tolist():
        low, high = grid.y[row] - half, grid.y[row] + half
        strip = shape.intersection(shapely.box(west, low, east, high))
        area = shapely.area(shapely.intersection(strip, shapely.box(x - half, low, x + half, high)))
        cells.append(row * len(grid.x) + columns[area > 0])
        areas.append(area[area > 0])
    return np.concatenate(cells), np.concatenate(areas)


def onto_mapped_cells(grid: Grid, weights: Weights) -> Weights:
    """Along the border, a cell whose centre is outside the region hands over to its neighbour."""
    rows, columns = np.divmod(weights.cells, len(grid.x))
    padded = np.pad(grid.inside, 1)
    target = np.full(len(rows), -1)
    for up, on in sorted(product((-1, 0, 1), repeat=2), key=lambda step: math.hypot(*step)):
        takes = (target < 0) & padded[rows + up + 1, columns + on + 1]
        target[takes] = weights.cells[takes] + up * len(grid.x) + on
    kept = target >= 0
    cells, index = np.unique(target[kept], return_inverse=True)
    area, people = (
        np.bincount(index, w[kept]).astype(np.float64) for w in (weights.area_km2, weights.people)
    )
    return Weights(cells, area, people)


def sample_of(grid: Grid, whole: Weights, size: int) -> Weights:
    """One cell from each of `size` compact strata, which are smaller where people live."""
    if len(whole.cells) <= size:
        return whole
    position = np.column_stack(np.divmod(whole.cells, len(grid.x)))
    mass = whole.area_km2 / whole.area_km2.sum() + whole.people / max(whole.people.sum(), 1e-300)

    def middle(members: Indices) -> np.intp:
        centre = np.average(position[members], axis=0, weights=mass[members])
        chosen: np.intp = members[np.linalg.norm(position[members] - centre, axis=1).argmin()]
        return chosen

    groups = strata(position, mass, size)
    area, people = (np.array([w[g].sum() for g in groups]) for w in (whole.area_km2, whole.people))
    return Weights(whole.cells[[middle(group) for group in groups]], area, people)


def dump_zones(zones: Sequence[Zone]) -> bytes:
    """The zones as stored."""
    header = [
        [z.name, z.outline.wkb_hex if z.outline else None, z.mapped_share, z.has_people]
        for z in zones
    ]
    arrays = {
        f"{number} {part} {name}": values
        for number, zone in enumerate(zones)
        for part in ("whole", "sample")
        for name, values in vars(getattr(zone, part)).items()
    }
    return pack(
        FORMAT_VERSION, {"zones": header, "counted": [z.counted_share for z in zones]}, arrays
    )


def load_zones(content: bytes) -> list[Zone]:
    """The inverse of `dump_zones`."""
    header, arrays = unpack(FORMAT_VERSION, content)

    def weights(number: int, part: str) -> Weights:
        return Weights(*(arrays[f"{number} {part} {n}"] for n in ("cells", "area_km2", "people")))

    return [
        Zone(
            name,
            outline and shapely.from_wkb(outline),
            share,
            has_people,
            weights(n, "whole"),
            weights(n, "sample"),
            header["counted"][n] if "counted" in header else 1,
        )
        for n, (name, outline, share, has_people) in enumerate(header["zones"])
    ]
