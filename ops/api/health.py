"""The model's health over time."""

from datetime import date

import pandas as pd

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.verification import innovations
from hazefield.storage import reports
from hazefield.workers.project import Project


def health_record(project: Project, first: date, last: date) -> innovations.Record | None:
    """It starts early enough for the first day to have its whole window.

    The project's own first day is left out, since its forecast had nothing to go on.
    """
    with project.database.reading() as transaction:
        second_day = (transaction.head().first_day or first) + DAY
        start = max(first - DAY * (innovations.WINDOW_DAYS - 1), second_day)
        errors = {row.day: row.errors for row in reports.between(transaction, start, last)}
    return innovations.Record.of(errors) if errors else None


def health_by_day(project: Project, first: date, last: date) -> pd.DataFrame:
    """What the metrics would have said on each day, and the count of its used observations."""
    if not (record := health_record(project, first, last)):
        raise InputError(f"No day from {first} to {last} has been run. `hazefield run` does that.")
    sums = pd.DataFrame(
        {
            "coverage": record.covered.sum(axis=1),
            "variance_ratio": record.totals["joint"],
            "bias": record.tables["error"].sum(axis=1),
            "count": record.counts,
        }
    )
    sums = sums.rolling(innovations.WINDOW_DAYS, min_periods=1).sum()
    counts = sums.pop("count")
    table = sums.div(counts.where(counts > 0), axis=0).assign(stations_used=record.counts)
    return table[table.index >= first]
