"""A header and its rows, whatever kind of file they came from.

Cells are text, held as codes into their distinct values so that each is parsed only once.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from hazefield.pipeline.base.arrays import Indices, Mask
from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.base.units import unit_in_name
from hazefield.pipeline.base.words import folded, key
from hazefield.pipeline.feeds.report import Report, listed, quoted
from hazefield.pipeline.feeds.tables import limits

Codes: TypeAlias = NDArray[np.int32]
Texts: TypeAlias = NDArray[Any]  # of NumPy's variable-width strings

Row: TypeAlias = Sequence[str]
SURE = 3
_CELLS_AT_ONCE = 1 << 20


def texts(values: object) -> Texts:
    """An array of variable-width strings, so that one long cell does not widen all the others."""
    return np.array(values, dtype=np.dtypes.StringDType())


@dataclass(frozen=True)
class Column:
    """Row `n` holds `labels[codes[n]]`. Every label is in use, but may be listed twice."""

    codes: Codes
    labels: Texts
    name: str = ""
    headings: "Column | None" = None  # where several columns were stacked, that of each row

    @classmethod
    def of(cls, codes: Codes, pool: Texts, name: str = "") -> Self:
        """The column with these codes into `pool`, of which only the labels in use are kept."""
        used = np.zeros(len(pool), dtype=bool)
        used[codes] = True
        return cls((np.cumsum(used, dtype=np.int32) - 1)[codes], pool[used], name)

    @classmethod
    def constant(cls, text: str, rows: int) -> Self:
        """A column with the same text in every row."""
        return cls.of(np.zeros(rows, dtype=np.int32), texts([text]))

    def __getitem__(self, row: int) -> str:
        return str(self.labels[self.codes[row]])

    def numbered(self) -> Codes:
        """A number for each row that is the same for the same text, as `codes` need not be."""
        return np.unique(self.labels, return_inverse=True)[1].astype(np.int32)[self.codes]

    def name_at(self, row: int) -> str:
        """The name of the file's column in which a row's cell stands."""
        return self.headings[row] if self.headings else self.name

    def distinct(self) -> Iterator[str]:
        """The labels, which are far fewer than the rows."""
        labels: list[str] = self.labels.tolist()
        return iter(labels)

    def map(self, function: Callable[[str], object], dtype: DTypeLike) -> NDArray[Any]:
        """The function's value for each row. It is called once for each label."""
        return np.fromiter(map(function, self.labels.tolist()), dtype, len(self.labels))[self.codes]

    def matches(self, test: Callable[[str], object]) -> Mask:
        """The rows whose text passes the test."""
        return self.map(lambda label: bool(test(label)), bool)

    def renamed(self, function: Callable[[str], str]) -> "Column":
        """The column with the function applied to each text."""
        return Column(self.codes, texts(list(map(function, self.labels.tolist()))), self.name)

    def joined(self, other: "Column", between: str) -> "Column":
        """Each row's text, then `between`, then its text in `other`."""
        codes, left, right = pairs(self.codes, other.codes)
        return Column(codes, self.labels[left] + between + other.labels[right], self.name)


def pairs(left: Codes, right: Codes) -> tuple[Codes, Indices, Indices]:
    """A code for each row's pair, and the two halves of each distinct pair."""
    base = int(right.max(initial=0)) + 1
    codes, distinct = pd.factorize(left.astype(np.int64) * base + right)
    return codes.astype(np.int32), distinct // base, distinct % base


@dataclass(frozen=True)
class Wanted:
    """How to know the header of the table that is looked for.

    `score` gets a row and the next few, and answers from 0 (not the header) to `SURE`. `lack` and
    `remedy` word the error if none is. With `short_rows`, a row may omit its last cells.
    """

    score: Callable[[Row, Sequence[Row]], int]
    lack: str
    remedy: str
    short_rows: bool = False

    def find(self, head: Sequence[Row]) -> tuple[int, int]:
        """The best score among a file's first rows, and the index of the first row that has it."""
        best = (0, 0)
        for number, row in enumerate(head[: limits.TITLE_ROWS + 1]):
            score = self.score(row, head[number + 1 : number + 4]) if any(row) else 0
            if score > best[0]:
                best = (score, number)
            if score == SURE:
                break
        return best

    def not_found(self, file: str, head: Sequence[Row]) -> FileError:
        """The error for a file with no such header in `head`, which quotes the likeliest row."""
        filled = [[cell for cell in row if cell.strip()] for row in head]
        if not any(filled):
            return FileError(file, None, "it is empty", "Export it again")
        widest = max(filled, key=len)
        cause = f"no header row has {self.lack}; the columns seem to be {listed(widest)}"
        return FileError(file, filled.index(widest) + 1, cause, self.remedy)


@dataclass(frozen=True)
class Table:
    """`cells`, as `[row, column]`, holds codes into `pool`. `lines` has each row's line number.

    `used` collects the positions of the columns that were asked for, so that the rest can be named.
    """

    report: Report
    header: Row
    header_line: int | None
    cells: Codes
    pool: Texts
    lines: Codes
    titles: Sequence[Row] = ()
    units: Row = ()  # a row of units under the header
    separator: str | None = None  # None where the file itself tells numbers from text
    used: set[int] = field(default_factory=set)
    around: Row = ()  # the sheet's name and the footers' cells
    headings: Column | None = None  # of a table whose values came from several columns

    @property
    def remarks(self) -> list[str]:
        """What stands around the table and may say something of all of it."""
        # A title may have been split at its commas, and its start may hide a long one's end.
        whole = (" ".join(filter(None, row)) for row in self.titles)
        cells = (cell for row in self.titles for cell in row[1:])
        return list(dict.fromkeys(filter(None, (*whole, *cells, *self.around))))

    def __len__(self) -> int:
        return len(self.lines)

    def position(self, *keys: str) -> int | None:
        """Where the first of these names stands, each spelled as `words.key` gives it."""
        own = [key(name) for name in self.header]
        return next((own.index(name) for name in keys if name in own), None)

    def at(self, position: int) -> Column:
        """The column at a position, which then counts as used."""
        self.used.add(position)
        return self.peek(position)

    def peek(self, position: int) -> Column:
        """The column at a position, which does not count as used for that."""
        return Column.of(self.cells[:, position], self.pool, self.header[position])

    def unit_under(self, position: int) -> str:
        """What a row of units gives as the column's concentration, even an unknown one, or ""."""
        return unit_in_name(f"({self.units[position].strip('()[]')})") if self.units else ""

    def unused(self) -> list[int]:
        """The positions of the columns that nothing has asked for."""
        return [n for n in range(len(self.header)) if n not in self.used]

    def ignoring(self, names: Sequence[str]) -> "Table":
        """The table without the columns of these names."""
        unwanted = set(map(folded, names))
        kept = [n for n, name in enumerate(self.header) if folded(name) not in unwanted]
        if len(kept) in (0, len(self.header)):
            return self

        def of_kept(row: Row) -> list[str]:
            return [row[n] for n in kept if n < len(row)]

        return replace(
            self,
            header=of_kept(self.header),
            cells=self.cells[:, kept],
            titles=[of_kept(row) if sum(map(bool, row)) > 2 else row for row in self.titles],
            units=of_kept(self.units),
        )

    def distinct(self, position: int) -> list[str]:
        """The different cells of a column."""
        return list(dict.fromkeys(self.pool[np.unique(self.cells[:, position])].tolist()))

    def words(self, position: int) -> list[str]:
        """The different cells of a column that are neither empty nor start like a number."""
        if not self._has_words[position]:
            return []
        codes = self.cells[:, position]
        return list(dict.fromkeys(self.pool[np.unique(codes[self._is_word[codes]])].tolist()))

    def count(self, marked: Mask, axis: int) -> Indices:
        """How many cells of each column (axis 0) or row (1) a mask over the pool marks."""
        step = _CELLS_AT_ONCE // max(len(self.header), 1)
        starts = range(0, max(len(self), 1), step)
        counts = [marked[self.cells[start : start + step]].sum(axis) for start in starts]
        return np.concatenate(counts) if axis else np.sum(counts, axis=0)

    @cached_property
    def _has_words(self) -> list[bool]:
        found: list[bool] = (self.count(self._is_word, axis=0) > 0).tolist()
        return found

    @cached_property
    def _is_word(self) -> Mask:
        """`[pool]`. Signs and digits sort before the colon. `<` is a word, but `<5` is not."""
        is_word: Mask = (self.pool >= ":") | np.strings.startswith(self.pool, "+")
        return is_word & ~((self.pool >= "<0") & (self.pool < "<:"))

    def get(self, *keys: str) -> Column | None:
        """The column that `position` finds, if there is one."""
        position = self.position(*keys)
        return None if position is None else self.at(position)

    def column(self, *keys: str) -> Column:
        """Like `get`, but a missing column is a `FileError`."""
        if (column := self.get(*keys)) is None:
            raise self.error(f"the column {keys[0]!r} is missing", "Export it with every column")
        return column

    def stacked(self, positions: Sequence[int]) -> tuple["Table", Column]:
        """Several columns as one, row after row, and a table with a line for each cell."""
        self.used.update(positions)
        if len(positions) == 1:
            return self, replace(self.at(positions[0]), headings=self.headings)
        lines = np.repeat(self.lines, len(positions))
        cells = self.cells[:, positions].reshape(-1, 1)
        long = replace(self, header=["value"], cells=cells, lines=lines, units=(), used=set())
        places = np.tile(np.arange(len(positions), dtype=np.int32), len(self))
        headings = Column(places, texts([self.header[n] for n in positions]))
        return long, replace(long.at(0), headings=headings)

    def row(self, number: int) -> list[str]:
        """The cells of the row with this index."""
        return [str(cell) for cell in self.pool[self.cells[number]]]

    def head(self, rows: int = 3) -> list[Row]:
        """The cells of the first rows."""
        return [self.row(number) for number in range(min(rows, len(self)))]

    def where(self, keep: Mask) -> "Table":
        """The rows that `keep` marks, with the same report."""
        if keep.all():
            return self
        headings = self.headings and replace(self.headings, codes=self.headings.codes[keep])
        return replace(self, cells=self.cells[keep], lines=self.lines[keep], headings=headings)

    def complain(self, faulty: Mask, column: Column, cause: str, remedy: str) -> None:
        """Report rows by their cell in a column, for which `{}` stands in the cause."""
        self.report.rows(
            self.lines, faulty, lambda row: cause.replace("{}", quoted(column[row]), 1), remedy
        )

    def error(self, cause: str, remedy: str) -> FileError:
        """An error about the whole table, at its header's line."""
        return FileError(self.report.file, self.header_line, cause, remedy)

    def note_unused(self) -> None:
        """Tell the user which named columns nothing has asked for."""
        unused = [self.header[n] for n in self.unused() if self.header[n]]
        if unused:
            self.report.note(f"unused columns: {listed(unused, 30)}")
