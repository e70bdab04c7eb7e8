"""Zones as weights on the grid's cells, and a fixed sample of cells for joint draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from hazefield.pipeline.arrays import Indices, Vector
from hazefield.pipeline.covariates.layers import Raster
from hazefield.pipeline.grid import Grid
from hazefield.pipeline.packing import pack, unpack
from hazefield.pipeline.projection import is_geographic, project, unproject
from hazefield.pipeline.region import projected

FORMAT_VERSION = 1
WHOLE_REGION = "region"
SAMPLE_IN_ALL, SAMPLE_PER_ZONE = 2048, (32, 256)
MOST_POINTS_PER_PIXEL_SIDE = 64


@dataclass(frozen=True)
class Weights:
    """Cells, as flat indices, with the km² and the people that each stands for."""

    cells: Indices
    area_km2: Vector
    people: Vector


@dataclass(frozen=True)
class Zone:
    name: str
    outline: BaseGeometry | None  # in degrees; None: the whole region
    mapped_share: float  # of its area; the rest lies outside the maps
    has_people: bool
    whole: Weights
    sample: Weights


def make_zones(
    grid: Grid, outlines: Mapping[str, BaseGeometry] | None, population: Raster | None
) -> list[Zone]:
    """Without outlines, the region is one zone. A zone that no cell covers has no cells."""
    named: Mapping[str, BaseGeometry | None] = outlines or {WHOLE_REGION: None}
    size = int(np.clip(SAMPLE_IN_ALL // len(named), *SAMPLE_PER_ZONE))
    zones = []
    for name, outline in named.items():
        if outline is None:
            cells = np.flatnonzero(grid.inside)
            area, share = np.full(len(cells), grid.step_m**2), 1.0
            west, south = grid.x[0] - grid.step_m / 2, grid.y[0] - grid.step_m / 2
            shape: BaseGeometry = shapely.box(
                west, south, grid.x[-1] + grid.step_m / 2, grid.y[-1] + grid.step_m / 2
            )
        else:
            shape = projected(outline, grid.crs)
            cells, area = _overlaps(grid, shape)
        people = _people(grid, shape, cells, population) if population else np.zeros(len(cells))
        whole = _onto_mapped_cells(grid, Weights(cells, area / 1e6, people))
        if outline is not None:
            share = min(float(whole.area_km2.sum() * 1e6 / shape.area), 1)
        has_people = bool(whole.people.sum() > 0)
        zones.append(Zone(name, outline, share, has_people, whole, _sample(grid, whole, size)))
    return zones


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


def _people(grid: Grid, shape: BaseGeometry, cells: Indices, population: Raster) -> Vector:
    """Each pixel's people are spread over points, several to a cell or to a small zone."""
    if not len(cells):
        return np.zeros(0)
    corners = shapely.get_coordinates(shapely.segmentize(shape.envelope, shape.length / 64))
    x, y = project(*unproject(corners[:, 0], corners[:, 1], grid.crs), population.crs)
    dx, dy = population.x[1] - population.x[0], population.y[1] - population.y[0]
    columns = np.flatnonzero((population.x > x.min() - dx) & (population.x < x.max() + dx))
    rows = np.flatnonzero((population.y > y.min() - dy) & (population.y < y.max() + dy))
    pixel_m = dy * (111_000 if is_geographic(population.crs) else 1)
    wanted = min(grid.step_m / 2, np.sqrt(shape.area) / 16)
    across = int(np.clip(np.ceil(pixel_m / wanted), 1, MOST_POINTS_PER_PIXEL_SIDE))
    offsets = (np.arange(across) + 0.5) / across - 0.5
    shapely.prepare(shape)
    people = np.zeros(len(cells))
    for row in rows.tolist():
        lived_in = columns[population.values[row, columns] > 0]
        east, north = np.meshgrid(
            (population.x[lived_in, None] + offsets * dx).ravel(), population.y[row] + offsets * dy
        )
        x, y = project(*unproject(east.ravel(), north.ravel(), population.crs), grid.crs)
        counts = np.tile(population.values[row, lived_in].repeat(across), across) / across**2
        column, line = (
            np.rint((p - axis[0]) / grid.step_m) for p, axis in ((x, grid.x), (y, grid.y))
        )
        within = shapely.contains_xy(shape, x, y) & (column >= 0) & (column < len(grid.x))
        flat = line[within] * len(grid.x) + column[within]
        position = np.searchsorted(cells, flat).clip(max=len(cells) - 1)
        np.add.at(people, position, np.where(cells[position] == flat, counts[within], 0))
    return people


def _onto_mapped_cells(grid: Grid, weights: Weights) -> Weights:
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


def _sample(grid: Grid, whole: Weights, size: int) -> Weights:
    """One cell from each of `size` compact strata, which are smaller where people live."""
    if len(whole.cells) <= size:
        return whole
    position = np.column_stack(np.divmod(whole.cells, len(grid.x)))
    mass = whole.area_km2 / whole.area_km2.sum() + whole.people / max(whole.people.sum(), 1e-300)

    def strata(members: Indices, count: int) -> list[Indices]:
        if count == 1 or len(members) == 1:
            return [members]
        axis = np.ptp(position[members], axis=0).argmax()
        members = members[np.argsort(position[members, axis], kind="stable")]
        running = np.cumsum(mass[members])
        cut = np.searchsorted(running, running[-1] * (count // 2) / count)
        cut = cut.clip(1, len(members) - 1)
        return strata(members[:cut], count // 2) + strata(members[cut:], count - count // 2)

    def middle(members: Indices) -> np.intp:
        centre = np.average(position[members], axis=0, weights=mass[members])
        chosen: np.intp = members[np.linalg.norm(position[members] - centre, axis=1).argmin()]
        return chosen

    groups = strata(np.arange(len(whole.cells)), size)
    area, people = (np.array([w[g].sum() for g in groups]) for w in (whole.area_km2, whole.people))
    return Weights(whole.cells[[middle(group) for group in groups]], area, people)


def dump_zones(zones: Sequence[Zone]) -> bytes:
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
    return pack(FORMAT_VERSION, {"zones": header}, arrays)


def load_zones(content: bytes) -> list[Zone]:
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
        )
        for n, (name, outline, share, has_people) in enumerate(header["zones"])
    ]
