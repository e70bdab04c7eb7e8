"""The load of natural dust, by the method of Escudero et al. (2007) and SEC(2011) 208.

On a dust day, a regional background station's load is its value less its usual level, which is a
percentile of the dust-free days around. Other points take the load of such stations near them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hazefield.pipeline.base.arrays import Mask, Matrix
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.stations import is_background

WINDOW_DAYS = 15
LEAST_CLEAN_DAYS = 7
NEAREST = 3
REACH_KM = 150


def regional_background(points: Points, has_values: Mask) -> Mask:
    """`[point]`: the rural background stations with values or, if there is none, the suburban."""
    rural, suburban = (
        has_values & is_background(points.type) & (points.area == area)
        for area in ("rural", "suburban")
    )
    chosen: Mask = rural if rural.any() else suburban
    return chosen


def net_loads(values: Matrix, is_dusty: Mask, percentile: float) -> Matrix:
    """max(value − level, 0) on dust days, in µg/m³. All arrays are `[day, station]`.

    The level is the `percentile` of the station's days without dust within `WINDOW_DAYS`. A load is
    NaN on other days, without a value, or with fewer than `LEAST_CLEAN_DAYS` to go by.
    """
    clean = np.where(is_dusty, np.nan, values)
    loads = np.full(values.shape, np.nan)
    for day in np.flatnonzero(is_dusty.any(axis=1)).tolist():
        window = clean[max(day - WINDOW_DAYS, 0) : day + WINDOW_DAYS + 1]
        known = is_dusty[day] & (np.isfinite(window).sum(axis=0) >= LEAST_CLEAN_DAYS)
        if known.any():
            level = np.nanpercentile(window[:, known], percentile, axis=0)
            loads[day, known] = np.maximum(values[day, known] - level, 0)
    return loads


@dataclass(frozen=True)
class Dust:
    """A year's dust. Its days run from `WINDOW_DAYS` before the year to as many after it."""

    background: Points
    values: Matrix  # `[day, background station]` in µg/m³
    is_dusty: Callable[[Points], Mask]  # `[day, point]`, by the agency's list
    percentile: float
    _loads: dict[bytes, Matrix] = field(default_factory=dict, compare=False, repr=False)

    def days_at(self, points: Points) -> Mask:
        """`[day of the year, point]`: whether it is on the list."""
        return self.is_dusty(points)[WINDOW_DAYS:-WINDOW_DAYS]

    def loads_at(self, points: Points) -> Matrix:
        """`[day of the year, point]` in µg/m³: 0 without dust, and NaN where nothing tells.

        It is the median of the `NEAREST` background stations within `REACH_KM` that have a load on
        that day. Those whose own zone is on the list that day go before all others.
        """
        is_dusty, theirs = self.is_dusty(points), self.is_dusty(self.background)
        loads = np.where(is_dusty, np.nan, 0)
        distance = points.distance_km(self.background)
        distance[distance > REACH_KM] = np.inf
        lists, group = np.unique(is_dusty, axis=1, return_inverse=True)
        for number, days in enumerate(lists.T):
            if (key := days.tobytes()) not in self._loads:
                self._loads[key] = net_loads(self.values, theirs | days[:, None], self.percentile)
            some = group.ravel() == number
            for day in np.flatnonzero(days).tolist():
                known = self._loads[key][day]
                tiers = np.isfinite(known) & theirs[day], np.isfinite(known)
                loads[day, some] = _of_the_nearest(known, distance[some], tiers)
        return loads[WINDOW_DAYS:-WINDOW_DAYS]


def _of_the_nearest(loads: Matrix, distance: Matrix, tiers: Sequence[Mask]) -> Matrix:
    """`[point]`, from the first of the `tiers` of stations that has any within reach."""
    found = np.full(len(distance), np.nan)
    for usable in filter(np.any, reversed(tiers)):
        apart = distance[:, usable]
        nearest = apart.argsort(axis=1, kind="stable")[:, :NEAREST]
        is_near = np.isfinite(np.take_along_axis(apart, nearest, axis=1))
        some = is_near.any(axis=1)
        found[some] = np.nanmedian(np.where(is_near, loads[usable][nearest], np.nan)[some], axis=1)
    return found


def without_dust(values: Matrix, loads: Matrix) -> Matrix:
    """The `values` less their `loads`, but not below 0. An unknown load deducts nothing."""
    net: Matrix = values - np.clip(values, 0, np.nan_to_num(loads))
    return net
