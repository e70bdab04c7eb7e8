"""Check a notebook's arguments, as the command line checks its options."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from hazefield.ops.api.points import points_in, read_points
from hazefield.pipeline.base.errors import FileError, InputError
from hazefield.pipeline.spatial.stations import Station

Day = date | np.datetime64 | str
PathLike = str | os.PathLike[str]
Points = pd.DataFrame | PathLike

_RENAMED = {
    "from": "first",
    "to": "last",
    "column ROLE=NAME": "columns",
    "ignore-column": "ignore_columns",
    "valid-flag": "valid_flags",
}
_FLAGS = (
    "at|blocks|column ROLE=NAME|compare|date-format|encoding|from|hold-out|kind|kriged|lead|"
    "leave-one-out|period|pollutant|publish-from|reason|sheet|smooth|stamps|standard|stations?|"
    "through|timezone|to|unit|zones|feed-timezone|ignore-column|pollutant-label|valid-flag|year"
    "|add|among|present"
)
# A command that is quoted whole stays as it is, and so does a name that only holds a flag.
_QUOTED_OR_FLAG = re.compile(rf"`[^`]*`|(?<!\S)--({_FLAGS})(?![\w-]|\.\w)")


def day(name: str, value: Day | None) -> date | None:
    """A date, a Timestamp or ISO text as a calendar day. A time of day is left aside."""
    if value is None:
        return None
    with suppress(ValueError):
        if isinstance(value, str):
            return datetime.fromisoformat(value.strip()).date()
        if isinstance(value, datetime | np.datetime64):
            if not pd.isna(value):
                return pd.Timestamp(value).date()
        elif isinstance(value, date):
            return value
    raise InputError(f'`{name}` is {value!r}, which is not a date. Write it like "2019-12-31".')


def days(first: Day | None, last: Day | None) -> tuple[date | None, date | None]:
    """The keywords `first` and `last`, which must be in order."""
    start, end = day("first", first), day("last", last)
    if start and end and start > end:
        raise InputError(f"`last`, {end}, is before `first`, {start}. Swap them.")
    return start, end


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    """A whole number within bounds."""
    if isinstance(value, Integral) and least <= int(value) <= (
        int(value) if most is None else most
    ):
        return int(value)
    bounds = f"of {least} or more" if most is None else f"from {least} to {most}"
    raise InputError(f"`{name}` is {value!r}. Give a whole number {bounds}.")


def names(value: str | int | Iterable[str | int]) -> list[str]:
    """One name or several, as text."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [str(value)]
    return [str(name) for name in value]


def existing_file(path: PathLike) -> Path:
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileError(str(file), None, "there is no such file", "Check its name and its folder")
    return file


def points(value: Points) -> Sequence[Station]:
    """The rows of a station list."""
    if isinstance(value, pd.DataFrame):
        return points_in(value)
    if isinstance(value, str | os.PathLike):
        return read_points(existing_file(value))
    raise InputError(
        f"The points are a {type(value).__name__}. Give a DataFrame with the columns station, lon "
        "and lat, or the path of a station list."
    )


def in_place_of_flags(message: str) -> str:
    """A message for the command line, with `first` for --from, `hold_out` for --hold-out, etc."""

    def keyword(match: re.Match[str]) -> str:
        flag = match[1]
        return f"`{_RENAMED.get(flag, flag.replace('-', '_'))}`" if flag else match[0]

    return _QUOTED_OR_FLAG.sub(keyword, message).replace("Name it with -c", "Give its path")
