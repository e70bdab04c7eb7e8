"""The scale on which models are Gaussian, and the exact way back to µg/m³."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from scipy.special import ndtr, ndtri

from hazefield.pipeline.arrays import Vector


class Stored(BaseModel):
    """A part of a parameter document."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def rounded(value: float) -> float:
    """Parameters are stored to seven digits, which hides rounding noise between machines."""
    return float(f"{value:.7g}")


class Transform(Stored):
    """z = log(max(y + offset, floor))."""

    offset: Annotated[float, Field(ge=0)]
    floor: Annotated[float, Field(gt=0)]

    @classmethod
    def suited_to(cls, values: Vector, threshold: float, shifted: bool) -> Self:
        """Both numbers scale with the data, so that the unit does not matter."""
        least = threshold / 100
        if not shifted:
            return cls(offset=0, floor=rounded(least))
        offset = max(float(values.mean()) / 2, least)
        return cls(offset=rounded(offset), floor=rounded(offset / 2))

    def forward(self, values: Vector) -> Vector:
        return np.log(np.maximum(values + self.offset, self.floor))

    def back(self, z: Vector) -> Vector:
        return np.maximum(np.exp(z) - self.offset, 0)


@dataclass(frozen=True)
class Predictive:
    """The law of y = max(exp(z) − c, 0) at each place, where z is normal."""

    location: Vector
    variance: Vector
    scale: Transform

    def _moment(self, power: int) -> Vector:
        """E[exp(k·z); z > log c] = exp(k·m + k²·v/2) · Φ((m + k·v − log c)/√v)."""
        moment = np.exp(power * self.location + power**2 * self.variance / 2)
        if self.scale.offset:
            margin = self.location + power * self.variance - math.log(self.scale.offset)
            moment *= ndtr(margin / np.sqrt(self.variance))
        return moment

    def mean(self) -> Vector:
        return np.maximum(self._moment(1) - self.scale.offset * self._moment(0), 0)

    def sd(self) -> Vector:
        offset = self.scale.offset
        square = self._moment(2) - 2 * offset * self._moment(1) + offset**2 * self._moment(0)
        return np.sqrt(np.maximum(square - self.mean() ** 2, 0))

    def quantile(self, probability: float) -> Vector:
        return self.scale.back(self.location + ndtri(probability) * np.sqrt(self.variance))

    def exceedance(self, threshold: float) -> Vector:
        """P(y > threshold)."""
        margin = self.location - math.log(threshold + self.scale.offset)
        probability: Vector = ndtr(margin / np.sqrt(self.variance))
        return probability

    def crps(self, values: Vector) -> Vector:
        """The continuous ranked probability score in µg/m³, as twice the mean pinball loss."""
        levels = (np.arange(50) + 0.5) / 50
        errors = values - np.array([self.quantile(level) for level in levels])
        score: Vector = 2 * np.mean(errors * (levels[:, None] - (errors < 0)), axis=0)
        return score
