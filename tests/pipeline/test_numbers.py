"""Closed forms: the way back from the log scale, ranges, distances and spans."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from hazefield.pipeline.days import DAY, last_day_affected_by, span_of
from hazefield.pipeline.geostat.daily_kriging import ordinary_kriging, pooled_variogram
from hazefield.pipeline.geostat.variograms import Isotropic
from hazefield.pipeline.models.transform import Predictive, Transform
from hazefield.pipeline.places import Places
from support import simulation


def law(location, sd, offset):
    return Predictive(np.array([location]), np.array([sd**2]), Transform(offset=offset, floor=0.1))


def test_a_plain_log_normal():
    plain = law(np.log(40), 0.5, 0)
    assert plain.mean()[0] == pytest.approx(45.3, abs=0.05)
    assert plain.sd()[0] == pytest.approx(24.2, abs=0.05)
    assert plain.exceedance(50)[0] == pytest.approx(0.328, abs=0.0005)


@settings(max_examples=30)
@given(st.floats(2, 5), st.floats(0.05, 1), st.floats(1, 20))
def test_moments_of_the_clipped_law_match_quadrature(location, sd, offset):
    def moment(power):
        def integrand(z):
            return (np.exp(z) - offset) ** power * stats.norm.pdf(z, location, sd)

        low = max(np.log(offset), location - 12 * sd)
        return integrate.quad(integrand, low, max(low, location + 12 * sd))[0]

    shifted = law(location, sd, offset)
    assert shifted.mean()[0] == pytest.approx(moment(1), abs=1e-6)
    assert shifted.sd()[0] == pytest.approx(np.sqrt(moment(2) - moment(1) ** 2), abs=1e-4)


def test_crps_matches_the_log_normal_closed_form():
    location, sd, value = np.log(40), 0.4, 55.0
    z = (np.log(value) - location) / sd
    tail = stats.norm.cdf(z - sd) + stats.norm.cdf(sd / np.sqrt(2)) - 1
    exact = value * (2 * stats.norm.cdf(z) - 1) - 2 * np.exp(location + sd**2 / 2) * tail
    assert law(location, sd, 0).crps(np.array([value]))[0] == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize(("range_km", "expected"), [(20, 30.305), (20 / 3, 32.276)])
def test_the_range_is_r_in_exp_of_minus_two_d_over_r(range_km, expected):
    line = simulation.places(simulation.stations_at([(0, 0), (10, 0), (2.5, 0)]))
    variogram = Isotropic(shape="exponential", nugget=0, sill=1, range_km=range_km)
    mean, _ = ordinary_kriging(variogram, line[:2], np.array([20.0, 60.0]), line[2:])
    assert mean[0] == pytest.approx(expected, abs=0.001)


def test_distances_are_true_at_sixty_degrees_north():
    known, cell = Places.of([10.2, 10], [60, 60.1]), Places.of([10], [60])
    assert_allclose(cell.distance_km(known), [[11.160, 11.141]], atol=0.001)
    mean, _ = ordinary_kriging(
        Isotropic(shape="exponential", nugget=0, sill=1, range_km=50),
        known,
        np.array([20.0, 60.0]),
        cell,
    )
    assert mean[0] == pytest.approx(40, abs=0.05)


def test_ordinary_kriging_solves_the_lagrange_system():
    places, values = simulation.places(simulation.scattered(9)), np.arange(7.0) ** 2
    variogram, known, at = (
        Isotropic(shape="exponential", nugget=2, sill=30, range_km=80),
        places[:7],
        places[7:],
    )
    system = np.ones((8, 8))
    system[:7, :7], system[7, 7] = 30 * np.exp(-known.distance_km(known) / 40) + 2 * np.eye(7), 0
    right = np.vstack([30 * np.exp(-known.distance_km(at) / 40), np.ones(2)])
    weights = np.linalg.solve(system, right)
    mean, variance = ordinary_kriging(variogram, known, values, at)
    assert_allclose(mean, values @ weights[:7])
    assert_allclose(variance, 32 - np.sum(weights * right, axis=0))


def test_the_pooled_variogram_recovers_a_simulated_one():
    table = simulation.scattered(60, size=300)
    values = simulation.autoregression(table, 600, np.random.default_rng(0), 40, 8, 120, 0)
    found = pooled_variogram(simulation.history(simulation.places(table), values))
    assert_allclose([found.nugget, found.sill, found.range_km], [8, 40, 120], rtol=0.15)


@given(st.dates(date(2018, 1, 1), date(2021, 1, 1)), st.lists(st.integers(-200, 200), max_size=4))
def test_a_day_reaches_at_most_half_a_year_ahead(day, offsets):
    starts = [day + DAY * offset for offset in offsets]
    later = (day + DAY * offset for offset in range(400))
    reached = [other for other in later if span_of(other, starts).origin <= day]
    assert max(reached) <= last_day_affected_by(day)
    assert len(reached) <= 182
