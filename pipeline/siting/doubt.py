"""What stations are to lessen: the doubt over who is above a limit, or else the map's error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import owens_t

from hazefield.pipeline.base.arrays import Matrix, Vector
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.observations.transform import Transform

# A station serves in years to come, whose weather moves the whole map. This is that shift's sd.
YEAR_TO_YEAR = 0.1
LEAST_SD = 1e-9


class Criterion(Protocol):
    """A sum over targets. Variances are `[target, option]`, and relative to the present ones.

    The variance of the year's figure is taken to change by the same factor as that of a day.
    """

    def expected(self, before: Matrix, after: Matrix) -> Matrix:
        """Each target's part, once observations have cut the variance from `before` to `after`."""


def deciding_value(values: NDArray[Any], limit: Limit) -> Matrix:
    """`[point, draw]` in µg/m³, from `values[day, point, draw]`: what must not be over the limit.

    That is the mean, or the highest day past the allowance. Part of a year has its part of that.
    """
    if limit.period == "year":
        mean: Matrix = values.mean(axis=0, dtype=np.float64)
        return mean
    days = len(values)
    rank = days - 1 - (limit.allowance or 0) * min(days, 365) // 365
    return np.partition(np.moveaxis(values, 0, -1), rank)[..., rank].astype(np.float64)


@dataclass(frozen=True)
class Doubt:
    """Σ w·p·(1 − p) over the targets and limits, where p is the chance of being over the limit.

    That is the Brier score to be expected. `margins[limit, target]` say how far each target is
    over, and `shifts` how far another year may move it, both in present standard deviations.
    """

    weights: Vector
    margins: Matrix
    shifts: Matrix

    @classmethod
    def of(
        cls, weights: Vector, limits: Sequence[Limit], deciding: Sequence[Matrix], scale: Transform
    ) -> "Doubt":
        """From draws of each limit's `deciding_value`, which is taken as normal on that scale."""
        margins, shifts = np.zeros((2, len(limits), len(weights)))
        for number, (limit, values) in enumerate(zip(limits, deciding, strict=True)):
            z, edge = scale.forward(values), np.array([limit.edge])
            sd = np.maximum(z.std(axis=1), LEAST_SD)
            margins[number] = (z.mean(axis=1) - scale.forward(edge)) / sd
            shifts[number] = YEAR_TO_YEAR * edge * scale.slope(edge) / sd
        return cls(weights, margins, shifts)

    def expected(self, before: Matrix, after: Matrix) -> Matrix:
        """w·E[p·(1 − p)], over all that may be observed and all shifts, with Owen's T function:

        E[p·(1 − p)] = 2·T(margin/√S, √(after/(2S − after))),    S = before + shift²
        """
        total = np.zeros(np.broadcast_shapes(before.shape, after.shape))
        for margin, shift in zip(self.margins, self.shifts, strict=True):
            whole = before + shift[:, None] ** 2
            slope = np.sqrt(after / (2 * whole - after))
            total += 2 * owens_t(margin[:, None] / np.sqrt(whole), slope)
        return self.weights[:, None] * total


@dataclass(frozen=True)
class SquaredError:
    """The weighted mean of the `variances[target]` of the period's mean, in (µg/m³)²."""

    weights: Vector
    variances: Vector

    def expected(self, before: Matrix, after: Matrix) -> Matrix:
        """w·variance·after / Σw, whatever it was `before`."""
        parts: Matrix = (self.weights * self.variances / self.weights.sum())[:, None] * after
        return parts


def total_of(criterion: Criterion, targets: int) -> float:
    """Its sum with the present network."""
    present = np.ones((targets, 1))
    return float(criterion.expected(present, present).sum())
