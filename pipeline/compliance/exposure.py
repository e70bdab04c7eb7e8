"""The area and the people of each zone that are over a limit in a period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Indices, Matrix
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.dust import without_dust
from hazefield.pipeline.compliance.summary import (
    INTERVAL,
    PAIRS_OF_DRAWS,
    Columns,
    PeriodDraws,
    days_over,
    most_allowed,
)
from hazefield.pipeline.products.estimates import Estimate, SampledZone
from hazefield.pipeline.products.maps import Fields
from hazefield.pipeline.spatial.grid import Grid
from hazefield.pipeline.spatial.zones import Zone

_AREAS = ["area_km2", "area_over_km2", "area_over_km2_lower", "area_over_km2_upper"]
_PEOPLE = ["population", "people_over", "people_over_lower", "people_over_upper"]
COLUMNS = dict.fromkeys(_AREAS + _PEOPLE, "float64")

Loads = Callable[[Indices], Matrix]
"""From a grid's cells to what is deducted there, as `[day, cell]` in µg/m³."""


def question_name(limit: Limit, after_dust: bool = False) -> str:
    """What the map of the chance of exceeding a limit is called, among a summary's fields."""
    return f"{limit.standard} {limit.kind}{' after dust' * after_dust}"


@dataclass(frozen=True)
class Question:
    """Where is this `limit` exceeded, after any `loads` are deducted?"""

    limit: Limit
    loads: Loads | None = None

    @property
    def name(self) -> str:
        """That of its map."""
        return question_name(self.limit, after_dust=bool(self.loads))

    def margin(self, values: NDArray[Any], cells: Indices, years: int) -> Matrix:
        """`[cell, draw]`, from `values[day, cell, draw]`: positive where the limit is exceeded.

        It ranks the draws by their mean or, for a limit with an allowance, by their count first.
        """
        mean: Matrix = values.mean(axis=0, dtype=np.float64)
        count = days_over(values, self.limit) if self.limit.period == "day" else None
        if self.loads:
            loads = self.loads(cells)
            dusty = np.flatnonzero(loads.any(axis=1))
            gross = values[dusty]
            net = without_dust(gross, loads[dusty, :, None])
            mean = mean - (gross - net).sum(axis=0) / len(values)
            if count is not None:
                count = count - days_over(gross, self.limit) + days_over(net, self.limit)
        if count is None:
            return mean - self.limit.edge
        return count - most_allowed(self.limit, years) - 0.5 + np.arctan(mean) / np.pi


@dataclass(frozen=True)
class Exposure:
    """A zone's km² and people, and how many are over a limit. None without a population grid."""

    area_km2: float
    area_over: Estimate
    population: float | None
    people_over: Estimate | None

    def row(self) -> dict[str, float]:
        """Its `COLUMNS`."""
        people = (self.population, *self.people_over) if self.people_over else [np.nan] * 4
        figures = np.array([self.area_km2, *self.area_over, *people], float).round(2)
        return dict(zip(COLUMNS, figures.tolist(), strict=True))


def probabilities(
    questions: Sequence[Question], years: int, values: NDArray[Any], cells: Indices
) -> Columns:
    """For each question, `[cell]`: the chance of a yes, from `values[day, cell, draw]`."""
    return {q.name: (q.margin(values, cells, years) > 0).mean(axis=1) for q in questions}


def exposures(
    draws: PeriodDraws, zone: Zone, grid: Grid, fields: Fields, questions: Sequence[Question]
) -> dict[str, Exposure]:
    """For each question, Σ w·P(over) over the zone's cells, for w in km² and in people.

    Means come from every cell of the question's map in `fields`. The 90% intervals come from draws
    at the zone's sample of cells that are joint in space too, as `SampledZone` spreads them.
    """
    cells = grid.points(zone.sample.cells)
    days = draws.draws.at(
        draws.surroundings(lambda _: cells), np.random.default_rng([draws.seed, 2])
    )
    values = np.fromiter(
        days, np.dtype((np.float32, (len(cells), PAIRS_OF_DRAWS))), len(draws.days)
    )
    sampled = SampledZone(zone.whole.cells, zone.sample.cells, len(grid.x), INTERVAL)
    area, people = zone.whole.area_km2, zone.whole.people

    def answer(question: Question) -> Exposure:
        margin = question.margin(values, zone.sample.cells, draws.years)
        risk = fields[question.name].ravel()
        return Exposure(
            float(area.sum()),
            sampled.above(margin, 0, risk, area),
            float(people.sum()) if zone.has_people else None,
            sampled.above(margin, 0, risk, people) if zone.has_people else None,
        )

    return {question.name: answer(question) for question in questions}
