"""Alerts and their messages."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from hazefield.pipeline.alerts.episodes import Episode, Level, Subject
from hazefield.pipeline.alerts.news import RENEWED
from hazefield.storage import deliveries, schema
from hazefield.storage.database import Condition, Row, Transaction

ALERTS, MESSAGES, DELIVERIES = schema.alerts, schema.messages, schema.deliveries
BEARER = "bearer"
"""The state of a row that is no alert, and only bears a message."""


def subject_of(row: Row) -> Subject:
    """What an alert's row is about."""
    return Subject(row.kind, row.rule, row.zone)


def episode_of(row: Row) -> Episode:
    """The days, level and facts of an alert's row."""
    return Episode(row.first_day, row.last_day, Level(row.level), row.facts, row.cleared_on)


def message_id(alert: str, number: int) -> str:
    """The id by which recipients know an alert's message, also if it arrives twice."""
    return f"{alert}-{number}"


def reaching(transaction: Transaction, day: date) -> Sequence[Row]:
    """The alerts that had not ended before that day."""
    ends = ALERTS.c.cleared_on
    return transaction.rows(ALERTS, sa.or_(ends.is_(None), ends >= day), ALERTS.c.state != "merged")


def of_kind(transaction: Transaction, kind: str, day: date) -> Sequence[Row]:
    """The same for one kind, with the merged ones."""
    ends = ALERTS.c.cleared_on
    chosen = sa.or_(ends.is_(None), ends >= day), ALERTS.c.kind == kind, ALERTS.c.state != BEARER
    return transaction.rows(ALERTS, *chosen)


def has_standing(transaction: Transaction, kind: str) -> bool:
    """Whether any alert of the kind has not been retracted."""
    stands = ALERTS.c.state.not_in(["retracted", BEARER])
    return transaction.last(ALERTS, ALERTS.c.kind == kind, stands) is not None


def open_alerts(transaction: Transaction) -> Sequence[Row]:
    """The alerts that have not ended."""
    return transaction.rows(ALERTS, ALERTS.c.cleared_on.is_(None))


def open_warnings(transaction: Transaction) -> Sequence[Row]:
    """Those of them whose rule has been met only by forecasts."""
    return [row for row in open_alerts(transaction) if episode_of(row).is_warning]


def open_or_among(transaction: Transaction, ids: Collection[str]) -> Sequence[Row]:
    """The alerts that have not ended, and those with these ids."""
    return transaction.rows(ALERTS, ALERTS.c.cleared_on.is_(None) | ALERTS.c.id.in_(ids))


def has_alert(transaction: Transaction, id: str) -> bool:
    """Whether an alert has that id, in whatever state."""
    return transaction.last(ALERTS, ALERTS.c.id == id) is not None


class AlertRecords(NamedTuple):
    """Alerts, their messages, and the deliveries of those to people, each in order of its key."""

    alerts: Sequence[Row]
    messages: Sequence[Row]
    deliveries: Sequence[Row]


def records(transaction: Transaction, open_or_on: date | None = None) -> AlertRecords:
    """Of every alert, or of those that are open or whose cause held on the given day."""
    chosen: Condition = ALERTS.c.state != BEARER
    if open_or_on:
        held = (ALERTS.c.first_day <= open_or_on) & (ALERTS.c.last_day >= open_or_on)
        chosen &= ALERTS.c.cleared_on.is_(None) | held
    ids = transaction.query(ALERTS, ALERTS.c.id).where(chosen)
    to_people = DELIVERIES.c.recipient != deliveries.CAP_FILE
    return AlertRecords(
        transaction.rows(ALERTS, chosen),
        transaction.rows(MESSAGES, MESSAGES.c.alert.in_(ids), MESSAGES.c.event != RENEWED),
        transaction.rows(DELIVERIES, to_people, DELIVERIES.c.alert.in_(ids)),
    )


def around(
    transaction: Transaction, first: date, last: date, id: str | None = None
) -> AlertRecords:
    """The alerts of the air that touch these days, are open or have a message held; and any `id`.

    The messages come without their CAP, which is most of their size, and without deliveries.
    """
    ends = ALERTS.c.cleared_on
    held = transaction.query(MESSAGES, MESSAGES.c.alert).where(MESSAGES.c.hold.is_not(None))
    touches = (ends >= first) & (ALERTS.c.first_day <= last)
    of_air = (ALERTS.c.kind != "health") & (ends.is_(None) | touches | ALERTS.c.id.in_(held))
    chosen = ALERTS.c.state.not_in(["merged", BEARER]), of_air | (ALERTS.c.id == id)
    ids = transaction.query(ALERTS, ALERTS.c.id).where(*chosen)
    query = transaction.query(MESSAGES, *(c for c in MESSAGES.c if c is not MESSAGES.c.cap))
    query = query.where(MESSAGES.c.alert.in_(ids), MESSAGES.c.event != RENEWED)
    found = transaction.all(query.order_by(*MESSAGES.primary_key))
    return AlertRecords(transaction.rows(ALERTS, *chosen), found, ())


def among(transaction: Transaction, ids: Collection[str]) -> Sequence[Row]:
    """The alerts with these ids, in whatever state."""
    return transaction.rows(ALERTS, ALERTS.c.id.in_(ids))


def bearers(transaction: Transaction, kind: str, since: date = date.min) -> Sequence[Row]:
    """Those of one kind, from that day on."""
    return transaction.rows(ALERTS, ALERTS.c.cleared_on >= since, ALERTS.c.kind == kind)


def save(transaction: Transaction, id: str, subject: Subject, episode: Episode, state: str) -> None:
    """Add the alert or replace it. Its `state` is open, cleared, retracted or merged."""
    days = {"first_day": episode.first, "last_day": episode.last, "cleared_on": episode.cleared}
    about = {"state": state, "level": int(episode.level), "facts": episode.facts}
    transaction.upsert(ALERTS, {"id": id, **subject._asdict(), **days, **about})


def messages(transaction: Transaction, alert: str) -> Sequence[Row]:
    """The alert's messages, oldest first, with those that were withheld."""
    return transaction.rows(MESSAGES, MESSAGES.c.alert == alert)


def message(transaction: Transaction, alert: str, number: int) -> Row:
    """One of them, which must exist."""
    (row,) = transaction.rows(MESSAGES, MESSAGES.c.alert == alert, MESSAGES.c.number == number)
    return row


def newest_issued(transaction: Transaction, alerts: Collection[str]) -> dict[str, Row]:
    """By alert, the `number`, `event` and time (`at`) of the last message that went to people."""
    return _newest(transaction, alerts, MESSAGES.c.withheld.is_(None), MESSAGES.c.hold.is_(None))


def newest_settled(transaction: Transaction, alerts: Collection[str]) -> dict[str, Row]:
    """The same of the last that went, is held or was rejected, and so needs no repeating."""
    counts = MESSAGES.c.withheld.is_(None) | MESSAGES.c.decision.is_not(None)
    return _newest(transaction, alerts, counts)


def _newest(transaction: Transaction, alerts: Collection[str], *where: Condition) -> dict[str, Row]:
    columns = (MESSAGES.c[name] for name in ("alert", "number", "event", "at"))
    query = transaction.query(MESSAGES, *columns).order_by(MESSAGES.c.number)
    query = query.where(MESSAGES.c.alert.in_(alerts), MESSAGES.c.event != RENEWED, *where)
    return {row.alert: row for row in transaction.all(query)}


def post(transaction: Transaction, message: dict[str, Any]) -> None:
    """In the step's own transaction, so that an alert is never raised without its message."""
    transaction.insert(MESSAGES, message)


def rename_rule(transaction: Transaction, kind: str, old: str, new: str) -> None:
    """Let a rule's alerts carry on under its new name."""
    transaction.update(ALERTS, ALERTS.c.kind == kind, ALERTS.c.rule == old, rule=new)
