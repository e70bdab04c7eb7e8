"""Inserts of many rows, which SQLAlchemy's handling of each value would slow several times."""

from collections.abc import Mapping, Sequence
from itertools import repeat

import numpy as np
import sqlalchemy as sa
from numpy.typing import ArrayLike

from hazefield.storage.database import Transaction, Values

ROWS_PER_INSERT = 20_000


def insert_columns(
    transaction: Transaction,
    table: sa.Table,
    columns: Mapping[str, Sequence[object]],
    common: Values,
) -> None:
    """Values must be of the driver's own types. `common` is the same in every row."""
    connection, common = transaction.connection, {**common, "project": transaction.project}
    names = [connection.dialect.identifier_preparer.quote(name) for name in (*columns, *common)]
    marks = ["?" if connection.dialect.name == "sqlite" else "%s"] * len(names)
    if rows := list(zip(*columns.values(), *map(repeat, common.values()), strict=False)):
        statement = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join(marks)})"
        connection.exec_driver_sql(statement, rows)


def iso_days(dates: ArrayLike) -> list[str]:
    """Days as both databases take them."""
    days: list[str] = np.datetime_as_string(np.asarray(dates), "D").tolist()
    return days
