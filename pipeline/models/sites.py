"""A field whose state is its value at each site of the network."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from hazefield.pipeline.arrays import Matrix, Vector
from hazefield.pipeline.geostat.matern import matern, matern_range_slope
from hazefield.pipeline.kalman.system import Gaussian
from hazefield.pipeline.places import Places


class Kernel(Protocol):
    """A covariance in space."""

    def between(self, a: Places, b: Places) -> Matrix: ...

    def at(self, places: Places) -> Vector:
        """The diagonal of `between(places, places)`."""


class Radial(ABC):
    """A smooth function of a distance alone, which maps can then work out faster."""

    @abstractmethod
    def profile(self, distance: Matrix) -> Matrix: ...

    @property
    @abstractmethod
    def has_closed_form(self) -> bool:
        """If not, maps take it from a table."""

    def position_km(self, at: Places) -> Matrix:
        return at.position_km

    def between(self, a: Places, b: Places) -> Matrix:
        return self.profile(cdist(self.position_km(a), self.position_km(b)))

    def at(self, places: Places) -> Vector:
        return np.full(len(places), self.profile(np.zeros(1))[0])


@dataclass(frozen=True)
class Matern(Radial):
    variance: float
    range_km: float
    smoothness: float = 0.5

    def profile(self, distance: Matrix) -> Matrix:
        covariance = matern(distance, self.range_km, self.smoothness)
        covariance *= self.variance
        return covariance

    @property
    def has_closed_form(self) -> bool:
        return self.smoothness == 0.5

    def slopes(self, network: Places, by_covariance: Matrix) -> tuple[float, float]:
        """A derivative by `between(network, network)`, as those by the variance and the range."""
        shape = network.distance_km(network), self.range_km, self.smoothness
        by_log_range = self.variance * float(np.sum(by_covariance * matern_range_slope(*shape)))
        return float(np.sum(by_covariance * matern(*shape))), by_log_range / self.range_km


@dataclass(frozen=True, eq=False)
class SiteField:
    """The kernel's field, plus a part of variance `own` that each site has to itself.

    It is separable in space and time, so its posterior anywhere else is exactly the kriging of
    its state, plus the kriging variance. A positive `own` keeps stations at one spot distinct.
    """

    kernel: Kernel
    own: float
    persistence: float
    network: Places

    def prior(self) -> Gaussian:
        return Gaussian(np.zeros(len(self.network)), self._at_network)

    def innovation(self) -> Matrix:
        return (1 - self.persistence**2) * self._at_network

    def loading(self, at: Places) -> Matrix:
        index = self.network.find(at)
        elsewhere = index < 0
        loading = np.zeros((len(at), len(self.network)))
        loading[~elsewhere, index[~elsewhere]] = 1
        if elsewhere.any():
            cross = self.kernel.between(at[elsewhere], self.network).T
            loading[elsewhere] = cho_solve((self.factor, True), cross, check_finite=False).T
        return loading

    def remainder(self, a: Places, b: Places | None = None) -> Matrix:
        outside_a = self.network.find(a) < 0
        if b is None:
            explained = np.sum(self._whitened(a) ** 2, axis=0)
            return np.where(outside_a, np.maximum(self.kernel.at(a) + self.own - explained, 0), 0)
        outside = np.outer(outside_a, self.network.find(b) < 0)
        if not outside.any():
            return np.zeros(outside.shape)
        same = np.eye(len(a)) if a is b else b.find(a)[:, None] == np.arange(len(b))
        total = self.kernel.between(a, b) + self.own * same
        return np.where(outside, total - self._whitened(a).T @ self._whitened(b), 0)

    def _whitened(self, at: Places) -> Matrix:
        cross = self.kernel.between(at, self.network).T
        whitened: Matrix = solve_triangular(self.factor, cross, lower=True, check_finite=False)
        return whitened

    @cached_property
    def _at_network(self) -> Matrix:
        own = self.own * np.eye(len(self.network))
        return self.kernel.between(self.network, self.network) + own

    @cached_property
    def factor(self) -> Matrix:
        factor: Matrix = cholesky(self._at_network, lower=True)
        return factor
