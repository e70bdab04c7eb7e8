"""What a period adds up to at any point, from draws that are joint over all its days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.assimilation.simulation import Draws, draw_period
from hazefield.pipeline.assimilation.smoother import analyses_backwards
from hazefield.pipeline.base.arrays import Indices, Matrix, Vector
from hazefield.pipeline.base.days import Span, each_day
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.base.progress import Progress, silent
from hazefield.pipeline.base.threads import in_threads
from hazefield.pipeline.compliance.standards import Limits
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.products.maps import Fields, exceedance_name, far_from
from hazefield.pipeline.spatial.grid import Grid
from hazefield.pipeline.spatial.points import Points

PAIRS_OF_DRAWS = 250
INTERVAL = (0.05, 0.95)
# A block's year of draws takes 140 MB.
BLOCK_POINTS, MOST_BLOCKS_AT_ONCE = 192, 6

Columns = dict[str, Vector]
Further = Callable[[NDArray[Any], Indices], Columns]
"""From the draws `[day, cell, draw]` at some of a grid's cells, to more variables there."""


def percentile_90_4(values: Matrix) -> Vector:
    """The ⌈0.904·n⌉-th lowest of the n values along the last axis.

    Of a full year's daily values it is the 36th highest: the first past 35 allowed days.
    """
    rank = -(-values.shape[-1] * 904 // 1000) - 1
    return np.partition(values, rank, axis=-1)[..., rank]


def days_over(values: Matrix, limit: Limit) -> NDArray[np.int16]:
    """How many daily values, of `[day, ...]` in µg/m³, are over the limit. A NaN is not counted."""
    count: NDArray[np.int16] = limit.is_exceeded_by(values).sum(axis=0, dtype=np.int16)
    return count


def most_allowed(limit: Limit, years: int) -> int:
    """The most exceedances in so many years whose yearly mean rounds to the allowance or less."""
    return (limit.allowance or 0) * years + (years - 1) // 2


def interval(draws: NDArray[Any]) -> Matrix:
    """The ends of the central 90% of `[..., draw]`, as `[2, ...]`. Counts stay whole numbers."""
    ends: Matrix = np.quantile(draws, INTERVAL, axis=-1, method="inverted_cdf")
    return ends


def summarise(
    values: Matrix, limits: Limits, thresholds: Sequence[float], years: int = 1
) -> Columns:
    """The variables of a summary, each `[point]`, from daily values `[day, point, draw]` (µg/m³).

    Each draw's days are added up before draws are compared, so that an interval or a probability
    allows for errors that last from day to day.
    """
    means = values.mean(axis=0)
    over = days_over(values, limits.counted_days)
    lower, upper = interval(over)
    columns = {
        "concentration": means.mean(axis=1),
        "concentration_sd": means.std(axis=1),
        "concentration_p90_4": np.array(
            [percentile_90_4(point.T).mean() for point in values.swapaxes(0, 1)]
        ),
        "days_over": over.mean(axis=1),
        "days_over_lower": lower,
        "days_over_upper": upper,
    }
    if daily := limits.daily:
        count = over if daily == limits.counted_days else days_over(values, daily)
        columns["p_over_allowance"] = (count > most_allowed(daily, years)).mean(axis=1)
    if limits.annual:
        columns["p_over_annual_limit"] = limits.annual.is_exceeded_by(means).mean(axis=1)
    for threshold in thresholds:
        above = (values > threshold).sum(axis=0, dtype=np.int16)
        columns[exceedance_name(threshold)] = above.mean(axis=1) / len(values)
    return columns


@dataclass(frozen=True)
class PeriodDraws:
    """Draws of a period's days from one run of one model, so a point's own level lasts."""

    inputs: Inputs
    days: Sequence[date]
    draws: Draws
    seed: int

    @classmethod
    def of(
        cls, inputs: Inputs, model: Model, span: Span, seed: int, progress: Progress = silent
    ) -> Self:
        """Filter the span, and draw `PAIRS_OF_DRAWS` mirrored pairs of its states, last day first.

        The inputs end with the span, and hold at least one usable observation.
        """
        days = each_day(span.first, span.last)
        analyses = analyses_backwards(inputs, model, span, span.first, progress)
        states = (analysis.state for analysis in analyses)
        draws = draw_period(states, PAIRS_OF_DRAWS, np.random.default_rng([seed, 0]))
        return cls(inputs, days, draws, seed)

    @property
    def years(self) -> int:
        """How many years' allowance its days have. A winter has one."""
        return self.days[-1].year - self.days[0].year + 1 if len(self.days) > 366 else 1

    def surroundings(self, at: Callable[[date], Points]) -> list[Points]:
        """For each day, the points that `at` gives, with their altitudes and that day's covariates.

        Days on which nothing differs share one object.
        """
        state, covariates = self.draws.state, self.inputs.covariates
        names = state.model.covariates
        is_static = not any(covariates.is_daily(name) for name in names)
        yesterday = None
        by_day: list[Points] = []
        for day in self.days:
            today = at(day)
            if today is not yesterday:
                by_day.append(self.inputs.surroundings(today, day, names, state.network))
            elif is_static:
                by_day.append(by_day[-1])
            else:
                by_day.append(covariates.attach(by_day[-1], day, names))
            yesterday = today
        return by_day

    def values(self, points: Sequence[Points]) -> NDArray[Any]:
        """`[day, point, draw]` in µg/m³, at points that come as `surroundings` gives them.

        A point's draws do not depend on which others are asked for.
        """
        days = self.draws.at_each(points, np.random.default_rng([self.seed, 1]))
        shape = (len(points[0]), 2 * PAIRS_OF_DRAWS)
        return np.fromiter(days, np.dtype((np.float32, shape)), len(points))

    def summary(self, values: NDArray[Any], limits: Limits) -> Columns:
        """What `summarise` makes of some `values`."""
        return summarise(values, limits, self.inputs.settings.thresholds, self.years)

    @property
    def block_points(self) -> int:
        """How many points are drawn at once."""
        return max(BLOCK_POINTS // self.years, 1)

    def fields(
        self,
        grid: Grid,
        limits: Limits,
        threads: int = 1,
        progress: Progress = silent,
        further: Further | None = None,
    ) -> Fields:
        """The summary at the grid's cells, with `extrapolated`, each as `[y, x]`; NaN outside."""
        state = self.draws.state
        is_far = far_from(state.network)

        def of_block(cells: Indices) -> Columns:
            centres = grid.points(cells)
            points = self.surroundings(lambda _: centres)
            # One day of unusual weather does not make a period's figures an extrapolation.
            beyond = np.mean([state.model.is_beyond(at) for at in points], axis=0) > 0.5
            values = self.values(points)
            columns = self.summary(values, limits) | {"extrapolated": is_far(centres) | beyond}
            return columns | further(values, cells) if further else columns

        fields = Fields()
        blocks = list(grid.blocks(self.block_points))
        batch = min(threads, MOST_BLOCKS_AT_ONCE)
        for start in range(0, len(blocks), batch):
            progress(f"{start / len(blocks):.0%} of the cells")
            some = blocks[start : start + batch]
            for cells, columns in zip(some, in_threads(of_block, some, threads), strict=True):
                for name, column in columns.items():
                    if name not in fields:
                        fields[name] = np.full(grid.inside.shape, np.nan, dtype=np.float32)
                    fields[name].reshape(-1)[cells] = column
        return fields
