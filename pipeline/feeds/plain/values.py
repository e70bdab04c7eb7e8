"""A plain table's values, in the unit and with the flags that it states anywhere."""

import re
from collections.abc import Sequence

import numpy as np

from hazefield.pipeline.base.arrays import Mask
from hazefield.pipeline.base.units import unit_in_name, unit_in_text, unit_of
from hazefield.pipeline.feeds.formats.shared import Concentrations, Request, concentrations
from hazefield.pipeline.feeds.headers import Roles, only_one
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.plain import flags
from hazefield.pipeline.feeds.plain.companions import Companion, of_column
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.substance_names import mentioned_in
from hazefield.pipeline.feeds.tables.table import Column, Table, texts


def read_values(
    table: Table,
    positions: Sequence[int],
    found: Sequence[Companion],
    labels: Column | None,
    pollutant: str | None,
    roles: Roles,
    request: Request,
) -> tuple[Table, Concentrations]:
    """The cells of those columns, row after row, and a table with a line for each.

    `found` are the table's companions, and `labels` its column of pollutants, which may give units.
    """
    titled = _titled_unit(table, pollutant)
    units = _interleaved(
        [_units(table, n, of_column(found, "unit", n), labels, roles) for n in positions],
        len(table),
    )
    units = units.renamed(lambda text: text or titled) if titled else units
    verdicts: dict[int, tuple[Mask, Mask]] = {}
    valid = np.ones((len(table), len(positions)), dtype=bool)
    below = ~valid
    for place, position in enumerate(positions):
        for n in of_column(found, "valid", position):
            if n not in verdicts:
                verdicts[n] = flags.judged(
                    table, table.at(n), request.feed, "valid" in roles.chosen
                )
            valid[:, place] &= verdicts[n][0]
            below[:, place] |= verdicts[n][1]
    if censored := roles.column(table, "censored"):
        below |= censored.matches(flags.is_yes)[:, None]
    long, cells = table.stacked(positions)
    values = concentrations(long, cells, units, pollutant, request, valid.ravel())
    values.censored[below.ravel() & (values.value > 0)] = True
    return long, values


def _titled_unit(table: Table, pollutant: str | None) -> str:
    """What the titles and footers say, but for those about another substance."""
    units = set()
    for text in table.remarks:
        substances = mentioned_in(text) | set(re.findall(r"\bCO\b", text))
        unit = unit_in_text(text)
        # `ppb, but CO in ppm` is about ours too.
        if not substances or pollutant in substances or not pollutant or " or " in unit:
            units.add(unit)
    return " or ".join(sorted(units - {""}))


def _units(
    table: Table, position: int, columns: list[int], labels: Column | None, roles: Roles
) -> Column | str:
    """Each row's unit: from a column, or else from the header or the row under it."""
    own = unit_in_name(table.header[position]) or table.unit_under(position)
    given = [table.at(n) for n in columns]
    if len(given) > 1 and len({tuple(unit.labels[unit.codes].tolist()) for unit in given}) > 1:
        only_one(table, columns, "unit")
    if given:
        table.report.note(f"unit: column {given[0].name!r}")
    elif labels and any(map(unit_in_name, labels.distinct())):
        given = [labels.renamed(unit_in_name)]
    if not given:
        return own
    name, others = given[0].name, [t for t in given[0].distinct() if unit_of(t) not in (None, own)]
    if own and others and "unit" not in roles.chosen:
        raise table.error(
            f"{table.header[position]!r} is in {own}, but {name!r} says {listed(others)}",
            f'Correct one, or name the column in the feed: columns = {{ unit = "{name}" }}',
        )
    return given[0].renamed(lambda text: own if is_missing(text) else text)


def _interleaved(units: Sequence[Column | str], rows: int) -> Column:
    """Several columns as one, row after row. A text stands for a column of nothing else."""
    codes = np.empty((rows, len(units)), np.int32)
    labels: dict[str, int] = {}
    for place, unit in enumerate(units):
        if isinstance(unit, str):
            codes[:, place] = labels.setdefault(unit, len(labels))
        else:
            codes[:, place] = unit.map(lambda text: labels.setdefault(text, len(labels)), np.int32)
    return Column(codes.ravel(), texts(list(labels)))
