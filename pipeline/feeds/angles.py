"""Longitudes and latitudes, with the side of the globe that a cell, a header or a column states."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.words import folded
from hazefield.pipeline.feeds.numbers import is_missing, parse_numbers
from hazefield.pipeline.feeds.tables.table import Column, Table


@dataclass(frozen=True)
class Axis:
    """Longitude or latitude: its role, and the words for its two sides, without accents."""

    role: str
    positive: str
    negative: str
    letters: str  # for messages

    def knows(self, word: str) -> bool:
        """Whether the word names a side. `O` does, although not the same in all languages."""
        return bool(self.sign(word)) or (word == "o" and self.role == "lon")

    def sign(self, word: str) -> int:
        """1 for east or north, −1 for west or south, and 0 for any other word."""
        return bool(re.fullmatch(self.positive, word)) - bool(re.fullmatch(self.negative, word))


LON = Axis(
    "lon",
    r"e|east(ern)?|este?|ost|oe?stl(iche?)?|wschod(nia)?",
    r"w|west(ern)?|ovest|ouest|oeste|westl(iche?)?|zachod(nia)?",
    "E or W",
)
LAT = Axis(
    "lat",
    r"n|north(ern)?|nord|norte|noe?rdl(iche?)?|polnoc(na)?",
    r"s|south(ern)?|sue?d|sur|sue?dl(iche?)?|poludni(e|owa)",
    "N or S",
)
DEGREES_PER = {"rad": 180 / math.pi, "radians": 180 / math.pi, "gon": 0.9}
_GERMAN = r"lae?nge\w*|breite\w*|hoe?he|stations\w+|mess\w+|standort|kennung"
_ROMANCE = (
    r"(long|lat|alt)itud(ine)?|estacion|codigo|nombre|stazione|codice|nome?|quota|tipo|commune"
)
_ANGLE = re.compile(
    r"([a-z]+)? ?(-)?(\d+(?:\.\d+)?) ?(?:° ?(?:(\d+(?:\.\d+)?) ?['′’´] ?"
    r"(?:(\d+(?:\.\d+)?) ?(?:\"|″|”|''|’’|´´)?)?)?)? ?([a-z]+)?"
)


def words_in(text: str) -> list[str]:
    """The words and numbers of a header or a cell. The `º` of degrees is no letter."""
    return re.findall(r"[a-z]+|\d+", folded(text.replace("º", "°")))


def heading(table: Table, column: Column) -> str:
    """The column's name, with what a row of units says under it."""
    has_unit = table.units and column.name in table.header
    unit = table.units[table.header.index(column.name)] if has_unit else ""
    return f"{column.name} {unit}".strip()


def sides_in_heading(table: Table, column: Column, axis: Axis) -> set[str]:
    """The words for a side in a column's heading. The s of `d m s` is none."""
    words = re.sub(r"\b[dg] m s\b", "", " ".join(words_in(heading(table, column)))).split()
    return set(filter(axis.knows, words))


def read_angles(table: Table, column: Column, axis: Axis, sides: Column | None = None) -> Vector:
    """Degrees east or north, or NaN. A row's own side outranks that of the heading."""
    # No angle has thousands, so either mark is a decimal one.
    plain = column.renamed(lambda text: text.replace(",", "."))
    if any("," in text for text in column.distinct()):
        table.report.note("decimal commas")
    numbers = parse_numbers(
        table, plain.renamed(lambda text: re.sub(r"(\.\d{3})$", r"\g<1>0", text))
    )
    values = np.where(numbers.censored, np.nan, numbers.values)
    values *= next(
        (DEGREES_PER[w] for w in words_in(heading(table, column)) if w in DEGREES_PER), 1
    )
    stated: dict[int, list[str]] = {}
    for row in np.flatnonzero(numbers.unreadable).tolist():
        values[row], stated[row] = _angle(plain[row])
    for row in range(len(table) if sides else 0):
        if sides and not is_missing(sides[row]):
            stated.setdefault(row, []).append("".join(words_in(sides[row])))
    above = sides_in_heading(table, column, axis)
    used = above.union(*stated.values())
    signs = {word: axis.sign(word) for word in used}
    if axis is LON and "o" in used:
        signs["o"] = _sign_of_o(table, column, set(signs.values()))
    is_bare = np.ones(len(values), dtype=bool)
    for row, words in stated.items():
        if words:
            is_bare[row] = False
            values[row] = _on_side(values[row], {signs[word] for word in words})
    if _counts_backwards(heading(table, column), {signs[word] for word in above}):
        values[is_bare] = _backwards(table, column, values[is_bare], axis)
    return np.asarray(values)


def _angle(text: str) -> tuple[float, list[str]]:
    """Degrees, minutes and seconds, and the words before and after them."""
    match = _ANGLE.fullmatch(text[:60].lower().replace("º", "°").replace("−", "-"))
    if not match:
        return np.nan, []
    degrees, minutes, seconds = (float(part or 0) for part in match.group(3, 4, 5))
    size = degrees + minutes / 60 + seconds / 3600 if max(minutes, seconds) < 60 else np.nan
    return round(-size if match[2] else size, 7), list(filter(None, match.group(1, 6)))


def _on_side(value: float, signs: set[int]) -> float:
    """A minus sign may repeat west or south, but it contradicts east or north."""
    if signs == {-1}:
        return -abs(value)
    return value if signs == {1} and value >= 0 else np.nan


def _sign_of_o(table: Table, column: Column, beside: set[int]) -> int:
    """O is Ost in German, and oeste, ouest or ovest. It is the side that the others leave free."""
    if len(others := beside - {0}) == 1:
        return -others.pop()
    words = [word for name in table.header for word in words_in(name)]
    is_german, is_romance = (
        any(re.fullmatch(pattern, word) for word in words) for pattern in (_GERMAN, _ROMANCE)
    )
    if is_german == is_romance:
        raise table.error(
            f"the letter O of {column.name!r} is east in German, but west in Spanish, French and "
            "Italian, and the header does not show which is meant",
            "Write E or W",
        )
    table.report.note(f"O is {'east' if is_german else 'west'}, as in the header's language")
    return 1 if is_german else -1


def _counts_backwards(text: str, signs: set[int]) -> bool:
    """Whether a heading says that positive numbers lie west or south. `west negative` does not."""
    is_negated = re.search(r"\bneg|[(\[] ?- ?=? ?[a-z]", folded(text).replace("_", " "))
    return signs == ({1} if is_negated else {-1})


def _backwards(table: Table, column: Column, values: Vector, axis: Axis) -> Vector:
    if (values < 0).any() and (values > 0).any():
        raise table.error(
            f"{column.name!r} states a side of the globe, but has numbers of both signs",
            f"Name the column {axis.role}, and give west and south a minus sign",
        )
    table.report.note(f"{column.name!r} lies {'west' if axis is LON else 'south'}")
    return -np.abs(values)
