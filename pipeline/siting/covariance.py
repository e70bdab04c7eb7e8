"""The covariance of one day's values between any points, from the components of any model kind.

It comes from the parameters and not from draws, whose chance correlations would join far places.
It is a day's and not the year's: the fit sees every day's pattern, but only one year's.
"""

import numpy as np

from hazefield.pipeline.base.arrays import Matrix, Vector
from hazefield.pipeline.kalman.filter import marginals
from hazefield.pipeline.kalman.system import System
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.spatial.points import NO_POINTS, Points


class Covariance:
    """Of z before any observation: H·P·H' + R, with the loading H, prior P and remainder R."""

    def __init__(self, model: Model) -> None:
        # Without stations, a field has no entries, and its remainder is its whole covariance.
        self._model, self._system = model, System(model.components(NO_POINTS))

    def between(self, a: Points, b: Points) -> Matrix:
        """`[a, b]`, without noise. Cells share what is a point's own only if `a` is `b`."""
        system = self._system
        carried = system.loading(a) @ system.prior.covariance @ system.loading(b).T
        return carried + system.remainder(a, b)

    def among(self, stations: Points) -> Matrix:
        """`[station, station]`: of what they observe, noise included."""
        return self.between(stations, stations) + np.diag(self._model.noise(stations))

    def at(self, points: Points) -> Vector:
        """`[point]`: the variance of what a monitor there would observe."""
        _, carried = marginals(self._system.prior, self._system.loading(points))
        return carried + self._system.remainder(points) + self._model.noise(points)
