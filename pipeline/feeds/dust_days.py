"""Reads an agency's list of the days on which natural dust reached its zones."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.base.days import each_day
from hazefield.pipeline.base.errors import FileError, InputError
from hazefield.pipeline.base.words import NO, YES, folded, key, keys
from hazefield.pipeline.feeds.dates import read_stamps
from hazefield.pipeline.feeds.headers import candidates
from hazefield.pipeline.feeds.report import listed, problems_of, quoted
from hazefield.pipeline.feeds.tables.files import read_each
from hazefield.pipeline.feeds.tables.table import SURE, Column, Row, Table, Wanted

EVERYWHERE = ""
LONGEST_EVENT_DAYS = 62
MOST_ROWS = 100_000

_LAYOUT = "Give it the column date and, if not all zones are meant, the column zone"
_DATES = "Write each day like 2020-03-28, or give an event's last day in a column end"
# As a date, "12-14 March" would be a day of 2014.
_DAYS_OF_A_MONTH = re.compile(r"\d\d?\W+\d\d? +[^\W\d]")
_ZONE = keys(
    "zone, zones, zone name, zona, gebiet, strefa, region, regione, province, provincia, area"
)
_FIRST, _LAST = keys("from, dal, von, du, desde, od"), keys("to, al, bis, au, hasta, do")

DustDays = set[tuple[date, str]]
"""Each day with a zone's name, or with `EVERYWHERE`."""


def read_dust_days(raw: bytes, file: str, zones: Collection[str]) -> DustDays:
    """From a table of `date` and optionally `end` and `zone`, which is one of the `zones`.

    Every row changes a legal figure, so any fault refuses the whole file.
    """
    wanted = Wanted(_score, "a date", _LAYOUT, short_rows=True)
    try:
        found, reports = read_each(raw, file, wanted, partial(_read, zones))
        problems = problems_of(reports, file)
    except FileError as error:
        found, problems = [], [error.problem]
    if problems:
        # This file has no feed whose `date_format` could be set.
        said = (replace(p, remedy=_DATES) if "date_format" in p.remedy else p for p in problems)
        raise InputError("\n".join(map(str, said)))
    return set().union(*found)


def _named(header: Row, names: Collection[str]) -> list[int]:
    return [position for position, name in enumerate(header) if key(name) in names]


def _firsts(header: Row) -> list[int]:
    return candidates(header, "date") or _named(header, _FIRST)


def _score(header: Row, _: object) -> int:
    return SURE if _firsts(header) else 0


def _column(table: Table, positions: list[int], what: str) -> Column | None:
    if len(positions) > 1:
        names = listed(table.header[position] for position in positions)
        raise table.error(f"several columns could hold the {what}: {names}", "Keep one")
    return table.at(positions[0]) if positions else None


def _read(zones: Collection[str], table: Table) -> DustDays:
    if len(table) > MOST_ROWS:
        raise table.error(f"it is over the limit of {MOST_ROWS:,} rows", "List fewer years")
    header = table.header
    firsts = _column(table, _firsts(header), "date")
    lasts = _column(table, candidates(header, "end") or _named(header, _LAST), "last day")
    exact = _named(header, {"zone"})
    names = _column(table, exact or _named(header, _ZONE), "zone")
    if firsts is None:
        raise table.error("it has no date column", _LAYOUT)
    by_key = {folded(zone): zone for zone in zones} | {zone: zone for zone in zones}
    _refuse_what_would_be_misread(table, by_key if names is None else ())
    table.complain(firsts.matches(_DAYS_OF_A_MONTH.match), firsts, "{} is not one day", _DATES)
    # A last row without its date passes for a footer, and a workbook may have a sheet a zone.
    for zone in (cell for cell in table.remarks if folded(cell) in by_key and len(zones) > 1):
        remedy = "Give each row its date, and its zone in a column zone"
        table.report.problem(None, f"the zone {quoted(zone)} stands outside the rows", remedy)
    if lasts is not None:
        # Together, since either column may be the one that settles the order of day and month.
        long, dates = table.stacked([header.index(firsts.name), header.index(lasts.name)])
        is_given = dates.matches(bool) | (np.arange(len(long)) % 2 == 0)
        days = np.full(len(long), "NaT", "datetime64[D]")
        given = long.where(is_given)
        days[is_given] = read_stamps(given, given.at(0)).days()
        first, last = days[::2], np.where(is_given[1::2], days[1::2], days[::2])
    else:
        first = last = read_stamps(table, firsts).days()
    _check_lengths(table, first, last)
    where = _zones_of(table, names or Column.constant(EVERYWHERE, len(table)), by_key)
    if table.report.problems:
        return set()
    events = zip(first.tolist(), last.tolist(), where, strict=True)
    return {(day, zone) for start, end, zone in events for day in each_day(start, end)}


def _check_lengths(
    table: Table, first: NDArray[np.datetime64], last: NDArray[np.datetime64]
) -> None:
    length = (last - first) / np.timedelta64(1, "D") + 1
    table.report.rows(
        table.lines,
        (length < 1) | (length > LONGEST_EVENT_DAYS),
        lambda row: f"the event runs from {first[row]} to {last[row]}",
        f"Give the first day first, and at most {LONGEST_EVENT_DAYS} days in a row",
    )


def _zones_of(table: Table, names: Column, by_key: dict[str, str]) -> list[str]:
    known = by_key | {EVERYWHERE: EVERYWHERE}
    meant = {name: known.get(name, known.get(folded(name))) for name in names.distinct()}
    remedy = f"Write one of {listed(by_key.values())}, or leave the cell empty for them all"
    table.complain(names.matches(lambda name: meant[name] is None), names, "{} is no zone", remedy)
    return [meant[names[row]] or EVERYWHERE for row in range(len(table))]


def _refuse_what_would_be_misread(table: Table, zones: Collection[str]) -> None:
    """Passed over, a column of flags would make every day dusty, and one of zones every zone."""
    for position in table.unused():
        cells = {folded(cell) for cell in table.distinct(position)}
        title = quoted(table.header[position])
        if cells & set(zones):
            cause, remedy = f"the column {title} names zones", "Call it zone, or remove it"
        elif cells & {"0", "0.0", *NO} or (cells & {"1", "x", *YES} and "" in cells):
            cause = f"the column {title} seems to say which days had dust"
            remedy = "List only the days that had, and remove the column"
        else:
            continue
        raise FileError(table.report.file, table.header_line, cause, remedy)
