"""The load of dust, in simulation and by hand."""

import numpy as np
import pandas as pd
import pytest

from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.dust import WINDOW_DAYS, Dust, net_loads, without_dust
from hazefield.pipeline.compliance.exposure import Question
from support import simulation

DAYS = 365 + 2 * WINDOW_DAYS


def test_a_load_is_the_value_less_a_percentile_of_the_clean_days_around():
    random = np.random.default_rng(0)
    values = pd.Series(random.lognormal(3, 0.5, 120)).mask(random.random(120) < 0.1)
    is_dusty = pd.Series((random.random(120) < 0.2) | (np.abs(np.arange(120) - 70) < 13))
    level = values.mask(is_dusty).rolling(31, min_periods=7, center=True).quantile(0.4)
    expected = (values - level).clip(lower=0).where(is_dusty)
    found = net_loads(values.to_numpy()[:, None], is_dusty.to_numpy()[:, None], 40)
    np.testing.assert_allclose(found[:, 0], expected)
    assert (is_dusty & values.notna() & expected.isna()).any()


def recovered(seed, load, percentile):
    """The share of a year's added dust that is deducted at the towns."""
    random, stations = np.random.default_rng(seed), simulation.scattered(15, seed, 150)
    season = 1 + 0.4 * np.cos(2 * np.pi * np.arange(DAYS) / 365)[:, None]
    clean = np.where(np.arange(15) < 3, 15, 30) * season
    clean = clean * np.exp(simulation.log_field(stations, DAYS, seed))
    is_dusty = np.convolve(random.random(DAYS) < 0.035, np.ones(3), "same") > 0
    added = (is_dusty * random.gamma(4, load / 4, DAYS))[:, None] * random.normal(
        1, 0.1, clean.shape
    )
    points, values = simulation.points(stations), clean + added
    dust = Dust(
        points[:3], values[:, :3], lambda at: np.tile(is_dusty[:, None], len(at)), percentile
    )
    year = slice(WINDOW_DAYS, -WINDOW_DAYS)
    deducted = values[year] - without_dust(values[year], dust.loads_at(points))
    return deducted[:, 3:].sum() / added[year, 3:].sum()


@pytest.mark.parametrize("load", [20, 50])
def test_the_deduction_recovers_an_added_load_within_a_fifth(load):
    shares = np.array([recovered(seed, load, 50) for seed in range(10)])
    print(f"load {load}: {shares.mean():.2f}, from {shares.min():.2f} to {shares.max():.2f}")
    assert np.abs(shares - 1).max() < 0.2


def test_a_point_takes_the_nearest_stations_whose_own_zone_had_dust():
    points = simulation.points(simulation.stations_at([(0, 0), (5, 0), (60, 0), (1, 0), (400, 0)]))
    values = np.full((DAYS, 3), 10.0)
    values[50], values[60] = [11, 12, 50], [20, 40, np.nan]

    def is_dusty(at):
        listed = np.zeros((DAYS, len(at)), bool)
        listed[50], listed[60] = ~np.isin(at.station, ["S00", "S01"]), True
        return listed

    loads = Dust(points[:3], values, is_dusty, 50).loads_at(points)
    np.testing.assert_array_equal(loads[50 - WINDOW_DAYS], [0, 0, 40, 40, np.nan])
    np.testing.assert_array_equal(loads[60 - WINDOW_DAYS], [20, 20, 20, 20, np.nan])


@pytest.mark.parametrize("limit", [Limit(30, "day", 20), Limit(24, "year")])
def test_the_maps_deduction_is_that_of_a_station(limit):
    random = np.random.default_rng(1)
    values = random.lognormal(3.1, 0.5, (80, 5, 200))
    loads = random.uniform(0, 30, (80, 5)) * (random.random((80, 1)) < 0.1)
    net = np.maximum(values - loads[:, :, None], 0)
    if limit.period == "day":
        expected = (np.floor(net + 0.5) > 30).sum(axis=0) > 20
    else:
        expected = np.floor(net.mean(axis=0) + 0.5) > 24
    margin = Question(limit, lambda _: loads).margin(values, np.arange(5), 1)
    np.testing.assert_array_equal(margin > 0, expected)
    assert 0.1 < expected.mean() < 0.9
