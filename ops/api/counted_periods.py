"""The daily values that count in any period, which may be a part of a year or span several."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from hazefield.ops.api.counted import counted_days
from hazefield.ops.api.session import days_between
from hazefield.pipeline.base.arrays import Matrix
from hazefield.pipeline.compliance.periods import Period
from hazefield.workers.snapshot import Snapshot


@dataclass(frozen=True)
class CountedPeriod:
    """The period's days from the first with data to the last. Each year has its own status."""

    days: list[date]
    values: Matrix  # `[day, station]` in µg/m³; NaN for none
    provisional_years: list[int]  # those whose values count although none is validated
    left_out: dict[int, int]  # by year: the provisional values that gave way to validated data

    @classmethod
    def of(cls, snapshot: Snapshot, period: Period) -> Self:
        """Read a year at a time."""
        days = days_between(snapshot, period.first, period.last)
        parts, provisional, left_out = [], [], {}
        for year in range(days[0].year, days[-1].year + 1):
            counted = counted_days(snapshot, year)
            start = counted.period.first
            rows = slice(max((days[0] - start).days, 0), (days[-1] - start).days + 1)
            parts.append(counted.values[rows])
            if not counted.is_validated and np.isfinite(parts[-1]).any():
                provisional.append(year)
            if count := int(np.isfinite(counted.left_out["provisional"][rows]).sum()):
                left_out[year] = count
        return cls(days, np.vstack(parts), provisional, left_out)
