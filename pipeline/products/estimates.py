"""Sums over a zone with their intervals, from its map and joint draws at a sample of cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from hazefield.pipeline.base.arrays import Indices, Matrix, Vector

Ends = tuple[float, float]
INTERVAL: Ends = (0.025, 0.975)

Estimate = tuple[float, float, float]
"""A mean, and the ends of its central interval, which is widened to hold the mean."""


def estimate(
    draws: Vector, mean: float | None = None, most: float = np.inf, ends: Ends = INTERVAL
) -> Estimate:
    """From `draws[draw]`, about their own mean unless one is given. Nothing is above `most`."""
    lower, upper = np.minimum(np.quantile(draws, ends), most).tolist()
    return around(float(min(draws.mean() if mean is None else mean, most)), lower, upper)


def around(mean: float, lower: float, upper: float) -> Estimate:
    """With the interval widened as far as the mean.

    If all of a zone is above a threshold in 98% of the draws, both quantiles are its total, and
    the mean is less. So even exact draws can leave a mean outside their central 95%.
    """
    return mean, min(lower, mean), max(upper, mean)


@dataclass(frozen=True)
class SampledZone:
    """A zone's `cells` and those `drawn`, as flat indices into a grid of so many `columns`."""

    cells: Indices
    drawn: Indices
    columns: int
    ends: Ends = INTERVAL

    @cached_property
    def _nearest(self) -> Indices:
        """`[cell]`: an index into `drawn`."""
        cells, drawn = (
            np.column_stack(np.divmod(c, self.columns)) for c in (self.cells, self.drawn)
        )
        return np.asarray(KDTree(drawn).query(cells)[1], dtype=np.intp)

    def above(
        self, draws: Matrix, threshold: float, risk: NDArray[Any], weights: Vector
    ) -> Estimate:
        """The sum of `weights[cell]` where the concentration is above a `threshold` (µg/m³).

        `draws` are `[drawn, draw]`, and `risk` is the map's probability of that, by flat index.
        A sample alone misses a town between its cells. So each cell takes only its ranks from the
        nearest drawn one, and is above in the highest draws, as many as its own risk says.
        """
        mean, total = float(weights @ risk[self.cells]), float(weights.sum())
        if np.array_equal(self.cells, self.drawn):
            return estimate(weights @ (draws > threshold), mean, total, self.ends)
        count = draws.shape[1]
        draws_below = np.rint((1 - risk[self.cells]) * count).astype(np.intp)
        slots = self._nearest * (count + 1) + draws_below
        joining = np.bincount(slots, weights, len(draws) * (count + 1)).reshape(-1, count + 1)
        by_rank = joining[:, :count].cumsum(axis=1)
        sums = np.bincount(draws.argsort(axis=1).ravel(), by_rank.ravel(), count)
        return estimate(sums.astype(np.float64), mean, total, self.ends)
