"""Kriging with next to no nugget."""

import numpy as np
import pytest
from pykrige import OrdinaryKriging

from hazefield.pipeline.geostat.flexible import Flexible
from hazefield.pipeline.geostat.ordinary import krige
from hazefield.pipeline.geostat.variograms import Isotropic


def along(*east):
    return np.column_stack([east, np.zeros(len(east))])


def bare(shape, range_km=10, **keys):
    return Isotropic(shape=shape, range_km=range_km, **{"nugget": 0, "sill": 4} | keys)


@pytest.mark.parametrize(
    "variogram",
    [
        *(bare("gaussian", range_km) for range_km in (3, 10, 100)),
        bare("gaussian", nugget=1e-6),
        bare("gaussian", sill=4e6),
        bare("matern", smoothness=2.5),
        bare("bessel"),
    ],
)
@pytest.mark.parametrize("count", [2, 4])
def test_near_stations_that_disagree_do_not_swing_the_surface(variogram, count):
    points, values = along(0, 0.01, 5, 10)[:count], np.array([30, 34, 32, 31.0])[:count]
    mean, variance = krige(variogram, points, values, along(2))
    assert 30 < mean[0] < 34
    for exact in (True, False):
        means, variances = krige(
            variogram, points, values, along(2, *np.linspace(-5, 15, 1200)), exact=exact
        )
        assert (means[0], variances[0]) == pytest.approx((mean[0], variance[0]), rel=1e-3)
        assert 28 < means.min() < means.max() < 36


def test_one_such_pair_is_found_in_a_large_network():
    points = np.vstack([np.mgrid[0:120:10.0, 0:120:10.0].reshape(2, -1).T, [[50.01, 50.01]]])
    values = np.random.default_rng(0).uniform(30, 34, len(points))
    values[[65, -1]] = 30, 34
    mean, _ = krige(bare("gaussian"), points, values, np.array([[53, 53.0], [47, 47]]))
    assert mean == pytest.approx(32, abs=2)


@pytest.mark.parametrize(
    "variogram",
    [
        *map(bare, ("exponential", "gaussian", "spherical", "linear")),
        Flexible(nugget=0, cell_km=(4, 4), coefficients=((1, 2), (2, 1))),
    ],
)
def test_stations_at_one_point_give_their_mean_there(variogram):
    mean, _ = krige(variogram, along(7, 0, 0, 15), np.array([25, 20, 40, 35.0]), along(0))
    assert mean[0] == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize(
    ("shape", "their_range", "gap"),
    [("exponential", 15, 0.01), ("spherical", 10, 0.01), ("gaussian", 17.5 / np.sqrt(2), 4)],
)
def test_a_well_posed_problem_keeps_its_nugget_of_zero(shape, their_range, gap):
    random = np.random.default_rng(0)
    points = np.vstack([np.mgrid[0:40:8.0, 0:40:8.0].reshape(2, -1).T, [[gap, 0]]])
    values, at = random.normal(30, 5, len(points)), random.uniform(0, 32, (50, 2))
    theirs = {"psill": 4, "range": their_range, "nugget": 0}
    peer = OrdinaryKriging(*points.T, values, variogram_model=shape, variogram_parameters=theirs)
    ours = krige(bare(shape), points, values, at)
    np.testing.assert_allclose(ours, peer.execute("points", *at.T), rtol=0, atol=1e-8)
