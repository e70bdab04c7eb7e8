"""Rows that speak of one station and time."""

from dataclasses import replace

import numpy as np

from hazefield.pipeline.feeds.formats.shared import ObservationRows
from hazefield.pipeline.feeds.report import quoted
from hazefield.pipeline.feeds.tables.table import Codes


def last_wins(rows: ObservationRows, series: Codes, moments: Codes) -> ObservationRows:
    """Of rows for one station and time the last is used, and those that differ are reported."""
    identity = series.astype(np.int64) * (int(moments.max(initial=0)) + 1) + moments
    order = np.argsort(identity, kind="stable")
    identity = identity[order]
    again = np.flatnonzero(identity[1:] == identity[:-1])
    earlier, later = order[again], order[again + 1]
    value, lines = rows.values.value, rows.table.lines
    same = (value[earlier] == value[later]) | (np.isnan(value[earlier]) & np.isnan(value[later]))
    differs = ~same & ~np.isnat(rows.periods.day[earlier])
    differs &= rows.station.matches(bool)[earlier]
    if differs.sum() >= max(10, len(value) / 3):
        raise rows.table.error(
            f"{differs.sum():,} rows give a station a second value for the same time",
            "Name the column that tells them apart, as time or pollutant in the feed's `columns`",
        )
    rows.table.report.rows(
        lines[earlier],
        differs,
        lambda n: (
            f"line {lines[later[n]]} has another value for station "
            f"{quoted(rows.station[earlier[n]])} at the same time, and is used instead"
        ),
        "Remove the wrong row",
    )
    superseded = np.zeros(len(value), dtype=bool)
    superseded[earlier] = True
    return replace(rows, superseded=superseded)
