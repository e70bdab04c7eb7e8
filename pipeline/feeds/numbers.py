"""Numbers as people write them, and the marks that say that there is none."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.base.words import key, keys
from hazefield.pipeline.feeds.report import quoted
from hazefield.pipeline.feeds.tables.table import Column, Table, Texts

_MISSING_WORDS = keys(
    "NA, NaN, null, none, nil, nd, nv, nr, nc, k.A., s/d, b.d., missing, no data, invalid,"
    "not available, non disponibile, non valido, mancante, keine Daten, sin datos, brak,"
    "brak danych"
)
_MISSING_NUMBERS = (-999, -999.9, -999.99, -9900, -9999, -9999.9, -9999.99, -99999, -999999)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMALS = re.compile(r"[-+<]?(?:\d{1,3}(?:[.,]\d{3})+(?=[.,]\d{1,2}$)|\d+)([.,])\d+(?:[eE].+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_BARE_NUMBERS = re.compile(r"(?:-?[0-9]{1,20}+(?:\.[0-9]{1,20}+)?+(?:\||$))++")
_BLOCK = 1000
_SAMPLE = 20_000
_LONGEST = 60
_READ, _CENSORED, _UNREADABLE, _AMBIGUOUS = range(4)


@dataclass(frozen=True)
class Numbers:
    """A column as numbers. Each array is `[row]`, and `values` is NaN where there is no number."""

    values: Vector
    censored: Mask
    unreadable: Mask
    ambiguous: Mask


def is_missing(text: str) -> bool:
    """Whether a cell is empty or a usual mark for no value, such as `-`, `NA` or `n.d.`."""
    return not text.strip("-–—−.*/?_ ") or key(text) in _MISSING_WORDS


def parse_numbers(table: Table, column: Column, large: bool = False) -> Numbers:
    """The column, or else the table, shows whether the decimal mark is a point or a comma.

    The other mark before three digits separates thousands if the quantity can be `large`.
    If not, such a number is ambiguous.
    """
    marks = _decimal_marks(column.labels) or _decimal_marks(table.pool)
    if table.separator is None:
        marks.add(".")
    if not marks:
        marks = {".", ","} if table.separator == ";" else {"."}
        large = False
    values, state = _parse_all(column.labels, marks, large)
    state = state[column.codes]
    values[np.isin(values, _MISSING_NUMBERS)] = np.nan
    if "," in marks and (np.strings.find(column.labels, ",") >= 0).any():
        table.report.note("decimal commas")
    return Numbers(
        values[column.codes], state == _CENSORED, state == _UNREADABLE, state == _AMBIGUOUS
    )


def read_numbers(table: Table, column: Column, large: bool = False) -> Numbers:
    """Like `parse_numbers`, and reports the cells that are neither a number nor a usual mark."""
    numbers = parse_numbers(table, column, large)
    for faulty, cause, remedy in (
        (numbers.unreadable, "is not a number", "Write a number, or leave the cell empty"),
        (
            numbers.ambiguous,
            "could have decimals or thousands",
            "Use one decimal mark throughout, and no thousands separator",
        ),
    ):

        def explain(row: int, cause: str = cause) -> str:
            cell = f"{quoted(column[row])} in column {column.name_at(row)!r}"
            return f"{cell} {cause}, and counts as missing"

        table.report.rows(table.lines, faulty, explain, remedy)
    return numbers


def _decimal_marks(labels: Texts) -> set[str]:
    """The marks that these cells use for decimals beyond question, unlike that of `1,234`."""
    sample = labels[:_SAMPLE].tolist()
    possible, marks = {mark for mark in ".," if any(mark in text for text in sample)}, set[str]()
    for text in sample:
        if marks == possible:
            break
        if (match := _DECIMALS.fullmatch(text[:_LONGEST])) and not _EITHER_WAY.fullmatch(match[0]):
            marks.add(match[1])
    return marks


def _parse_all(labels: Texts, marks: set[str], large: bool) -> tuple[Vector, NDArray[np.int8]]:
    """Blocks of nothing but bare numbers, as most are, are converted at once."""
    values, state = np.empty(len(labels)), np.full(len(labels), _READ, dtype=np.int8)
    for start in range(0, len(labels), _BLOCK):
        part = slice(start, start + _BLOCK)
        block = labels[part].tolist()
        if "." in marks and _BARE_NUMBERS.fullmatch("|".join(block)):
            with suppress(ValueError):  # a cell that itself holds a bar
                values[part] = list(map(float, block))
                continue
        values[part], state[part] = zip(
            *(_parse(text, marks, large) for text in block), strict=True
        )
    return values, state


def _parse(text: str, marks: set[str], large: bool) -> tuple[float, int]:
    if len(text) > _LONGEST:
        return math.nan, _UNREADABLE
    if "." in marks and _PLAIN.fullmatch(text):
        return _finite(text, _READ)
    if is_missing(text):
        return math.nan, _READ
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip("'")
    state = _CENSORED if text.startswith(("<", "≤")) else _READ
    text = text.lstrip("<≤= ")
    if _EITHER_WAY.fullmatch(text):
        if text[-4] not in marks:
            if not large:
                return math.nan, _AMBIGUOUS
            text = text.replace(text[-4], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return _finite(text, state) if _PLAIN.fullmatch(text) else (math.nan, _UNREADABLE)


def _finite(text: str, state: int) -> tuple[float, int]:
    """Past this size, sums of values would overflow."""
    value = float(text)
    return (value, state) if abs(value) < 1e100 else (math.nan, _UNREADABLE)
