"""Make one list of several, with one code for each station."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from hazefield.pipeline.base.errors import Problem
from hazefield.pipeline.spatial.directory import spellings
from hazefield.pipeline.spatial.stations import Station, points_of, row_order

SAME_STATION_KM = 1.0
"""How far the rows of two codes may disagree on a station's position, unless it has moved."""


class _Entry(NamedTuple):
    """One code's rows in one list, oldest first."""

    rank: int  # of the list
    rows: list[Station]

    @property
    def code(self) -> str:
        return self.rows[0].station

    @property
    def aliases(self) -> list[str]:
        return sorted({alias for row in self.rows for alias in row.aliases})


class _Groups:
    """Codes that are known to be one station's."""

    def __init__(self) -> None:
        self._towards: dict[str, str] = {}

    def of(self, code: str) -> str:
        code = spellings(code)[0]
        while code in self._towards:
            code = self._towards[code]
        return code

    def join(self, one: str, other: str) -> None:
        if self.of(one) != self.of(other):
            self._towards[self.of(other)] = self.of(one)


def joined(lists: Sequence[Sequence[Station]], file: str) -> tuple[list[Station], list[Problem]]:
    """The rows of the first list that has each station, under any of its codes.

    Later lists only add aliases, and a name where there is none. The problems, which name `file`,
    are the aliases that cannot be true and are not used.
    """
    entries = []
    for rank, rows in enumerate(lists):
        by_code = defaultdict(list)
        for row in rows:
            by_code[row.station].append(row)
        entries += [_Entry(rank, sorted(own, key=row_order)) for own in by_code.values()]
    groups = _Groups()
    problems = []
    for rank in range(len(lists)):
        own = [entry for entry in entries if entry.rank == rank]
        settled = {alias for entry in entries if entry.rank < rank for alias in entry.aliases}
        problems += [Problem(file, None, *said) for said in _join(own, settled, groups)]
    members = defaultdict(list)
    for entry in entries:
        members[groups.of(entry.code)].append(entry)
    return [row for same in members.values() for row in _as_one(same, groups)], problems


def _join(entries: list[_Entry], settled: set[str], groups: _Groups) -> Iterator[tuple[str, str]]:
    """Join one list's codes. Yields the cause and the remedy for each alias that is left out."""
    by_code = {entry.code: entry for entry in entries}
    owners = defaultdict(list)
    for entry in entries:
        for alias in (alias for alias in entry.aliases if alias not in settled):
            if alias in by_code and (km := _unexplained_km(entry, by_code[alias])):
                yield (
                    f"{alias!r} is an alias of {entry.code!r}, but also a station {km:,.1f} km "
                    "away, so the two are not joined",
                    f"Correct the alias. If the station has moved, give {entry.code!r} a `from`",
                )
            else:
                owners[spellings(alias)[0]].append((entry.code, alias))
    pairs = {pair for claims in owners.values() for pair in claims}
    for code, alias in sorted(pair for pair in pairs if pair[::-1] in pairs):
        groups.join(code, alias)
    # In a chain, several codes of one station may name the same older one.
    while agreed := [a for a, claims in owners.items() if _agree(claims, groups)]:
        for alias in agreed:
            groups.join(*owners.pop(alias)[0])
    for claims in owners.values():
        rivals = " and ".join(repr(code) for code, _ in claims)
        yield (
            f"{claims[0][1]!r} is an alias of {rivals}, so it is joined to none of them",
            "Keep it in the row of the station whose observations it has",
        )


def _agree(claims: Sequence[tuple[str, str]], groups: _Groups) -> bool:
    return len({groups.of(code) for code, _ in claims}) == 1


def _start(row: Station) -> date:
    return row.since or date.min


def _unexplained_km(entry: _Entry, other: _Entry) -> float:
    """How far apart the two codes stand, if that is too far and no `from` dates a move; else 0."""
    km = float(points_of(entry.rows).distance_km(points_of(other.rows)).min())
    return km if km > SAME_STATION_KM and _start(entry.rows[0]) <= _start(other.rows[0]) else 0


def _as_one(same: list[_Entry], groups: _Groups) -> list[Station]:
    """Under the code that its first list does not call an alias, or in a cycle the first code."""
    if len(same) == 1 and len(same[0].rows) == 1 and not same[0].aliases:
        return same[0].rows
    first = [entry for entry in same if entry.rank == same[0].rank]
    former = {alias for entry in first for alias in entry.aliases}
    main = next((entry for entry in first if entry.code not in former), first[0])
    codes = {code for entry in same for code in (entry.code, *entry.aliases)}
    aliases = sorted(c for c in codes - {main.code} if groups.of(c) == groups.of(main.code))
    names = (row.name for entry in (main, *same) for row in reversed(entry.rows))
    name = next(filter(None, names), "")
    # The rows of its other codes say where it stood before its own begin.
    earlier = (row for entry in first for row in entry.rows if _start(row) < _start(main.rows[0]))
    rows = {_start(row): row for row in (*earlier, *main.rows)}
    return [
        replace(rows[start], station=main.code, name=name, aliases=tuple(aliases))
        for start in sorted(rows)
    ]
