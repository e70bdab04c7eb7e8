"""Leases with fencing tokens, retries with back-off, and parking."""

import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import psutil

from hazefield.storage import schema
from hazefield.storage.database import Condition, Row, Transaction
from hazefield.storage.ledger import Step

JOBS, TOTALS = schema.jobs, schema.step_totals
MOST_ATTEMPTS = 6
LONGEST_WAIT_IN_LEASES = 60
# These wait on the outside world, and must notice soon when it is mended.
NEVER_PARKED = (Step.INGEST, Step.PULL, Step.DELIVER)


class LeaseLostError(Exception):
    """Another worker has taken over; nothing more may be written."""


@dataclass(frozen=True)
class Lease:
    """One process's hold on a job. A later holder always has a greater `token`."""

    step: Step
    batch: date
    token: int
    owner: str
    seconds: float
    started: float


def _held_by(lease: Lease) -> tuple[Condition, ...]:
    job = (JOBS.c.step == lease.step, JOBS.c.batch == lease.batch)
    return (*job, JOBS.c.token == lease.token, JOBS.c.owner == lease.owner)


def _identity(process: psutil.Process) -> str:
    # Ids are reused, start times are not. Counted from boot, they survive a clock change.
    return f"{process.pid} {round(process.create_time() - psutil.boot_time(), 1)}"


def this_process() -> str:
    """The owner's name in a lease: the host, the process id, and when the process started."""
    return f"{socket.gethostname()} {_identity(psutil.Process())}"


def is_held(job: Row, now: float) -> bool:
    """A dead process of this machine holds nothing, whatever its lease says."""
    return job.owner is not None and job.lease_until >= now and may_be_alive(job.owner)


def may_be_alive(owner: str) -> bool:
    """Of a process on another machine there is no telling."""
    host, pid, _ = owner.rsplit(" ", 2)
    if host != socket.gethostname():
        return True
    try:
        process = psutil.Process(int(pid))
        return process.status() != psutil.STATUS_ZOMBIE and owner.endswith(_identity(process))
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def jobs(transaction: Transaction) -> Sequence[Row]:
    """The jobs that have been tried and are not finished, by `step` and `batch`.

    Each has its `owner` if it has one, its `attempts`, its last `error`, the time `not_before`
    which it rests, and whether it is `parked`.
    """
    return transaction.rows(JOBS)


def job_of(transaction: Transaction, step: Step, batch: date) -> Row | None:
    """One of `jobs`, or None if it is finished or has not been tried."""
    return transaction.last(JOBS, JOBS.c.step == step, JOBS.c.batch == batch)


def parked_jobs(transaction: Transaction) -> Sequence[Row]:
    """The jobs that failed too often, and wait for `retry` or for new inputs."""
    return transaction.rows(JOBS, JOBS.c.parked)


def totals(transaction: Transaction) -> dict[str, Row]:
    """By step: `successes`, `failures`, and the `last_success` with its `last_seconds`."""
    return {row.step: row for row in transaction.rows(TOTALS)}


def claim(transaction: Transaction, step: Step, batch: date, seconds: float) -> Lease | None:
    """Take a job that is not held, or park it if its attempts are used up.

    The attempt is counted now, because a worker that is killed cannot count it later.
    """
    which = (JOBS.c.step == step, JOBS.c.batch == batch)
    job = transaction.last(JOBS, *which)
    attempts, error = (job.attempts, job.error) if job else (0, None)
    if job and job.owner:
        _count(transaction, step, failures=TOTALS.c.failures + 1)
        if _is_spent(step, attempts):
            error = "its worker died, or stalled past its lease"
            transaction.update(JOBS, *which, owner=None, parked=True, error=error)
            return None
    lease = Lease(step, batch, transaction.next_number(), this_process(), seconds, time.time())
    held = {"token": lease.token, "owner": lease.owner, "lease_until": lease.started + seconds}
    tried = {"attempts": attempts + 1, "not_before": 0, "parked": False, "error": error}
    transaction.upsert(JOBS, {"step": step, "batch": batch, **held, **tried})
    return lease


def renew(transaction: Transaction, lease: Lease) -> None:
    """The fence: every transaction that commits a step's work starts with this."""
    if not transaction.update(JOBS, *_held_by(lease), lease_until=time.time() + lease.seconds):
        raise LeaseLostError(f"{lease.step} {lease.batch} was taken over")


def note_progress(transaction: Transaction, lease: Lease) -> None:
    """A job that gets further each time is not failing."""
    transaction.update(JOBS, *_held_by(lease), attempts=1)


def succeed(transaction: Transaction, lease: Lease) -> None:
    """End the job and count its success. Raises LeaseLostError if it was taken over."""
    renew(transaction, lease)
    transaction.delete(JOBS, *_held_by(lease))
    now = time.time()
    timing = {"last_success": now, "last_seconds": now - lease.started}
    _count(transaction, lease.step, successes=TOTALS.c.successes + 1, **timing)


def fail(transaction: Transaction, lease: Lease, error: str) -> None:
    """Rest the job, three times as long after each attempt, or park it. A lost lease is ignored."""
    if job := transaction.last(JOBS, *_held_by(lease)):
        longest = 2 if lease.step in NEVER_PARKED else LONGEST_WAIT_IN_LEASES
        wait = lease.seconds * min(3 ** min(job.attempts, MOST_ATTEMPTS) / 6, longest)
        transaction.update(
            JOBS,
            *_held_by(lease),
            owner=None,
            not_before=time.time() + wait,
            error=error,
            parked=_is_spent(lease.step, job.attempts),
        )
        _count(transaction, lease.step, failures=TOTALS.c.failures + 1)


def give_up(transaction: Transaction, lease: Lease) -> None:
    """Hand the job back after an interruption, which is no failure."""
    transaction.update(JOBS, *_held_by(lease), owner=None, attempts=JOBS.c.attempts - 1)


def _is_spent(step: Step, attempts: int) -> bool:
    return attempts >= MOST_ATTEMPTS and step not in NEVER_PARKED


def _count(transaction: Transaction, step: Step, **values: object) -> None:
    transaction.upsert(TOTALS, {"step": step}, replace=False)
    transaction.update(TOTALS, TOTALS.c.step == step, **values)
