"""The columns of a plain station list, and those that say how to read them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hazefield.pipeline.feeds import coordinate_systems
from hazefield.pipeline.feeds.angles import DEGREES_PER, LAT, LON, Axis, sides_in_heading, words_in
from hazefield.pipeline.feeds.headers import Roles, candidates
from hazefield.pipeline.feeds.lengths import metres_per
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.tables.table import Column, Row, Table

MEASURED = ("lon", "lat", "x", "y", "altitude_m")
_REMARKS = (
    r"in|en|de[cg]|dd|dms|degrees?|decimal[ei]?s?|gra(d|di|dos)|degres|stopnie|positive|negative"
    r"|coord\w*|a?m?sl|slm|snm|npm|nh?n|u|ue?ber"
)
_HEMISPHERE = r"hem|h?emis[fp]\w*|halbkugel|polkula"
_SIDE = r"dir(ection)?|ref|side|sign|cardinal|orienta\w+|richtung"
_BOTH_SIDES = r"ns|sn|ew|we|eo|oe|ow"
_NO_HEMISPHERE = (
    r"regio\w*|zon[ae]|district|distri\w+|se[ck]t\w+|settore|wind\w*|vento?|viento|a[ckt]tiv\w*"
)
_UNIT = r"units?|uom|unita|einheit|unite|unidad(es)?|jednostka"
_FARTHEST_FROM_ZERO = 25
"""In degrees, of a network that lies on both sides of the equator or of Greenwich."""


@dataclass(frozen=True)
class StationRoles(Roles):
    """Also finds a column whose name states a side, a unit or a system, like `lon °W`."""

    def positions(self, header: Row, role: str) -> list[int]:
        """The columns with a usual name come first."""
        found = super().positions(header, role)
        if found or role in self.chosen or role not in MEASURED:
            return found
        axis = {"lon": LON, "x": LON, "lat": LAT, "y": LAT}.get(role)
        return super().positions([_bare(name, axis) for name in header], role)


# The search for the header asks this of every cell of a file's first rows, for each role.
@lru_cache(maxsize=1 << 12)
def _without_statements(name: str) -> tuple[str, ...]:
    # The dots of `s.l.m.` join its letters.
    stated = " ".join(words_in(re.sub(r"(?<=\b\w)\.(?=\w\b)", "", name)))
    words = re.sub(coordinate_systems.NAMES, " ", stated).split()
    return tuple(word for word in words if not _is_remark(word))


@lru_cache(maxsize=1 << 12)
def _is_remark(word: str) -> bool:
    return bool(re.fullmatch(_REMARKS, word)) or word in DEGREES_PER or metres_per(word) > 0


@lru_cache(maxsize=1 << 12)
def _bare(name: str, axis: Axis | None) -> str:
    words = _without_statements(name)
    return " ".join([word for word in words if not (axis and axis.knows(word))] or words)


def _mentions(name: str, *roles: str) -> bool:
    return any(candidates(words_in(name), role) for role in roles)


def _says(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_in(name))


def unused(table: Table) -> Iterator[tuple[int, str, list[str]]]:
    """The position, name and texts of each column that has no role so far, and is not empty."""
    for position in table.unused():
        if texts := [text for text in table.distinct(position) if not is_missing(text)]:
            yield position, table.header[position], texts


def without_remarks(table: Table) -> Table:
    """The table in which `Longitude (E/W)` or `Altitude (unit)` is not taken for the number."""
    header = list(table.header)
    for position, name, texts in unused(table):
        is_remark = not any(re.search(r"\d", text) for text in texts)
        if is_remark and "(" in name and any(candidates([name], role) for role in MEASURED):
            header[position] = " ".join(re.split(r"[()]", name)).strip()
    return replace(table, header=header)


def side_column(table: Table, angles: Column, axis: Axis) -> Column | None:
    """The column that gives each row's side of the globe, if there is one.

    It is a `FileError` if one might do so, under a name that leaves this open.
    """
    other = LAT if axis is LON else LON
    for position, name, texts in unused(table):
        words = ["".join(words_in(text)) for text in texts]
        if _mentions(name, other.role):
            continue
        if _names_a_side(name, axis) and any(map(axis.knows, words)):
            table.report.note(f"side of {axis.role}: column {name!r}")
            return table.at(position)
        is_open = all(map(axis.knows, words)) and not _says(name, _NO_HEMISPHERE)
        if is_open and not name and table.header[position - 1] == angles.name:
            return table.at(position)
        is_unclear = _says(name, _HEMISPHERE) and not any(map(other.knows, words))
        if is_unclear or (is_open and _would_move(table, angles, axis, words)):
            raise table.error(
                f"the column {name!r} holds {listed(texts, 3)}, which may be the "
                f"side of the globe of {angles.name!r}",
                f"If so, name it '{axis.role} hemisphere' and write {axis.letters}. If not, remove "
                f"it, or name the position's column '{axis.role} ({axis.letters[0]})'",
            )
    return None


def _names_a_side(name: str, axis: Axis) -> bool:
    """Like `hemisphere`, `lat_dir` or `N/S`. A bare `side` or `direction` may be a road's."""
    words = [word for word in words_in(name) if not re.fullmatch(_SIDE, word)]
    fits = (re.fullmatch(_BOTH_SIDES, w) or axis.knows(w) or _mentions(w, axis.role) for w in words)
    return _says(name, _HEMISPHERE) or (bool(words) and all(fits))


def _would_move(table: Table, angles: Column, axis: Axis, words: list[str]) -> bool:
    """Whether these sides could be true, and nothing else settles the side."""
    signs = {axis.sign(word) or -1 for word in words}
    starts = [
        re.match(r"\+?(\d{1,3})[^a-zA-Z]*$", t) for t in angles.distinct() if not is_missing(t)
    ]
    if signs == {1} or not all(starts) or sides_in_heading(table, angles, axis):
        return False
    degrees = np.array([int(start[1]) for start in starts if start])
    return signs == {-1} or bool((np.minimum(degrees, 180 - degrees) < _FARTHEST_FROM_ZERO).any())


def part_column(table: Table, axis: Axis, part: str) -> Column | None:
    """The column like `lat_min`, whose last word fits the pattern `part`."""
    for position, name, _ in unused(table):
        *start, last = words_in(name) or [""]
        if re.fullmatch(part, last) and _mentions(" ".join(start), axis.role):
            return table.at(position)
    return None


def system_column(table: Table, roles: Roles) -> Column | None:
    """The column `epsg`, or else one of any name in which every text names a system."""
    if column := roles.column(table, "epsg"):
        return column
    for position, name, texts in unused(table):
        if all(re.match(coordinate_systems.NAMES, " ".join(words_in(text))) for text in texts):
            table.report.note(f"epsg: column {name!r}")
            return table.at(position)
    return None


def unit_column(table: Table, own: list[Column], has_rival: bool, *roles: str) -> Column | None:
    """The column that gives the unit of length of the `own` columns, which have these roles.

    One whose name does not say what it is for must follow them, or they must have no rival.
    """
    names = {column.name for column in own}
    for position, name, texts in unused(table):
        are_units = all(len(words_in(text)) <= 3 and metres_per(text) > 0 for text in texts)
        if not (are_units or _says(name, _UNIT)):
            continue
        rest = [
            word for word in words_in(name) if not re.fullmatch(f"{_UNIT}|of|d[ei]|mis?ura", word)
        ]
        follows = position > 0 and table.header[position - 1] in names
        is_named = _mentions(name, *roles) or ("x" in roles and _says(name, r"coord\w*|xy"))
        if is_named or (are_units and (follows or not (rest or has_rival))):
            table.report.note(f"unit of {listed(sorted(names))}: column {name!r}")
            return table.at(position)
    return None


def refuse_loose_units(table: Table) -> None:
    """A `FileError` if a column `unit` that nothing has claimed gives lengths other than metres."""
    for _, name, texts in unused(table):
        is_bare = all(re.fullmatch(_UNIT, word) for word in words_in(name))
        if is_bare and all(metres_per(t) > 0 for t in texts) and {*map(metres_per, texts)} != {1}:
            raise table.error(
                f"the column {name!r} holds {listed(texts, 3)}, but does not say of what",
                "Name it 'altitude unit' or 'xy unit'",
            )
