"""The covariance of a period's mean between any points, from the components of any model kind.

It comes from the parameters and not from draws, whose chance correlations would join far places.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from hazefield.pipeline.base.arrays import Matrix, Vector
from hazefield.pipeline.kalman.system import Component
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.spatial.points import NO_POINTS, Points


def share_in_mean(persistence: float, days: int) -> float:
    """The variance of the mean of n days of an AR(1) process, over that of one: Σᵢⱼ a^|i−j| / n²."""
    lags = np.arange(1, days)
    return float(days + 2 * np.sum((days - lags) * persistence**lags)) / days**2


@dataclass(frozen=True)
class MeanCovariance:
    """Of the mean of z over so many `days`, before any observation, on the model's scale.

    It is Σ f·(H·P·H' + R) over the components, each with its loading H, its prior P, its remainder
    R and its `share_in_mean` f. A random walk adds Q·(n − 1)·(2n − 1)/(6n) to P.
    """

    model: Model
    days: int

    @cached_property
    def _parts(self) -> list[tuple[Component, float, Matrix]]:
        # Without stations, a field has no entries, and its remainder is its whole covariance.
        n, parts = self.days, []
        for part in self.model.components(NO_POINTS):
            prior = part.prior().covariance
            if part.persistence == 1:
                prior = prior + part.innovation() * (n - 1) * (2 * n - 1) / (6 * n)
            parts.append((part, share_in_mean(part.persistence, n), prior))
        return parts

    def between(self, a: Points, b: Points) -> Matrix:
        """`[a, b]`, without noise. Cells share what is a point's own only if `a` is `b`."""
        total = np.zeros((len(a), len(b)))
        for part, share, prior in self._parts:
            total += share * part.remainder(a, b)
            if len(prior):
                total += share * part.loading(a) @ prior @ part.loading(b).T
        return total

    def at(self, points: Points) -> Vector:
        """`[point]`: the variance of what a monitor that misses no day would measure."""
        total = self.model.noise(points) / self.days
        for part, share, prior in self._parts:
            total = total + share * part.remainder(points)
            if len(prior):
                loading = part.loading(points)
                total += share * np.einsum("ij,ij->i", loading @ prior, loading)
        return total

    def errors(self, stations: Points, days: Vector) -> Vector:
        """`[station]`: the error variance of the mean of stations that reported on so many `days`.

        It is σ²/n + u·(1/days − 1/n). Its neighbours fill a station's gaps, so u is the variance
        with which the others predict one day's departure from its mean.
        """
        noise = self.model.noise(stations)
        passing = np.diag(noise)
        for part, share, prior in self._parts:
            if share < 1:
                loading = part.loading(stations)
                whole = part.remainder(stations, stations) + loading @ prior @ loading.T
                passing += (1 - share) * whole
        errors: Vector = (
            noise / self.days + (1 / days - 1 / self.days) / inverse(passing).diagonal()
        )
        return errors


def inverse(covariance: Matrix) -> Matrix:
    """Of a positive definite matrix."""
    precision: Matrix = cho_solve(cho_factor(covariance, lower=True), np.eye(len(covariance)))
    return precision
