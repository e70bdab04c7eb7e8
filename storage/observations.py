"""What the feeds' files have said of each station and day, and the analyst's decisions."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

import pandas as pd
import sqlalchemy as sa

from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.observations.inputs import Decision
from hazefield.pipeline.observations.precedence import KEY, RankedFeed, winners
from hazefield.storage import claims, documents, file_versions, schema
from hazefield.storage.bulk import ROWS_PER_INSERT, insert_columns, iso_days
from hazefield.storage.database import Condition, Transaction

OBSERVATIONS = schema.statements


def ranked_feeds(transaction: Transaction, as_of: int | None = None) -> list[RankedFeed]:
    """The feeds that were listed at a change, by default the last, in the project file's order."""
    feeds = documents.read(transaction, "feeds", as_of) or []
    return [RankedFeed(f["number"], f["status"] == "validated") for f in feeds if f["listed"]]


def _stated(transaction: Transaction, first: date, last: date, *where: Condition) -> pd.DataFrame:
    names = ["station", "change", "feed", "value", "censored", "file", "version"]
    # As text, days reach pandas without a Python object each.
    columns = [sa.cast(OBSERVATIONS.c.day, sa.Text), *(OBSERVATIONS.c[name] for name in names)]
    query = transaction.query(OBSERVATIONS, *columns).where(OBSERVATIONS.c.day.between(first, last))
    # pandas takes plain tuples much faster than rows. Rows that are all kept at once also set the
    # garbage collector off, for a third of the time that a year of Italy takes.
    batches = transaction.connection.execute(query.where(*where)).partitions(200)
    rows = [tuple(row) for batch in batches for row in batch]
    frame = pd.DataFrame(rows, columns=["date", *names])
    kinds = {"station": "str", "change": "int64", "value": "float64", "censored": "bool"}
    numbers = {"feed": "int64", "file": "int64", "version": "float64"}
    return frame.astype({"date": "datetime64[s]", **kinds, **numbers})


def feeds_word(stated: pd.DataFrame) -> pd.DataFrame:
    """Of rows from `stated_between`, each feed's newest, where the feed still says anything."""
    rows = stated.sort_values("change", kind="stable").drop_duplicates([*KEY, "feed"], keep="last")
    return rows[rows["version"].notna()]


def resolved(
    transaction: Transaction,
    first: date,
    last: date,
    as_of: int | None = None,
    station: str | None = None,
) -> pd.DataFrame:
    """The observation that holds for each station and day, listed or not; or for one station.

    The columns are `date`, `station`, `change`, `feed`, `value`, `censored` and `validated`.
    """
    where = [] if as_of is None else [OBSERVATIONS.c.change <= as_of]
    if station is not None:
        where.append(OBSERVATIONS.c.station == station)
    stated = feeds_word(_stated(transaction, first, last, *where))
    found = winners(stated, ranked_feeds(transaction, as_of))
    return found.drop(columns=["file", "version"])


def stated_between(
    transaction: Transaction, first: date, last: date, after: int, as_of: int
) -> pd.DataFrame:
    """All that the changes later than `after`, up to `as_of`, said of these days.

    The columns are `date`, `station`, `change`, `feed`, `value` (NaN withdraws), `censored`, and
    the `file` and `version` that it is from. Without a version, the feed has taken its word back.
    """
    return _stated(transaction, first, last, OBSERVATIONS.c.change.between(after + 1, as_of))


def add(transaction: Transaction, rows: pd.DataFrame, change: int, feed: int) -> None:
    """Append a feed's rows, with the columns of `stated_between`, under a change."""
    for start in range(0, len(rows), ROWS_PER_INSERT):
        part = rows.iloc[start : start + ROWS_PER_INSERT]
        columns: dict[str, Sequence[object]] = {
            "day": iso_days(part["date"]),
            "value": [None if math.isnan(value) else value for value in part["value"].tolist()],
            "version": [None if math.isnan(n) else int(n) for n in part["version"].tolist()],
            **{name: part[name].tolist() for name in ("station", "censored", "file")},
        }
        insert_columns(transaction, OBSERVATIONS, columns, {"change": change, "feed": feed})


def changes_by_version(transaction: Transaction, after: int = 0) -> dict[int, int]:
    """How many of the feeds' values each version of a file later than `after` has set."""
    column = OBSERVATIONS.c
    # A value that comes back after a withdrawal is stored again.
    query = transaction.query(OBSERVATIONS, column.version, column.day, column.station).distinct()
    values = query.where(column.version > after).subquery()
    counts: sa.Select[Any] = sa.select(values.c.version)
    counts = counts.add_columns(sa.func.count()).group_by(values.c.version)
    return dict(map(tuple, transaction.all(counts)))


def days_changed(transaction: Transaction, after: int) -> tuple[date, date] | None:
    """The first and last day of which a change later than `after` has said anything."""
    ends = sa.func.min(OBSERVATIONS.c.day), sa.func.max(OBSERVATIONS.c.day)
    query = transaction.query(OBSERVATIONS, *ends).where(OBSERVATIONS.c.change > after)
    first, last = tuple(transaction.all(query)[0])
    return (first, last) if first else None


def is_delivered(transaction: Transaction, day: date) -> bool:
    """Whether a listed feed still has a word on the day, even one that is empty or held."""
    feeds = [feed.number for feed in ranked_feeds(transaction)]
    stated = feeds_word(_stated(transaction, day, day, OBSERVATIONS.c.feed.in_(feeds)))
    return len(stated) > 0 or transaction.last(schema.holds, schema.holds.c.day == day) is not None


def last_days_before(transaction: Transaction, day: date, count: int) -> pd.DataFrame:
    """What is `resolved` for at least the last `count` days with data before that one."""
    stated, reach = stated_days(transaction), count
    while True:
        rows = resolved(transaction, day - DAY * reach, day - DAY)
        if not stated or day - DAY * reach <= stated[0] or rows["date"].nunique() >= count:
            return rows
        reach *= 2


def stated_days(
    transaction: Transaction, stations: Collection[str] | None = None
) -> tuple[date, date] | None:
    """The first and last day for which any file has given a value, of any station or of these."""
    query = transaction.query(OBSERVATIONS, OBSERVATIONS.c.day).limit(1)
    query = query.where(OBSERVATIONS.c.value.is_not(None))
    if stations is not None:
        query = query.where(OBSERVATIONS.c.station.in_(stations))
    ends = [
        transaction.all(query.order_by(o)) for o in (OBSERVATIONS.c.day, OBSERVATIONS.c.day.desc())
    ]
    return (ends[0][0].day, ends[1][0].day) if ends[0] else None


def extent(transaction: Transaction, listed: Collection[str]) -> tuple[date, date] | None:
    """The first and last day on which a listed station has an observation that still holds."""
    if not listed or not (stated := stated_days(transaction)):
        return None
    first = _edge(transaction, listed, stated[0], stated[1], 1)
    last = first and _edge(transaction, listed, stated[1], first, -1)
    return (first, last) if first and last else None


def _edge(
    transaction: Transaction, listed: Collection[str], start: date, end: date, direction: int
) -> date | None:
    stride = 0
    while (end - start).days * direction >= 0:
        reach = start + DAY * (stride * direction)
        rows = resolved(transaction, min(start, reach), max(start, reach))
        days = rows["date"][rows["station"].isin(listed)]
        if len(days):
            found: date = (days.min() if direction > 0 else days.max()).date()
            return found
        start, stride = reach + DAY * direction, min(2 * stride + 1, 90)
    return None


def add_decision(transaction: Transaction, decision: Decision, at: float) -> None:
    """Append an analyst's decision, as a change of its own. Days of hours are settled anew."""
    change = transaction.new_change("flag", at)
    transaction.insert(schema.decisions, {"change": change, **asdict(decision)})
    if claimed := file_versions.observed_days(transaction):
        first, last = max(decision.first, claimed[0]), min(decision.last, claimed[1])
        if claims.has_hours(transaction, first, last):
            claims.unsettle(transaction, claims.FEEDS, each_day(first, last), "flag")


def decisions(
    transaction: Transaction, first: date, last: date, as_of: int, after: int = 0
) -> Sequence[Decision]:
    """The decisions on any of these days, oldest first, made later than `after` up to `as_of`."""
    column = schema.decisions.c
    rows = transaction.rows(
        schema.decisions,
        column.change.between(after + 1, as_of),
        column.first <= last,
        column.last >= first,
    )
    return [Decision(row.action, row.station, row.first, row.last, row.reason) for row in rows]


def arrivals(transaction: Transaction, first: date, last: date) -> pd.DataFrame:
    """When each station's first value for each day came: `date`, `station`, `at`."""
    rows = _stated(transaction, first, last, OBSERVATIONS.c.value.is_not(None))
    return _with_times(transaction, rows.sort_values("change").drop_duplicates(KEY))[[*KEY, "at"]]


def arrivals_by_feed(transaction: Transaction, first: date, last: date) -> pd.DataFrame:
    """The same for each `feed`, of the values that it still gives, each with that `value`."""
    stated = _stated(transaction, first, last).sort_values("change")
    key = [*KEY, "feed"]
    standing = feeds_word(stated).dropna(subset="value")[[*key, "value"]]
    firsts = stated.dropna(subset="value").drop_duplicates(key)[[*key, "change"]]
    return _with_times(transaction, standing.merge(firsts))


def _with_times(transaction: Transaction, rows: pd.DataFrame) -> pd.DataFrame:
    numbers = rows["change"].unique().tolist()
    changes = transaction.rows(schema.changes, schema.changes.c.change.in_(numbers))
    return rows.assign(at=rows["change"].map({row.change: row.at for row in changes}))
