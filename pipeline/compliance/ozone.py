"""When a year of ozone is valid, and its AOT40, by Annex VII of Directive 2008/50/EC."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.compliance.counted import CountedYear

SUMMER, LEAST_MONTHS, LEAST_DAYS, LEAST_HOURS = range(4, 10), 5, 27, 0.9
DAYLIGHT_HOURS = 12
AOT40_ABOVE, AOT40_MONTHS, AOT40_HOURS = 80, (5, 6, 7), 92 * DAYLIGHT_HOURS
AOT40_YEARS, AOT40_LEAST_YEARS = 5, 3
AOT40_TARGET, AOT40_OBJECTIVE = 18_000, 6_000
CET_SECONDS = 3600


def _daylight_months(year: CountedYear) -> Vector:
    """`[hour]`: its month if it lies between 08:00 and 20:00 CET, and else 0."""
    cet = pd.to_datetime(year.hours.starts + CET_SECONDS, unit="s")
    return np.where((cet.hour >= 8) & (cet.hour < 8 + DAYLIGHT_HOURS), cet.month, 0)


def summer_coverage(year: CountedYear) -> Vector:
    """`[station]`: the share of the days from April to September that have a value."""
    is_summer = pd.date_range(year.period.first, year.period.last).month.isin(SUMMER)
    share: Vector = np.isfinite(year.values[is_summer]).mean(axis=0)
    return share


def has_valid_summer(year: CountedYear) -> Mask:
    """`[station]`: whether five of the months from April to September are valid.

    A month needs 27 daily maxima and, if they were made from hours, 90% of those in daylight.
    """
    months = pd.date_range(year.period.first, year.period.last).month
    daylight, is_known = _daylight_months(year), np.isfinite(year.hours.values)
    valid = np.zeros(len(year.stations.names), int)
    for month in SUMMER:
        days = np.isfinite(year.values[months == month])
        hours = is_known[daylight == month].sum(axis=0)
        has_hours = (hours == 0) | (hours >= LEAST_HOURS * DAYLIGHT_HOURS * len(days))
        valid += (days.sum(axis=0) >= LEAST_DAYS) & has_hours
    return valid >= LEAST_MONTHS


def aot40(year: CountedYear) -> Vector:
    """`[station]`, in µg/m³·h: Σ max(c − 80, 0) over the daylight hours of May to July.

    It is scaled up for gaps, and is NaN with fewer than 90% of those hours.
    """
    values = year.hours.values[np.isin(_daylight_months(year), AOT40_MONTHS)]
    share = np.isfinite(values).sum(axis=0) / AOT40_HOURS
    excess = np.nansum(np.maximum(values - AOT40_ABOVE, 0), axis=0)
    scaled: Vector = excess / np.where(share >= LEAST_HOURS, share, np.nan)
    return scaled


def mean_aot40(years: Sequence[CountedYear]) -> Vector:
    """`[station]`: the mean of the valid ones of the last five years, if there are three."""
    each = pd.DataFrame([aot40(year) for year in years[-AOT40_YEARS:]])
    return each.mean().where(each.count() >= AOT40_LEAST_YEARS).to_numpy(np.float64)
