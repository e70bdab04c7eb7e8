"""The nightly model, `kind = "field"`.

    z(s,t) = x(s,t)'β + fast(s,t) + slow(s,t) + site(s) + ε(s,t)

Each of the three is AR(1) in time. In space it is a Matérn field plus a part of the station's
own, with distance d² = dx² + dy² + (k·dz)².
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from hazefield.pipeline.arrays import Mask, Matrix, Vector
from hazefield.pipeline.geostat.matern import matern
from hazefield.pipeline.kalman.system import Component, Gaussian
from hazefield.pipeline.models.regression import Regression, Regressors
from hazefield.pipeline.models.transform import Stored, Transform
from hazefield.pipeline.places import Places
from hazefield.pipeline.settings import ComponentName

# Keeps stations at one spot distinct when the own parts are switched off.
LEAST_OWN_SHARE = 1e-6


class FieldParameters(Stored):
    variance: Annotated[float, Field(gt=0)]
    own_variance: Annotated[float, Field(ge=0)]
    range_km: Annotated[float, Field(gt=0)]
    persistence: Annotated[float, Field(ge=0, le=1)]

    @property
    def own(self) -> float:
        return self.own_variance + LEAST_OWN_SHARE * self.variance


class FieldModel(Stored):
    scale: Transform
    regressors: Regressors
    fields: Annotated[dict[ComponentName, FieldParameters], Field(min_length=1)]
    noise_variance: Annotated[float, Field(gt=0)]
    smoothness: Annotated[float, Field(gt=0)]
    height_factor: Annotated[float, Field(ge=0)]
    typical_altitude_m: float
    variance_scaling: bool

    @property
    def covariates(self) -> list[str]:
        return self.regressors.covariates

    def components(self, network: Places) -> list[Component]:
        fields = [StationField(self, self.fields[name], network) for name in sorted(self.fields)]
        return [Regression(self.regressors), *fields]

    def noise(self, at: Places) -> Vector:
        return np.full(len(at), self.noise_variance)

    def is_beyond(self, at: Places) -> Mask:
        return self.regressors.is_beyond(at)

    def height_km(self, at: Places) -> Vector:
        """k·z: the horizontal distance that is worth as much as the altitude."""
        altitude = np.where(np.isnan(at.altitude), self.typical_altitude_m, at.altitude)
        return altitude * (self.height_factor / 1000)

    def distance_km(self, a: Places, b: Places) -> Matrix:
        ends = (np.column_stack([at.position_km, self.height_km(at)]) for at in (a, b))
        distance: Matrix = cdist(*ends)
        return distance


@dataclass(frozen=True, eq=False)
class StationField:
    """One field, whose state is its value at each site of the network.

    It is separable in space and time, so its posterior anywhere else is exactly the kriging of
    that state, plus the kriging variance.
    """

    model: FieldModel
    parameters: FieldParameters
    network: Places

    @property
    def persistence(self) -> float:
        return self.parameters.persistence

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
            cross = self._shared(at[elsewhere], self.network).T
            loading[elsewhere] = cho_solve((self._factor, True), cross, check_finite=False).T
        return loading

    def remainder(self, a: Places, b: Places | None = None) -> Matrix:
        outside_a = self.network.find(a) < 0
        if b is None:
            total = self.parameters.variance + self.parameters.own
            explained = np.sum(self._whitened(a) ** 2, axis=0)
            return np.where(outside_a, np.maximum(total - explained, 0), 0)
        outside = np.outer(outside_a, self.network.find(b) < 0)
        if not outside.any():
            return np.zeros(outside.shape)
        same = np.eye(len(a)) if a is b else b.find(a)[:, None] == np.arange(len(b))
        total_covariance = self._shared(a, b) + self.parameters.own * same
        return np.where(outside, total_covariance - self._whitened(a).T @ self._whitened(b), 0)

    def _shared(self, a: Places, b: Places) -> Matrix:
        distance = self.model.distance_km(a, b)
        correlation = matern(distance, self.parameters.range_km, self.model.smoothness)
        return self.parameters.variance * correlation

    def _whitened(self, at: Places) -> Matrix:
        cross = self._shared(at, self.network).T
        whitened: Matrix = solve_triangular(self._factor, cross, lower=True, check_finite=False)
        return whitened

    @cached_property
    def _at_network(self) -> Matrix:
        own = self.parameters.own * np.eye(len(self.network))
        return self._shared(self.network, self.network) + own

    @cached_property
    def _factor(self) -> Matrix:
        factor: Matrix = cholesky(self._at_network, lower=True)
        return factor
