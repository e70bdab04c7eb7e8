"""Ordinary kriging from any variogram.

The weights w solve Γ·w + μ = γ₀ with Σw = 1, and the variance is w'γ₀ + μ. Every reading has a
nugget of its own: stations may share a spot, and a prediction is for a new reading.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from hazefield.pipeline.arrays import Mask, Matrix, Vector
from hazefield.pipeline.geostat.least_squares import DegenerateError
from hazefield.pipeline.geostat.variograms import Variogram


@dataclass(frozen=True)
class Semivariances:
    """Γ among the stations."""

    matrix: Matrix

    @classmethod
    def of(cls, variogram: Variogram, points: Matrix) -> Self:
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
        """The mean and variance, from γ₀ as `[station, target]`."""
        cross = self.matrix[1:, :1] + to_targets[0] - to_targets[1:]
        weights = cho_solve(self._factor(), cross) if len(cross) else cross
        variance = 2 * to_targets[0] - np.sum(weights * cross, axis=0)
        return values[0] + (values[1:] - values[0]) @ weights, np.maximum(variance, 0)

    def precision(self) -> Matrix:
        """Q, by which station i, left out, has the error (Q·z)ᵢ / Qᵢᵢ with variance 1 / Qᵢᵢ."""
        count = len(self.matrix)
        precision = np.empty((count, count))
        precision[1:, 1:] = cho_solve(self._factor(), np.eye(count - 1), check_finite=False)
        precision[0, 1:] = precision[1:, 0] = -precision[1:, 1:].sum(axis=0)
        precision[0, 0] = -precision[0, 1:].sum()
        return precision


def krige(
    variogram: Variogram, points: Matrix, values: Vector, at: Matrix
) -> tuple[Vector, Vector]:
    """The mean and variance of a new reading at each point of `at`."""
    to_targets = variogram.nugget + variogram.between(points, at)
    return Semivariances.of(variogram, points).krige(values, to_targets)
