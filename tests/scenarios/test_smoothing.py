"""Smoothing and summaries, as the commands give them, against one dense Gaussian."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

from hazefield.pipeline.base.progress import silent
from hazefield.pipeline.compliance import summary
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.standards import limits_of
from hazefield.pipeline.models.parameters import model_of
from hazefield.workers.period import PeriodRun
from hazefield.workers.snapshot import Snapshot
from support import simulation
from support.dense import Dense
from support.simulation import day
from support.workspace import Workspace

# The second quarter starts on day 22.
DAYS, BORDER, STATIONS = 34, 22, 6
TABLE = simulation.scattered(STATIONS + 3, seed=3)
SETTINGS = {"screening": {"outliers": False}, "risk": {"thresholds": [30]}}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Gaps, an empty day, and a station that joins after the border."""
    values = 30 * np.exp(simulation.log_field(TABLE, DAYS))
    values[np.random.default_rng(1).random(values.shape) < 0.2] = np.nan
    values[BORDER - 1], values[:, STATIONS:], values[: BORDER + 3, 2] = (np.nan,) * 3
    workspace = Workspace(tmp_path_factory.mktemp("project"))
    workspace.configure(**SETTINGS, model={"variance_scaling": False})
    workspace.fill(TABLE[:STATIONS], simulation.as_rows(TABLE, values))
    model = model_of(workspace.json("fit"))
    z = np.log(values + model.scale.offset)
    return workspace, model.scale.offset, *Dense(model, simulation.points(TABLE), DAYS).posterior(z)


def second_quarter(mean, covariance):
    first = BORDER * len(TABLE)
    return mean[first:], covariance[first:, first:]


def test_smoothing_matches_the_dense_solution_across_a_span_border(case):
    workspace, offset, mean, covariance = case
    found = workspace.predict(TABLE, "--smooth")
    assert found["date"].tolist() == [str(day(n)) for n in range(DAYS) for _ in TABLE.index]
    assert_allclose(np.log(found["median"] + offset), mean, rtol=0, atol=1e-8)
    risk = ndtr((mean - np.log(30 + offset)) / np.sqrt(covariance.diagonal()))
    assert_allclose(found["p_exceed"], risk, rtol=0, atol=1e-7)

    part = workspace.predict(TABLE, "--smooth", "--from", day(5), "--to", day(6))
    pd.testing.assert_frame_equal(part, found[45:63].reset_index(drop=True))
    filtered = workspace.predict(TABLE)
    assert np.abs(filtered["median"] - found["median"]).max() > 1
    assert_allclose(filtered["sd"][-9:], found["sd"][-9:], rtol=1e-7)


@pytest.mark.parametrize("sampler", ["at", "at_each"])
def test_a_periods_draws_have_the_dense_mean_and_covariance(case, sampler, monkeypatch):
    monkeypatch.setattr(summary, "PAIRS_OF_DRAWS", 20_000)
    workspace, offset, *posterior = case
    mean, covariance = second_quarter(*posterior)
    with workspace.open() as project:
        period, limits = Period.named("2021-Q2"), limits_of(None, "pm10", 30, 2021)
        draws = PeriodRun(Snapshot(project), period, day(DAYS - 1), limits, silent).draws
    # Each day's points are another object, as they are with daily covariates.
    points = [replace(simulation.points(TABLE)) for _ in draws.days]
    days = getattr(draws.draws, sampler)(points, np.random.default_rng(0))
    z = np.log(np.concatenate(list(days)) + offset)
    sd, point = np.sqrt(covariance.diagonal()), np.arange(len(mean)) % len(TABLE)
    joint = np.equal.outer(point, point) | (sampler == "at")
    assert np.abs((z.mean(axis=1) - mean) / sd).max() < 0.03
    assert np.abs((np.cov(z) - covariance) / np.outer(sd, sd))[joint].max() < 0.04


def test_the_summary_matches_draws_from_the_dense_solution(case, monkeypatch):
    monkeypatch.setattr(summary, "PAIRS_OF_DRAWS", 10_000)
    workspace, offset, *posterior = case
    z = np.random.default_rng(0).multivariate_normal(*second_quarter(*posterior), 20_000)
    values = np.exp(z.reshape(len(z), -1, len(TABLE))) - offset
    for standard, level in ([], 30), (["--standard", "who-2021"], 45):
        points = workspace.write("points.csv", TABLE)
        found = workspace.table("summary", "--period", "2021-Q2", "--at", points, *standard)
        over = (values > level).sum(axis=1)
        assert_allclose(found["mean"], values.mean(axis=(0, 1)), rtol=0.005)
        assert_allclose(found["days_over"], over.mean(axis=0), atol=0.08)
        ends = found[["days_over_lower", "days_over_upper"]].T
        assert_allclose(ends, np.quantile(over, [0.05, 0.95], axis=0), atol=1)
        if standard:
            assert_allclose(found["p_over_allowance"], (over > 3).mean(axis=0), atol=0.015)
