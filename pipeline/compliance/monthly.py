"""The monthly means of stations and of zones, free of the steps that a changing network makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from hazefield.pipeline.base.arrays import Indices, Mask, Matrix, Vector
from hazefield.pipeline.spatial.points import SAME_POINT_KM, Points
from hazefield.pipeline.spatial.stations import StationList

LEAST_SHARE_OF_DAYS = 0.75
# A station with fewer months would set the level of only some of a zone's calendar months.
LEAST_MONTHS_FOR_ZONE = 12


@dataclass(frozen=True)
class MonthlyMeans:
    """A record is a station's values at one position, so a station that moved has several."""

    months: NDArray[np.datetime64]  # `[month]`, consecutive
    points: Points  # `[record]`, in the order of the stations' codes
    means: Matrix  # `[month, record]` in µg/m³; NaN where too few days have a value

    @classmethod
    def of(cls, days: Sequence[date], values: Matrix, stations: StationList) -> Self:
        """From `values[day, station]` in µg/m³ on consecutive days, with NaN for none."""
        day, column = np.nonzero(np.isfinite(values))
        rows = _first_at_position(stations)[np.array(list(map(stations.rows_on, days)))]
        records, record = np.unique(rows[day, column], return_inverse=True)
        months, month = np.unique(np.array(days, "datetime64[M]"), return_inverse=True)
        count, total = np.zeros((2, len(months), len(records)))
        np.add.at(count, (month[day], record), 1)
        np.add.at(total, (month[day], record), values[day, column])
        lengths = ((months + 1).astype("datetime64[D]") - months).astype(int)
        is_full = count >= LEAST_SHARE_OF_DAYS * lengths[:, None]
        return cls(months, stations.points[records], total / np.where(is_full, count, np.nan))


def _first_at_position(stations: StationList) -> Indices:
    """`[row]`: the same station's earliest row at that position. A new instrument is no move."""
    first = np.arange(len(stations.rows))
    codes, counts = np.unique(stations.points.station, return_counts=True)
    for code in codes[counts > 1]:
        rows = np.flatnonzero(stations.points.station == code)
        points = stations.points[rows]
        first[rows] = rows[(points.distance_km(points) < SAME_POINT_KM).argmax(axis=1)]
    return first


def zone_means(means: Matrix) -> tuple[Vector, Mask]:
    """The mean `[month]` of `means[month, record]` as if all had always measured, and those used.

    For each calendar month, least squares fits y = a(record) + z(year), and the zone's value is
    z plus the mean of a. So only a record's own changes move it: one that opens or closes brings
    neither its level nor its seasons. Without gaps, this is the plain mean. Levels can be compared
    only between records that overlap, so the longest chain of such records is taken.
    """
    is_known = np.isfinite(means)
    is_known &= is_known.sum(axis=0) >= LEAST_MONTHS_FOR_ZONE
    is_known = _longest_chain(is_known)
    series, is_used = np.full(len(means), np.nan), np.zeros(means.shape[1], bool)
    for month in range(12):
        year, record = np.nonzero(_longest_chain(is_known[month::12]))
        if not len(year):
            continue
        years, records = np.unique(year), np.unique(record)
        design = np.hstack([year[:, None] == years, record[:, None] == records]).astype(float)
        fitted = np.linalg.lstsq(design, means[month::12][year, record], rcond=None)[0]
        series[month + 12 * years] = fitted[: len(years)] + fitted[len(years) :].mean()
        is_used[records] = True
    return series, is_used


def _longest_chain(is_known: Mask) -> Mask:
    """`[time, record]`, with only the largest set of times that records link to each other."""
    if not is_known.any():
        return is_known
    _, chain = connected_components(is_known @ is_known.T, directed=False)
    longest = np.bincount(chain, is_known.any(axis=1)).argmax()
    kept: Mask = is_known & (chain == longest)[:, None]
    return kept
