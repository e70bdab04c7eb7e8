"""Which pending work is ready, most urgent first. It reads only what is pending."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from hazefield.storage import leases, ledger, schema
from hazefield.storage.database import Row, Transaction
from hazefield.storage.ledger import PRODUCT_STEPS, Step

JobKey = tuple[Step, date]
INGEST: JobKey = (Step.INGEST, schema.NO_DAY)
FIT: JobKey = (Step.FIT, schema.NO_DAY)
DAILY_STEPS = (Step.ASSIMILATE, *PRODUCT_STEPS)


@dataclass(frozen=True)
class Job:
    step: Step
    batch: date
    days: tuple[date, ...] = (schema.NO_DAY,)

    @property
    def key(self) -> JobKey:
        return self.step, self.batch

    def __str__(self) -> str:
        if self.batch == schema.NO_DAY:
            return self.step
        return f"{self.step} {self.days[0]}" + (f" to {self.days[-1]}" if self.days[1:] else "")


@dataclass(frozen=True)
class Scope:
    """What a caller is willing to do. A person at the keyboard does not wait out a back-off."""

    through: date = date.max
    publish_from: date = date.min
    steps: Collection[Step] = tuple(Step)
    skip: Collection[JobKey] = ()
    waits: bool = True

    def holds(self, step: Step, day: date) -> bool:
        early = step in PRODUCT_STEPS and day < self.publish_from
        return step in self.steps and day <= self.through and not early


@dataclass(frozen=True)
class Plan:
    ready: list[Job]
    running: list[JobKey]


def plan(transaction: Transaction, scope: Scope, now: float, poll_seconds: float) -> Plan:
    tried = {(Step(row.step), row.batch): row for row in transaction.rows(schema.jobs)}
    waiting: dict[JobKey, list[date]] = defaultdict(list)
    for row in ledger.pending(transaction):
        if scope.holds(Step(row.step), row.day):
            waiting[Step(row.step), row.batch].append(row.day)
    if Step.INGEST in scope.steps and _ingest_is_due(transaction, now, poll_seconds):
        waiting[INGEST] = [schema.NO_DAY]

    running = [key for key, row in tried.items() if leases.is_held(row, now)]
    unfiltered = {d for (step, _), days in waiting.items() if step == Step.ASSIMILATE for d in days}
    has_parameters = _has_parameters(transaction, FIT in waiting, tried.get(FIT))
    ready = []
    for (step, batch), days in waiting.items():
        job = tried.get((step, batch))
        resting = job and (job.parked or (scope.waits and job.not_before > now))
        if resting or (step, batch) in running or (step, batch) in scope.skip:
            continue
        if step in PRODUCT_STEPS:
            days = [day for day in days if day not in unfiltered]
        if days and (has_parameters or step not in (*DAILY_STEPS, Step.REFIT)):
            ready.append(Job(step, batch, tuple(sorted(days))))
    if any(step in DAILY_STEPS for step, _ in [*running, *(job.key for job in ready)]):
        ready = [job for job in ready if job.step != Step.PRUNE]
    return Plan(sorted(ready, key=_urgency), running)


def _ingest_is_due(transaction: Transaction, now: float, poll_seconds: float) -> bool:
    totals = transaction.last(schema.step_totals, schema.step_totals.c.step == Step.INGEST)
    # A little early, so that each beat finds it due; `abs` forgives a clock that was set back.
    return totals is None or abs(now - (totals.last_success or 0)) > poll_seconds * 0.75


def _has_parameters(transaction: Transaction, fit_is_pending: bool, fit: Row | None) -> bool:
    """Days wait for a fresh fit, unless it has failed: then the current version carries on."""
    table = schema.parameter_versions
    if not transaction.all(transaction.query(table, table.c.number).limit(1)):
        return False
    return not fit_is_pending or bool(fit and fit.error)


def _urgency(job: Job) -> tuple[int, int, int]:
    order = list(Step)
    stage = order.index(Step.ASSIMILATE if job.step in DAILY_STEPS else job.step)
    return stage, -job.days[-1].toordinal(), order.index(job.step)
