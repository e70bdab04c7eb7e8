"""Joint draws of one filter's field in space and time, for every model kind.

The state is drawn for the last filtered day, then backwards (forward filtering, backward
sampling) and forwards. What the state does not carry is each component's own AR(1) process.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, block_diag, cho_solve, cholesky

from hazefield.pipeline.arrays import Matrix
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.days import DAY
from hazefield.pipeline.kalman.filter import predict
from hazefield.pipeline.kalman.system import System
from hazefield.pipeline.models.regression import Regression, Seasons
from hazefield.pipeline.places import Places


def root(covariance: Matrix) -> Matrix:
    """A matrix R with R·R' = covariance, also where that is singular."""
    varying = np.flatnonzero(covariance.diagonal() > 0)
    inner = covariance[np.ix_(varying, varying)]
    factor = np.zeros((len(covariance), len(varying)))
    try:
        factor[varying] = cholesky(inner, lower=True, check_finite=False)
    except LinAlgError:
        values, vectors = np.linalg.eigh(inner)
        factor[varying] = vectors * np.sqrt(np.maximum(values, 0))
    return factor


def _shocks(factor: Matrix, count: int, random: np.random.Generator) -> Matrix:
    """A column for each draw, after a first column of zeros, which carries the mean."""
    normals = random.standard_normal((factor.shape[1], count + 1))
    normals[:, 0] = 0
    return factor @ normals


@dataclass(frozen=True)
class StateDraws:
    """`states[day][:, 0]` is the mean given all the days, and each other column is a draw."""

    belief: Belief
    states: Sequence[Matrix]
    scales: Sequence[float]  # of each day's variance

    def at(self, places: Sequence[Places], random: np.random.Generator) -> Iterator[Matrix]:
        """For each day, `[place, draw]` in µg/m³: what reference monitors would read.

        `places` holds the same places for each day, with that day's covariates.
        """
        system, model, count = self.belief.system, self.belief.model, self.states[0].shape[1] - 1
        factors = [root(c.remainder(places[0], places[0])) for c in system.components]
        outside = [_shocks(factor, count, random) for factor in factors]
        for number, (at, state) in enumerate(zip(self._dated(places), self.states, strict=True)):
            for component, factor, values in zip(system.components, factors, outside, strict=True):
                if number and (persistence := component.persistence) < 1:
                    values *= persistence
                    values += np.sqrt(1 - persistence**2) * _shocks(factor, count, random)
            z = system.loading(at) @ state + sum(outside)
            noise = np.sqrt(model.noise(at))[:, None] * random.standard_normal((len(at), count))
            mean = z[:, :1]
            yield model.scale.back(mean + np.sqrt(self.scales[number]) * (z[:, 1:] - mean + noise))

    def at_each(self, places: Sequence[Places], random: np.random.Generator) -> Iterator[Matrix]:
        """As `at`, but joint only in time: right for each place, and not for sums over places.

        What the state does not carry is one standard process for all places, scaled at each.
        That costs little, and leaves no speckle on a map. Each draw is followed, in the second
        half of the columns, by its mirror image about the mean. Places may move between days.
        """
        system, model, count = self.belief.system, self.belief.model, self.states[0].shape[1] - 1
        lasting = np.array([[c.persistence] for c in system.components] + [[0.0]])
        standard = random.standard_normal((len(lasting), count))
        before = None
        for at, state, scale in zip(self._dated(places), self.states, self.scales, strict=True):
            if before is None or (at is not before and not _stand_alike(at, before)):
                loading = system.loading(at).astype(state.dtype)
                variances = [*(c.remainder(at) for c in system.components), model.noise(at)]
                spread = np.sqrt(np.column_stack(variances)).astype(state.dtype)
            elif at is not before:
                for component, block in zip(system.components, system.blocks, strict=True):
                    if isinstance(component, Regression | Seasons):
                        loading[:, block] = component.loading(at)
            before = at
            standard *= lasting
            standard += np.sqrt(1 - lasting**2) * random.standard_normal(standard.shape)
            z = loading @ state
            mean = z[:, :1]
            offset = math.sqrt(scale) * (z[:, 1:] - mean + spread @ standard.astype(state.dtype))
            yield model.scale.back(np.hstack([mean + offset, mean - offset]))

    def _dated(self, places: Sequence[Places]) -> Iterator[Places]:
        """Callers reuse one object for days whose covariates agree, but the season moves on."""
        is_seasonal = any(isinstance(c, Seasons) for c in self.belief.system.components)
        first = places[0].day if is_seasonal else None
        for number, at in enumerate(places):
            day = first + DAY * number if first else at.day
            yield at if at.day == day else replace(at, day=day)


def _stand_alike(a: Places, b: Places) -> bool:
    return a.sites == b.sites and np.array_equal(a.altitude, b.altitude, equal_nan=True)


def innovation_root(system: System) -> Matrix:
    factor: Matrix = block_diag(*(root(system.innovation[b, b]) for b in system.blocks))
    return factor


def draw_day(belief: Belief, count: int, random: np.random.Generator) -> Matrix:
    return belief.state.mean[:, None] + _shocks(root(belief.state.covariance), count, random)


def day_before(
    morrow: Matrix, belief: Belief, innovation: Matrix, random: np.random.Generator
) -> Matrix:
    """Draw a day and its morrow together, then move the day by what the real morrow adds."""
    system, count = belief.system, morrow.shape[1] - 1
    persistence = system.persistence[:, None]
    today = draw_day(belief, count, random)
    surprise = morrow - persistence * today - _shocks(innovation, count, random)
    factor = cholesky(predict(belief.state, system).covariance, lower=True, check_finite=False)
    weights = cho_solve((factor, True), surprise, check_finite=False)
    moved: Matrix = today + belief.state.covariance @ (persistence * weights)
    return moved


def draw_states(
    beliefs: Sequence[Belief], lead: int, count: int, random: np.random.Generator
) -> StateDraws:
    """Draws for consecutive filtered days, given all of them, and for `lead` days after."""
    last = beliefs[-1]
    persistence = last.system.persistence[:, None]
    innovation = np.zeros((len(persistence), 0))
    if lead or len(beliefs) > 1:
        innovation = innovation_root(last.system)
    states = [draw_day(last, count, random)]
    for belief in reversed(beliefs[:-1]):
        states.insert(0, day_before(states[0], belief.joined_by(last.network), innovation, random))
    for _ in range(lead):
        shocks = np.sqrt(last.innovation_scale) * _shocks(innovation, count, random)
        states.append(persistence * states[-1] + shocks)
    scales = [belief.variance_scale for belief in beliefs] + [last.variance_scale] * lead
    return StateDraws(last, states, scales)
