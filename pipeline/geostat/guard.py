"""The nugget that keeps kriging from swinging far beyond the readings.

With next to no nugget, the surface must pass through every reading. A smooth variogram does so
between two near stations that disagree by a steep slope, which it carries on for kilometres.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from hazefield.pipeline.base.arrays import Matrix, Vector
from hazefield.pipeline.geostat.least_squares import LEAST_NUGGET_SHARE
from hazefield.pipeline.geostat.variograms import Isotropic, Variogram

# Of the sill. A station whose variance, given the others, is below this is lost in rounding.
LEAST_PIVOT = 1e-12
_DIRECTIONS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


def guarded(variogram: Variogram, points: Matrix, values: Vector) -> Variogram:
    """The variogram, with its nugget raised to 0.5% of its sill if kriging needs that.

    It does if the matrix is singular, or if the mean around the stations leaves the span of the
    values by more than that span. The targets play no part, so all calls give one surface.
    """
    sill = variogram.sill if isinstance(variogram, Isotropic) else variogram.plateau
    least = LEAST_NUGGET_SHARE * sill
    if variogram.nugget >= least or len(points) < 2 or _is_sound(variogram, sill, points, values):
        return variogram
    return variogram.model_copy(update={"nugget": least})


def _is_sound(variogram: Variogram, sill: float, points: Matrix, values: Vector) -> bool:
    """As in `ordinary.py`, the system is that of the differences from the first station."""
    among = variogram.between(points, points) + variogram.nugget * (1 - np.eye(len(points)))
    try:
        factor = cho_factor(among[1:, :1] + among[:1, 1:] - among[1:, 1:])
    except LinAlgError:
        return False
    if factor[0].diagonal().min() ** 2 < LEAST_PIVOT * sill:
        return False
    if not isinstance(variogram, Isotropic):  # a flexible one is too rough to carry a slope on
        return True
    pulls, span = cho_solve(factor, values[1:] - values[0]), np.ptp(values)
    # A swing is widest half a range away. Far outside a network, a true trend would look like one.
    reach = np.clip(np.ptp(points, axis=0).max(), variogram.range_km / 10, variogram.range_km) / 2
    for step in (*(reach * _DIRECTIONS), *(reach / 3 * _DIRECTIONS)):
        to_probes = variogram.between(points, points + step)
        means = values[0] + pulls @ (among[1:, :1] + to_probes[0] - to_probes[1:])
        if means.min() < values.min() - span or means.max() > values.max() + span:
            return False
    return True
