"""Krige many places at a time.

A mean needs only one weighted sum of the covariances, so it keeps every station's weight. A
variance would cost the square of their number. But the nearest stations screen the others, so for
a compact tile it is taken from those, and from a few weighted sums that stand for all the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.arrays import Indices, Matrix, Vector
from hazefield.pipeline.geostat.covariances import Cross, Singles

MOST_PLACES, FEWEST_PLACES, MOST_STATIONS_WITHIN = 5000, 256, 14
KEPT_STATIONS, CLOSEST, FAR_SUMS = 40, 28, 16
# Past this norm of its terms, single precision would show in a mean's fifth digit.
LARGEST_CANCELLATION = 500.0


def tiles(points: Matrix, stations: Matrix) -> Iterator[Indices]:
    """Compact groups of the points, smaller where stations are dense. Both are `[n, 2]`."""
    waiting = [(np.arange(len(points)), np.ascontiguousarray(points.T, np.float32))]
    while waiting:
        members, along = waiting.pop()
        low, high = along.min(axis=1), along.max(axis=1)
        within = np.all((stations >= low) & (stations <= high), axis=1).sum()
        axis = np.argmax(high - low)
        first = along[axis] > (low[axis] + high[axis]) / 2
        if (
            len(members) <= (FEWEST_PLACES if within > MOST_STATIONS_WITHIN else MOST_PLACES)
            or first.all()
            or not first.any()
        ):
            yield members
        else:
            waiting += [(members[half], along.compress(half, axis=1)) for half in (first, ~first)]


@dataclass(frozen=True)
class Reduced:
    """The few combinations of stations from which a tile is kriged.

    They are the `kept` stations, and then the rows of `sums`, all multiplied by `whitener`. That
    makes them independent, of variance 1, and `loading` is each place's covariance with them.
    """

    kept: Indices
    sums: Singles
    whitener: Matrix
    loading: Singles
    weighed: NDArray[Any]  # the covariances times the weights that were asked for

    def combine(self, rows: NDArray[Any]) -> Matrix:
        """From a row for each station to one for each combination."""
        combined: Matrix = self.whitener @ np.vstack([rows[self.kept], self.sums @ rows])
        return combined

    @property
    def explained(self) -> Singles:
        variance: Singles = np.einsum("ij,ij->j", self.loading, self.loading)
        return variance


class Stations:
    """Their covariance, prepared for many tiles."""

    def __init__(self, covariance: Matrix) -> None:
        self.covariance, self.precision = covariance, np.linalg.inv(covariance)

    def is_delicate(self, weights: Vector, size: float) -> bool:
        """Whether these weights need double precision, for a sum of that size."""
        return bool(
            np.linalg.norm(weights * self.covariance.diagonal()) > LARGEST_CANCELLATION * size
        )

    def reduced(self, cross: Cross, weights: Matrix) -> Reduced:
        """The probes are kriged exactly. The kept stations are the closest, and those that the
        probes weigh most, which beside a cluster are not the same. The sums are the main
        directions of the weights that are left.
        """
        count = len(cross.order)
        kept, sums = cross.order, np.zeros((0, count), np.float32)
        if cross.at_probes.size and count > KEPT_STATIONS + 2 * FAR_SUMS:
            probed = self.precision @ cross.at_probes
            importance = np.abs(probed).max(axis=1)
            importance[cross.order[:CLOSEST]] = np.inf
            kept, far = np.split(np.argsort(-importance, kind="stable"), [KEPT_STATIONS])
            main = probed[far] @ np.linalg.eigh(probed[far].T @ probed[far])[1][:, -FAR_SUMS:]
            sums = np.zeros((main.shape[1], count), np.float32)
            sums[:, far] = np.linalg.qr(main)[0].T.round(9)
        rows = np.vstack([kept[:, None] == np.arange(count), sums], dtype=np.float64)
        half = np.vstack([self.covariance[kept], sums @ self.covariance])
        whitener: NDArray[Any] = np.linalg.inv(np.linalg.cholesky(half @ rows.T))
        weighed, loading = np.split(
            cross.weighed(np.vstack([weights, whitener @ rows])), [len(weights)]
        )
        return Reduced(kept, sums, whitener, loading.astype(np.float32, copy=False), weighed)
