"""The report's section on trends."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.api.tables import records
from hazefield.ops.api.trends import Trends
from hazefield.ops.plots.trends import MOST_PANELS, Panel, TrendWords, trends_figure
from hazefield.ops.reports.annual.blocks import (
    Block,
    Cell,
    cell,
    figure,
    heading,
    number,
    table,
    text,
)
from hazefield.ops.reports.annual.words import NOTHING, Words

TELLING_MONTHS = 60

Row = Mapping[str, Any]


def trends(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    for year in years:
        name, found = words.pollutant(year.assessment), year.trends
        if not (found and found.series):
            yield text(words.say("trends.too_short", pollutant=name))
            continue
        period = "–".join(str(month)[:4] for month in found.months[[0, -1]])
        title = words.say("trends.heading", pollutant=name, period=period)
        yield heading(title)
        head = [
            words.over_numbers(f"trends.{key}")
            for key in ("stations", "months", "slope", "percent")
        ]
        rows = (list(_row(row, words)) for row in records(found.zones))
        yield table([words.label("label.zone"), *head, words.label("trends.direction")], rows)
        notes = ["note", *["short"] * (len(found.months) < TELLING_MONTHS)]
        yield text(" ".join(words.say(f"trends.{key}") for key in notes), "note")
        yield _figure(found, title, words)


def slope_of(row: Row, words: Words, column: str = "slope") -> str:
    """With its interval, from a row of `trends`."""
    if row[column] is None:
        return NOTHING
    mean, lower, upper = (
        words.fixed(row[column + end], signed=True) for end in ("", "_lower", "_upper")
    )
    return f"{mean} ({words.book.say('common.interval', lower=lower, upper=upper)})"


def _row(row: Row, words: Words) -> Iterator[Cell]:
    yield cell(words.zone(row["zone"]))
    yield from (number(str(row[column])) for column in ("stations", "months"))
    yield from (number(slope_of(row, words, column)) for column in ("slope", "percent"))
    if row["slope"] is None:
        yield cell(words.say("verdict.insufficient"))
    else:
        key = (
            "falling"
            if row["slope_upper"] < 0
            else "rising"
            if row["slope_lower"] > 0
            else "unclear"
        )
        yield words.label(f"trends.{key}")


def _figure(found: Trends, title: str, words: Words) -> Block:
    rows = {row["zone"]: row for row in records(found.zones)}
    highest = sorted(found.series, key=lambda zone: -np.nanmean(found.series[zone].deseasonalised))
    panels = [
        Panel(words.zone(zone), slope_of(rows[zone], words), trend)
        for zone, trend in found.series.items()
        if zone in highest[:MOST_PANELS]
    ]
    axis, months, line, interval = (
        words.say(f"trends.{key}") for key in ("axis", "key_months", "key_line", "key_interval")
    )
    said = TrendWords(axis, months, line, interval, lambda value: words.book.number(value, 1))
    some = words.say("trends.some", shown=str(MOST_PANELS)) * (len(highest) > MOST_PANELS)
    return figure(trends_figure(found.months, panels, said), f"{title}. {some}".strip())
