"""Hourly values to daily means."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Indices, Mask, Vector
from hazefield.pipeline.base.days import HOURS_NEEDED
from hazefield.pipeline.feeds.censoring import censored_means
from hazefield.pipeline.feeds.clock import WHOLE_DAY


def days_and_hours(
    periods: pd.DataFrame, halved: Collection[str]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """`Observations.rows` and `.hours`, from `ParsedObservations.periods` and `.halved`.

    A valid daily value outranks the hours of its day, which are then left out.
    """
    is_whole = periods["hour"].to_numpy() == WHOLE_DAY
    if is_whole.all():
        return _in_order(periods), None
    if not is_whole.any():
        return daily_means(periods, halved), periods
    days = periods.groupby(["station", "date"], observed=True).ngroup()
    has_daily_value = days.isin(days[is_whole & periods["value"].notna()])
    hours = periods[~is_whole & ~has_daily_value]
    stated = _in_order(periods[is_whole & ~days.isin(days[hours.index])])
    return _in_order(pd.concat([stated, daily_means(hours, halved)])), hours.reset_index(drop=True)


def daily_means(hours: pd.DataFrame, halved: Collection[str] = ()) -> pd.DataFrame:
    """A row for each station and day in `hours`, by `means_of_hours`.

    `hours` has one row per `station`, `date` and `hour`, with `value` in µg/m³ and `censored`.
    The `halved` stations give a censored hour as half its limit.
    """
    codes, names = pd.factorize(hours["station"], sort=True)
    stations = np.asarray(names, dtype=object)
    dates = hours["date"].to_numpy("datetime64[s]").astype("datetime64[D]").astype(np.int64)
    days, distinct = pd.factorize(dates * len(stations) + codes)
    is_halved = np.array([name in halved for name in stations], dtype=bool)[codes]
    given = hours["value"].to_numpy(float), hours["censored"].to_numpy(bool)
    value, censored = means_of_hours(days, len(distinct), *given, is_halved)
    day, station = np.divmod(distinct, max(len(stations), 1))
    return _rows(stations[station], day.astype("datetime64[D]"), value, censored)


def means_of_hours(
    days: Indices, count: int, values: Vector, censored: Mask, halved: Mask
) -> tuple[Vector, Mask]:
    """`[day]`: `censored_means` of the hours that `days` numbers, or NaN if under 18 are valid."""
    means, is_censored = censored_means(days, count, values, censored, halved)
    is_complete = np.bincount(days, ~np.isnan(values), count) >= HOURS_NEEDED
    return np.where(is_complete, means, np.nan), is_censored & is_complete


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    return _rows(*(rows[name].to_numpy() for name in ("station", "date", "value", "censored")))


def _rows(stations: np.ndarray, dates: np.ndarray, values: Vector, censored: Mask) -> pd.DataFrame:
    """Daily rows with the columns, types and order that every reader gives."""
    order = np.lexsort((pd.factorize(stations, sort=True)[0], dates))
    columns = {
        "station": pd.array(stations[order], dtype="str"),
        "date": dates[order].astype("datetime64[s]"),
        "value": values[order].astype(float),
        "censored": censored[order].astype(bool),
    }
    return pd.DataFrame(columns, copy=False)
