"""The faults that any process can find quickly, from the database and the data folder."""

import os
import shutil
import socket
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path

from hazefield.pipeline.alerts.faults import Cause, Fault
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.observations.completeness import day_due, deadline
from hazefield.storage import (
    deliveries,
    filed_reports,
    leases,
    ledger,
    parts,
    presence,
    revisions,
    watches,
)
from hazefield.storage.database import Row, Transaction
from hazefield.storage.deliveries import CAP_FILE
from hazefield.storage.ledger import NO_DAY, Step
from hazefield.storage.objects import FolderStore, Store
from hazefield.storage.revisions import Product
from hazefield.workers.ingest.held import Held, held_deliveries
from hazefield.workers.ingest.problems import input_problems, rejected_since
from hazefield.workers.project import Project
from hazefield.workers.report_repairs import REMEDY

SILENT_WATCHES = 8
SILENT_BEATS = 40
SILENT_WITHOUT_WORKERS = 27 * 3600
MAPPING_SECONDS = 1800
REJECTED_DAYS = 7
PRODUCTS_CHECKED = DAY * 90
LEAST_FREE_BYTES = 500e6


@dataclass(frozen=True)
class Situation:
    """One consistent view of a project, with what several checks ask of it."""

    transaction: Transaction
    project: Project
    settings: Settings

    @cached_property
    def due(self) -> date:
        """The newest day whose deadline has passed."""
        return day_due(self.project.clock(), self.settings)

    @cached_property
    def held(self) -> list[Held]:
        """The deliveries that wait for a person."""
        return held_deliveries(self.transaction)

    @cached_property
    def unusable(self) -> list[str]:
        """The settings, pulls and files that cannot be used."""
        return input_problems(self.transaction)[0]

    @cached_property
    def jobs(self) -> list[Row]:
        """Those that have been tried and are not finished."""
        return list(leases.jobs(self.transaction))

    @property
    def is_busy(self) -> bool:
        """Whether some process holds a job. Deliveries go on even if nothing else does."""
        each = self.project.views(self.transaction).values()
        jobs = (job for part in each for job in leases.jobs(part))
        return any(job.step != Step.DELIVER and leases.is_held(job, time.time()) for job in jobs)

    @property
    def is_ingest_failing(self) -> bool:
        """Whether the last look at the feeds ended in an error."""
        return any(job.step == Step.INGEST and error_of(job) for job in self.jobs)

    @cached_property
    def last_ingest(self) -> float:
        """When the feeds were last looked at, in seconds since the epoch, or 0."""
        row = leases.totals(self.transaction).get(Step.INGEST)
        return (row and row.last_success) or 0

    def is_held(self, day: date) -> bool:
        """Whether a delivery of that day, or of a later one, is held."""
        return any(each.days and each.days[-1] >= day for each in self.held)

    def local(self, moment: float) -> str:
        """A time on the project's clock."""
        return f"{datetime.fromtimestamp(moment, self.settings.zone):%Y-%m-%d %H:%M}"


def faults(situation: Situation) -> Iterator[Fault]:
    """Of every check."""
    of_a_pollutant = (_disk, _workers, _inputs, _products, _steps, _feeds, _map, _recipients)
    is_common = situation.project.part == parts.COMMON
    for check in (_products, _steps, _recipients) if is_common else of_a_pollutant:
        yield from check(situation)
    if situation.project.speaks_for_all:
        yield from _reports(situation)


def error_of(job: Row) -> str | None:
    """Why the job's last try failed, if it did."""
    is_abandoned = job.owner and not leases.is_held(job, time.time())
    return "its worker died, or stalled past its lease" if is_abandoned else job.error


def job_name(job: Row) -> str:
    """Its step, and its batch if it has one."""
    return str(job.step if job.batch == NO_DAY else f"{job.step} from {job.batch}")


def data_folder(store: Store, file: Path) -> Path:
    """The store's folder or, with S3, the project file's. If it is not made yet, one above it."""
    folder = store.root if isinstance(store, FolderStore) else file.parent
    return next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))


def _disk(situation: Situation) -> Iterator[Fault]:
    folder = data_folder(situation.project.whole_store, situation.project.file)
    if (free := shutil.disk_usage(folder).free) < LEAST_FREE_BYTES:
        yield Fault(
            Cause.DISK,
            f"The disk has only {free / 1e6:.0f} MB free.",
            "Free space, or lower `retention.revision_days`. `checkpoints/` can be deleted.",
            (str(folder),),
        )


def _workers(situation: Situation) -> Iterator[Fault]:
    project, now = situation.project, time.time()
    if watch := watches.by_worker(situation.transaction):
        is_overdue = now - watch.at > max(
            SILENT_WATCHES * watch.poll_seconds, project.lease_seconds
        )
        is_here = watch.worker.startswith(f"{socket.gethostname()} ")
        if is_overdue and is_here and leases.may_be_alive(watch.worker):
            yield Fault(
                Cause.DATABASE,
                f"A worker runs, but has written nothing since {situation.local(watch.at)}.",
                "Read its log, and check that it may write to the database and that the disk has "
                "room. If all is well there, restart it.",
            )
            return
        if is_overdue or not presence.live_processes(situation.transaction):
            yield Fault(
                Cause.STOPPED,
                f"No worker has reported since {situation.local(watch.at)}.",
                "Start `hazefield up`, or a worker. If one runs, its log says why it cannot write "
                "to the database.",
            )
            return
    limit: float = SILENT_WITHOUT_WORKERS
    if watch or os.environ.get("HAZEFIELD_BROKER_URL"):
        limit = SILENT_BEATS * (watch.poll_seconds if watch else project.poll_seconds)
    if now - situation.last_ingest > limit and not (
        situation.is_busy or situation.is_ingest_failing
    ):
        since = f" since {situation.local(situation.last_ingest)}" if situation.last_ingest else ""
        yield Fault(
            Cause.STOPPED,
            f"Nothing has looked at the feeds{since or ' yet'}.",
            "Check that the beat runs, and that the workers are not stuck or all taken up by "
            "other projects."
            if watch
            else "Use `hazefield run` every day, or start `hazefield up`.",
        )


def _inputs(situation: Situation) -> Iterator[Fault]:
    if unusable := situation.unusable:
        yield Fault(
            Cause.UNUSABLE,
            f"Files, pulls or settings that cannot be used: {len(unusable)}.",
            "Correct what `hazefield status` names. A file is read again when it changes.",
            tuple(unusable),
        )
    if held := situation.held:
        yield Fault(
            Cause.HELD,
            f"Deliveries held, because they cannot be true: {len(held)}.",
            "Look at their values. Have them delivered again, or `hazefield accept` them if they "
            "are real.",
            tuple(map(str, held)),
        )
    since = situation.project.clock() - REJECTED_DAYS * 86_400
    if rejected := rejected_since(situation.transaction, since):
        yield Fault(
            Cause.REJECTED,
            f"Files of the last {REJECTED_DAYS} days with rejected rows: {len(rejected)}.",
            "The other rows are used. Correct those that `hazefield status` names, and deliver "
            "the file again.",
            tuple(problem for problems in rejected for problem in problems),
        )


def _products(situation: Situation) -> Iterator[Fault]:
    """Repairs look at every product, and one that they cannot mend fails its step."""
    project, transaction = situation.project, situation.transaction
    newest = revisions.newest_map(transaction)
    if not isinstance(project.whole_store, FolderStore) or not newest:
        return
    paths = (
        project.store.address(Product(project.name, row.product, row.day).public_key)
        for row in revisions.current(transaction, first=newest.day - PRODUCTS_CHECKED)
        if row.public or row.stamp  # else it is still on its way
    )
    if lost := [path for path in paths if not os.access(path, os.F_OK)]:
        yield Fault(
            Cause.LOST,
            f"Published files that have gone: {len(lost)}.",
            "A run or a worker puts them back. If this lasts, check that the store is mounted and "
            "can be written; a frozen day may need a backup.",
            tuple(lost),
        )


def _reports(situation: Situation) -> Iterator[Fault]:
    """As the repairs last found them, since a report has no step that would fail."""
    project, rows = situation.project, filed_reports.latest(situation.transaction)
    if years := [row.day.year for row in rows if filed_reports.is_lost(row)]:
        keys = (filed_reports.product_of(project.name, year).public_key for year in years)
        yield Fault(
            Cause.LOST,
            f"Annual reports that have no whole copy: {', '.join(map(str, years))}.",
            f"`hazefield status` names each file. {REMEDY}",
            tuple(map(project.whole_store.address, keys)),
            about=revisions.REPORT,
        )


def _is_told_elsewhere(situation: Situation, job: Row, error: str) -> bool:
    views = situation.project.views(situation.transaction).values()
    if job.step == Step.DELIVER and any(map(_unreached, views)):
        return True
    if not job.error and job.attempts == 1 and watches.by_worker(situation.transaction):
        return True  # its worker died once: another takes over, or none is running
    return set(error.splitlines()) <= set("\n".join(situation.unusable).splitlines())


def _steps(situation: Situation) -> Iterator[Fault]:
    failing: dict[str, list[Row]] = defaultdict(list)
    for job in situation.jobs:
        if (error := error_of(job)) and not _is_told_elsewhere(situation, job, error):
            failing[job.step].append(job)
    for step, jobs in failing.items():
        is_parked = any(job.parked for job in jobs)
        then = "Then use `hazefield retry`." if is_parked else "It is tried again by itself."
        yield Fault(
            Cause.STEP,
            f"The step {step} is {'parked' if is_parked else 'failing'}.",
            f"Mend the error that `hazefield status` shows. {then}",
            tuple(f"{job_name(job)}, attempt {job.attempts}: {error_of(job)}" for job in jobs),
            about=step,
        )


def _feeds(situation: Situation) -> Iterator[Fault]:
    last = situation.transaction.head().last_day
    if last is None:
        yield Fault(
            Cause.SILENT,
            "No listed station has a reading yet.",
            "Check each feed's path, and that its station codes are those of the station list.",
            needs_message=_others_have_data(situation),
        )
    elif last < situation.due:
        yield Fault(
            Cause.SILENT,
            f"The deadline for {situation.due} has passed, but the feeds end on {last}.",
            "Ask the provider; missed days are mapped when they come. If they always come later "
            "than this, move `schedule.deadline`.",
            needs_message=not situation.is_held(situation.due),
        )


def _others_have_data(situation: Situation) -> bool:
    """Then the project has been set up, and this pollutant's feed has failed from the start."""
    others = situation.project.views(situation.transaction).values()
    return not situation.held and any(other.head().released_through for other in others)


def _map(situation: Situation) -> Iterator[Fault]:
    transaction = situation.transaction
    head, newest = transaction.head(), revisions.newest(transaction)
    if head.last_day is None:
        return
    day = min(situation.due, head.last_day)
    if day < max(head.first_day, head.publish_from or date.min) or (newest and newest.day >= day):
        return
    if situation.project.clock() < deadline(day, situation.settings) + MAPPING_SECONDS:
        return
    is_under_way = ledger.is_pending(transaction, Step.PUBLISH, day, day)
    state = "its steps are not finished" if is_under_way else "no run or worker has taken it up"
    yield Fault(
        Cause.LATE,
        f"{day} is due and has observations, but {state}.",
        "`hazefield status` shows what is ahead of it, such as a fit or a replay."
        if is_under_way
        else "Use `hazefield run`, or start `hazefield up`.",
        needs_message=not any(job.step != Step.DELIVER and job.error for job in situation.jobs),
    )


def _unreached(transaction: Transaction) -> list[Row]:
    return [row for row in deliveries.failing(transaction) if row.recipient != CAP_FILE]


def _recipients(situation: Situation) -> Iterator[Fault]:
    failing = _unreached(situation.transaction)
    for entry in dict.fromkeys(row.entry for row in failing):
        errors = {row.recipient: row.error for row in failing if row.entry == entry}
        yield Fault(
            Cause.UNDELIVERED,
            f"Recipients whom a message has not reached: {len(errors)}.",
            "Tell them another way. Correct or remove the address, and try it with `hazefield "
            "alerts test`. What waits then goes by itself; if nothing does, use `hazefield retry`.",
            tuple(errors.values()),
            about=entry,
            members=tuple(sorted({row.recipient for row in failing})),
        )
