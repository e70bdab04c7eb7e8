import numpy as np
import pytest
from numpy.testing import assert_allclose

from hazefield.pipeline.alerts.settings import Rule
from hazefield.pipeline.assessment import judge
from hazefield.pipeline.assimilation import assimilate
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.state_draws import draw_states
from hazefield.pipeline.zones import Weights
from support.dense import DAYS, Dense, small_case

BACK, LEAD, COUNT = 4, 2, 200_000


@pytest.fixture(scope="module")
def case():
    model, places, history, z = small_case()
    beliefs = [Belief.prior(model)]
    for readings in history:
        beliefs.append(assimilate(beliefs[-1], readings, screen=False)[0])
    future = np.full((LEAD, len(places)), np.nan)
    return beliefs, places, Dense(model, places, DAYS + LEAD).posterior(np.vstack([z, future]))


def test_forecasts_match_the_dense_solution(case):
    beliefs, places, (mean, covariance) = case
    law = beliefs[-1].ahead(LEAD).predictive(places)
    assert_allclose(law.location, mean[-len(places) :], atol=1e-8, rtol=0)
    assert_allclose(law.variance, covariance.diagonal()[-len(places) :], atol=1e-8, rtol=0)


def test_draws_have_the_dense_covariance_across_places_and_days(case):
    """The window holds the day on which a station joins."""
    beliefs, places, (mean, covariance) = case
    random = np.random.default_rng(0)
    draws = draw_states(beliefs[-BACK:], LEAD, COUNT, random).at([places] * (BACK + LEAD), random)
    z = np.log(np.vstack(list(draws)) + beliefs[-1].model.scale.offset)
    mean, covariance = mean[-len(z) :], covariance[-len(z) :, -len(z) :]
    sd = np.sqrt(covariance.diagonal())
    assert np.abs((z.mean(axis=1) - mean) / sd).max() < 4.5 / np.sqrt(COUNT)
    assert np.abs((np.cov(z) - covariance) / np.outer(sd, sd)).max() < 6 / np.sqrt(COUNT)


def outcome(above, today=0, **keys):
    draws = np.where(above, 80.0, 30.0)
    cells = draws.shape[1]
    sample = Weights(np.arange(cells), np.full(cells, 10.0), np.eye(cells)[0] * 1000)
    return judge(Rule(**keys).completed("pm10", 50), draws, today, sample)


def test_a_rule_is_judged_within_each_draw_not_cell_by_cell():
    # Each cell is above in one draw of ten, either in turn or all together.
    in_turn, together = np.eye(10, dtype=bool)[None], np.tile(np.arange(10) == 0, (1, 10, 1))
    assert outcome(in_turn)["probability"] == 1
    assert outcome(together)["probability"] == 0.1
    assert outcome(in_turn, area_km2=20)["probability"] == 0
    assert outcome(together, area_km2=5000)["probability"] == 0.1
    assert outcome(in_turn, population_share=0.5)["probability"] == 0.1


def test_days_running_and_looking_ahead():
    days = np.array([1, 0, 1, 1], dtype=bool)[:, None, None]
    assert outcome(days, today=2, days=2, lead_days=0)["probability"] == 0
    assert outcome(days, today=2, days=2, lead_days=1)["lead"] == 1
    assert outcome(days, today=2, days=3, lead_days=0, averaging="mean")["probability"] == 1
    assert outcome(days, today=0, days=2, lead_days=0)["probability"] == 0
