"""From columns to stations, for plain lists and for the agencies' own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.base.words import NO, YES, key, keys
from hazefield.pipeline.feeds.angles import LAT, LON, read_angles
from hazefield.pipeline.feeds.lengths import read_altitudes
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.report import quoted
from hazefield.pipeline.feeds.station_labels import labels_in
from hazefield.pipeline.feeds.tables.table import Column, Table
from hazefield.pipeline.spatial.stations import Station

_YES = YES | keys("1, 1.0, x, primary")
_NO = NO | keys("0, 0.0, secondary")


class Fault(NamedTuple):
    """Rows whose position cannot be used. The cause follows the position, as it is written."""

    rows: Mask
    cause: str
    remedy: str


@dataclass(frozen=True)
class Positions:
    """Each row's longitude and latitude in degrees, and the columns that they came from."""

    lon: Vector
    lat: Vector
    sources: tuple[Column, Column]
    faults: Sequence[Fault] = ()


@dataclass(frozen=True)
class Details:
    """The optional columns of a station list. `since` gives the day from which each row holds."""

    altitude: Column | None = None
    type: Column | None = None
    area: Column | None = None
    instrument: Column | None = None
    since: Sequence[date | None] = field(default_factory=list)
    name: Column | None = None
    aliases: Column | None = None  # with `|` between them
    primary: Column | None = None
    altitude_unit: Column | None = None
    is_listed: bool = True  # not for the points to predict at


def station_codes(table: Table, column: Column) -> Column:
    """The column as station codes. One that cannot be used is reported, and made empty."""
    codes = column.renamed(_plain_code)
    garbled = codes.matches(_is_garbled)
    table.complain(garbled, codes, "{} is not a station code", "Correct it")
    table.complain(codes.matches(lambda text: not text), codes, "the station is missing", "Add it")
    return codes.renamed(lambda text: "" if _is_garbled(text) else text)


@lru_cache(maxsize=1 << 14)  # a feed's files name the same stations
def _plain_code(text: str) -> str:
    """Without a spreadsheet's text guards, and with no-break spaces as the spaces they look."""
    return re.sub(r'^="(.*)"$|^\'(\d+)$', r"\1\2", re.sub("[\xa0\u202f]", " ", text))


@lru_cache(maxsize=1 << 14)
def _is_garbled(code: str) -> bool:
    return len(code) > 200 or bool(re.search(r"[\x00-\x1f\x7f]|^#(N/A|[A-Z/0]+[!?])$", code))


def in_degrees(table: Table, lon: Column, lat: Column) -> Positions:
    """Positions from columns like `9.125`, `9,125` or `9°7'30"E`. NaN where a cell is no angle."""
    return Positions(read_angles(table, lon, LON), read_angles(table, lat, LAT), (lon, lat))


def stations_from(
    table: Table, names: Column, positions: Positions, details: Details, strict: bool = False
) -> list[Station]:
    """A station for each code and `since`, in file order. A row without a position is reported.

    Of rows that disagree the last is taken, or if `strict` the station is reported and left out.
    """
    usable = _has_position(table, names, positions)
    altitude = read_altitudes(table, details.altitude, details.altitude_unit)
    labels = labels_in(table, details.type, details.area, details.is_listed)
    instrument = _texts(table, details.instrument, lambda t: "" if is_missing(t) else t.lower())
    called = _texts(table, details.name, _plain_name)
    aliases = _aliases(table, details.aliases) if details.aliases else [[]] * len(table)
    primary = _primary(table, details.primary) if details.primary else [None] * len(table)
    first: dict[tuple[str, date | None], tuple[Station, int]] = {}
    disputed = set()
    for row in np.flatnonzero(usable).tolist():
        code = _plain_code(names[row])
        station = Station(
            code,
            float(positions.lon[row]),
            float(positions.lat[row]),
            None if np.isnan(altitude[row]) else float(altitude[row]),
            *labels[row],
            instrument[row],
            details.since[row] if details.since else None,
            "" if called[row] == code else called[row],
            tuple(alias for alias in aliases[row] if alias != code),
            primary[row],
        )
        identity, line = (station.station, station.since), int(table.lines[row])
        earlier, earlier_line = first.setdefault(identity, (station, line))
        # A station may have a row for each of its other codes.
        if earlier.aliases != station.aliases:
            both = tuple(sorted({*earlier.aliases, *station.aliases}))
            earlier, station = replace(earlier, aliases=both), replace(station, aliases=both)
            first[identity] = earlier, earlier_line
        if earlier != station and not strict:
            first[identity] = station, line
        elif earlier != station and identity not in disputed:
            disputed.add(identity)
            cause = f"station {quoted(station.station)} is left out: line {earlier_line} differs"
            table.report.problem(line, cause, "Keep one row, or date the move in a column `from`")
    return [station for identity, (station, _) in first.items() if identity not in disputed]


def located(
    table: Table, names: Column, lon: str, lat: str, instrument: str = "", name: str = ""
) -> list[Station]:
    """The stations of observations that repeat their position, from each one's last row.

    `lon`, `lat` and `name` are the keys of the columns, of which the last may be missing.
    """
    keep = np.zeros(len(table), dtype=bool)
    keep[len(table) - 1 - np.unique(names.codes[::-1], return_index=True)[1]] = True
    table, names = table.where(keep), Column.of(names.codes[keep], names.labels)
    positions = in_degrees(table, table.column(lon), table.column(lat))
    details = Details(
        instrument=Column.constant(instrument, len(table)), name=table.get(name) if name else None
    )
    return stations_from(table, names, positions, details)


def _has_position(table: Table, names: Column, positions: Positions) -> Mask:
    lon, lat = positions.lon, positions.lat
    unknown = ~np.isfinite(lon) | ~np.isfinite(lat) | ((lon == 0) & (lat == 0))
    outside = (abs(lon) > 180) | (abs(lat) > 90)
    usable = names.matches(bool)
    x, y = positions.sources
    for faulty, cause, remedy in (
        *positions.faults,
        (unknown, "is no position", "Give its longitude and latitude"),
        (outside, "is not in degrees", "Check their order, or give metres as x, y and epsg"),
    ):

        def explain(row: int, cause: str = cause) -> str:
            written = f" {x.name} {quoted(x[row])}, {y.name} {quoted(y[row])}"
            is_blank = is_missing(x[row]) and is_missing(y[row]) and cause != "is no position"
            return (
                f"station {quoted(names[row])} is left out:{' it' if is_blank else written} {cause}"
            )

        table.report.rows(table.lines, faulty & usable, explain, remedy)
        usable = usable & ~faulty
    return usable


def _texts(table: Table, column: Column | None, clean: Callable[[str], str]) -> list[str]:
    return list(column.map(clean, object)) if column else [""] * len(table)


def _is_blank(text: str) -> bool:
    """Stricter than for a number: a town may be called None, and a code may be ND."""
    return not text.strip("-–—?_ ") or text in ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null")


def _plain_name(text: str) -> str:
    """On one line, so that no name can start a line of a message."""
    return "" if _is_blank(text) else " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def _aliases(table: Table, column: Column) -> list[list[str]]:
    def codes(text: str) -> list[str]:
        parts = (_plain_code(part.strip()) for part in text.split("|"))
        return sorted({part for part in parts if not (_is_blank(part) or _is_garbled(part))})

    table.complain(
        column.matches(lambda text: any(re.search(r"[;,]", code) for code in codes(text))),
        column,
        "the aliases {} have a comma or a semicolon, which is taken as part of a code",
        "Put | between codes",
    )
    found = {text: codes(text) for text in column.distinct()}
    return [found[column[row]] for row in range(len(table))]


def _primary(table: Table, column: Column) -> list[bool | None]:
    def mark(text: str) -> bool | None:
        return True if key(text) in _YES else False if key(text) in _NO else None

    table.complain(
        column.matches(lambda text: mark(text) is None and not is_missing(text)),
        column,
        f"{{}} in column {column.name!r} is neither yes nor no, and counts as empty",
        "Write yes for the instrument that counts for compliance",
    )
    return [mark(column[row]) for row in range(len(table))]
