"""Points of the user's choosing, from a file or a DataFrame. Both pass through one reader."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hazefield.pipeline.base.errors import FileError, InputError, Problem
from hazefield.pipeline.feeds.stations import read_stations
from hazefield.pipeline.spatial.stations import Station, StationList

FRAME_NAME = "points"


def read_points(file: Path) -> Sequence[Station]:
    """The rows of a station list, all of which must be sound."""
    found = read_stations(file.read_bytes(), str(file), is_listed=False)
    if found.problems:
        raise InputError("\n".join(map(str, found.problems)))
    return found.rows


def points_in(frame: pd.DataFrame) -> Sequence[Station]:
    """The same of a DataFrame. A named index is a column, and a fault names its row's label."""

    def located(problem: Problem) -> str:
        if problem.line is None:
            return str(problem)
        return str(
            replace(problem, file=f"{FRAME_NAME}, row {labels[problem.line - 1]}", line=None)
        )

    labels = frame.index
    try:
        found = read_stations(_as_parquet(frame), FRAME_NAME, is_listed=False)
    except FileError as error:
        raise InputError(located(error.problem)) from None
    if found.problems:
        raise InputError("\n".join(map(located, found.problems)))
    return found.rows


def _as_parquet(frame: pd.DataFrame) -> bytes:
    """Unlike CSV, it leaves no separator or header to be recognised, and numbers its rows."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    table = pd.DataFrame(frame.reset_index(named) if named else frame).rename(columns=str)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{FRAME_NAME}: two columns are named {twice!r}. Drop one.")
    texts = table.select_dtypes(exclude="number")
    return table.astype(dict.fromkeys(texts, "str")).to_parquet(index=False)


def as_listed(requested: Sequence[Station], listed: StationList) -> StationList:
    """A point with any code of a listed station is that station."""
    codes = {listed.directory.code(point.station) for point in requested}
    stations = [row for row in listed.rows if row.station in codes]
    others = [replace(p, aliases=()) for p in requested if p.station not in listed.directory]
    return StationList([*stations, *others], borrow_altitudes=False)


def columns_of(names: Sequence[str], targets: StationList) -> list[int]:
    """Where each of these points is among the `targets`, which `as_listed` gave."""
    return [targets.column[targets.directory.code(name)] for name in names]


def names_of(requested: Sequence[Station]) -> list[str]:
    """In the order given, and once each: a point that moved has several rows."""
    return list(dict.fromkeys(point.station for point in requested))
