"""A table of scores, as text in cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

SHARES = ("coverage", "hit_rate", "false_alarm_ratio", "share_passing")


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def cell(key: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "–"
    if key.endswith(SHARES):
        return f"{value:.1%}"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.{3 if abs(value) < 1 else 2}f}"


def table_of(
    title: str,
    columns: Mapping[str, str],
    rows: Iterable[tuple[str, Mapping[str, Any]]],
    note: str = "",
) -> Table:
    cells = [[name, *(cell(key, row.get(key)) for key in columns)] for name, row in rows]
    return Table(title, ["", *columns.values()], cells, note)
