"""A day's corrections: what goes into the filter, and the best estimate that comes out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hazefield.pipeline.arrays import Vector
from hazefield.pipeline.calibration import terms
from hazefield.pipeline.calibration.bias import Beliefs, Bias
from hazefield.pipeline.calibration.comparison import Comparison
from hazefield.pipeline.history import DayReadings, StandIns
from hazefield.pipeline.models.transform import Predictive, Transform

# The field's errors have heavy tails: a monitor far from its prediction is most often right.
TAIL_DEGREES = 4.0


def inverted(readings: DayReadings, offset: Vector, gain: Vector) -> DayReadings:
    """With each monitor's y, and its detection limit, replaced by (y − α)/β."""
    monitors = readings.needs_calibration

    def invert(values: Vector) -> Vector:
        values = values.copy()
        values[monitors] = (values[monitors] - offset) / gain
        return values

    limits = None if readings.limits is None else invert(readings.limits)
    return replace(readings, values=invert(readings.values), limits=limits)


@dataclass(frozen=True)
class Correction:
    """For each monitor that reported on a day."""

    day: Comparison
    beliefs: Beliefs
    noise: Vector  # the variance of its reading, in (µg/m³)²

    @classmethod
    def by(cls, bias: Bias, day: Comparison) -> Self:
        parts = terms.noise_parts(day, bias.layout.calibration).values()
        return cls(day, bias.beliefs(day), np.sum(list(parts), axis=0))

    @cached_property
    def doubt(self) -> Vector:
        """The variance of its line, at the day's level."""
        return self.beliefs.bias_at(self.day.expected)[1]

    def applied(self, readings: DayReadings, scale: Transform) -> DayReadings:
        """All the day's readings, each monitor's with the variance that it has gained."""
        monitors, (offset, gain) = readings.needs_calibration, self.beliefs.line
        readings, variance = inverted(readings, offset, gain), np.zeros(len(monitors))
        slope = scale.slope(np.maximum(readings.values[monitors], 0)) / gain
        variance[monitors] = (self.noise + self.doubt) * slope**2
        return replace(
            readings, stand_ins=StandIns(scale, scale.forward(readings.values), variance)
        )

    def weighed(self, values: Vector, others: Predictive) -> tuple[Vector, Vector]:
        """The best estimate and its sd: the corrected readings, against what all others say."""
        scale, gain = others.scale, self.beliefs.line[1]
        z, noise = scale.forward(values), self.noise * (scale.slope(values.clip(0)) / gain) ** 2
        square = (z - others.location) ** 2 / (others.variance + noise)
        variance = others.variance * (TAIL_DEGREES + square) / (TAIL_DEGREES + 1)
        weight = variance / (variance + noise)
        law = Predictive(others.location + weight * (z - others.location), weight * noise, scale)
        return law.mean(), np.sqrt(law.sd() ** 2 + self.doubt / gain**2)
