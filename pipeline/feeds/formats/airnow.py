"""AirNow's `daily_data_v2.dat`, which has no header."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hazefield.pipeline.feeds import clock, pollutants
from hazefield.pipeline.feeds.dates import read_stamps
from hazefield.pipeline.feeds.formats.shared import ObservationRows, Request, concentrations
from hazefield.pipeline.feeds.station_rows import located
from hazefield.pipeline.feeds.tables.table import Row, Table, texts
from hazefield.pipeline.spatial.stations import Station

KIND = "airnow"
TITLE = "AirNow"
_FIELDS = (
    *("date", "station", "name", "parameter", "unit", "value", "hours", "agency"),
    *("aqi", "category", "latitude", "longitude", "full station"),
)


def recognises(header: Row, below: Sequence[Row]) -> bool:
    """Whether the line is one of AirNow's, which all give their station's position too."""
    return lists_stations(header)


def read(table: Table, request: Request) -> ObservationRows:
    """The 24-hour means, as daily values, with their stations' positions."""
    table = _named(table)
    column = table.column("parameter")
    table, pollutant = pollutants.rows_of(table, column, request.context.pollutant, _daily_mean_of)
    days = read_stamps(table, table.column("date"), "%m/%d/%y").days()
    values = concentrations(table, table.column("value"), table.column("unit"), pollutant, request)
    names = table.column("station")
    positioned = located(table, names, "longitude", "latitude", name="name")
    return ObservationRows(
        table, names, clock.whole_days(days), values, pollutant, stations=positioned
    )


def lists_stations(header: Row) -> bool:
    """Whether the line has 13 fields, a date first, and a parameter like `PM2.5-24hr`."""
    return (
        len(header) == len(_FIELDS)
        and re.fullmatch(r"\d\d/\d\d/\d\d", header[0]) is not None
        and re.search(r"-\d+hr$", header[3].lower()) is not None
    )


def stations(table: Table, pollutant: str | None) -> list[Station]:
    """The stations of all parameters, where their last rows put them."""
    table = _named(table)
    return located(table, table.column("station"), "longitude", "latitude", name="name")


def _daily_mean_of(parameter: str) -> str | None:
    """The other parameters are the day's highest means of 1 or 8 hours."""
    return pollutants.pollutant_of(parameter) if parameter.lower().endswith("-24hr") else None


def _named(table: Table) -> Table:
    """Put the line that was taken for a header back among the rows."""
    first = np.arange(len(_FIELDS), dtype=np.int32) + len(table.pool)
    return replace(
        table,
        header=_FIELDS,
        cells=np.vstack([first, table.cells]),
        pool=np.concatenate([table.pool, texts(table.header)]),
        lines=np.insert(table.lines, 0, table.header_line or 1),
    )
