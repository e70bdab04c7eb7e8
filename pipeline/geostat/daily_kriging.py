"""The baseline: ordinary kriging, day by day, with one exponential variogram for all days."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import nnls

from hazefield.pipeline.arrays import Matrix, Vector
from hazefield.pipeline.geostat.matern import matern
from hazefield.pipeline.history import History, as_table, network_of
from hazefield.pipeline.places import Places

LAG_COUNT = 15


@dataclass(frozen=True)
class Variogram:
    """γ(d) = nugget + sill · (1 − exp(−2d/r))."""

    nugget: float
    sill: float
    range_km: float

    def covariance(self, a: Places, b: Places) -> Matrix:
        return self.sill * matern(a.distance_km(b), self.range_km, 0.5)


def pooled_variogram(history: History) -> Variogram:
    """Matheron's estimate over same-day pairs, fitted with weights pairs / distance."""
    network = network_of(history)
    table = as_table(history, network)
    values, present = np.nan_to_num(table), np.isfinite(table).astype(np.float64)
    upper = np.triu_indices(len(network), 1)
    squares = (values**2).T @ present
    halves = ((squares + squares.T) / 2 - values.T @ values)[upper]
    pairs = (present.T @ present)[upper]
    distance = network.distance_km(network)[upper]
    if not pairs.any() or distance.max() == 0:
        return Variogram(max(float(values[present > 0].var()), 1e-12), 0, 1)

    reach = max(distance.max() / 2, distance[pairs > 0].min() * 1.01)
    lag = (distance / reach * LAG_COUNT).astype(np.intp)
    counts, sums, lengths = (
        np.bincount(lag, weights)[:LAG_COUNT] for weights in (pairs, halves, pairs * distance)
    )
    used = counts > 0
    lags, semivariance = lengths[used] / counts[used], sums[used] / counts[used]
    weights = np.sqrt(counts[used] / np.maximum(lags, reach / LAG_COUNT / 2))

    def fit_at(range_km: float) -> tuple[float, Variogram]:
        basis = np.column_stack([np.ones(len(lags)), 1 - matern(lags, range_km, 0.5)])
        (nugget, sill), misfit = nnls(basis * weights[:, None], semivariance * weights)
        return misfit, Variogram(max(nugget, 1e-6 * sill, 1e-12), sill, range_km)

    candidates = map(fit_at, np.geomspace(reach / 50, reach * 10, 80).tolist())
    return min(candidates, key=lambda candidate: candidate[0])[1]


def ordinary_kriging(
    variogram: Variogram, known: Places, values: Vector, at: Places
) -> tuple[Vector, Vector]:
    """The mean and variance of a new reading at each place."""
    covariance = variogram.covariance(known, known) + variogram.nugget * np.eye(len(known))
    cross = variogram.covariance(known, at)
    factor = cho_factor(covariance, lower=True)
    simple, unit = cho_solve(factor, cross), cho_solve(factor, np.ones(len(known)))
    shortfall = 1 - simple.sum(axis=0)
    mean = values @ simple + shortfall * (values @ unit) / unit.sum()
    explained = np.sum(cross * simple, axis=0) - shortfall**2 / unit.sum()
    return mean, np.maximum(variogram.sill + variogram.nugget - explained, 0)
