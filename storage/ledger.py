"""Each step of each day is a row. Whatever changes an input marks rows in the same transaction."""

from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum

import sqlalchemy as sa

from hazefield.pipeline.base.days import dekad_start, quarter_start
from hazefield.storage import schema
from hazefield.storage.database import Condition, Row, Transaction
from hazefield.storage.revisions import HAS_STEP

STEPS, JOBS = schema.steps, schema.jobs
NO_DAY = schema.NO_DAY
"""The day and the batch of a step that belongs to no day."""


class Step(StrEnum):
    """In order of urgency."""

    INGEST = "ingest"
    DELIVER = "deliver"
    DISPATCH = "dispatch"
    PULL = "pull"
    FIT = "fit"
    ASSIMILATE = "assimilate"
    PUBLISH = "publish"
    FORECAST = "forecast"  # an assessment reads it, and else must map the same days itself
    ASSESS = "assess"
    ALERT = "alert"
    BULLETIN = "bulletin"
    INDEX = "index"  # only where `pollutant` is a list
    MORNING = "morning"  # the bulletin for people; with a list, the common part's
    RISK = "risk"
    REFIT = "refit"
    PRUNE = "prune"
    SUMMARY = "summary"


PRODUCT_STEPS = (
    Step.PUBLISH,
    Step.ASSESS,
    Step.BULLETIN,
    Step.MORNING,
    Step.FORECAST,
    Step.RISK,
    Step.SUMMARY,
)


def batch_of(step: Step, day: date) -> date:
    """Days are leased together: by quarter for the filter, and ten at a time for products."""
    if step == Step.ALERT:
        return NO_DAY
    return quarter_start(day) if step == Step.ASSIMILATE else dekad_start(day)


def mark(transaction: Transaction, step: Step, days: Iterable[date] = (NO_DAY,)) -> None:
    """New inputs also give a job that failed or was parked a fresh start."""
    number = transaction.next_number()
    rows = [
        {
            "step": step,
            "day": day,
            "batch": batch_of(step, day),
            "state": "pending",
            "marked": number,
        }
        for day in days
    ]
    transaction.upsert(STEPS, *rows)
    if rows:
        _free(transaction, JOBS.c.step == step, JOBS.c.batch.in_({row["batch"] for row in rows}))


def days_of(transaction: Transaction, step: Step, first: date, last: date) -> list[date]:
    """The days from `first` to `last` for which the step has a row, in whatever state."""
    query = transaction.query(STEPS, STEPS.c.day)
    query = query.where(STEPS.c.step == step, STEPS.c.day.between(first, last))
    return [row.day for row in transaction.all(query)]


def free_failed(transaction: Transaction) -> int:
    """Give every job that is parked, or rests after a failure, a fresh start. Returns how many."""
    return _free(transaction, JOBS.c.error.is_not(None))


def _free(transaction: Transaction, *where: Condition) -> int:
    return transaction.update(JOBS, *where, attempts=0, not_before=0, parked=False)


def pending(transaction: Transaction) -> Sequence[Row]:
    """`step`, `batch` and `day`."""
    query = transaction.query(STEPS, STEPS.c.step, STEPS.c.batch, STEPS.c.day)
    # No ORDER BY: it would tempt the planner away from the index on the state.
    return transaction.all(query.where(STEPS.c.state == "pending"))


def is_pending(
    transaction: Transaction, step: Step, first: date = date.min, last: date = date.max
) -> bool:
    """Whether the step waits for any day from `first` to `last`."""
    # The step is left out of the query, which then keeps to the index on the state.
    query = transaction.query(STEPS, STEPS.c.step)
    query = query.where(STEPS.c.state == "pending", STEPS.c.day.between(first, last))
    return any(row.step == step for row in transaction.all(query))


def finish(
    transaction: Transaction, step: Step, days: Iterable[date], as_of: int, state: str = "done"
) -> None:
    """A day that was marked again after the inputs were read stays pending."""
    which = (STEPS.c.step == step, STEPS.c.day.in_(list(days)), STEPS.c.marked <= as_of)
    transaction.update(STEPS, *which, state=state, forced=False)


def counts(transaction: Transaction, state: str) -> Sequence[Row]:
    """For each step with days in this state: `step`, `days`, `first` and `last`."""
    day = STEPS.c.day
    totals = (
        sa.func.count().label("days"),
        sa.func.min(day).label("first"),
        sa.func.max(day).label("last"),
    )
    query = transaction.query(STEPS, STEPS.c.step, *totals).where(STEPS.c.state == state)
    return transaction.all(query.group_by(STEPS.c.step))


def force(transaction: Transaction, steps: Iterable[Step], first: date = date.min) -> None:
    """Have pending steps recompute even where their inputs are unchanged."""
    which = (STEPS.c.step.in_(list(steps)), STEPS.c.day >= first, STEPS.c.state == "pending")
    transaction.update(STEPS, *which, forced=True)


def is_forced(transaction: Transaction, step: Step, day: date = NO_DAY) -> bool:
    """Whether the step must recompute that day even if its inputs are unchanged."""
    row = transaction.last(STEPS, STEPS.c.step == step, STEPS.c.day == day)
    return bool(row and row.forced)


def drop_unpublished(transaction: Transaction, before: date) -> None:
    """Remove the product steps of the days before that one for which no step has published."""
    published = transaction.query(schema.revisions, schema.revisions.c.day).where(HAS_STEP)
    unwanted = (STEPS.c.day < before, STEPS.c.day.not_in(published))
    transaction.delete(STEPS, STEPS.c.step.in_(PRODUCT_STEPS), *unwanted)
