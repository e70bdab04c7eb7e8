"""Which of the instruments at one position counts for compliance."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from hazefield.pipeline.base.arrays import Mask
from hazefield.pipeline.spatial.points import SAME_POINT_KM
from hazefield.pipeline.spatial.stations import StationList

_STANDING = {True: 2, None: 1, False: 0}


def outranked(stations: StationList, days: Sequence[date], has_values: Mask) -> Mask:
    """`[day, station]`: whether another instrument at its position counts instead.

    `primary` yes outranks an empty cell, and that outranks no. Equals all count. An instrument
    outranks none before its `from`, nor unless it `has_values` in the period: no mark may leave
    a position without a count.
    """
    found = np.zeros((len(days), len(stations.names)), dtype=bool)
    standing = np.array([_STANDING[row.primary] for row in stations.rows])
    if len(set(standing)) < 2:
        return found
    starts = np.array([row.since or date.min for row in stations.rows])
    is_beside = stations.points.distance_km(stations.points) < SAME_POINT_KM
    lower, higher = np.nonzero(is_beside & (standing[:, None] < standing))
    column = np.searchsorted(stations.names, stations.points.station)
    for number, day in enumerate(days):
        holds = np.isin(np.arange(len(standing)), stations.rows_on(day))
        counts = holds & has_values[column] & (starts <= day)
        found[number, column[lower[holds[lower] & counts[higher]]]] = True
    return found


def primary_notes(stations: StationList) -> list[str]:
    """What to tell the user where several instruments at one position are marked."""
    newest = stations.rows_on(date.max)
    marked = stations.points[newest[[stations.rows[n].primary is True for n in newest]]]
    pairs = np.argwhere(np.triu(marked.distance_km(marked) < SAME_POINT_KM, 1))
    return [
        " and ".join(map(stations.directory.label, marked.station[pair].tolist()))
        + " stand at one position and are both primary, so both count. Mark only one."
        for pair in pairs
    ]
