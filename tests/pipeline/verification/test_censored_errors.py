"""A value below a detection limit is never scored as if it had been measured."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from hazefield.pipeline.assimilation.analysis import analyse
from hazefield.pipeline.assimilation.cycle import Analysis
from hazefield.pipeline.assimilation.state import SubdomainState
from hazefield.pipeline.verification import innovations
from support import simulation
from support.dense import small_case

THRESHOLD = 50


def errors_of(state, observations, threshold=THRESHOLD):
    inputs = SimpleNamespace(settings=SimpleNamespace(main_threshold=threshold))
    return innovations.errors_of(Analysis(inputs, None, *analyse(state, observations, False)))


@pytest.fixture(scope="module")
def morning():
    """A state, a day's observations, and the mean and covariance that the state expects of them."""
    model, _, history, _ = small_case()
    state = SubdomainState.prior(model)
    for observations in history[:-1]:
        state, _ = analyse(state, observations, False)
    _, departures = analyse(state, history[-1], False)
    return state, history[-1], departures.forecast.location, departures.innovation.covariance


def test_censored_stations_have_reported_but_have_no_value_to_score(morning):
    state, observations, _, _ = morning
    all_below = simulation.censored(observations, 1000)
    errors = json.loads(json.dumps(errors_of(state, all_below), allow_nan=False))
    assert errors["station"] == observations.points.station.tolist()
    for name in ("standardised", "own_standardised", "crps", "brier"):
        assert set(errors[name]) == {None}
    # A limit below the threshold settles whether that was exceeded.
    assert None not in errors_of(state, all_below, threshold=2000)["brier"]
    record = innovations.Record.of({observations.day: errors})
    assert record.counts.tolist() == [len(observations.values)]
    # So high a limit says nothing, and must not make the forecast look perfect.
    overall, _ = innovations.statistics(record)
    assert overall["coverage"] == pytest.approx(0.95)
    assert overall["variance_ratio"] == pytest.approx(1, abs=1e-3)


def test_scores_are_their_means_over_the_values_that_are_possible(morning):
    """Against the forecast's own draws, of which those below the limits are kept."""
    state, observations, mean, covariance = morning
    scale, sd = state.model.scale, np.sqrt(covariance.diagonal())
    limits = scale.back(mean + sd * np.linspace(-0.5, 0.5, len(mean)))
    z = stats.multivariate_normal(mean, covariance).rvs(400_000, random_state=0)
    y, e = scale.back(z), (z - mean) / sd
    below = y < limits
    given = replace(observations, values=limits / 2, limits=limits)
    overall, by_station = innovations.statistics(
        innovations.Record.of({given.day: errors_of(state, given)})
    )
    by_station = by_station.loc[given.points.station]
    assert by_station["bias"].to_numpy() == pytest.approx(
        y.mean(axis=0) - y.mean(axis=0, where=below), rel=0.02
    )
    assert by_station["coverage"].to_numpy() == pytest.approx(
        (np.abs(e) <= 1.96).mean(axis=0, where=below), abs=0.003
    )
    assert by_station["variance_ratio"].to_numpy() == pytest.approx(
        (e**2).mean(axis=0, where=below), rel=0.02
    )
    v = (z - mean)[below.all(axis=1)]
    joint = np.mean(v * np.linalg.solve(covariance, v.T).T)
    assert overall["variance_ratio"] == pytest.approx(joint, rel=0.02)
