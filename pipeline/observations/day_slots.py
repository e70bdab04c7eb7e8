"""Hours as a row of slots for each station and day, in which several files' hours are joined."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.feeds.clock import REPEATED_HOUR
from hazefield.pipeline.observations.hourly import means_of_hours

SLOTS = REPEATED_HOUR + 1
SLOT = np.dtype([("stated", "?"), ("censored", "?"), ("value", "<f8")])
"""A stated hour without a valid value holds NaN. This layout is stored, and must not change."""

Slots: TypeAlias = NDArray[np.void]
"""`[day, hour]` of `SLOT`, in µg/m³. A day's last is for the hour that a clock change repeats."""


@dataclass(frozen=True)
class DaySlots:
    """The `slots` of each of `days`, whose entries are a station and a date."""

    days: pd.MultiIndex
    slots: Slots

    @classmethod
    def of(cls, hours: pd.DataFrame) -> Self:
        """The hours of `Observations.hours`, with the days in the order of station and date."""
        groups = hours.groupby(["station", "date"], observed=True)
        keys = groups.size().index
        slots = _blank(len(keys))
        cells = groups.ngroup().to_numpy(), hours["hour"].to_numpy()
        slots["stated"][cells] = True
        for field in ("value", "censored"):
            slots[field][cells] = hours[field].to_numpy()
        return cls(station_days(keys.get_level_values(0), keys.get_level_values(1)), slots)

    def with_gaps_stated(self, absent_days: pd.MultiIndex) -> "DaySlots":
        """From each station's first hour to its last, state that an absent hour has no valid value.

        `absent_days` are the days within those periods that have no hour at all, and are added.
        """
        stated = self.slots["stated"][:, :REPEATED_HOUR]
        stations = self.days.get_level_values(0)
        is_first, is_last = ~stations.duplicated(keep="first"), ~stations.duplicated(keep="last")
        begun = stated.cumsum(axis=1).astype(bool) | ~is_first[:, None]
        unended = stated[:, ::-1].cumsum(axis=1)[:, ::-1].astype(bool) | ~is_last[:, None]
        gaps = absent_days[absent_days.get_level_values(0).isin(stations)]
        slots = np.concatenate([self.slots, _blank(len(gaps))])
        slots["stated"][: len(stated), :REPEATED_HOUR] = begun & unended
        slots["stated"][len(stated) :] = True
        return DaySlots(self.days.append([gaps]), slots)


def station_days(stations: "pd.Index[str]", dates: "pd.Index[pd.Timestamp]") -> pd.MultiIndex:
    """The index of `DaySlots.days`, from a station code and a date for each entry."""
    return pd.MultiIndex.from_arrays([stations.astype(str), dates.astype("datetime64[s]")])


def slots_of(stored: Iterable[bytes]) -> Slots:
    """From the bytes of each day."""
    return np.frombuffer(b"".join(stored), SLOT).reshape(-1, SLOTS)


def _blank(days: int) -> Slots:
    slots = np.zeros((days, SLOTS), SLOT)
    slots["value"] = np.nan
    return slots


def joined_hours(
    said: Slots, own: NDArray[np.intp], days: NDArray[np.intp], is_silent: Mask
) -> tuple[Slots, Mask]:
    """The newest word on each hour of each day, and which rows of `said` brought any news.

    The rows are oldest first. `days` numbers their days from 0, and `own` does so for each file
    apart. An hour is no news if the same file said it so before, or if its row `is_silent`.
    """
    known, joined = _blank(own.max() + 1), _blank(days.max() + 1)
    is_news = np.zeros(len(said), dtype=bool)
    depths = pd.Series(days).groupby(days).cumcount().to_numpy()
    for depth in range(depths.max() + 1):
        rows = np.flatnonzero(depths == depth)
        ours, before = said[rows], known[own[rows]]
        both_empty = np.isnan(ours["value"]) & np.isnan(before["value"]) & before["stated"]
        news = ours["stated"] & (ours != before) & ~both_empty
        known[own[rows]] = np.where(news, ours, before)
        news &= ~is_silent[rows, None]
        joined[days[rows]] = np.where(news, ours, joined[days[rows]])
        is_news[rows] = news.any(axis=1)
    return joined, is_news


def means_of(slots: Slots, halved: Mask) -> tuple[Vector, Mask]:
    """`[day]`: `means_of_hours`. On `halved` days, a censored hour is half its limit."""
    days = np.arange(len(slots)).repeat(SLOTS)
    given = slots["value"].ravel(), slots["censored"].ravel()
    return means_of_hours(days, len(slots), *given, halved[days])
