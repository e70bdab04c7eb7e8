"""What the stamps of a plain table mean: days or hours, and an hour's start or its end."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hazefield.pipeline.base.arrays import Mask
from hazefield.pipeline.base.words import folded
from hazefield.pipeline.feeds import clock
from hazefield.pipeline.feeds.clock import Periods
from hazefield.pipeline.feeds.dates import Moments, Stamps, read_stamps
from hazefield.pipeline.feeds.formats.shared import Request
from hazefield.pipeline.feeds.headers import Roles
from hazefield.pipeline.feeds.plain.clocks import on_stated_clock
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.tables.table import Codes, Column, Table

_SAYS_END = re.compile(r"(?<![a-z])(end|ending|ende|fine?)(?![a-z])")
_RANGE = re.compile(r"(?<![\d:])(\d\d?):(\d\d) ?[-–] ?(\d\d?):\2$")
_SAYS_START = re.compile(r"start|begin|from|inizio|debut|inicio")


@dataclass(frozen=True)
class TimeColumns:
    """The columns that say when: a date or whole stamp, and perhaps a time or the period's end."""

    date: Column
    time: Column | None = None
    end: Column | None = None


def time_columns(table: Table, roles: Roles) -> TimeColumns:
    """Find those columns. A year, a month and a day in three columns are joined into one."""
    date, time, end = (roles.column(table, role) for role in ("date", "time", "end"))
    date, time = (column and _without_ranges(column) for column in (date, time))
    if date and all(len(text.removesuffix(".0")) <= 2 for text in date.distinct()):
        year, month = roles.column(table, "year"), roles.column(table, "month")
        if year and month:
            date = year.joined(month, "-").joined(date, "-").renamed(lambda t: t.replace(".0", ""))
    if date and end and not _SAYS_START.search(folded(date.name)):
        return TimeColumns(date, time or end)
    if date and all(re.fullmatch(r"[\d:]{0,8}", text) and ":" in text for text in date.distinct()):
        raise table.error(f"the column {date.name!r} has no dates", "Give each stamp its date")
    if date:
        return TimeColumns(date, time, end)
    if only := time or end or (None if table.header[0] else table.at(0)):
        return TimeColumns(only)
    raise table.error(
        f"none of {listed(table.header)} is known to hold the date",
        "Add or rename the column, or name it in the feed: columns = { date = ... }",
    )


def _without_ranges(column: Column) -> Column:
    """`04:00-05:00` is an hour, and no offset from UTC, if the whole column runs like that."""
    ranges = [_RANGE.search(text) for text in column.distinct() if ":" in text]
    if not ranges or not all(r and (int(r[3]) - int(r[1])) % 24 == 1 for r in ranges):
        return column
    starts = column.renamed(lambda text: _RANGE.sub(r"\1:\2", text))
    return replace(starts, name=f"{column.name} (start)")


def read_periods(
    table: Table, columns: TimeColumns, series: Codes, request: Request
) -> tuple[Periods, Codes]:
    """Each row's period, and a code that is equal for rows about the very same time.

    `series` numbers each row's station. A `FileError` asks for the feed's `stamps` if the table
    does not show what its times mean.
    """
    feed, zone = request.feed, request.context.zone
    stamps = read_stamps(table, columns.date, feed.date_format, columns.time)
    ending = False
    if feed.stamps in ("start", "end") or clock.seconds_of_day(stamps.wall).any():
        timed = [column for column in (columns.date, columns.time, columns.end) if column]
        stamps = on_stated_clock(table, stamps, timed, series, request)
    if columns.end and not columns.time:
        ends = read_stamps(table, columns.end, feed.date_format)
        periods = clock.between(table, stamps, ends, zone)
    else:
        local = clock.in_zone(stamps, zone)[0]
        daily = _daily_rows(table, stamps, local, series, feed.stamps)
        periods = clock.whole_days(_dates(table, columns, stamps, local, feed.stamps, daily))
        if not daily.all():
            marks = feed.stamps or _start_or_end(table, columns, stamps, local, ~daily)
            table.report.note(f"each time is the {marks} of its period (the feed's `stamps`)")
            ending = marks == "end"
            if ending or not clock.seconds_of_day(local).all():
                table.report.keys["stamps"] = marks
            if not _is_timed(columns):
                table.report.note(
                    "its dates have no time, so by the feed's `stamps` each is the hour at "
                    "midnight. Daily values need a feed without that key"
                )
            periods = clock.hours(stamps, zone, ending=ending).unless(daily, periods)
    clock.mark_repeated_hour(periods, stamps, zone, series, ending)
    return periods, _moments(stamps, periods)


def _is_timed(columns: TimeColumns) -> bool:
    return columns.time is not None or any(":" in text for text in columns.date.distinct())


def _daily_rows(
    table: Table, stamps: Stamps, local: Moments, series: Codes, marks: str | None
) -> Mask:
    """The rows that give a daily value. `marks` is the feed's `stamps`."""
    wall = np.unique(stamps.wall[~np.isnat(stamps.wall)])
    if marks == "day" or (len(wall) > 1 and len(set(clock.seconds_of_day(wall))) == 1):
        return np.ones(len(series), dtype=bool)
    if len(wall) == 1 and (marks or clock.at_day_boundary(wall)[0]):
        return np.full(len(series), not marks)  # with `marks`, one file for each hour
    if len(wall) == 1:
        raise table.error(
            f"every row is stamped {wall[0]}, which could be an hour or the whole day",
            'Set the feed\'s `stamps` to "day", or to "start" or "end" for hours',
        )
    boundary = clock.at_day_boundary(stamps.wall)
    # Local midnights written in UTC.
    if clock.at_day_boundary(local).all():
        boundary[:] = True
    return clock.once_a_day(stamps, boundary, series) | (len(wall) == 0)


def _dates(
    table: Table,
    columns: TimeColumns,
    stamps: Stamps,
    local: Moments,
    marks: str | None,
    daily: Mask,
) -> Moments:
    """The day of a daily value is the date as written, unless its stamp closes the day."""
    wall = np.where(clock.at_day_boundary(stamps.wall), stamps.wall, local)
    if (marks == "end" or stamps.has_24) and _is_timed(columns) and daily.all():
        table.report.note("a daily value stamped at midnight belongs to the day that ends")
        wall = wall - np.timedelta64(1, "s")
    return wall.astype("datetime64[D]")[stamps.codes]


def _start_or_end(
    table: Table, columns: TimeColumns, stamps: Stamps, local: Moments, rows: Mask
) -> str:
    """From the header, a 24:00, or the stamps with which the file begins and ends."""
    names = folded(f"{columns.date.name} {columns.time.name if columns.time else ''}")
    titles = " ".join(folded(cell) for row in table.titles for cell in row)
    if stamps.has_24 or _SAYS_END.search(names) or re.search("hour.ending", titles):
        return "end"
    if _SAYS_START.search(names):
        return "start"
    used = np.bincount(stamps.codes[rows], minlength=len(local)).astype(bool) & ~np.isnat(local)
    for moments in (stamps.wall[used], local[used]):
        seconds = clock.seconds_of_day(np.unique(moments))
        if len(seconds) > 1 and seconds[0] == 0 and seconds[-1] != 0:
            return "start"
        if len(seconds) > 1 and 0 < seconds[0] <= 3600 and seconds[-1] == 0:
            return "end"
    if clock.seconds_of_day(local[used]).all():  # no observation's day depends on it
        return "start"
    raise table.error(
        "nothing shows whether a time is the start or the end of its hour, and so to which day"
        " a reading at midnight belongs",
        'Set the feed\'s `stamps` to "start" or "end"',
    )


def _moments(stamps: Stamps, periods: Periods) -> Codes:
    """A code for each row's instant or day. Modulo 3 it is 1 in a repeated hour, 2 for a day."""
    utc = stamps.wall - np.nan_to_num(stamps.offset).astype("timedelta64[s]")
    instants = np.unique(utc, return_inverse=True)[1].astype(np.int32)
    moments = 3 * instants[stamps.codes] + (periods.hour == clock.REPEATED_HOUR)
    whole = periods.hour == clock.WHOLE_DAY
    moments[whole] = 3 * np.unique(periods.day[whole], return_inverse=True)[1] + 2
    return np.asarray(moments, dtype=np.int32)
