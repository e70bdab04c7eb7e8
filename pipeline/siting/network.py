"""Kriging of a day's values from a network, as stations join it or leave it one at a time.

A kriging variance does not depend on the values, so it is known before a station has measured.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from hazefield.pipeline.base.arrays import Indices, Matrix, Vector
from hazefield.pipeline.siting.covariance import Covariance
from hazefield.pipeline.spatial.points import Points

# Of the prior variance. Rounding must not leave a variance of 0 or less.
LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Network:
    """The `stations`, with the share of days on which each reported as `coverage`, `[station]`.

    `seen` is the share of the variance that each observes: 1, or less for a donor's station, which
    sees only the part of the pollutant that the donor explains.
    """

    covariance: Covariance
    stations: Points
    coverage: Vector
    seen: Vector

    @cached_property
    def precision(self) -> Matrix:
        """K⁻¹, `[station, station]`, for the covariance K of the stations' observations.

        Gaps add u·(1/coverage − 1) to a station's variance, where u is that with which the others
        predict it. It then tells as much as it does on average over the days.
        """
        whole = np.minimum.outer(self.seen, self.seen) * self.covariance.among(self.stations)
        return _inverse(whole + np.diag((1 / self.coverage - 1) / _inverse(whole).diagonal()))

    def towards(self, points: Points) -> Matrix:
        """k, `[station, point]`: the covariance of those observations with the points."""
        return self.seen[:, None] * self.covariance.between(self.stations, points)

    def kriged(self, points: Points) -> tuple[Matrix, Vector]:
        """The weights K⁻¹·k as `[station, point]`, and the variance C − k'·K⁻¹·k as `[point]`."""
        towards, prior = self.towards(points), self.covariance.at(points)
        weights = self.precision @ towards
        left = prior - np.einsum("ij,ij->j", towards, weights)
        return weights, np.maximum(left, LEAST_VARIANCE * prior)


class Growing:
    """A network that `candidates` join. `variance[target]` is relative to the present one."""

    def __init__(self, network: Network, targets: Points, candidates: Points) -> None:
        self._network, self.candidates = network, candidates
        self._weights, self._own = network.kriged(candidates)
        # Slicing makes another object, so that no candidate shares a target's own part.
        cross = network.covariance.between(targets, candidates[:])
        cross -= network.towards(targets).T @ self._weights
        self._cross = cross / np.sqrt(network.kriged(targets)[1])[:, None]
        self._taken: list[Vector] = []
        self.variance = np.ones(len(targets))

    def changes(self) -> Matrix:
        """`[target, candidate]`: the fall in `variance` if it joined, cov² / var(candidate)."""
        falls: Matrix = self._cross**2 / self._own
        return falls

    def take(self, candidate: int) -> None:
        """Condition everything on what the candidate will observe."""
        network, one = self._network, self.candidates[candidate : candidate + 1]
        among = network.covariance.between(one, self.candidates)[0]
        among -= network.towards(one)[:, 0] @ self._weights
        for earlier in self._taken:
            among -= earlier[candidate] * earlier
        sd = np.sqrt(self._own[candidate])
        among, at_targets = among / sd, self._cross[:, candidate] / sd
        self._taken.append(among)
        self._cross -= np.outer(at_targets, among)
        self._own = np.maximum(self._own - among**2, LEAST_VARIANCE * self._own)
        self.variance = np.maximum(self.variance - at_targets**2, LEAST_VARIANCE)


class Shrinking:
    """A network that loses stations. `variance[target]` is relative to the present one."""

    def __init__(self, network: Network, targets: Points) -> None:
        weights, variance = network.kriged(targets)
        self._weights, self._precision = weights.T / np.sqrt(variance)[:, None], network.precision
        self.stations: Indices = np.arange(len(network.stations))
        self.variance = np.ones(len(targets))

    def changes(self) -> Matrix:
        """`[target, station left]`: the rise in `variance` if it left, weight² / (K⁻¹)ᵢᵢ."""
        rises: Matrix = self._weights**2 / self._precision.diagonal()
        return rises

    def drop(self, index: int) -> None:
        """Take out `stations[index]`, whose weight passes to those that predict it."""
        row, weights = self._precision[index], self._weights[:, index]
        kept = np.arange(len(row)) != index
        passed = row[kept] / row[index]
        self.variance = self.variance + weights**2 / row[index]
        self._weights = self._weights[:, kept] - np.outer(weights, passed)
        self._precision = self._precision[np.ix_(kept, kept)] - np.outer(row[kept], passed)
        self.stations = self.stations[kept]


def _inverse(covariance: Matrix) -> Matrix:
    precision: Matrix = cho_solve(cho_factor(covariance, lower=True), np.eye(len(covariance)))
    return precision
