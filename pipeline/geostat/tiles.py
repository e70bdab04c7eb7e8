"""The arithmetic of fast maps: many places at a time, in single precision.

A mean needs only one product with the covariances to all stations, so it is kept exact. A variance
would cost the square of their number. But the nearest stations screen the others, so for a compact
tile it is taken from those, and from a few weighted sums that stand for all the rest.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.arrays import Indices, Matrix, Vector

Singles = NDArray[np.float32]
Profile = Callable[[NDArray[Any]], NDArray[Any]]
"""From distances to covariances, in the same precision."""

MOST_PLACES, FEWEST_PLACES, MOST_STATIONS_WITHIN = 3000, 256, 12
NEAR_STATIONS, CLOSEST, FAR_SUMS, PROBES = 32, 20, 12, 32
TABLE_STEPS, REACH_KM = 16_384, 13_000.0
# Past this sum of absolute terms, single precision would show in a mean's fourth digit.
LARGEST_CANCELLATION = 1000.0


def tiles(points: Matrix, stations: Matrix) -> Iterator[Indices]:
    """Compact groups of the points, smaller where stations are dense. Both are `[n, 2]`."""
    x, y = np.ascontiguousarray(points.T)
    waiting = [np.arange(len(points))]
    while waiting:
        members = waiting.pop()
        along = x[members], y[members]
        low, high = np.array([(axis.min(), axis.max()) for axis in along]).T
        within = np.all((stations >= low) & (stations <= high), axis=1).sum()
        if len(members) <= (FEWEST_PLACES if within > MOST_STATIONS_WITHIN else MOST_PLACES):
            yield np.sort(members)
        else:
            order = np.argpartition(along[np.argmax(high - low)], len(members) // 2)
            waiting += [members[half] for half in np.array_split(order, 2)]


def squared_distances(
    stations: Matrix, places: Matrix, kind: type[np.floating[Any]]
) -> NDArray[Any]:
    """`[station, place]`, as one product. From the places' middle, near pairs keep their digits."""
    middle = places.mean(axis=0)
    a, b = stations - middle, places - middle
    left = np.column_stack([-2 * a, np.einsum("ij,ij->i", a, a), np.ones(len(a))])
    right = np.vstack([b.T, np.ones(len(b)), np.einsum("ij,ij->i", b, b)])
    squares: NDArray[Any] = left.astype(kind) @ right.astype(kind)
    np.abs(squares, out=squares)
    return squares


def distances(stations: Matrix, places: Matrix) -> Singles:
    squares: Singles = squared_distances(stations, places, np.float32)
    return np.sqrt(squares, out=squares)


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
class Reduced:
    """The few combinations of stations from which a tile is kriged.

    They are the `near` stations, and then the columns of `sums`, all multiplied by `whitener`.
    That makes them independent, of variance 1, and `loading` is each place's covariance with them.
    """

    near: Indices
    sums: Singles
    whitener: Matrix
    loading: Singles

    def combine(self, rows: NDArray[Any]) -> Matrix:
        """From a row for each station to one for each combination."""
        combined: Matrix = self.whitener @ np.vstack([rows[self.near], self.sums.T @ rows])
        return combined

    @property
    def explained(self) -> Singles:
        variance: Singles = np.einsum("ij,ij->j", self.loading, self.loading)
        return variance


class Stations:
    """Their covariance, prepared for many tiles."""

    def __init__(self, covariance: Matrix) -> None:
        self.covariance, self.precision = covariance, np.linalg.inv(covariance)

    def is_delicate(self, weights: Vector) -> bool:
        """Whether these weights of the covariances need double precision."""
        return bool(np.abs(weights) @ self.covariance.diagonal() > LARGEST_CANCELLATION)

    def reduced(self, cross: NDArray[Any]) -> Reduced:
        """From the covariances `[station, place]`.

        A few probes are kriged exactly: some all over the tile, and some at its edges. The near
        stations are the closest ones and those that the probes weigh most, which beside a cluster
        are not the same. The sums are the main directions of the weights that are left.
        """
        near, sums = np.arange(len(cross)), np.zeros((len(cross), 0), np.float32)
        if len(cross) > NEAR_STATIONS + PROBES:
            closest = np.argsort(-cross.max(axis=1), kind="stable")
            edges = cross[
                closest[np.geomspace(CLOSEST, len(cross) - 1, PROBES // 2).astype(int)]
            ].argmax(axis=1)
            spread = np.linspace(0, cross.shape[1] - 1, PROBES // 2).astype(int)
            weights = self.precision @ cross[:, np.union1d(edges, spread)]
            importance = np.abs(weights).max(axis=1)
            importance[closest[:CLOSEST]] = np.inf
            near, far = np.split(np.argsort(-importance, kind="stable"), [NEAR_STATIONS])
            main = weights[far] @ np.linalg.eigh(weights[far].T @ weights[far])[1][:, -FAR_SUMS:]
            sums = np.zeros((len(cross), main.shape[1]), np.float32)
            # Rounding keeps out subnormal numbers, which are slow.
            sums[far] = np.linalg.qr(main)[0].round(9)
        half = np.hstack([self.covariance[near].T, self.covariance @ sums])
        whitener: NDArray[Any] = np.linalg.inv(
            np.linalg.cholesky(np.vstack([half[near], sums.T @ half]))
        )
        loading = whitener.astype(cross.dtype) @ np.vstack([cross[near], sums.T @ cross])
        return Reduced(near, sums, whitener, loading.astype(np.float32, copy=False))
