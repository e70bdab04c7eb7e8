"""One covariate on one day: a raster, or values by station."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.arrays import Indices, Matrix, Vector
from hazefield.pipeline.digests import digest
from hazefield.pipeline.packing import Arrays, pack, unpack
from hazefield.pipeline.places import Places
from hazefield.pipeline.projection import is_geographic, project

FORMAT_VERSION = 1

Source = Literal["grid", "stations"]


@dataclass(frozen=True)
class LayerKey:
    source: Source
    name: str
    day: date | None  # None: static


@dataclass(frozen=True, eq=False)
class Raster:
    """`values[row, column]` at cell centres `y[row]`, `x[column]`, both ascending."""

    crs: str
    x: Vector
    y: Vector
    values: NDArray[np.float32]

    @cached_property
    def digest(self) -> str:
        return digest(self.crs, self.x.tobytes(), self.y.tobytes(), self.values.tobytes())

    @property
    def size_bytes(self) -> int:
        return self.values.nbytes + len(self.crs)

    def sample(self, at: Places) -> Vector:
        """Bilinear, from the corners that have a value; NaN more than a cell past the edge."""
        frame = (self.crs, self.x.tobytes(), self.y.tobytes())
        if frame not in at.worked_out:
            at.worked_out[frame] = self._corners(at)
        cells, weights = at.worked_out[frame]
        corners = self.values.ravel()[cells]
        weights = np.where(np.isnan(corners), 0, weights + 1e-12)
        with np.errstate(invalid="ignore"):
            sampled: Vector = np.sum(weights * np.nan_to_num(corners), axis=0) / weights.sum(axis=0)
        return sampled

    def _corners(self, at: Places) -> tuple[Indices, Matrix]:
        x, y = project(at.lon, at.lat, self.crs)
        if is_geographic(self.crs):
            west = (self.x[0] + self.x[-1]) / 2 - 180
            x = (x - west) % 360 + west
        (column, east), (row, north) = _bracket(self.x, x), _bracket(self.y, y)
        cells = [(row + up) * len(self.x) + column + on for up in (0, 1) for on in (0, 1)]
        weights = [v * h for v in (1 - north, north) for h in (1 - east, east)]
        return np.array(cells), np.array(weights)


@dataclass(frozen=True)
class ByStation:
    values: dict[str, float]

    @cached_property
    def digest(self) -> str:
        return digest(self.values)

    @property
    def size_bytes(self) -> int:
        return 150 * len(self.values)

    def sample(self, at: Places) -> Vector:
        return np.array([self.values.get(name, np.nan) for name in at.station.tolist()])


Layer = Raster | ByStation


def _bracket(axis: Vector, positions: Vector) -> tuple[Indices, Vector]:
    below = np.clip(np.searchsorted(axis, positions) - 1, 0, len(axis) - 2)
    share = (positions - axis[below]) / (axis[below + 1] - axis[below])
    return below, np.where((share >= -1) & (share <= 2), np.clip(share, 0, 1), np.nan)


def dump_layer(layer: Layer) -> bytes:
    if isinstance(layer, ByStation):
        return pack(FORMAT_VERSION, {"stations": layer.values}, {})
    arrays: Arrays = {"x": layer.x, "y": layer.y, "values": layer.values}
    return pack(FORMAT_VERSION, {"crs": layer.crs}, arrays)


def load_layer(content: bytes) -> Layer:
    header, arrays = unpack(FORMAT_VERSION, content)
    if "stations" in header:
        return ByStation(header["stations"])
    return Raster(header["crs"], arrays["x"], arrays["y"], arrays["values"])
