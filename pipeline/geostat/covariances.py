"""The covariances between the stations and the places of one compact tile, cheaply.

Those of the nearest stations are worked out at every place, in single precision. Those of the far
ones are smooth over the tile, so they are interpolated from a few Chebyshev nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from hazefield.pipeline.arrays import Indices, Matrix, Vector

Singles = NDArray[np.float32]
Profile = Callable[[NDArray[Any]], NDArray[Any]]
"""From distances to covariances, in the same precision."""

NEAR_STATIONS, PROBES = 48, 40
# Of the interpolation, as a share of how much a covariance changes over the tile.
TOLERANCE = 2e-4
MOST_NODES = 200
TABLE_STEPS, REACH_KM = 16_384, 13_000.0


def _squared_distances(stations: Matrix, places: Matrix) -> Singles:
    """`[station, place]`, as one product. From the places' middle, near pairs keep their digits."""
    middle = places[len(places) // 2]
    a, b = stations - middle, (places - middle).T
    left = np.column_stack([-2 * a, np.einsum("ij,ij->i", a, a), np.ones(len(a))])
    right = np.vstack([b, np.ones(len(places)), np.einsum("ij,ij->j", b, b)], dtype=np.float32)
    squares: Singles = left.astype(np.float32) @ right
    return np.abs(squares, out=squares)


def tabulated(profile: Profile) -> Profile:
    """Linear in the root of the distance, which follows a steep start."""
    values = profile(np.linspace(0, np.sqrt(REACH_KM), TABLE_STEPS + 1) ** 2)
    levels, slopes = (
        values.astype(np.float32),
        np.diff(values, append=values[-1]).astype(np.float32),
    )

    def look_up(distance: Singles) -> Singles:
        position: Singles = np.sqrt(distance * np.float32(TABLE_STEPS**2 / REACH_KM))
        whole = np.floor(position)
        steps = whole.astype(np.intp)
        position -= whole
        position *= slopes.take(steps, mode="clip")
        position += levels.take(steps, mode="clip")
        return position

    return look_up


@dataclass(frozen=True)
class Cross:
    """Distances, or covariances, of `[station, place]`."""

    order: Indices  # of the stations, nearest first
    near: NDArray[Any]  # the rows of the first of those
    at_nodes: Matrix  # the rows of the others, at the nodes
    basis: Singles  # `[node, place]`
    at_probes: Matrix  # every station's row, at a few of the places

    @classmethod
    def whole(cls, covariances: Matrix) -> Self:
        """With nothing interpolated, and no probes: for kernels that are rough or delicate."""
        none = np.empty((0, covariances.shape[1]), np.float32)
        return cls(
            np.arange(len(covariances)), covariances, np.empty((0, 0)), none, np.empty((0, 0))
        )

    @classmethod
    def distances(cls, stations: Matrix, places: Matrix) -> Self:
        """In any number of dimensions. The tile is a box along the places' own axes."""
        along = np.ascontiguousarray((places - places[0]).T)
        axes = np.linalg.eigh(np.cov(along[:, _spread(len(places))]))[1]
        along, stations = axes.T @ along, (stations - places[0]) @ axes
        low, high = along.min(axis=1), along.max(axis=1)
        middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-9)
        along, stations = along - middle[:, None], stations - middle
        gaps = np.linalg.norm(np.maximum(np.abs(stations) - half, 0), axis=1)
        order = np.lexsort((np.linalg.norm(stations, axis=1), gaps))
        near, counts = _plan(gaps[order], half, len(places))
        nodes, basis = _interpolation(along, half, counts)
        corners = np.vstack([along, along[-1] + along[-2], along[-1] - along[-2]])
        probes = np.concatenate(
            [corners.argmin(axis=1), corners.argmax(axis=1), _spread(len(places))]
        )
        squares = _squared_distances(stations[order[:near]], along.T)
        at_nodes, at_probes = cdist(stations[order[near:]], nodes), cdist(stations, along.T[probes])
        return cls(order, np.sqrt(squares, out=squares), at_nodes, basis, at_probes)

    def through(self, profile: Profile, quick: Profile) -> "Cross":
        """From distances to covariances. `quick` is the same profile, for single precision."""
        return Cross(
            self.order,
            quick(self.near),
            profile(self.at_nodes),
            self.basis,
            profile(self.at_probes),
        )

    def weighed(self, weights: Matrix) -> NDArray[Any]:
        """`weights[row, station]` times these."""
        near, far = np.split(weights[:, self.order], [len(self.near)], axis=1)
        # Rounding keeps out subnormal numbers, which are slow.
        sums: NDArray[Any] = near.round(12).astype(self.near.dtype) @ self.near
        if len(self.basis):
            sums += (far @ self.at_nodes).round(12).astype(np.float32) @ self.basis
        return sums


def _spread(count: int) -> Indices:
    """Steps of the golden ratio do not fall in line with the rows of a tile."""
    return (np.arange(PROBES) * 0.618034 % 1 * count).astype(np.intp)


def _plan(gaps: Vector, half: Vector, places: int) -> tuple[int, list[int]]:
    """How many stations are near, and the nodes along each axis for the others.

    The error falls by t + √(1 + t²) with each node, where t is the gap in half-widths.
    """
    for near in range(NEAR_STATIONS, len(gaps) - NEAR_STATIONS, NEAR_STATIONS):
        rates = np.arcsinh(max(gaps[near], 1e-9) / half)
        counts = np.ceil(np.log(np.maximum(half / half.max() / TOLERANCE, 1)) / rates) + 1
        if counts.prod() <= min(MOST_NODES, places / 4):
            return near, counts.astype(int).tolist()
    return len(gaps), [0] * len(half)


def _interpolation(along: Matrix, half: Vector, counts: list[int]) -> tuple[Matrix, Singles]:
    """The nodes, and the weight of each at each place."""
    if not all(counts):
        return np.empty((0, len(counts))), np.empty((0, along.shape[1]), np.float32)
    axes, factors = [], []
    for x, width, count in zip(along, half, counts, strict=True):
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        at_nodes, at_places = (
            np.polynomial.chebyshev.chebvander(v, count - 1) for v in (nodes, x / width)
        )
        axes.append(nodes * width)
        factors.append((np.linalg.inv(at_nodes).T @ at_places.T).astype(np.float32))
    basis = reduce(lambda a, b: (a[:, None] * b).reshape(-1, along.shape[1]), factors)
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(counts)), basis
