"""Ordinary kriging from any variogram.

With the semivariances Γ among the stations and γ₀ from them to the target, the weights w solve
Γ·w + μ = γ₀ with Σw = 1. The mean is w'z, and the variance is w'γ₀ + μ. Every observation has a
nugget of its own: stations may share a point, and a prediction is for a new observation.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.spatial.distance import cdist

from hazefield.pipeline.base.arrays import Indices, Mask, Matrix, Vector
from hazefield.pipeline.geostat import tiles
from hazefield.pipeline.geostat.guard import guarded
from hazefield.pipeline.geostat.least_squares import DegenerateError
from hazefield.pipeline.geostat.variograms import Isotropic, Variogram
from hazefield.pipeline.spatial import bisection
from hazefield.pipeline.spatial.profiles import Exponential
from hazefield.pipeline.spatial.radial_sums import Layout

# Not a power of two, whose rows would compete for the same lines of the cache.
BLOCK_POINTS = 1000


@dataclass(frozen=True)
class Semivariances:
    """Γ, `[station, station]`: with the nugget between any two stations, and 0 on the diagonal."""

    matrix: Matrix

    @classmethod
    def of(cls, variogram: Variogram, points: Matrix) -> Self:
        """For stations at `points[station, (east, north)]`, in km."""
        matrix = variogram.nugget + variogram.between(points, points)
        np.fill_diagonal(matrix, 0)
        return cls(matrix)

    def __getitem__(self, keep: Mask) -> "Semivariances":
        return Semivariances(self.matrix[keep][:, keep])

    def _factor(self) -> tuple[Matrix, bool]:
        """Differences from the first station have no mean, and a positive definite covariance."""
        to_first = self.matrix[1:, :1]
        try:
            factor: tuple[Matrix, bool] = cho_factor(to_first + to_first.T - self.matrix[1:, 1:])
        except LinAlgError:
            raise DegenerateError("the kriging matrix is singular") from None
        return factor

    def krige(self, values: Vector, to_targets: Matrix) -> tuple[Vector, Vector]:
        """The mean and variance `[target]`, from the values and γ₀ as `[station, target]`."""
        cross = self.matrix[1:, :1] + to_targets[0] - to_targets[1:]
        weights = cho_solve(self._factor(), cross) if len(cross) else cross
        variance = 2 * to_targets[0] - np.sum(weights * cross, axis=0)
        return values[0] + (values[1:] - values[0]) @ weights, np.maximum(variance, 0)

    def precision(self) -> Matrix:
        """Q, `[station, station]`, which gives all leave-one-out predictions at once.

        Kriged from the others, station i has the error (Q·z)ᵢ / Qᵢᵢ, with the variance 1 / Qᵢᵢ.
        """
        count = len(self.matrix)
        precision = np.empty((count, count))
        precision[1:, 1:] = cho_solve(self._factor(), np.eye(count - 1), check_finite=False)
        precision[0, 1:] = precision[1:, 0] = -precision[1:, 1:].sum(axis=0)
        precision[0, 0] = -precision[0, 1:].sum()
        return precision


def krige(
    variogram: Variogram, points: Matrix, values: Vector, at: Matrix, *, exact: bool = True
) -> tuple[Vector, Vector]:
    """The mean and variance of a new observation at each point of `at`, by ordinary kriging.

    `points[station, (east, north)]` and `at[point, (east, north)]` are in km, and `values[station]`
    has no gaps. Both results are `[point]`, in the values' unit and its square. The variance
    includes the nugget.

    With `exact=False`, over 1,000 points and an isotropic variogram that is neither linear nor
    spherical take the faster approximation of `tiles.py`.

    A nugget below 0.5% of the sill is raised to that if the problem is ill-posed, as when stations
    that disagree nearly share a point. Raises `DegenerateError` if the variogram is 0 throughout.
    """
    return krige_as_given(guarded(variogram, points, values), points, values, at, exact=exact)


def krige_as_given(
    variogram: Variogram, points: Matrix, values: Vector, at: Matrix, *, exact: bool = True
) -> tuple[Vector, Vector]:
    """`krige` for a fitted variogram, whose nugget has its floor and was validated as it is."""
    mean, variance = np.empty((2, len(at)))
    starts = range(0, len(at), BLOCK_POINTS)
    blocks: Iterable[slice | Indices] = (slice(start, start + BLOCK_POINTS) for start in starts)
    if len(at) > BLOCK_POINTS and isinstance(variogram, Isotropic) and variogram.shape != "linear":
        # Under the spherical model, near stations do not screen those around its range.
        exact = exact or variogram.shape == "spherical"
        solve = _by_covariances(variogram, points, values, exact)
        blocks = blocks if exact else bisection.tiles(at, points)
    else:
        semivariances = Semivariances.of(variogram, points)

        def solve(some: Matrix) -> tuple[Vector, Vector]:
            return semivariances.krige(values, variogram.nugget + variogram.between(points, some))

    for block in blocks:
        mean[block], variance[block] = solve(at[block])
    return mean, variance


def _by_covariances(
    variogram: Isotropic, points: Matrix, values: Vector, exact: bool
) -> Callable[[Matrix], tuple[Vector, Vector]]:
    """Simple kriging about the estimated mean, plus the error of that estimate."""
    nugget = variogram.nugget * np.eye(len(points))
    covariance = variogram.covariance(cdist(points, points)) + nugget
    try:
        stations = tiles.Stations(covariance)
    except LinAlgError:
        raise DegenerateError("the kriging matrix is singular") from None
    unit = stations.precision.sum(axis=0)
    level = unit @ values / unit.sum()
    weights = np.array([stations.precision @ (values - level), unit])
    exact = exact or stations.is_delicate(weights[0], np.abs(values).mean())
    profile = variogram.profile()
    rows = np.vstack([stations.whitener, weights])

    def solve(at: Matrix) -> tuple[Vector, Vector]:
        if exact:
            if isinstance(profile, Exponential):
                products = Layout.of(points, at, np.float64).weighed(rows, profile)
            else:
                products = rows @ variogram.covariance(cdist(points, at))
            white = products[:-2]
            away, total = products[-2:]
            explained = np.einsum("ij,ij->j", white, white)
        else:
            reduced = stations.reduced(tiles.Tile.of(points, at), profile, weights)
            away, total = reduced.weighed
            explained = reduced.explained
        variance = variogram.sill + variogram.nugget - explained + (1 - total) ** 2 / unit.sum()
        return level + away, np.maximum(variance, 0)

    return solve
