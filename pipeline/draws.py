"""Joint draws of the field in space and time, for every model kind.

The state is drawn for the last filtered day, then backwards (forward filtering, backward
sampling) and forwards. What the state does not carry is each component's own AR(1) process.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, block_diag, cho_solve, cholesky

from hazefield.pipeline.arrays import Matrix
from hazefield.pipeline.assimilation import Belief
from hazefield.pipeline.kalman.filter import predict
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
        for number, (at, state) in enumerate(zip(places, self.states, strict=True)):
            for component, factor, values in zip(system.components, factors, outside, strict=True):
                if number and (persistence := component.persistence) < 1:
                    values *= persistence
                    values += np.sqrt(1 - persistence**2) * _shocks(factor, count, random)
            z = system.loading(at) @ state + sum(outside)
            noise = np.sqrt(model.noise(at))[:, None] * random.standard_normal((len(at), count))
            mean = z[:, :1]
            yield model.scale.back(mean + np.sqrt(self.scales[number]) * (z[:, 1:] - mean + noise))


def draw_states(
    beliefs: Sequence[Belief], lead: int, count: int, random: np.random.Generator
) -> StateDraws:
    """Draws for consecutive filtered days, given all of them, and for `lead` days after."""
    last = beliefs[-1]
    system, persistence = last.system, last.system.persistence[:, None]
    innovation = np.zeros((len(persistence), 0))
    if lead or len(beliefs) > 1:
        innovation = block_diag(*(root(system.innovation[b, b]) for b in system.blocks))

    def draw(belief: Belief) -> Matrix:
        return belief.state.mean[:, None] + _shocks(root(belief.state.covariance), count, random)

    states = [draw(last)]
    for belief in (b.joined_by(last.network) for b in reversed(beliefs[:-1])):
        # Draw a day and its morrow together, then move the day by what the real morrow adds.
        today = draw(belief)
        surprise = states[0] - persistence * today - _shocks(innovation, count, random)
        factor = cholesky(predict(belief.state, system).covariance, lower=True, check_finite=False)
        weights = cho_solve((factor, True), surprise, check_finite=False)
        states.insert(0, today + belief.state.covariance @ (persistence * weights))
    for _ in range(lead):
        shocks = np.sqrt(last.innovation_scale) * _shocks(innovation, count, random)
        states.append(persistence * states[-1] + shocks)
    scales = [belief.variance_scale for belief in beliefs] + [last.variance_scale] * lead
    return StateDraws(last, states, scales)
