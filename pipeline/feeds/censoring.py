"""The mean of values of which some are below a detection limit."""

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Mask, Vector


def censored_means(
    groups: Indices, count: int, values: Vector, censored: Mask, halved: Mask | bool
) -> tuple[Vector, Mask]:
    """`[group]`: the mean of its `values[row]` that are not NaN, and whether that is censored.

    A censored value is a limit, and counts as half of it. If at least half of a group is censored
    and its mean is under their limit, the result is that limit, censored.

    Values that are `halved` already count as written. Their mean is censored only if all are.
    """
    is_valid = ~np.isnan(values)
    is_below, is_limit = censored & is_valid, censored & is_valid & ~np.asarray(halved)
    valid, below, limits = (
        np.bincount(groups[rows], minlength=count) for rows in (is_valid, is_below, is_limit)
    )
    total = np.bincount(groups, np.where(is_valid & ~is_limit, values, 0), count)
    means: Vector = np.full(count, np.nan)
    if not limits.any():
        return np.divide(total, valid, means, where=valid > 0), (below == valid) & (valid > 0)
    summed = np.bincount(groups, np.where(is_limit, values, 0), count)
    limit = summed / np.maximum(limits, 1)
    np.divide(total + summed / 2, valid, means, where=valid > 0)
    is_under = (limits > 0) & (2 * limits >= valid) & (means < limit)
    return np.where(is_under, limit, means), is_under | ((below == valid) & (valid > 0))
