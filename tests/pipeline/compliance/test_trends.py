"""Trends, against SciPy and against simulations with a known slope."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hazefield.pipeline.base.days import each_day
from hazefield.pipeline.compliance import trends
from hazefield.pipeline.compliance.monthly import MonthlyMeans, zone_means
from hazefield.pipeline.compliance.trends import trend_of
from hazefield.pipeline.spatial.stations import Station, StationList
from support import trending

STATION = Station("A", 9, 45)
YEARS = np.arange(72) / 12
WINTER = np.cos(2 * np.pi * YEARS)


def test_the_line_is_scipys_through_the_deseasonalised_months():
    trend = trend_of(trending.monthly(np.random.default_rng(0), 6, 0.3, gaps=True))
    known = np.isfinite(trend.deseasonalised)
    theirs = stats.theilslopes(trend.deseasonalised[known], YEARS[known], method="joint")
    assert_allclose(trend.slope, theirs.slope)
    assert_allclose(trend.line[known], theirs.intercept + theirs.slope * YEARS[known])


def test_without_correlation_the_margin_is_that_of_least_squares(monkeypatch):
    monkeypatch.setattr(trends, "CORRELATIONS", np.zeros(1))
    means = trending.monthly(np.random.default_rng(0), 6, 0)
    levels = np.tile(np.eye(12), (6, 1))
    design = np.column_stack([YEARS, levels, YEARS * WINTER, YEARS * np.sin(2 * np.pi * YEARS)])
    variance = np.linalg.lstsq(design, means, rcond=None)[1][0] / (72 - 15)
    error = np.sqrt(variance * np.linalg.inv(design.T @ design)[0, 0])
    trend = trend_of(means)
    assert_allclose(trend.upper - trend.slope, stats.t.ppf(0.975, 72 - 15) * error)


@pytest.mark.parametrize("is_proportional", [False, True])
@pytest.mark.parametrize("years", [2, 6])
def test_the_seasons_absorb_nothing_of_the_trend(years, is_proportional):
    trend = trend_of(trending.expected(YEARS[: 12 * years], is_proportional))
    assert_allclose([trend.lower, trend.slope, trend.upper], trending.SLOPE)


def test_the_least_record_has_nine_calendar_months_twice():
    means = trending.monthly(np.random.default_rng(0), 3, 0)
    assert trend_of(means[:20]) is None
    assert trend_of(np.full(36, np.nan)) is None
    short, long = trend_of(means[:21]), trend_of(means)
    assert short.upper - short.lower > long.upper - long.lower > 0
    assert trend_of(np.zeros(36)).upper == 0


def test_a_month_needs_three_quarters_of_its_days_at_one_position():
    days = each_day(date(2021, 1, 1), date(2021, 6, 30))
    values = np.ones((len(days), 1))
    values[:8] = values[31:38] = np.nan  # 23 of January's 31 days are left, and 21 of 28
    rows = [STATION, replace(STATION, since=date(2021, 3, 15), instrument="teom")]
    rows.append(replace(STATION, since=date(2021, 5, 15), lon=9.1))
    found = MonthlyMeans.of(days, values, StationList(rows))
    assert found.points.lon.tolist() == [9, 9.1]
    assert_array_equal(found.means.T, [[np.nan, 1, 1, 1, np.nan, np.nan], [np.nan] * 5 + [1]])


def test_a_zone_without_gaps_has_the_plain_mean():
    means = np.random.default_rng(0).uniform(10, 50, (36, 4))
    assert_allclose(zone_means(means)[0], means.mean(axis=1))


@pytest.mark.parametrize("absent", [slice(0, 31), slice(40, None)], ids=["opens", "closes"])
def test_a_dirty_station_that_comes_or_goes_makes_no_trend(absent):
    means = np.column_stack([20 + 5 * WINTER, 60 + 35 * WINTER])
    whole = means.mean(axis=1)
    means[absent, 1] = np.nan
    assert abs(trend_of(np.nanmean(means, axis=1)).slope) > 2
    assert_allclose(zone_means(means)[0], whole)


def test_stations_that_never_overlap_are_not_joined():
    means = np.column_stack([np.where(YEARS < 2.5, 60, np.nan), np.where(YEARS > 2.5, 20, np.nan)])
    series, is_used = zone_means(means)
    assert_allclose(series, means[:, 1])
    assert is_used.tolist() == [False, True]


def coverage(all_means):
    found = [trend for trend in map(trend_of, all_means) if trend]
    return np.mean([trend.lower <= trending.SLOPE <= trend.upper for trend in found])


def test_intervals_cover_the_truth():
    rng = np.random.default_rng(1)
    series = (trending.monthly(rng, 5, each, gaps=True) for each in np.linspace(0, 0.6, 600))
    assert 0.92 < coverage(series) < 0.98


def assert_about_95(share, years, label, is_too_wide):
    """A miss is expected where it is known, and fails anywhere else. So does a cure."""
    print(f"\n{years} years, {label}: {share:.1%}")
    assert share > 0.92
    assert (share >= 0.98) == is_too_wide
    if is_too_wide:
        pytest.xfail(f"{share:.1%}: a short record cannot rule out a strong correlation")


@pytest.mark.slow
@pytest.mark.parametrize("is_proportional", [True, False])
@pytest.mark.parametrize("correlation", [0, 0.3, 0.6])
@pytest.mark.parametrize("years", [2, 3, 5, 10])
def test_coverage_of_monthly_series(years, correlation, is_proportional):
    rng = np.random.default_rng([years, round(10 * correlation), is_proportional])
    gaps = not is_proportional and years > 2  # two years with such gaps are too short
    series = (trending.monthly(rng, years, correlation, is_proportional, gaps) for _ in range(2000))
    is_too_wide = (years, correlation) in {(2, 0), (2, 0.3), (3, 0)}
    assert_about_95(coverage(series), years, f"AR(1) {correlation}, gaps {gaps}", is_too_wide)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.7, 0.9])
@pytest.mark.parametrize("years", [2, 3, 5, 10])
def test_coverage_of_daily_series(years, correlation):
    rng = np.random.default_rng([years, round(10 * correlation)])
    days = each_day(date(2011, 1, 1), date(2010 + years, 12, 31))
    values = np.column_stack([trending.daily(rng, len(days), correlation) for _ in range(2000)])
    stations = StationList(replace(STATION, station=str(number)) for number in range(2000))
    means = MonthlyMeans.of(days, values, stations).means.T
    is_too_wide = (years, correlation) in {(2, 0.7), (2, 0.9), (3, 0.9)}
    assert_about_95(coverage(means), years, f"daily AR(1) {correlation}", is_too_wide)
