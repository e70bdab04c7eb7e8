"""Which of a plain table's rows are means of the wanted pollutant, by whatever says so."""

import re
from collections.abc import Iterable

import numpy as np

from hazefield.pipeline.base.pollutants import names_by_code
from hazefield.pipeline.base.words import folded, key, keys
from hazefield.pipeline.feeds import pollutants
from hazefield.pipeline.feeds.formats.shared import Request
from hazefield.pipeline.feeds.headers import Roles
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.report import listed, quoted
from hazefield.pipeline.feeds.substance_names import (
    is_only_a_substance,
    mentioned_in,
    pollutant_of,
    substance_of,
)
from hazefield.pipeline.feeds.tables.table import Column, Table, pairs

MEANS = keys(
    "mean, average, avg, daily mean, daily average, hourly mean, arithmetic mean, media,"
    "media giornaliera, media oraria, mittel, mittelwert, tagesmittel, tagesmittelwert, moyenne,"
    "moyenne journaliere, moyenne horaire, promedio, media diaria, media horaria, srednia,"
    "srednia dobowa"
)
_OTHER_STATISTIC = re.compile(
    r"(?:daily|hourly|tages|1h)?(?:max(?:imum|imo|ima)?|massim[oa]|maks(?:imum)?|min(?:imum|im[oa])?"
    r"|median[ae]?|sd|std|stdev|count|p\d\d)(?:orari[oa]|giornalier[oa]|horaire|diari[oa])?"
)
_OVER_HOURS = re.compile(r"(?<![\d.,])(?:24|8) ?-?(?:h|g\b|ore|std)")
_OF_A_PLACE = re.compile("prov|sigla|stat|estado|countr|pais|pays|land|regio|iso")
_MOST_LABELS = 200
_SPANISH = names_by_code("spain")


def is_other_statistic(text: str) -> bool:
    """Whether a name or a cell is like `max` or `Median`."""
    return bool(_OTHER_STATISTIC.fullmatch(key(text)))


def wanted_rows(
    table: Table, roles: Roles, request: Request
) -> tuple[Table, int | None, str | None]:
    """The rows to read, the position of any column that names their pollutant, and that."""
    wanted, label = request.context.pollutant, request.feed.pollutant_label
    position = roles.position(table, "pollutant")
    taken = {
        n for role in ("station", "date", "value") for n in roles.positions(table.header, role)
    }
    free = [n for n in table.unused() if n not in taken]
    if position is None:
        position = next((n for n in free if _holds_substances(table, n)), None)
    table = _means(table, free)
    if position is None:
        return table, None, wanted
    column = table.at(position)
    table.report.note(f"pollutant: column {column.name!r}")

    def meaning(text: str) -> str | None:
        named = (
            _SPANISH.get(text.lstrip("0").removesuffix(".0"))
            if key(column.name) == "magnitud"
            else None
        )
        if label:
            is_it = folded(text) == folded(label)
            return (named or pollutant_of(text) or wanted) if is_it else None
        return named or pollutant_of(text)

    remedy = "Check the project's pollutant, or give its label as the feed's `pollutant_label`"
    table, pollutant = pollutants.rows_of(table, column, wanted, meaning, remedy)
    return _of_one_label(table, position, roles), position, pollutant


def named_in(table: Table, texts: Iterable[str], wanted: str | None) -> str | None:
    """The wanted pollutant, if these texts name no substance or that one among others."""
    names = sorted({name for text in texts for name in mentioned_in(text)})
    remedy = "Check the project's pollutant and the feed's path, or name the value in its `columns`"
    return pollutants.choose(table, names, wanted, remedy=remedy) if names else wanted


def _holds_substances(table: Table, position: int) -> bool:
    """Whether every row speaks of a substance here, or most have a word and some are like `O3`."""
    words = table.words(position)
    if words == ["CO"]:  # which is also Como, Colorado and Colombia
        return not _OF_A_PLACE.search(key(table.header[position]))
    if len(words) > _MOST_LABELS or not any(map(substance_of, words)):
        return False
    column = table.peek(position)
    if any(map(is_only_a_substance, words)):
        return bool(column.matches(is_missing).mean() < 0.5)
    return all(map(substance_of, column.distinct()))


def _means(table: Table, free: list[int]) -> Table:
    """Without the rows that a column calls a maximum or the like."""
    for position in free:
        labels = table.words(position)
        others = list(filter(is_other_statistic, labels))
        if not others or any(key(text) not in MEANS for text in labels if text not in others):
            continue
        if len(labels) < len(table.distinct(position)):
            continue
        column = table.at(position)
        if len(others) == len(labels):
            raise table.error(
                f"the column {column.name!r} says that its values are {listed(others)}, not means",
                "Export the means, or list the column in the feed's `ignore_columns`",
            )
        table.report.note(f"passed over as no means: {listed(others)}")
        table = table.where(~column.matches(is_other_statistic))
    return table


def _of_one_label(table: Table, position: int, roles: Roles) -> Table:
    """Two labels of one pollutant may not speak for the same station and time."""
    column = table.at(position)
    kinds = column.renamed(key).numbered()
    if not kinds.any():
        return table
    moments = np.zeros(len(table), np.int32)
    for role in ("station", "date", "time", "year", "month"):
        for n in roles.positions(table.header, role):
            moments = pairs(moments, table.at(n).numbered())[0]
    if len(pairs(moments, kinds)[1]) == moments.max() + 1:
        return table
    is_running = column.matches(lambda text: _OVER_HOURS.search(folded(text)))
    if roles.positions(table.header, "time") and is_running.any() and not is_running.all():
        running = Column.of(column.codes[is_running], column.labels)
        table.report.note(f"passed over as running means: {listed(running.distinct())}")
        return _of_one_label(table.where(~is_running), position, roles)
    raise table.error(
        f"{listed(column.distinct())} all count as its pollutant, at the same stations and times",
        f"Choose one as the feed's `pollutant_label`, such as {quoted(column[0])}",
    )
