"""The filter against a dense Gaussian solution, and what the mathematics promises."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hazefield.pipeline.assimilation import assimilate
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.checkpoint import dump_belief, load_belief
from hazefield.pipeline.history import network_of
from hazefield.pipeline.kalman import filter as kalman
from hazefield.pipeline.kalman.system import Gaussian
from hazefield.pipeline.models.field import fit as field_fit
from hazefield.pipeline.mosaic import Mosaic
from support import simulation
from support.dense import DAYS, POINTS, STATIONS, Dense, small_case

CASES = [{}, {"smoothness": 1.5}, {"smoothness": 1, "components": ["slow"], "own_parts": False}]


@pytest.mark.parametrize("sparse_from", [0, 10**9])
@pytest.mark.parametrize("switches", CASES)
def test_predictions_at_stations_and_new_places_match_the_dense_solution(
    switches, sparse_from, monkeypatch
):
    monkeypatch.setattr(kalman, "SPARSE_FROM", sparse_from)
    monkeypatch.setattr(kalman, "SPARSE_SHARE", 1)
    model, places, history, z = small_case(**switches)
    belief = Belief.prior(model)
    for number, readings in enumerate(history):
        belief, _ = assimilate(belief, readings, screen=False)
        mean, covariance = Dense(model, places, number + 1).posterior(z[: number + 1])
        law = belief.predictive(places)
        assert_allclose(law.location, mean[-len(places) :], rtol=0, atol=1e-8)
        assert_allclose(law.variance, covariance.diagonal()[-len(places) :], rtol=0, atol=1e-8)
    loading = belief.system.loading(places)
    joint = loading @ belief.state.covariance @ loading.T + belief.system.remainder(places, places)
    joint += np.diag(model.noise(places))
    assert_allclose(joint, covariance[-len(places) :, -len(places) :], rtol=0, atol=1e-8)


@pytest.mark.parametrize("switches", CASES)
def test_likelihood_and_gradient_match_the_dense_solution(switches):
    model, places, history, z = small_case(**switches)
    block = field_fit.block_of(model, network_of(history), history)
    value, slopes = field_fit.log_likelihood(model, block)
    dense = Dense(model, places, DAYS)
    assert value == pytest.approx(dense.log_likelihood(z), abs=1e-8)

    # ∂ℓ = tr((αα' − Σ⁻¹)·∂Σ)/2, with ∂Σ from a fourth-order difference of the dense covariance.
    seen = np.isfinite(z.ravel())
    precision = np.linalg.inv(dense.covariance[seen][:, seen])
    alpha = precision @ (z.ravel()[seen] - dense.mean)
    for unknown in field_fit.unknowns_of(model):
        step = 0.002 if unknown.start > 1 or unknown.is_fraction else 0.1

        def moved(steps, unknown=unknown, step=step):
            values = {unknown.name: unknown.start * (1 + steps * step)}
            return Dense(field_fit.with_values(model, values), places, DAYS).covariance[seen][
                :, seen
            ]

        change = (8 * (moved(1) - moved(-1)) - moved(2) + moved(-2)) / (12 * step)
        expected = np.sum((np.outer(alpha, alpha) - precision) * change) / 2
        assert slopes[unknown.name] * unknown.start == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_leave_one_out_predictions_match_the_dense_solution():
    model, places, history, z = small_case()
    belief = Belief.prior(model)
    for readings in history:
        belief, outcome = assimilate(belief, readings, screen=False)
    for position, column in enumerate(places.find(history[-1].places)):
        without = z.copy()
        without[-1, column] = np.nan
        mean, covariance = Dense(model, places, DAYS).posterior(without)
        entry = column - len(places)
        assert outcome.left_out.location[position] == pytest.approx(mean[entry], abs=1e-8)
        assert outcome.left_out.variance[position] == pytest.approx(
            covariance[entry, entry], abs=1e-8
        )


def test_a_missing_reading_drops_its_row():
    prior = Gaussian(np.full(3, 20.0), 4 * np.eye(3))
    innovation = kalman.innovate(prior, np.eye(3)[[0, 2]], 4 * np.eye(2), np.array([30.0, 10.0]))
    state = kalman.update(prior, innovation)
    assert_allclose(state.mean, [25, 20, 15])
    assert_allclose(state.covariance, np.diag([2, 4, 2]), atol=1e-12)


def test_a_checkpoint_gives_back_the_same_bits():
    model, places, history, _ = small_case()
    belief = Belief.prior(model)
    for readings in history:
        belief, _ = assimilate(belief, readings, screen=False)
    restored = load_belief(dump_belief(Mosaic.of(belief)), model).beliefs[0]
    assert np.array_equal(restored.state.covariance, belief.state.covariance)
    assert np.array_equal(restored.predictive(places).variance, belief.predictive(places).variance)
    assert restored.spread == belief.spread


@given(st.permutations(range(STATIONS + POINTS)))
def test_the_order_of_stations_changes_nothing(order):
    model, places, history, _ = small_case()
    model = model.model_copy(update={"variance_scaling": True})
    rank = dict(zip(places.station, order, strict=True))
    straight = shuffled = Belief.prior(model)
    for readings in history:
        reordered = readings[
            np.argsort([rank[name] for name in readings.places.station]).astype(int)
        ]
        straight, _ = assimilate(straight, readings, screen=True)
        shuffled, _ = assimilate(shuffled, reordered, screen=True)
    assert_allclose(
        shuffled.predictive(places).mean(), straight.predictive(places).mean(), rtol=1e-9
    )
    assert_allclose(shuffled.predictive(places).sd(), straight.predictive(places).sd(), rtol=1e-8)


@given(st.lists(st.one_of(st.just(np.nan), st.floats(-5, 3000)), min_size=6, max_size=6))
def test_any_readings_give_a_proper_law(values):
    model, places, history, _ = small_case()
    belief, _ = assimilate(Belief.prior(model), history[0], screen=True)
    (wild,) = simulation.history(places[:STATIONS], [values])
    belief, _ = assimilate(belief, replace(wild, day=history[1].day), screen=True)
    law = belief.predictive(places)
    assert np.all(law.variance > 0)
    assert np.all(np.isfinite(law.mean() + law.sd()))
    assert np.all(law.quantile(0.025) <= law.quantile(0.975))
    assert np.all((law.exceedance(90) >= 0) & (law.exceedance(90) <= law.exceedance(50)))
    assert np.all(law.exceedance(50) <= 1)
