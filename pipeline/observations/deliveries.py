"""One delivered file of observations: what it claims, and whether it was cut short."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.feeds.results import Observations
from hazefield.pipeline.feeds.truncation import cut_short
from hazefield.pipeline.observations.claims import KEY, claims_of
from hazefield.pipeline.observations.day_slots import DaySlots, slots_of, station_days
from hazefield.pipeline.observations.precedence import with_gaps_withdrawn

DAYS_PER_BATCH = 20_000


def claims_in(found: Observations, validated: bool) -> pd.DataFrame:
    """A claim for each station and day. A validated file also claims that its gaps are empty."""
    rows = with_gaps_withdrawn(found.rows) if validated else found.rows
    parts = []
    if found.hours is not None and len(found.hours):
        days = _days_of(rows)
        absent = days[~days.isin(_days_of(found.rows))]
        for batch in _batches(found.hours):
            said = batch.with_gaps_stated(absent) if validated else batch
            stations = said.days.get_level_values(0)
            part = claims_of(
                date=said.days.get_level_values(1),
                item=stations,
                value=pd.DataFrame(said.slots["value"]).mean(axis=1).to_numpy(),
                halved=stations.isin(found.halved),
                detail=[slots.tobytes() for slots in said.slots],
            )
            parts.append(part)
        rows = rows[~days.isin(pd.MultiIndex.from_frame(pd.concat(parts)[["item", "date"]]))]
    # A censored value is stored as its limit, of which the model takes half.
    halved = rows["censored"] & rows["station"].isin(found.halved)
    value = rows["value"].mask(halved, 2 * rows["value"])
    daily = claims_of(
        date=rows["date"], item=rows["station"], value=value, censored=rows["censored"]
    )
    return pd.concat([daily, *parts]).sort_values(KEY, ignore_index=True) if parts else daily


def _days_of(rows: pd.DataFrame) -> pd.MultiIndex:
    return station_days(pd.Index(rows["station"]), pd.Index(rows["date"]))


def _batches(table: pd.DataFrame) -> Iterator[DaySlots]:
    """Whole stations, few enough at a time to bound the memory."""
    codes = table["station"].cat.codes.to_numpy().astype(np.int32)
    batches = (np.bincount(codes).cumsum() // (24 * DAYS_PER_BATCH)).astype(np.int32)[codes]
    for batch in np.flatnonzero(np.bincount(batches)):
        yield DaySlots.of(table[batches == batch])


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
