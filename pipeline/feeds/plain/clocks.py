"""On which clock a plain table's times are, by its headers, a column or its titles."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from hazefield.pipeline.base.words import folded, key, keys
from hazefield.pipeline.feeds import clock
from hazefield.pipeline.feeds.dates import Stamps
from hazefield.pipeline.feeds.formats.shared import Request
from hazefield.pipeline.feeds.headers import candidates
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.report import listed, quoted
from hazefield.pipeline.feeds.stated_clocks import StatedClock, clock_in, is_only_a_clock
from hazefield.pipeline.feeds.substance_names import pollutant_of
from hazefield.pipeline.feeds.tables.table import Codes, Column, Table

_NAMES = keys(
    "timezone, tz, time zone name, utc offset, gmt offset, offset utc, time basis, time reference,"
    "clock, fuso, fuso orario, zeitzone, zeitbezug, zeitbasis, fuseau, fuseau horaire, huso,"
    "huso horario, zona horaria, strefa czasowa"
)
_WHEN_EXPORTED = re.compile(
    r"export|gener|creat|print|download|updat|estratt|aggiorn|scaricat|erstellt|\bstand\b|abruf"
    r"|extrait|mis a jour|descarg|actualiz|pobran|utworz"
)
_REMEDY = 'Set the feed\'s `timezone` to the clock of its files, like "Etc/GMT-1" for UTC+1'


def on_stated_clock(
    table: Table, stamps: Stamps, columns: Sequence[Column], series: Codes, request: Request
) -> Stamps:
    """The stamps, with the offsets of the clock that the table or else the feed states.

    `columns` are those that say when. Their headers outrank a column of clocks, which may give a
    station's zone beside times in UTC, and that outranks a title.
    """
    if not np.isnan(stamps.offset).any():
        return stamps
    names = [column.name for column in columns]
    names += [unit for name, unit in zip(table.header, table.units, strict=False) if name in names]
    which = np.zeros(len(table), np.int32)
    stated: list[StatedClock | None] = [_agreed(list(map(clock_in, names)))]
    if not stated[0] and (column := _column_of_clocks(table)):
        which, stated = column.codes, list(map(_in_cell, column.distinct()))
    if not all(stated):
        exported = " ".join(filter(_says_when_exported, table.remarks))
        titles = (text for text in table.remarks if text not in exported)
        values = (
            name for name in table.header if pollutant_of(name) or candidates([name], "value")
        )
        titled = _agreed([clock_in(text, False) for text in (*values, *titles)])
        stated = [each or titled for each in stated]
    clocks = [_resolved(table, each, stamps, request) for each in stated]
    return clock.on_clocks(stamps, clocks, which, series) if any(clocks) else stamps


def _says_when_exported(text: str) -> bool:
    return bool(re.search(r"\d:\d\d", text) and _WHEN_EXPORTED.search(folded(text)))


def _agreed(found: Sequence[StatedClock | None]) -> StatedClock | None:
    """The clock of several texts. `local` gives way to one that says which clock that is."""
    stated = [each for each in found if each]
    stated = [each for each in stated if each.meaning != "local"] or stated
    stated = [each for each in stated if each.meaning != "standard"] or stated
    if len({each.meaning for each in stated}) > 1:
        return StatedClock(" and ".join(each.text for each in stated), "unknown")
    return stated[0] if stated else None


def _column_of_clocks(table: Table) -> Column | None:
    found = [
        position
        for position in table.unused()
        if key(table.header[position]) in _NAMES or _holds_clocks(table, position)
    ]
    if len(found) > 1:
        names = listed(table.header[position] for position in found)
        raise table.error(f"{names} each state a clock", "List all but one in `ignore_columns`")
    return table.at(found[0]) if found else None


def _holds_clocks(table: Table, position: int) -> bool:
    is_behind = re.fullmatch(r"-\d\d:\d\d", str(table.pool[table.cells[0, position]]))
    cells = table.distinct(position) if is_behind else table.words(position)
    labels = [text for text in cells if not is_missing(text)]
    return bool(labels) and all(len(text) < 40 and is_only_a_clock(text) for text in labels)


def _in_cell(text: str) -> StatedClock | None:
    if is_missing(text):
        return None
    hours = re.fullmatch(r"([-+]?)(\d\d?)(?:[.,]0)?", text)
    spelt = f"{hours[1] or '+'}{hours[2]}" if hours else "UTC" if text == "Z" else text
    return clock_in(spelt) or StatedClock(text, "unknown")


def _resolved(
    table: Table, stated: StatedClock | None, stamps: Stamps, request: Request
) -> tzinfo | None:
    """The clock to convert from, or None if that is the project's own."""
    own, zone = request.feed.zone, request.context.zone
    meaning = stated.meaning if stated else "local"
    if stated and meaning == "unknown" and not own:
        raise table.error(f"the clock of its times, {quoted(stated.text)}, is not known", _REMEDY)
    if stated and isinstance(meaning, tzinfo) and not (own and stated.is_loose):
        found: tzinfo | None = meaning
    elif meaning == "standard" and (civil := own or zone):
        found = _standard_time(civil, stamps)
    else:
        found = own
    if found:
        why = f"as {quoted(stated.text)} says" if stated and found != own else "as the feed says"
        table.report.note(f"times are in {found}, {why}")
    return None if found == zone else found


def _standard_time(zone: ZoneInfo, stamps: Stamps) -> tzinfo:
    """The zone without its summer time, in the year of the stamps."""
    known = stamps.wall[~np.isnat(stamps.wall)]
    year = known[0].item().year if len(known) else 2000
    seasons = (datetime(year, month, 1, tzinfo=zone) for month in (1, 7))
    return timezone(min(moment.utcoffset() or timedelta() for moment in seasons))
