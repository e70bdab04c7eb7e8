"""One delivered file of observations: what it claims, and whether it was cut short."""

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.feeds.arrays import ObservationArrays
from hazefield.pipeline.feeds.censoring import censored_means
from hazefield.pipeline.feeds.results import Observations
from hazefield.pipeline.feeds.truncation import cut_short
from hazefield.pipeline.observations.claims import KEY, ClaimArrays
from hazefield.pipeline.observations.day_slots import SLOTS, slots_by_day, slots_of, state_gaps


def claims_in(found: Observations, validated: bool) -> ClaimArrays:
    """A claim for each station and day. A validated file also claims that its gaps are empty."""
    days = _with_gaps_withdrawn(found.daily) if validated else found.daily
    halved, censored = days.is_of(found.halved), days.censored.copy()
    # A censored value is stored as its limit, of which the model takes half.
    value = np.where(censored & halved, 2 * days.value, days.value)
    detail, is_hourly = np.full(len(days), b"", dtype=object), np.zeros(len(days), dtype=bool)
    if hours := found.hourly:
        numbers = days.station_days()
        is_hourly[np.searchsorted(numbers, hours.station_days())] = True
        if validated:
            is_gap = ~np.isin(numbers, found.daily.station_days())
            is_hourly |= is_gap & days.is_of(set(hours.reporting()))
        slots = slots_by_day(hours, numbers[is_hourly])
        if validated:
            state_gaps(slots, days.station[is_hourly])
        given = slots["value"].ravel(), slots["censored"].ravel()
        of_day = np.arange(len(slots)).repeat(SLOTS)
        value[is_hourly], _ = censored_means(of_day, len(slots), *given, halved[is_hourly][of_day])
        detail[is_hourly], censored[is_hourly] = [row.tobytes() for row in slots], False
    return ClaimArrays(days.day, days.stations(), value, censored, halved & is_hourly, detail)


def _with_gaps_withdrawn(days: ObservationArrays) -> ObservationArrays:
    """The days, and an empty one for each that a station skips between its first and its last.

    A validated file is the last word on those days, so its gaps withdraw provisional values.
    """
    numbers, stride = days.station_days(), len(days.codes)
    first = numbers[np.unique(days.station, return_index=True)[1]]
    last = numbers[::-1][np.unique(days.station[::-1], return_index=True)[1]]
    if len(days) == ((last - first) // max(stride, 1) + 1).sum():
        return days
    spans = [np.arange(start, end + 1, stride) for start, end in zip(first, last, strict=True)]
    every = np.sort(np.concatenate(spans))
    value, censored = np.full(len(every), np.nan), np.zeros(len(every), dtype=bool)
    stated = np.searchsorted(every, numbers)
    value[stated], censored[stated] = days.value, days.censored
    return ObservationArrays.of_days(days.codes, every, value, censored)


def cut_observation(
    last_line: bytes,
    claims: pd.DataFrame,
    rest: pd.DataFrame,
    earlier: pd.DataFrame,
    file: int | None,
) -> str | None:
    """In words, the value in which a text stops, if it is only the start of an `earlier` one.

    `last_line` has no line end. `claims` come from it, and `rest` from the lines before. It counts
    only against the same `file`, or one that the rest repeats: a lone correction may look the same.
    """
    repeated = earlier.merge(rest.dropna(subset="value"), on=[*KEY, "value", "detail"])["file"]
    earlier = earlier[earlier["file"].isin([file, *repeated.unique()])]
    values = []
    for pair in claims.merge(earlier, on=KEY, suffixes=("", "_before")).to_dict("records"):
        new = _numbers(pair["value"], pair["detail"])
        old = _numbers(pair["value_before"], pair["detail_before"])
        if len(new) == len(old):
            name = f"{pair['item']} on {pair['date'].date()}"
            values += [(name, now, was) for now, was in zip(new, old, strict=True) if now != np.inf]
    return cut_short(last_line, values, may_be_converted=len(claims) == 1)


def _numbers(value: float, detail: bytes) -> Vector:
    """A day's value, or its hours. One that is not stated is infinite."""
    if not detail:
        return np.array([value])
    (slots,) = slots_of([detail])
    return np.where(slots["stated"], slots["value"], np.inf)
