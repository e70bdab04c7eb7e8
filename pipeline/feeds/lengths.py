"""Altitudes and projected coordinates, in the unit that a cell, a header or a column states."""

import re

import numpy as np

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.feeds.angles import heading, words_in
from hazefield.pipeline.feeds.numbers import is_missing, read_numbers
from hazefield.pipeline.feeds.tables.table import Column, Table

FOOT = 0.3048
_METRES = {
    r"m|met(er|re)s?|metri|metros|metry|masl|msnm|mslm|mnpm": 1.0,
    r"km|kilomet(er|re)s?|chilometri|kilometros|kilometry": 1000.0,
    r"ft|ftus|f(ee|oo)t|piedi|fuss|pieds|pies|stopy": FOOT,
    r"yd|yards?": 3 * FOOT,
    "dm": 0.1,
    "cm": 0.01,
}
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+)\.?")


def metres_per(text: str) -> float:
    """The size of the unit of length that a text names, or NaN. `ft a.m.s.l.` is in feet."""
    words = words_in(text)
    sizes = (size for w in words for pattern, size in _METRES.items() if re.fullmatch(pattern, w))
    return next(sizes, np.nan)


def with_units(table: Table, column: Column, units: Column | None) -> tuple[Column, Vector, Vector]:
    """The bare numbers; each row's unit in metres, or NaN; and 1, or NaN for a doubtful unit."""

    def bare(text: str) -> str:
        match = _WITH_UNIT.fullmatch(text[:60])
        return match[1] if match and np.isfinite(metres_per(match[2])) else text

    own = column.map(lambda text: metres_per(text.removeprefix(bare(text))), float)
    beside = units.map(metres_per, float) if units else np.full(len(table), np.nan)
    stated = np.array([own, beside, np.full(len(table), metres_per(heading(table, column)))])
    size = np.fmax.reduce(stated)
    in_doubt = np.fmin.reduce(stated) < size
    if units:
        in_doubt |= np.isnan(beside) & ~units.matches(is_missing)
    table.complain(
        in_doubt & ~column.matches(is_missing),
        column,
        f"{{}} in column {column.name!r} has two units or an unknown one, and counts as missing",
        "State m, km or ft once",
    )
    return column.renamed(bare), size, np.where(in_doubt, np.nan, 1.0)


def read_altitudes(table: Table, column: Column | None, units: Column | None = None) -> Vector:
    """Each row's altitude in metres, or NaN."""
    if column is None:
        return np.full(len(table), np.nan)
    bare, size, sure = with_units(table, column, units)
    metres = read_numbers(table, bare, large=True).values * np.nan_to_num(size, nan=1) * sure
    impossible = (metres < -500) | (metres > 9000)
    table.complain(impossible, column, "the altitude {} is taken as unknown", "Give it in metres")
    return np.where(impossible, np.nan, metres)
