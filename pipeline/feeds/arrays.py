"""A file's observations as plain arrays, since each frame costs more than reading a small file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Indices, Mask, Vector
from hazefield.pipeline.feeds.clock import WHOLE_DAY
from hazefield.pipeline.feeds.dates import Moments
from hazefield.pipeline.feeds.tables.table import Codes

_PER_ROW = ("station", "day", "hour", "value", "censored")


@dataclass(frozen=True)
class ObservationArrays:
    """Each array is `[row]`, and `station` holds positions in the sorted `codes`.

    The `hour` is 0 to 23 on the local clock, `REPEATED_HOUR` or `WHOLE_DAY`. Values are in µg/m³.
    NaN says that there is no valid value, which withdraws an earlier one. A censored value is the
    detection limit that the observation was below.
    """

    codes: Sequence[str]
    station: Codes
    day: Moments
    hour: NDArray[np.int8]
    value: Vector
    censored: Mask

    @classmethod
    def of_days(
        cls, codes: Sequence[str], station_days: Indices, value: Vector, censored: Mask
    ) -> Self:
        """Daily values, for days that are numbered as in `station_days`."""
        day, station = np.divmod(station_days, max(len(codes), 1))
        hour = np.full(len(day), WHOLE_DAY, np.int8)
        return cls(codes, station.astype(np.int32), day.astype("M8[D]"), hour, value, censored)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of one after the other."""
        if not parts:
            return cls.of_days([], np.empty(0, np.intp), np.empty(0), np.empty(0, bool))
        codes = sorted({code for part in parts for code in part.codes})
        places = {code: place for place, code in enumerate(codes)}
        recoded = [
            replace(p, station=np.array([places[c] for c in p.codes], np.int32)[p.station])
            for p in parts
        ]
        return cls(codes, *(np.concatenate([getattr(p, n) for p in recoded]) for n in _PER_ROW))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Mask | Indices) -> Self:
        return type(self)(self.codes, *(getattr(self, name)[rows] for name in _PER_ROW))

    def station_days(self) -> Indices:
        """A number for each row's station and day, which sorts by day and then by code."""
        return self.day.astype(np.intp) * len(self.codes) + self.station

    def periods(self) -> Indices:
        """A number for each row's station, day and hour."""
        return self.station_days() * 32 + self.hour

    def stations(self) -> NDArray[np.object_]:
        """Each row's code."""
        return np.array(self.codes, dtype=object)[self.station]

    def reporting(self) -> list[str]:
        """The codes that have a row."""
        return [self.codes[place] for place in np.flatnonzero(np.bincount(self.station)).tolist()]

    def is_of(self, codes: Collection[str]) -> Mask:
        """Which rows are of one of these stations."""
        return np.array([code in codes for code in self.codes], dtype=bool)[self.station]

    def frame(self) -> pd.DataFrame:
        """With the columns `station`, `date`, `hour`, `value` and `censored`."""
        station = pd.array(self.stations(), dtype="str")
        numbers = {"hour": self.hour, "value": self.value, "censored": self.censored}
        return pd.DataFrame({"station": station, "date": self.day.astype("M8[s]"), **numbers})
