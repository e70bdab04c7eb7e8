"""The clock of the EEA's hours: UTC+1, except that Italy's up-to-date ones follow summer time."""

import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.feeds.clock import UTC_PLUS_1
from hazefield.pipeline.feeds.dates import Moments, Stamps
from hazefield.pipeline.feeds.tables.table import Column, Table

ROME = ZoneInfo("Europe/Rome")
_ITALIAN = re.compile(r"IT/|SPO.IT")
_NOT_YET_VERIFIED = ("2", "3")


def with_offsets(table: Table, start: Stamps, points: Column, zone: ZoneInfo | None) -> Stamps:
    """The stamps, with an offset for those that state none and are not in UTC+1.

    `zone` is the clock of the whole file, where the user knows it.
    """
    italian = points.matches(_ITALIAN.match)
    if zone is None and not italian.any():
        return start
    wall, stated = start.wall[start.codes], start.offset[start.codes]
    again = pd.DataFrame({"point": points.codes, "wall": wall}).duplicated().to_numpy()
    offset = _offsets(wall, again, zone or ROME)
    if zone is None:
        summer = italian & np.isnan(stated) & (offset > UTC_PLUS_1)
        summer &= _up_to_date(table, wall, points, summer)
        if summer.any():
            table.report.note(f"clock: {ROME}, as Italy's up-to-date hours follow summer time")
        offset[~summer] = np.nan
    rows = np.arange(len(wall), dtype=np.int32)
    return Stamps(rows, wall, np.where(np.isnan(stated), offset, stated), start.has_24)


def _offsets(wall: Moments, again: Mask, zone: ZoneInfo) -> Vector:
    """The seconds ahead of UTC. When clocks go back, a stamp that comes `again` is the later hour.

    One in the hour that clocks skip is in summer time, as its end is.
    """
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=~again, nonexistent="shift_forward")
    seconds: Vector = np.array((local.tz_localize(None) - local.tz_convert(None)).total_seconds())
    return seconds


def _up_to_date(table: Table, wall: Moments, points: Column, summer: Mask) -> Mask:
    """The rows of each point and year whose `summer` rows show that it is of the dataset E2a.

    No column names the dataset. Verified data come after their year has ended, with every row
    verified. Up-to-date data may be verified too, but they come within their year.
    """
    years = wall.astype("datetime64[Y]").astype(np.int64) + 1970
    shown = np.zeros(len(table), dtype=bool)
    if verification := table.get("verification"):
        shown |= verification.matches(lambda text: text.partition(".")[0] in _NOT_YET_VERIFIED)
    if delivered := table.get("resulttime"):
        shown |= delivered.map(_year_in, float) <= years
    series = points.codes.astype(np.int64) * 10_000 + years
    return np.isin(series, series[shown & summer]) & ~np.isin(
        series, series[_skip_none(wall, points)]
    )


def _skip_none(wall: Moments, points: Column) -> Mask:
    """The rows of a point that has 24 hours on the day when clocks go forward: its clock stays."""
    moments = pd.DatetimeIndex(wall)
    last_sunday_of_march = (moments.month == 3) & (moments.day >= 25) & (moments.day_of_week == 6)
    hours = pd.Series(moments.hour).where(last_sunday_of_march)
    counts = hours.groupby([points.codes, moments.year]).transform("nunique")
    return (counts == 24).to_numpy()


def _year_in(text: str) -> float:
    found = re.search(r"(?<!\d)(?:19|20)\d\d(?!\d)", text)
    return int(found[0]) if found else np.nan
