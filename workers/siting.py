"""A period's network and the people that it serves, ready to gain or lose stations."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Matrix, Vector
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.threads import in_threads
from hazefield.pipeline.exceedance.windows import usable_values
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.observations.instruments import is_low_cost
from hazefield.pipeline.siting.choice import additions, losses_alone, removals
from hazefield.pipeline.siting.covariance import Covariance
from hazefield.pipeline.siting.doubt import Criterion, Doubt, SquaredError, deciding_value, total_of
from hazefield.pipeline.siting.network import Growing, Network, Shrinking
from hazefield.pipeline.siting.targets import sampled, settled, weigh
from hazefield.pipeline.spatial.points import COLUMNS, NO_POINTS, Points
from hazefield.workers.period import PeriodRun

TARGETS, CANDIDATE_CELLS, MOST_STATIONS = 1000, 2000, 2000
# A block's year of draws takes 70 MB. Every fifth draw keeps its mirror image.
BLOCK_POINTS, BLOCKS_AT_ONCE, EVERY = 96, 2, 5
# Of all the weight. Less doubt than this rests on a handful of targets.
LEAST_DOUBT = 0.005


class SitingRun:
    """The present `stations` of a run, with the `days` on which each reported, and its targets."""

    def __init__(self, run: PeriodRun) -> None:
        self.run, snapshot = run, run.snapshot
        self.stations, self.days = _reporting(run.inputs, run)
        self._lent, self._lent_days, self._lent_share = NO_POINTS, np.zeros(0), 0.0
        if (loan := snapshot.loan_on(run.span.last)) and loan[1].weight and loan[1].remaining < 1:
            inputs = loan[0].inputs(run.span.origin, run.span.last)
            self._lent, self._lent_days = _reporting(inputs, run)
            self._lent_share = 1 - loan[1].remaining
        if (count := len(self.stations) + len(self._lent)) > MOST_STATIONS:
            raise InputError(
                f"Siting takes at most {MOST_STATIONS:,} stations, and {run.period.name} has "
                f"{count:,}. Make a project for a part of the network."
            )
        zones = snapshot.zones_on(run.span.last)
        self.weighting, self._cells, self._weights = weigh(run.grid, zones, snapshot.geography)
        self._sample, self.weights = sampled(run.grid, self._cells, self._weights, TARGETS)

    @cached_property
    def _criteria(self) -> tuple[Doubt, SquaredError]:
        run, limits, draws = self.run, self.run.limits.mapped, self.run.draws

        def of_block(cells: Indices) -> Sequence[Matrix]:
            centres = run.grid.points(cells)
            values = draws.values(draws.surroundings(lambda _: centres))[..., ::EVERY]
            return [values.mean(axis=0), *(deciding_value(values, limit) for limit in limits)]

        run.progress("the doubt")
        blocks = np.array_split(self._sample, -(-len(self._sample) // BLOCK_POINTS))
        found = in_threads(of_block, blocks, min(run.snapshot.project.threads, BLOCKS_AT_ONCE))
        means, *deciding = (np.vstack(parts) for parts in zip(*found, strict=True))
        doubt = Doubt.of(self.weights, limits, deciding, run.model.scale)
        return doubt, SquaredError(self.weights, means.var(axis=1, dtype=np.float64))

    @cached_property
    def doubt(self) -> float:
        """Over the run's limits, with the present network, in the unit of the weights."""
        return total_of(self._criteria[0], len(self.weights))

    @property
    def is_in_doubt(self) -> bool:
        """Whether there is enough doubt to choose by."""
        return bool(self.doubt >= LEAST_DOUBT * self.weights.sum())

    @property
    def criterion(self) -> Criterion:
        """The doubt, or else the squared error of the period's mean."""
        return self._criteria[0 if self.is_in_doubt else 1]

    @property
    def spacing_km(self) -> float:
        """The median distance from a station to the nearest, by which new ones are kept apart.

        Below it the fit has seen few pairs, and may take near neighbours for independent.
        """
        return float(np.median(self.stations.nearest(self.stations, 2)[0][:, -1]))

    def free_candidates(self) -> Points:
        """Cell centres, which lie closer together where the weight is."""
        weights = self._weights if self.weighting == "area" else settled(self._weights)
        cells, _ = sampled(self.run.grid, self._cells, weights, CANDIDATE_CELLS)
        return self.run.grid.points(cells)

    def additions(self, candidates: Points, count: int) -> list[tuple[int, float]]:
        """The numbers of the best `count` candidates, each with its gain."""
        network = Growing(self._network, self._targets, self._placed(candidates.as_references()))
        return list(additions(network, self.criterion, count, self.spacing_km))

    def removals(self) -> list[tuple[int, float]]:
        """The numbers of all the `stations`, least useful first, each with its loss."""
        network = Shrinking(self._network, self._targets)
        return list(removals(network, self.criterion, len(self.stations)))

    def losses_alone(self) -> Vector:
        """`[station]`: the loss if that one alone were closed."""
        network = Shrinking(self._network, self._targets)
        return losses_alone(network, self.criterion)[: len(self.stations)]

    @cached_property
    def _targets(self) -> Points:
        return self._placed(self.run.grid.points(self._sample))

    @cached_property
    def _network(self) -> Network:
        own, lent = self.stations, self._lent
        both: dict[str, Any] = {
            name: np.concatenate([getattr(own, name), getattr(lent, name)]) for name in COLUMNS
        }
        return Network(
            Covariance(self.run.model),
            self._placed(Points(**both)),
            np.concatenate([self.days, self._lent_days]) / len(self.run.days),
            np.repeat([1, self._lent_share], [len(own), len(lent)]),
        )

    def _placed(self, points: Points) -> Points:
        """Without the daily covariates, whose slopes the days have settled."""
        run, network = self.run, self.run.draws.draws.state.network
        names = [name for name in run.model.covariates if not run.inputs.covariates.is_daily(name)]
        return run.inputs.surroundings(points, run.span.last, names, network)


def _reporting(inputs: Inputs, run: PeriodRun) -> tuple[Points, Vector]:
    """Each station where it last reported, and on how many of the run's days it did so there.

    A low-cost sensor's lasting bias is unknown, so it counts only in a network of nothing else.
    """
    listed = inputs.stations
    reported = np.isfinite(usable_values(inputs, run.days, run.span.origin, uncalibrated=True))
    rows = np.array([listed.rows_on(day) for day in run.days])
    days = np.bincount(rows[reported], minlength=len(listed.rows))
    last = np.where(reported, rows, -1).max(axis=0)
    last = last[last >= 0]
    is_sensor = np.array([is_low_cost(listed.rows[row]) for row in last], bool)
    kept = last if is_sensor.all() else last[~is_sensor]
    return listed.points[kept], days[kept].astype(np.float64)
