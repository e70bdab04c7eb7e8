"""A station that has moved from one zone to another speaks for each only while it stood there."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Mask, Matrix
from hazefield.pipeline.base.days import each_day
from hazefield.pipeline.compliance.counted import CountedYear, Hours
from hazefield.pipeline.spatial.stations import StationList


def taken_apart(
    years: Sequence[CountedYear], judged: int, rows_in_zones: Mapping[str, Indices]
) -> list[CountedYear]:
    """These consecutive `years`, with each earlier stay of such a station as a station of its own.

    That has a code like "A < 2020-06-01". Only moves in the last so many `judged` years count.
    `rows_in_zones` has each zone's rows of the station list.
    """
    stations = years[-1].stations
    zones: list[set[str]] = [set() for _ in stations.rows]
    for zone, numbers in rows_in_zones.items():
        for number in numbers.tolist():
            zones[number].add(zone)
    first, last = (
        stations.rows_on(years[-judged:][0].period.first),
        stations.rows_on(years[-1].period.last),
    )
    codes = [row.station for row in stations.rows]
    for start, end in zip(first.tolist(), last.tolist(), strict=True):
        *earlier, _ = (list(stay) for _, stay in groupby(range(start, end + 1), zones.__getitem__))
        for stay in earlier:
            for number in stay:
                codes[number] += f" < {stations.rows[stay[-1] + 1].since}"
    if len(set(codes)) == len(stations.names):
        return list(years)
    rows = zip(stations.rows, codes, strict=True)
    apart = StationList(replace(row, station=code, aliases=()) for row, code in rows)
    return [_spread(year, apart, codes) for year in years]


def _spread(year: CountedYear, apart: StationList, codes: Collection[str]) -> CountedYear:
    """`codes` has the new code of each row of the year's station list."""
    columns = np.array([apart.column[code] for code in codes])
    old = np.zeros(len(apart.names), np.intp)
    old[columns] = [year.stations.column[row.station] for row in year.stations.rows]
    days = each_day(year.period.first, year.period.last)
    standing = columns[[year.stations.rows_on(day) for day in days]]
    is_its: Mask = standing[:, old] == np.arange(len(old))

    def daily(values: Matrix) -> Matrix:
        return np.where(is_its, values[:, old], np.nan)

    def hourly(hours: Hours) -> Hours:
        return replace(hours, values=np.where(is_its[hours.days], hours.values[:, old], np.nan))

    return replace(
        year,
        stations=apart,
        values=daily(year.values),
        left_out={reason: daily(values) for reason, values in year.left_out.items()},
        hours=hourly(year.hours),
        provisional_hours=hourly(year.provisional_hours),
    )
