"""Tables in the sheets of a workbook."""

import io
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from fnmatch import fnmatchcase
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.feeds.report import Report, listed
from hazefield.pipeline.feeds.tables import limits
from hazefield.pipeline.feeds.tables.body import Block, gather
from hazefield.pipeline.feeds.tables.table import Table, Wanted

_BLOCK_ROWS = 500
_SECONDS_TO_OPEN = 120
_SAVE_AGAIN = "Open it and save it again as .xlsx"


class _Sheet(NamedTuple):
    """`rows` goes through the sheet's cells as text, from the top each time."""

    title: str
    is_visible: bool
    rows: Callable[[], Iterator[list[str]]]


class _Headed(NamedTuple):
    """A sheet's first rows, of which `head[at]` is most like the header."""

    sheet: _Sheet
    head: list[list[str]]
    score: int
    at: int


def read_xlsx(raw: bytes, file: str, wanted: Wanted, sheet: str | None) -> list[Table]:
    """The one sheet that has such a table, or all those whose name matches `sheet`.

    Unlike calamine, openpyxl gives a cell's format, which shows that the number 7 is the code 007.
    """
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = [
                _Sheet(each.title, each.sheet_state == "visible", partial(_xlsx_rows, each, file))
                for each in book.worksheets
            ]
            return _tables(sheets, file, wanted, sheet)
    except FileError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        cause = f"the workbook is damaged ({type(error).__name__})"
        raise FileError(file, None, cause, _SAVE_AGAIN) from None


def read_other_workbook(raw: bytes, file: str, wanted: Wanted, sheet: str | None) -> list[Table]:
    """Like `read_xlsx`, for .xls, .xlsb and .ods."""
    from hazefield.pipeline.feeds.tables import calamine_cells

    command = [sys.executable, "-P", calamine_cells.__file__, str(limits.WORKBOOK_CELLS)]
    try:
        done = subprocess.run(
            command, input=raw, capture_output=True, timeout=_SECONDS_TO_OPEN, check=False
        )
    except subprocess.TimeoutExpired:
        cause = f"the workbook did not open in {_SECONDS_TO_OPEN} s"
        raise FileError(file, None, cause, _SAVE_AGAIN) from None
    if done.returncode == calamine_cells.TOO_LARGE:
        limits.check(file, limits.WORKBOOK_CELLS + 1, limits.WORKBOOK_CELLS, "cells in a sheet")
    if done.returncode:
        cause = "it is no workbook, or is damaged, cut short, too large or locked with a password"
        raise FileError(file, None, cause, _SAVE_AGAIN)
    sheets = [
        _Sheet(title, is_visible, partial(map, _texts, rows))
        for title, is_visible, rows in pickle.loads(done.stdout)
    ]
    return _tables(sheets, file, wanted, sheet)


def _tables(sheets: list[_Sheet], file: str, wanted: Wanted, pattern: str | None) -> list[Table]:
    names = listed(sheet.title for sheet in sheets)
    if pattern is None:
        sheets = [sheet for sheet in sheets if sheet.is_visible]
    else:
        sheets = [s for s in sheets if s.title == pattern or fnmatchcase(s.title, pattern)]
    if not sheets:
        cause = f"no sheet is named {pattern!r}" if pattern else "no sheet is visible"
        raise FileError(file, None, cause, f"Set the feed's `sheet` to one of {names}")
    heads = [list(islice(sheet.rows(), limits.TITLE_ROWS + 4)) for sheet in sheets]
    found = [_Headed(s, head, *wanted.find(head)) for s, head in zip(sheets, heads, strict=True)]
    best = max(entry.score for entry in found)
    if not best:
        raise wanted.not_found(file, max(heads, key=len))
    found = [entry for entry in found if entry.score >= (1 if pattern else best)]
    if len(found) > 1 and pattern is None:
        cause = f"several sheets hold such a table: {listed(entry.sheet.title for entry in found)}"
        remedy = 'Keep one. For observations, the feed\'s `sheet` can name one, or "*" for all'
        raise FileError(file, None, cause, remedy)
    tables = []
    for sheet, head, _, at in found:
        report = Report(f"{file} [{sheet.title}]" if len(found) > 1 else file)
        report.note(f"workbook, sheet {sheet.title!r}")
        table = gather(report, head[: at + 1], at + 1, _blocks(sheet, at + 1), wanted)
        tables.append(replace(table, around=[sheet.title, *table.around]))
    return tables


def _xlsx_rows(sheet: Any, file: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the stated size is often wrong
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row) + 1
        limits.check(file, cells, limits.WORKBOOK_CELLS, "cells in a sheet")
        yield list(map(_xlsx_text, row))


def _blocks(sheet: _Sheet, skipped: int) -> Iterator[Block]:
    numbered = islice(enumerate(sheet.rows(), 1), skipped, None)
    filled = (entry for entry in numbered if any(entry[1]))
    for first in filled:
        lines, rows = zip(*chain([first], islice(filled, _BLOCK_ROWS)), strict=True)
        yield np.array(lines, dtype=np.int32), list(rows)


def _xlsx_text(cell: Any) -> str:
    text = _text(cell.value)
    is_whole = type(cell.value) in (int, float) and cell.value % 1 == 0
    padded = is_whole and re.fullmatch("0+", cell.number_format or "")
    return text.zfill(len(padded[0])) if padded else text


def _texts(row: list[object]) -> list[str]:
    # calamine leaves OpenDocument's times of 24:00 and more as they are stored.
    return [re.sub(r"^PT(\d+)H(\d\d)M[\d.]+S$", r"\1:\2", text) for text in map(_text, row)]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime) and value.year < 1901:  # a time of 24:00 or a little more
        value = timedelta(days=1, hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, datetime):
        # Stamps made by adding 1/24 again and again drift off the hour.
        late = min(value, datetime.max - timedelta(minutes=1)) + timedelta(seconds=30)  # noqa: DTZ901
        return f"{late:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(int(value)) if type(value) is float and value % 1 == 0 else str(value)
