"""How uncertain a measurement is taken to be, by FAIRMODE and by Directive 2024/2881."""

import numpy as np

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.pollutants import AllowedUncertainty, MeasurementUncertainty


def measurement_uncertainty(
    values: Vector, parameters: MeasurementUncertainty, divisors: tuple[float, float] = (1, 1)
) -> Vector:
    """FAIRMODE's U(O) = Ur·√((1 − α²)·O²/Np + α²·RV²/Nnp), for each observed value O.

    Both are `[value]` in µg/m³. The `divisors` Np and Nnp are 1, except for annual means.
    """
    alpha, (proportional, constant) = parameters.alpha, divisors
    floor = (alpha * parameters.reference_value) ** 2 / constant
    return parameters.relative * np.sqrt((1 - alpha**2) * values**2 / proportional + floor)


def allowed_uncertainty(values: Vector, parameters: AllowedUncertainty) -> Vector:
    """The directive's largest uncertainty U(O) of a fixed measurement, for each observed value O.

        U(O) = r·O above the limit value LV,    U(O) = U₀ + (r·LV − U₀)·O/LV from 0 up to it

    Both are `[value]` in µg/m³. The directive states r·LV. The shape is FAIRMODE's of 2026, at
    second hand. For annual means U₀ = r·LV, so U is constant below the limit.
    """
    at_limit = parameters.relative * parameters.limit
    at_zero = at_limit if parameters.at_zero is None else parameters.at_zero
    below = np.interp(values, [0, parameters.limit], [at_zero, at_limit])
    return np.where(values > parameters.limit, parameters.relative * values, below)
