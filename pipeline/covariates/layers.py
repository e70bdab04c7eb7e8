"""One covariate on one day: a raster, or values by station."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.serialisation import Arrays, pack, unpack
from hazefield.pipeline.covariates.footprints import Footprints, footprints
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.points import Points

FORMAT_VERSION = 1

Source = Literal["grid", "stations"]


@dataclass(frozen=True)
class LayerKey:
    """What names a layer: where it came from, the covariate, and the day that it is valid for."""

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
        """A hash of the frame and the values, by which the layer is stored."""
        return digest(self.crs, self.x.tobytes(), self.y.tobytes(), self.values.tobytes())

    @property
    def size_bytes(self) -> int:
        """Roughly its memory, for caches."""
        return self.values.nbytes + len(self.crs)

    def sample(self, at: Points) -> Vector:
        """`[point]`: the mean over each footprint; NaN more than a pixel past the edge."""
        frame = (self.crs, self.x.tobytes(), self.y.tobytes())
        if frame not in at.worked_out:
            at.worked_out[frame] = footprints(at, self.crs, self.x, self.y)
        found: Footprints = at.worked_out[frame]
        return found.means(self.values)


@dataclass(frozen=True)
class ByStation:
    """A covariate's values, by the stations' codes."""

    values: dict[str, float]

    @cached_property
    def digest(self) -> str:
        """A hash of the values, by which the layer is stored."""
        return digest(self.values)

    @property
    def size_bytes(self) -> int:
        """Roughly its memory, for caches."""
        return 150 * len(self.values)

    def as_listed(self, directory: Directory) -> "ByStation":
        """By the stations' own codes. A value under that outranks one under an alias."""
        if not (aliases := sorted(self.values.keys() & directory.aliases.keys())):
            return self
        own = {code: value for code, value in self.values.items() if code not in directory.aliases}
        return ByStation({directory.code(code): self.values[code] for code in aliases} | own)

    def sample(self, at: Points) -> Vector:
        """`[point]`: each station's own value; NaN at any other point."""
        return np.array([self.values.get(name, np.nan) for name in at.station.tolist()])


Layer = Raster | ByStation


def dump_layer(layer: Layer) -> bytes:
    """The layer as stored."""
    if isinstance(layer, ByStation):
        return pack(FORMAT_VERSION, {"stations": layer.values}, {})
    arrays: Arrays = {"x": layer.x, "y": layer.y, "values": layer.values}
    return pack(FORMAT_VERSION, {"crs": layer.crs}, arrays)


def load_layer(content: bytes) -> Layer:
    """The inverse of `dump_layer`."""
    header, arrays = unpack(FORMAT_VERSION, content)
    if "stations" in header:
        return ByStation(header["stations"])
    return Raster(header["crs"], arrays["x"], arrays["y"], arrays["values"])
