"""Tables in separated text. The `csv` module splits it, and this finds the separator and header."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np

from hazefield.pipeline.feeds.report import Report
from hazefield.pipeline.feeds.tables import limits
from hazefield.pipeline.feeds.tables.body import Block, gather
from hazefield.pipeline.feeds.tables.encoding import decode, note_assumption
from hazefield.pipeline.feeds.tables.table import SURE, Table, Wanted

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_STATED_SEPARATOR = re.compile(r'"?sep=([^"\w])"?[,;\s]*', re.I)
_LINES_IN_A_CELL = 30
_PIECE_CHARACTERS = 1 << 16
# Rows that die young spare the garbage collector its full passes: a million rows take 3.5 s in
# blocks of this size, and 4.9 s in blocks of 100,000 cells.
_BLOCK_CELLS = 1000


class _Rows(NamedTuple):
    """Rows, the index of the line on which each starts, and how many lines they take in all."""

    rows: list[list[str]]
    starts: list[int]
    taken: int


class _Heading(NamedTuple):
    """The top of a file as one separator splits it. `top.rows[at]` is most like the header."""

    separator: str
    top: _Rows
    at: int
    score: int


def read_delimited(raw: bytes, file: str, wanted: Wanted, encoding: str | None) -> Table:
    """The table under the wanted header. `encoding` is the feed's, if it states one."""
    text, is_assumed = decode(raw, file, encoding)
    limits.check(file, text.count("\n"), limits.ROWS, "rows")
    lines = chain.from_iterable(_lines(text, file))
    first_lines = list(islice(lines, limits.TITLE_ROWS + _LINES_IN_A_CELL))
    stated = _STATED_SEPARATOR.fullmatch(first_lines[0])
    separator, top, at, _ = _heading(first_lines, stated[1] if stated else None, file, wanted)

    report = Report(file)
    report.note(f"text separated by {_SEPARATORS.get(separator, repr(separator))}")
    header, header_line = top.rows[at], top.starts[at] + 1
    taken = header_line + sum(cell.count("\n") for cell in header)
    splitter = _Splitter(separator, report, len(header), wanted.short_rows)
    blocks = splitter.blocks(chain(first_lines[taken:], lines), taken + 1)
    titles_and_header = top.rows[1 if stated else 0 : at + 1]
    table = gather(report, titles_and_header, header_line, blocks, wanted, separator)
    if is_assumed:
        note_assumption(table)
    return table


def _lines(text: str, file: str) -> Iterator[list[str]]:
    """The lines, a piece of the text at a time."""
    start = 0
    while start <= len(text):
        end = text.find("\n", start + _PIECE_CHARACTERS)
        end = len(text) if end < 0 else end
        limits.check(file, end - start - _PIECE_CHARACTERS, limits.LINE_BYTES, "bytes in a line")
        yield text[start:end].split("\n")
        start = end + 1


def _heading(lines: list[str], stated: str | None, file: str, wanted: Wanted) -> _Heading:
    """Split by the separator that reveals the surest header, and of those the widest."""
    trials: list[_Heading] = []
    counts = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    likeliest_first = sorted(counts, key=lambda mark: (mark == " ", -counts[mark]))
    for separator in stated or [mark for mark in likeliest_first if counts[mark] or mark == ","]:
        if separator == " " and any(trial.score > 1 for trial in trials):
            break  # the words of a title may look like a better header
        top = _Splitter(separator, Report(file)).rows(lines, len(lines))
        score, at = wanted.find(top.rows)
        # Any title has spaces, and so may the names in a header with another separator.
        if separator != " " or (score == SURE and not re.search("[,;\t|]", "".join(top.rows[at]))):
            trials.append(_Heading(separator, top, at, score))
        if score == SURE:
            break
    if not any(trial.score for trial in trials):
        heads = [trial.top.rows for trial in trials] or [[lines[:1]]]
        raise wanted.not_found(file, max(heads, key=lambda head: sum(map(len, head))))
    return max(trials, key=lambda trial: (trial.score, len(trial.top.rows[trial.at])))


@dataclass(frozen=True)
class _Splitter:
    """Splits lines with `csv`, and keeps a stray quotation mark from spoiling more than its row.

    With one such mark in the 10th of 3,000 rows, `csv` alone gave 10 rows and pyarrow 9, and
    neither complained. This gives 2,999, and names the line.
    """

    separator: str
    report: Report
    width: int | None = None  # of the header, once that is known
    short_rows: bool = False

    def blocks(self, lines: Iterator[str], first_line: int) -> Iterator[Block]:
        """All the rows that are not empty, in blocks."""
        count = max(_LINES_IN_A_CELL, _BLOCK_CELLS // (self.width or 1))
        window: list[str] = []
        while window := window + list(islice(lines, count + _LINES_IN_A_CELL - len(window))):
            rows, starts, taken = self.rows(window, count, first_line)
            if any(rows):
                filled = list(map(bool, rows))
                numbers = np.array(starts, dtype=np.int32) + first_line
                yield numbers[filled], list(compress(rows, filled))
            window = window[taken:]
            first_line += taken

    def rows(self, lines: list[str], count: int, first_line: int = 1) -> _Rows:
        """The rows that start in the first `count` lines. The last may reach into the others."""
        count = min(count, len(lines))
        rows = self._split(lines[:count])
        if rows is not None and len(rows) == count:
            return _Rows(rows, list(range(count)), count)
        rows, starts, at = [], [], 0
        while at < count:
            row, taken = self._record(lines[at : at + _LINES_IN_A_CELL])
            if row is None:
                cause = "a quotation mark is not closed, or a field is too long"
                self.report.problem(first_line + at, cause, "Correct the row")
                closed = self._split([lines[at] + '"']) if self.short_rows else None
                row = closed[0][:-1] if closed else []
            starts.append(at)
            rows.append(row)
            at += taken
        return _Rows(rows, starts, at)

    def _record(self, lines: list[str]) -> tuple[list[str] | None, int]:
        """The row that starts on the first line, and how many lines it takes.

        There is none if its quotation marks enclose lines that are whole rows themselves.
        """
        for taken in range(1, len(lines) + 1):
            if taken > 1 and '"' not in lines[taken - 1]:
                continue
            if rows := self._split(["\n".join(lines[:taken])]):
                width = self.width or len(rows[0])
                whole = sum(t.count(self.separator) >= max(1, width - 1) for t in lines[:taken])
                is_one_row = taken == 1 or (whole < 2 and len(rows[0]) <= width)
                return (rows[0], taken) if is_one_row else (None, 1)
        return None, 1

    def _split(self, lines: list[str]) -> list[list[str]] | None:
        """None if a quotation mark is still open at the end, where it swallows an added line."""
        try:
            rows = list(csv.reader([*lines, ""], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return None
        return None if rows.pop() else rows
