"""From the claims of the feeds' files to each feed's value for a station and day."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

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

FEED_KEY = ["feed", "date", "item"]
COLUMNS = [*FEED_KEY, "value", "censored", "file", "version", "rank"]


@dataclass(frozen=True)
class Hold:
    """One day of one version of a file, which cannot be true and is not used."""

    day: date
    version: int
    cause: str
    is_overtaken: bool  # whether later deliveries have given most of its values anew


def values_of(claims: pd.DataFrame) -> pd.DataFrame:
    """Each feed's word on each station and day, with the `COLUMNS`, from `carried` claims.

    The newest claim wins. Hours are joined across files, and count once they make a day.
    """
    claims = in_force(claims)
    is_hourly = claims["detail"].to_numpy() != b""
    rows = claims.loc[~is_hourly & ~claims["is_copy"], COLUMNS]
    if is_hourly.any():
        rows = pd.concat([rows, _daily_means(claims[is_hourly])], ignore_index=True)
    return by_rank(rows).drop_duplicates(FEED_KEY, keep="last")


def _daily_means(claims: pd.DataFrame) -> pd.DataFrame:
    claims = by_rank(claims.assign(own=claims.groupby(OWN_KEY).ngroup()))
    days = claims.groupby(FEED_KEY).ngroup().to_numpy().astype(np.intp)
    slots, is_news = joined_hours(
        slots_of(claims["detail"]), claims["own"].to_numpy(), days, claims["is_copy"].to_numpy()
    )
    newest = claims.assign(day=days)[is_news].drop_duplicates("day", keep="last")
    slots = slots[newest["day"].to_numpy()]
    value, censored = means_of(slots)
    # A censored value is stored as its limit, of which the model takes half.
    value = np.where(censored & newest["halved"], 2 * value, value)
    is_whole = slots["stated"].sum(axis=1) >= HOURS_NEEDED
    means: pd.DataFrame = newest.assign(value=value, censored=censored).loc[is_whole, COLUMNS]
    return means


def settle(
    claims: pd.DataFrame, earlier: pd.DataFrame, feeds: Sequence[RankedFeed], settings: Settings
) -> tuple[pd.DataFrame, list[Hold]]:
    """`values_of` the claims, without the days of versions that cannot be true; and those.

    Each day is judged by the days before it, which begin with the `earlier` observations (`date`,
    `station`, `value`). So the result is the same in whatever batches the days are settled. The
    claims have a `feed`, and `is_accepted` where a person has vouched for them.
    """
    values = values_of(claims)
    if not settings.screening.deliveries or claims.empty:
        return values, []
    stations = pd.Index(pd.concat([claims["item"], earlier["station"]]).unique())

    def as_row(rows: pd.DataFrame) -> Vector:
        row = np.full(len(stations), np.nan)
        row[stations.get_indexer(pd.Index(rows["station"]))] = rows["value"]
        return row

    def holding(rows: pd.DataFrame) -> dict[object, pd.DataFrame]:
        found = winners(rows.rename(columns={"item": "station"}).assign(change=0), feeds)
        return dict(list(found.groupby("date")))

    recent = deque((as_row(rows) for _, rows in earlier.groupby("date")), RECENT_DAYS)
    values_on, holding_on = dict(list(values.groupby("date"))), holding(values)
    holds: list[Hold] = []
    for day, of_day in claims.groupby("date"):
        # What a person has vouched for is the new measure, for the rest of that day too.
        vouched = of_day[of_day["is_accepted"]].rename(columns={"item": "station"})
        known = [*recent, as_row(vouched)] if len(vouched) else list(recent)
        bounds = bounds_after(np.reshape(known, (-1, len(stations))), settings)
        left, causes = of_day, dict[int, str]()
        while found := dict(_doubted(left, values_on.get(day, values[:0]), stations, bounds)):
            causes |= found
            left = left[~left["version"].isin(found)]
            values_on[day] = values_of(left)
        if causes:
            holds += (_hold(of_day, left, *doubted) for doubted in causes.items())
        if (rows := (holding(values_on[day]) if causes else holding_on).get(day)) is not None:
            recent.append(as_row(rows))
    return (pd.concat(values_on.values()) if holds else values), holds


def _doubted(
    claims: pd.DataFrame, values: pd.DataFrame, stations: pd.Index, bounds: Bounds
) -> Iterator[tuple[int, str]]:
    """The versions that cannot be true on one day, each with its cause.

    A feed is judged as a whole too, since it may have a file for each station.
    """
    versions = claims["version"].to_numpy()
    is_judged = (claims["kind"] == Kind.SAID) & ~claims["is_copy"] & ~claims["is_accepted"]
    judged, counts = np.unique(versions[is_judged], return_counts=True)
    of_values = bounds[stations.get_indexer(pd.Index(values["item"]))]
    for feed in values["feed"].unique():
        own = (values["feed"] == feed).to_numpy()
        if doubt := doubt_about_days(values["value"].to_numpy()[own], of_values[own]):
            behind = values["version"].to_numpy()[own][doubt.off]
            yield from (
                (version, doubt.cause) for version in np.intersect1d(behind, judged).tolist()
            )
    for version in judged[counts >= FEWEST_STATIONS].tolist():
        own_claims = claims[(versions == version) & is_judged]
        if doubt := _doubt(own_claims, bounds[stations.get_indexer(pd.Index(own_claims["item"]))]):
            yield version, doubt.cause


def _doubt(claims: pd.DataFrame, bounds: Bounds) -> Doubt | None:
    means, is_hourly = claims["value"].to_numpy(), claims["detail"].to_numpy() != b""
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
