"""Siting's algebra against one dense Gaussian, and its doubt against simulation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.covariates.geography import Geography
from hazefield.pipeline.siting.choice import additions, losses_alone, removals
from hazefield.pipeline.siting.covariance import Covariance
from hazefield.pipeline.siting.doubt import Doubt, SquaredError, deciding_value
from hazefield.pipeline.siting.network import Growing, Network, Shrinking
from hazefield.pipeline.siting.targets import sampled, settled, weigh
from hazefield.pipeline.spatial.grid import Grid
from hazefield.pipeline.spatial.zones import Weights, Zone
from support import dense, simulation

PRESENT, CANDIDATES, TARGETS = np.split(np.arange(24), [6, 14])
EVEN = SquaredError(np.ones(len(TARGETS)), np.ones(len(TARGETS)))


class Case:
    """The first two stations are twins, and so are the first two candidates."""

    def __init__(self):
        table = simulation.scattered(24, seed=5, size=150)
        for twin in (PRESENT[0], CANDIDATES[0]):
            table.iloc[twin + 1, 1:] = table.iloc[twin, 1:]
        self.model, self.points = dense.small_case()[0], simulation.points(table)
        self.dense = dense.Dense(self.model, self.points, 1)

    def network(self, coverage=1.0, seen=1.0):
        coverage, seen = (np.broadcast_to(each, len(PRESENT)) for each in (coverage, seen))
        return Network(Covariance(self.model), self.points[PRESENT], coverage, seen)

    def growing(self):
        return Growing(self.network(), self.points[TARGETS], self.points[CANDIDATES])

    def shrinking(self):
        return Shrinking(self.network(), self.points[TARGETS])

    def given(self, stations):
        """The targets' variances."""
        z = np.full((1, len(self.points)), np.nan)
        z[0, list(stations)] = 0
        return self.dense.posterior(z)[1].diagonal()[TARGETS]

    def relative(self, stations):
        return self.given(stations) / self.given(PRESENT)


@pytest.fixture(scope="module")
def case():
    return Case()


def test_the_variance_is_that_of_dense_conditioning(case):
    _, variance = case.network().kriged(case.points[TARGETS])
    assert_allclose(variance, case.given(PRESENT), rtol=1e-6)


def test_a_station_with_gaps_tells_its_average_over_the_days(case):
    _, variance = case.network([1, 1, 1, 1, 1, 0.3]).kriged(case.points[TARGETS])
    assert_allclose(variance, 0.3 * case.given(PRESENT) + 0.7 * case.given(PRESENT[:-1]), rtol=1e-6)


def test_a_donors_station_lessens_only_the_part_that_the_donor_explains(case):
    _, variance = case.network(seen=[1, 1, 1, 0.7, 0.7, 0.7]).kriged(case.points[TARGETS])
    own, both = case.given(PRESENT[:3]), case.given(PRESENT)
    assert (variance < own).all()
    assert (variance > 0.3 * own + 0.7 * both - 1e-9).all()


def test_each_addition_is_the_best_by_brute_force(case):
    stations = list(PRESENT)
    for number, gain in additions(case.growing(), EVEN, len(CANDIDATES)):
        left = {c: case.relative([*stations, c]).mean() for c in CANDIDATES if c not in stations}
        assert left[CANDIDATES[number]] == pytest.approx(min(left.values()))
        assert gain == pytest.approx(case.relative(stations).mean() - min(left.values()), rel=1e-4)
        stations.append(CANDIDATES[number])
    assert len(stations) == len(PRESENT) + len(CANDIDATES)


def test_additions_keep_apart_while_any_candidate_does(case):
    order = [number for number, _ in additions(case.growing(), EVEN, len(CANDIDATES), 0.1)]
    assert sorted(order) == list(range(len(CANDIDATES)))
    assert order[-1] in (0, 1)


def test_a_twin_adds_least_until_the_other_is_gone(case):
    stations, ranking = list(PRESENT), list(removals(case.shrinking(), EVEN, len(PRESENT)))
    for number, loss in ranking[:-1]:
        rises = {s: case.relative(set(stations) - {s}).mean() for s in stations}
        assert rises[number] == pytest.approx(min(rises.values()))
        assert loss == pytest.approx(rises[number] - case.relative(stations).mean(), rel=1e-4)
        stations.remove(number)
    alone = losses_alone(case.shrinking(), EVEN)
    first, second = (loss for number, loss in ranking if number in (0, 1))
    assert alone[0] == pytest.approx(alone[1])
    assert second > 3 * max(first, alone[0])


@pytest.mark.parametrize(("before", "after"), [(1, 1), (1, 0.6), (1, 0.01), (2.5, 1)])
def test_the_expected_doubt_is_the_brier_score_of_simulated_years(before, after):
    margins, shifts = np.array([[0, -0.7, 1.8]]), np.array([[0, 0.9, 0.4]])
    year, learned, unknown = np.random.default_rng(0).normal(size=(3, 200_000, 1))
    estimate = margins + shifts * year + np.sqrt(before - after) * learned
    is_over = estimate + np.sqrt(after) * unknown > 0
    brier = ((norm.cdf(estimate / np.sqrt(after)) - is_over) ** 2).mean(axis=0)
    doubt = Doubt(np.full(3, 10.0), margins, shifts)
    found = doubt.expected(np.full((3, 1), before), np.full((3, 1), after))
    assert_allclose(found[:, 0], 10 * brier, atol=0.015)


@pytest.mark.parametrize(("days", "highest"), [(365, 36), (366, 36), (73, 8), (1, 1)])
def test_the_day_past_the_allowance_decides(days, highest):
    values = np.random.default_rng(0).permutation(days).reshape(days, 1, 1) + 1.0
    assert deciding_value(values, Limit(50, "day", 35)) == days + 1 - highest
    assert deciding_value(values, Limit(40, "year")) == (days + 1) / 2


GRID = Grid(
    "EPSG:32632", 5e5 + 1e3 * np.arange(40), 5e6 + 1e3 * np.arange(40), np.ones((40, 40), bool)
)


def zone(cells, area):
    weights = Weights(np.array(cells), np.array(area), 100 * np.array(area))
    return Zone("", None, 1, True, weights, weights)


def test_nobody_counts_twice_and_unknown_people_are_not_nobody():
    zones = [zone([0, 1], [1, 0.4]), zone([1, 2], [0.6, 1]), zone([2], [1.0])]
    weighting, _, people = weigh(GRID, zones, Geography())
    assert weighting == "population"
    assert_allclose(people, 100, rtol=0.01)
    assert (
        weigh(GRID, [*zones, replace(zone([3], [1.0]), counted_share=0)], Geography())[0] == "area"
    )


def test_a_sample_stands_for_all_the_weight_where_it_lies():
    cells = np.arange(1600)
    weights = np.where(cells % 3, 0, np.exp(-(cells % 40) / 10))
    some, standing = sampled(GRID, cells, weights, 100)
    assert len(set(some)) == len(some) <= 100
    assert weights[some].all()
    assert standing.sum() == pytest.approx(weights.sum())
    assert standing @ (some % 40) == pytest.approx(weights @ (cells % 40), rel=0.03)


def test_the_emptiest_cells_get_no_station():
    assert settled(np.array([3.0, 60, 0, 25, 4, 8])).tolist() == [0, 60, 0, 25, 0, 8]
