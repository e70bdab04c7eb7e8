"""From the claims of the feeds' files to each feed's value for a station and day."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.days import HOURS_NEEDED
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.observations.claims import OWN_KEY, Kind, by_rank, in_force
from hazefield.pipeline.observations.day_slots import joined_hours, means_of, slots_of
from hazefield.pipeline.observations.plausibility import (
    FEWEST_STATIONS,
    RECENT_DAYS,
    Bounds,
    Doubt,
    bounds_after,
    doubt_about_days,
    doubt_about_hours,
)
from hazefield.pipeline.observations.precedence import RankedFeed, winners
from hazefield.pipeline.observations.recoding import as_listed, one_word_each, with_hours_joined
from hazefield.pipeline.spatial.directory import NOBODY, Directory

FEED_KEY = ["feed", "date", "item"]
COLUMNS = [*FEED_KEY, "value", "censored", "file", "version", "rank"]
Records: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Hold:
    """One day of one version of a file, which cannot be true and is not used."""

    day: date
    version: int
    cause: str
    is_overtaken: bool  # whether later deliveries have given most of its values anew


def values_of(claims: pd.DataFrame, directory: Directory = NOBODY) -> pd.DataFrame:
    """Each feed's word on each station and day, with the `COLUMNS`, from `carried` claims.

    The newest claim wins. Hours are joined across files, and count once they make a day. The
    `item` of the result is the station's own code, under whichever of its codes it was claimed.
    """
    claims = in_force(claims)
    is_hourly = claims["detail"].to_numpy() != b""
    rows = claims.loc[~is_hourly & ~claims["is_copy"], COLUMNS]
    if is_hourly.any():
        rows = pd.concat([rows, _daily_means(claims[is_hourly], directory)], ignore_index=True)
    return one_word_each(by_rank(rows).drop_duplicates(FEED_KEY, keep="last"), directory)


def _daily_means(claims: pd.DataFrame, directory: Directory) -> pd.DataFrame:
    claims = by_rank(claims.assign(own=claims.groupby(OWN_KEY).ngroup()))
    days = claims.groupby(FEED_KEY).ngroup().to_numpy().astype(np.intp)
    slots, is_news = joined_hours(
        slots_of(claims["detail"]), claims["own"].to_numpy(), days, claims["is_copy"].to_numpy()
    )
    newest = claims.assign(day=days)[is_news].drop_duplicates("day", keep="last")
    newest, slots = with_hours_joined(newest, slots[newest["day"].to_numpy()], directory)
    value, censored = means_of(slots, newest["halved"].to_numpy())
    # A censored value is stored as its limit, of which the model takes half.
    value = np.where(censored & newest["halved"], 2 * value, value)
    is_whole = slots["stated"].sum(axis=1) >= HOURS_NEEDED
    means: pd.DataFrame = newest.assign(value=value, censored=censored).loc[is_whole, COLUMNS]
    return means


def settle(
    claims: pd.DataFrame,
    earlier: pd.DataFrame,
    feeds: Sequence[RankedFeed],
    settings: Settings,
    directory: Directory = NOBODY,
) -> tuple[pd.DataFrame, list[Hold]]:
    """`values_of` the claims, without the days of versions that cannot be true; and those.

    Each day is judged by the days before it, which begin with the `earlier` observations (`date`,
    `station`, `value`). So the result is the same in whatever batches the days are settled. The
    claims have a `feed`, and `is_accepted` where a person has vouched for them.
    """
    values = values_of(claims, directory)
    if not settings.screening.deliveries or claims.empty:
        return values, []
    reported, claims = claims, as_listed(claims, directory)
    stations = pd.Index(pd.concat([claims["item"], earlier["station"]]).unique())
    is_judged = (claims["kind"] == Kind.SAID) & ~claims["is_copy"] & ~claims["is_accepted"]
    claims = claims.assign(is_judged=is_judged)
    known = _by_day(earlier.rename(columns={"station": "item"}), stations)
    recent = deque((_as_row(records, stations) for records in known.values()), RECENT_DAYS)
    holds: list[Hold] = []
    for day, today in _days(claims, values, stations, feeds).items():
        # What a person has vouched for is the new measure, for the rest of that day too.
        vouched = today.claims[today.claims["is_accepted"]]
        rows = [*recent, _as_row(vouched, stations)] if len(vouched) else list(recent)
        bounds = bounds_after(np.reshape(rows, (-1, len(stations))), settings)
        causes: dict[int, str] = {}
        left: _Day | None = today
        while left and (found := dict(_doubted(left, bounds))):
            causes |= found
            of_day = claims[claims["date"] == day]
            used = of_day[~of_day["version"].isin(causes)]
            is_left = (reported["date"] == day) & ~reported["version"].isin(causes)
            rest = values_of(reported[is_left], directory)
            values = pd.concat([values[values["date"] != day], rest])
            left = _days(used, rest, stations, feeds).get(day)
        holds += (_hold(of_day, used, *doubted) for doubted in causes.items())
        if left and left.holding is not None:
            recent.append(_as_row(left.holding, stations))
    return values, holds


class _Day(NamedTuple):
    """As arrays of records, which day by day take a tenth of the time that frames would."""

    claims: Records
    values: Records | None  # each feed's
    holding: Records | None  # of those, the ones that hold


def _days(
    claims: pd.DataFrame, values: pd.DataFrame, stations: pd.Index, feeds: Sequence[RankedFeed]
) -> dict[Any, _Day]:
    said = _by_day(claims, stations, "version", "detail", "is_judged", "is_accepted")
    stated = _by_day(values, stations, "feed", "version")
    holding = _by_day(winners(values.assign(station=values["item"], change=0), feeds), stations)
    return {day: _Day(records, stated.get(day), holding.get(day)) for day, records in said.items()}


def _by_day(rows: pd.DataFrame, stations: pd.Index, *columns: str) -> dict[Any, Records]:
    """Oldest first, each with its `value` and the position of its `station`."""
    table = rows[["value", *columns]].assign(station=stations.get_indexer(pd.Index(rows["item"])))
    records, places = np.asarray(table.to_records(index=False)), rows.groupby("date").indices
    return {day: records[places[day]] for day in sorted(places, key=str)}


def _as_row(records: Records, stations: pd.Index) -> Vector:
    row = np.full(len(stations), np.nan)
    records = records[~np.isnan(records["value"])]
    row[records["station"]] = records["value"]
    return row


def _doubted(day: _Day, bounds: Bounds) -> Iterator[tuple[int, str]]:
    """The versions that cannot be true on one day, each with its cause.

    A feed is judged as a whole too, since it may have a file for each station.
    """
    claims, values = day.claims[day.claims["is_judged"]], day.values
    judged, counts = np.unique(claims["version"], return_counts=True)
    for own in () if values is None else (values[values["feed"] == f] for f in set(values["feed"])):
        if doubt := doubt_about_days(own["value"], bounds[own["station"]]):
            behind = np.intersect1d(own["version"][doubt.off], judged)
            yield from ((version, doubt.cause) for version in behind.tolist())
    for version in judged[counts >= FEWEST_STATIONS].tolist():
        own = claims[claims["version"] == version]
        if doubt := _doubt(own, bounds[own["station"]]):
            yield version, doubt.cause


def _doubt(claims: Records, bounds: Bounds) -> Doubt | None:
    means, is_hourly = claims["value"], claims["detail"] != b""
    if not is_hourly.any():
        return doubt_about_days(means, bounds)
    hours = np.sort(slots_of(claims["detail"][is_hourly])["value"], axis=1)
    valid = np.isfinite(hours).sum(axis=1)
    lulls = hours[np.arange(len(hours)), np.clip(valid - 1, 0, 2)]
    days = means.copy()
    days[is_hourly] = np.where(valid >= HOURS_NEEDED, means[is_hourly], np.nan)
    return doubt_about_days(days, bounds) or doubt_about_hours(
        means[is_hourly], lulls, bounds[is_hourly]
    )


def _hold(claims: pd.DataFrame, used: pd.DataFrame, version: int, cause: str) -> Hold:
    own = claims[claims["version"] == version]
    first = own.iloc[0]
    later = used[(used["version"] > version) & (used["feed"] == first["feed"])]
    later = later[~later["is_copy"] | (later["file"] == first["file"])]
    is_overtaken = bool(own["item"].isin(later["item"]).mean() > 0.5)
    return Hold(first["date"].date(), version, cause, is_overtaken)
