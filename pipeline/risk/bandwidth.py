"""Kernel regression over days, and its plug-in bandwidth.

The kernel is Epanechnikov's, K(u) = max(1 − u², 0), so a bandwidth of b days reaches less than
b days each way. Series are the columns of `[day, station]`, with NaN for a gap.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import rankdata

from hazefield.pipeline.arrays import Matrix, Vector
from hazefield.pipeline.days import RISK_REACH

NARROWEST, WIDEST = 2.0, RISK_REACH.days + 1.0
FEWEST_READINGS = 14
ITERATIONS = 11


def kernel(lags: Vector, bandwidths: Vector) -> Matrix:
    """`[lag, station]`."""
    return np.maximum(1 - (lags[:, None] / bandwidths) ** 2, 0)


def weighted_mean(values: Matrix, weights: Matrix) -> Vector:
    """Over the days that have a value; NaN where none of them has any weight."""
    weights = np.where(np.isnan(values), 0, weights)
    total = weights.sum(axis=0)
    mean: Vector = np.nansum(weights * values, axis=0) / np.where(total > 0, total, np.nan)
    return mean


def regress(values: Matrix, row: int, bandwidths: Vector) -> Vector:
    """Nadaraya-Watson at one day: Σ K((i − t)/b)·y(i) / Σ K((i − t)/b)."""
    near = np.arange(max(row - RISK_REACH.days, 0), min(row + RISK_REACH.days + 1, len(values)))
    return weighted_mean(values[near], kernel((near - row).astype(np.float64), bandwidths))


def rank_bandwidths(values: Matrix) -> Vector:
    """Ranks are the indicators summed over all thresholds, so one bandwidth serves them all."""
    return plug_in(rankdata(values, axis=0, nan_policy="omit"))


def plug_in(values: Matrix, widest: float = WIDEST) -> Vector:
    """The iterated plug-in rule, for each series: b⁵ = 15·σ² / mean(m″²).

    σ² comes from second differences. The curvature m″ comes from a local quadratic, whose
    bandwidth is the last b times n^(1/10). Too short a series gets the widest bandwidth.
    """
    bandwidths = np.full(values.shape[1], widest)
    enough = np.isfinite(values).sum(axis=0) >= FEWEST_READINGS
    if not enough.any():
        return bandwidths
    values = values[:, enough]
    present = np.isfinite(values)
    counts = present.sum(axis=0)
    squares = np.diff(values, 2, axis=0) ** 2
    triples = np.isfinite(squares).sum(axis=0)
    noise = np.nansum(squares, axis=0) / (6 * np.maximum(triples, 1))

    inflation = counts**0.1
    margin = int(widest * inflation.max())
    lags = np.arange(-margin, margin + 1.0)
    days = np.arange(-margin, len(values) + margin)
    bridged = [
        np.interp(days, np.flatnonzero(known), series[known])
        for series, known in zip(values.T, present.T, strict=True)
    ]
    around = sliding_window_view(np.array(bridged), len(lags), axis=1)
    chosen = np.full(len(counts), NARROWEST)
    for _ in range(ITERATIONS):
        curvature = np.einsum("sdl,sl->ds", around, _second_derivative(lags, chosen * inflation))
        roughness = np.sum(curvature**2 * present, axis=0) / counts
        chosen = np.clip((15 * noise / np.maximum(roughness, 1e-30)) ** 0.2, NARROWEST, widest)
    bandwidths[enough] = np.where(triples > 0, chosen, widest)
    return bandwidths


def _second_derivative(lags: Vector, bandwidths: Vector) -> Matrix:
    """`[station, lag]`: the weights that give a local quadratic's m″."""
    weights = kernel(lags, bandwidths)
    squares = lags[:, None] ** 2
    centred = weights * (squares - (weights * squares).sum(axis=0) / weights.sum(axis=0))
    return np.ascontiguousarray((2 * centred / (centred * squares).sum(axis=0)).T)
