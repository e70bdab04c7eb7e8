"""The measurements of a calendar year that count for its verdicts, and those that do not."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Indices, Mask, Matrix, Vector
from hazefield.pipeline.base.days import each_day
from hazefield.pipeline.compliance.measurements import first_day_needed
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.primary import outranked
from hazefield.pipeline.exceedance.windows import usable_values
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.observations.instruments import is_low_cost
from hazefield.pipeline.observations.station_hours import StationHours
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.stations import StationList

# A stored daily mean may have been rounded.
SAME_MEAN = 1e-3

Parts = Iterable[tuple[date, StationHours]]
"""Hours in pieces, each with its first day."""
Reason = Literal["provisional", "screened", "secondary", "sensor"]


@dataclass(frozen=True)
class Hours:
    """Real hours of a year. A censored one counts as half its detection limit."""

    starts: NDArray[np.int64]  # `[hour]`, in seconds since the epoch
    days: Indices  # `[hour]`: its local day, counted from 1 January
    values: Matrix  # `[hour, station]` in µg/m³; NaN for none

    @classmethod
    def none(cls, stations: int) -> Self:
        """Of a network that gives only daily values."""
        return cls(np.zeros(0, np.int64), np.zeros(0, np.intp), np.zeros((0, stations)))

    def by_day(self, figures: NDArray[np.generic], days: int) -> Matrix:
        """The sum of `figures[hour, station]` over each of so many days, as `[day, station]`."""
        total = np.zeros((days, self.values.shape[1]))
        np.add.at(total, self.days, figures)
        return total


@dataclass(frozen=True)
class CountedYear:
    """Arrays are `[day, station]`, for every day of the year and every listed station.

    They are `Measurements`, except that low-cost sensors do not count, and nor does anything
    provisional once the year has validated data.
    """

    period: Period
    stations: StationList
    is_validated: bool
    values: Matrix  # daily, in µg/m³; NaN for none
    left_out: Mapping[Reason, Matrix]  # the daily values that do not count, by why
    hours: Hours
    provisional_hours: Hours  # those that do not count in a validated year

    @classmethod
    def of(cls, inputs: Inputs, year: int) -> Self:
        """Without hours. The `inputs` start by `first_day_needed`, and may end within the year."""
        period = Period.of_years(year)
        days = each_day(period.first, min(period.last, inputs.last))
        start = (period.first - inputs.first).days

        def padded(values: Matrix) -> Matrix:
            rest = (0, period.length - len(days)), (0, 0)
            return np.pad(values, rest, constant_values=np.nan)

        rows = slice(start, start + len(days))
        stated = padded(inputs.values[rows])
        is_provisional = padded(inputs.validated[rows].astype(float)) == 0
        is_sensor = _sensors(inputs.stations, period)
        is_validated = bool((np.isfinite(stated) & ~is_provisional & ~is_sensor).any())
        values = padded(usable_values(inputs, days, first_day_needed(period), uncalibrated=True))
        left_out: dict[Reason, Matrix] = {}

        def leave_out(reason: Reason, which: Mask) -> None:
            left_out[reason] = np.where(which, values, np.nan)
            values[which] = np.nan

        is_ours = ~is_sensor & ~(is_provisional & is_validated)
        left_out["screened"] = np.where(np.isnan(values) & is_ours, stated, np.nan)
        leave_out("sensor", is_sensor)
        leave_out("provisional", ~is_ours)
        leave_out("secondary", _secondary(inputs.stations, period, values))
        hours = Hours.none(len(inputs.stations.names))
        return cls(period, inputs.stations, is_validated, values, left_out, hours, hours)

    def with_hours(self, counting: Parts, of_all_feeds: Parts = ()) -> Self:
        """In a validated year, those `counting` are of validated feeds, and the others are told."""
        hours, others = self._hours(counting), self._hours(of_all_feeds)
        _, ours, theirs = np.intersect1d(hours.starts, others.starts, return_indices=True)
        others.values[theirs] = np.where(
            np.isnan(hours.values[ours]), others.values[theirs], np.nan
        )
        return replace(self, hours=hours, provisional_hours=others)

    def _hours(self, parts: Parts) -> Hours:
        names = self.stations.names
        found = [Hours.none(len(names))]
        for first, hours in parts:
            is_listed = np.isin(hours.stations, names)
            columns = np.searchsorted(names, np.array(hours.stations)[is_listed])
            values = np.full((len(hours.starts), len(names)), np.nan)
            values[:, columns] = (hours.values / np.where(hours.censored, 2, 1))[:, is_listed]
            found.append(Hours(hours.starts, hours.days + (first - self.period.first).days, values))
        days = np.concatenate([each.days for each in found])
        values = np.concatenate([each.values for each in found])
        values[_sensors(self.stations, self.period)[days]] = np.nan
        values[_secondary(self.stations, self.period, values)[days]] = np.nan
        return Hours(np.concatenate([each.starts for each in found]), days, values)

    @cached_property
    def points(self) -> Points:
        """Where each station stood on most of the days on which it has a value."""
        days = each_day(self.period.first, self.period.last)
        rows = np.array([self.stations.rows_on(day) for day in days])
        weights = np.isfinite(self.values) + 1 / (len(days) + 1)
        stays = np.bincount(rows.ravel(), weights.ravel(), len(self.stations.rows))
        return self.stations.points[rows[stays[rows].argmax(axis=0), np.arange(rows.shape[1])]]

    @cached_property
    def coverage(self) -> Vector:
        """`[station]`: the share of the year's days with a value."""
        share: Vector = np.isfinite(self.values).mean(axis=0)
        return share

    @cached_property
    def has_data(self) -> Mask:
        """`[station]`: whether any day or hour of it counts."""
        mask: Mask = (self.coverage > 0) | np.isfinite(self.hours.values).any(axis=0)
        return mask

    def means_and_hours(self) -> tuple[Matrix, Matrix]:
        """Each day's mean in µg/m³ and the hours that it stands for, to make an annual mean of.

        The law takes that from the hourly values, and from daily ones only where there are no
        hours. So a day counts by its valid hours, even if they are too few for a daily mean. A
        daily value that was not made from those hours stands for 24.
        """
        is_valid = np.isfinite(self.hours.values)
        count = self.hours.by_day(is_valid, self.period.length)
        total = self.hours.by_day(np.where(is_valid, self.hours.values, 0), self.period.length)
        mean = np.divide(total, count, out=np.full(count.shape, np.nan), where=count > 0)
        has_none = np.isnan(self.values) & np.isnan(self.left_out["screened"])
        by_hours = has_none | (np.abs(mean - self.values) < SAME_MEAN)
        weights = np.where(by_hours, count, 24 * np.isfinite(self.values))
        return np.where(by_hours, mean, self.values), weights


def _sensors(stations: StationList, period: Period) -> Mask:
    """`[day, station]`: whether it is a low-cost sensor that the list does not mark primary."""
    marked = np.array([is_low_cost(row) and not row.primary for row in stations.rows], bool)
    return np.array([marked[stations.rows_on(day)] for day in each_day(period.first, period.last)])


def _secondary(stations: StationList, period: Period, values: Matrix) -> Mask:
    days = each_day(period.first, period.last)
    return outranked(stations, days, np.isfinite(values).sum(axis=0) > 0)
