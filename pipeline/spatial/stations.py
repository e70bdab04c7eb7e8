"""The station list: where each station stood on each day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from hazefield.pipeline.base.arrays import Indices, Mask
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.points import Points


@dataclass(frozen=True)
class Station:
    """One row of a station list. A station that moved has a row for each position.

    `station` is its code, and `aliases` are its other codes. The `name` is only for people, so
    rows that differ in nothing else are equal. `primary` is None where the list does not say.
    """

    station: str
    lon: float
    lat: float
    altitude_m: float | None = None
    type: str = ""
    area: str = ""
    instrument: str = ""
    since: date | None = None
    name: str = field(default="", compare=False)
    aliases: tuple[str, ...] = ()
    primary: bool | None = None


def row_order(row: Station) -> tuple[str, date]:
    """A sort key: by code, and then by the day from which the row holds."""
    return row.station, row.since or date.min


def is_background(types: ArrayLike) -> Mask:
    """For each type, whether a map stands for such a station: a background or an untyped one."""
    return np.isin(np.asarray(types, np.str_), ["background", ""])


def points_of(rows: Sequence[Station]) -> Points:
    """A point for each row, with its altitude, type and area."""
    return Points.of(
        [row.lon for row in rows],
        [row.lat for row in rows],
        station=[row.station for row in rows],
        altitude=[np.nan if row.altitude_m is None else row.altitude_m for row in rows],
        type=[row.type for row in rows],
        area=[row.area for row in rows],
    )


class StationList:
    """Rows in a fixed order, so that the order of a file changes nothing.

    An unknown altitude is the nearest station's. A station's earliest row also covers the days
    before its date. `stated` has the rows as they were given, and `stated_altitudes` is `[row]`.
    `names` are the stations' codes; the `directory` knows their aliases and what they are called.
    """

    def __init__(self, rows: Iterable[Station], borrow_altitudes: bool = True) -> None:
        self.stated = sorted(rows, key=row_order)
        self.rows = list(self.stated)
        unknown = [number for number, row in enumerate(self.rows) if row.altitude_m is None]
        known = [row for row in self.rows if row.altitude_m is not None]
        if borrow_altitudes and known and unknown:
            _, nearest = points_of(known).nearest(points_of([self.rows[n] for n in unknown]), 1)
            for number, donor in zip(unknown, nearest[:, 0].tolist(), strict=True):
                self.rows[number] = replace(self.rows[number], altitude_m=known[donor].altitude_m)
        self.points = points_of(self.rows)
        self.stated_altitudes = points_of(self.stated).altitude
        self.names = sorted({row.station for row in self.rows})
        self.directory = Directory(self.rows)
        self.column = {name: column for column, name in enumerate(self.names)}
        self._earliest = np.unique(self.points.station, return_index=True)[1]
        self._moves = sorted(set(range(len(self.rows))) - set(self._earliest.tolist()))

    def rows_on(self, day: date) -> Indices:
        """For each of `names`, the number of the row that holds on that day."""
        numbers = self._earliest.copy()
        for number in self._moves:
            row = self.rows[number]
            if (row.since or date.min) <= day:
                numbers[self.column[row.station]] = number
        return numbers

    def on(self, day: date) -> Points:
        """For each of `names`, the point at which it stood on that day."""
        return self.points[self.rows_on(day)]
