"""Run the steps in this process, with no server."""

import time
from dataclasses import dataclass, field, replace
from datetime import date

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress, silent
from hazefield.storage import deliveries, leases, ledger
from hazefield.storage.database import DatabaseError
from hazefield.storage.leases import Lease
from hazefield.storage.ledger import NO_DAY, Step
from hazefield.workers.downloads.schedule import pulled_feeds
from hazefield.workers.execution import claim_next, describe, perform, start
from hazefield.workers.health import distress
from hazefield.workers.health.heartbeat import call_after_a_good_night
from hazefield.workers.health.watch import look_after_run
from hazefield.workers.ingest.held import held_deliveries
from hazefield.workers.project import Project
from hazefield.workers.repairs import repair_products
from hazefield.workers.scheduling import readiness
from hazefield.workers.scheduling.planner import FEEDERS, Job, JobKey, Scope, plan
from hazefield.workers.scheduling.refits import schedule_fits
from hazefield.workers.steps.ingest import ingest
from hazefield.workers.steps.pull import pull_now
from hazefield.workers.steps.registry import StepFunction
from hazefield.workers.work import Work

PATIENCE_SECONDS = 15
PAUSE_SECONDS = 0.2
AFTER_INGEST = tuple(step for step in Step if step not in (Step.INGEST, Step.PULL))


@dataclass
class Runner:
    """Does a project's jobs one after another. It shares them with any workers, by leases."""

    project: Project
    progress: Progress = silent
    tell: Progress = silent
    failures: dict[JobKey, str] = field(default_factory=dict)

    def run(self, through: date | None = None, publish_from: date | None = None) -> None:
        """Bring the project up to date. A failed job is listed in `failures`; the rest go on."""
        try:
            if pulled_feeds(self.project.settings):
                self._perform(Step.PULL, pull_now)
            self._read_or_refuse()
            with self.project.database.reading() as transaction:
                is_empty = transaction.head().first_day is None
            if is_empty:  # the last observations may have been withdrawn, and their maps must go
                self.drain(Scope(steps=AFTER_INGEST))
                self._require_observations()
        except Exception as error:
            if not isinstance(error, DatabaseError):
                self.report_health()
            raise
        self.catch_up(through, publish_from)

    def catch_up(self, through: date | None = None, publish_from: date | None = None) -> None:
        """The same, from what is already stored."""
        self.release(through, publish_from)
        repair_products(self.project, self.tell)
        self.drain(Scope(through or date.max, publish_from or date.min, AFTER_INGEST))
        self.report_health()

    def report_health(self) -> None:
        """Judge the health and tell people. A message that fails is a fault to tell of in turn."""
        for rounds_left in (2, 1, 0):
            faults = look_after_run(self.project)
            with self.project.database.reading() as transaction:
                is_due = ledger.is_pending(transaction, Step.DELIVER) and (
                    (Step.DELIVER, NO_DAY) not in self.failures
                    or deliveries.has_untried(transaction)
                )
            if not (is_due and rounds_left):
                break
            self.failures.pop((Step.DELIVER, NO_DAY), None)
            self.drain(Scope(steps=[Step.DELIVER]))
        distress.clear_alarm(self.project.file, self.tell)
        call_after_a_good_night(self.project, faults, self.tell)

    def release(self, through: date | None, publish_from: date | None) -> None:
        """Make the days that have data, and are over, due for their products."""
        with self.project.database.writing() as transaction:
            head, yesterday = transaction.head(), self.project.today() - DAY
            if head.first_day is None:
                return
            if through and through < head.first_day:
                raise InputError(f"--through {through} is before the first day, {head.first_day}.")
            if (last := min(through or date.max, head.last_day)) > yesterday:
                self.tell(f"{yesterday + DAY} is not over, so it is not mapped yet.")
            elif through and through > head.last_day:
                self.tell(f"The data end on {head.last_day}, so the maps do too.")
            if publish_from:
                readiness.set_publish_from(transaction, publish_from)
            elif head.publish_from and head.publish_from > head.first_day:
                self.tell(f"Maps start on {head.publish_from}; --publish-from moves that.")
            readiness.release(transaction, min(last, yesterday))

    def read_inputs(self) -> list[str]:
        """Read what is new. Returns the obstacles: faults that leave nothing to work with."""
        obstacles: list[str] = []
        self._perform(Step.INGEST, lambda work: obstacles.extend(ingest(work, PATIENCE_SECONDS)))
        return obstacles

    def ingest(self) -> None:
        """Read what is new, and refuse to go on if there is nothing to work with."""
        self._read_or_refuse()
        self._require_observations()

    def _read_or_refuse(self) -> None:
        def step(work: Work) -> None:
            if obstacles := ingest(work, PATIENCE_SECONDS):
                raise InputError("\n".join(obstacles))

        self._perform(Step.INGEST, step)

    def _require_observations(self) -> None:
        with self.project.database.reading() as transaction:
            if transaction.head().first_day is None:
                remedies = [str(held) for held in held_deliveries(transaction)] or [
                    "Check each feed's path, and that its station codes are those of the station "
                    "list."
                ]
                cause = f"{self.project.file}: no listed station has a reading yet."
                raise InputError(" ".join([cause, *remedies]))

    def prepare(self) -> None:
        """Ingest, and fit if there are no parameters for the model that the project asks for."""
        self.ingest()
        with self.project.database.writing() as transaction:
            schedule_fits(transaction)
        self.drain(Scope(steps=[Step.FIT]))

    def drain(self, scope: Scope) -> None:
        """Do the ready jobs, and wait for those that other processes hold."""
        while True:
            scope = replace(scope, skip=list(self.failures), waits=False)
            if claimed := claim_next(self.project, scope):
                if error := perform(start(self.project, *claimed, self._counted(scope), self.tell)):
                    self.failures[claimed[0].key] = f"{claimed[0]} failed: {describe(error)}"
                continue
            with self.project.database.reading() as transaction:
                now = plan(transaction, scope, time.time(), self.project.poll_seconds)
                parked = leases.parked_jobs(transaction)
            if not now.ready and not any(step in scope.steps for step, _ in now.running):
                break
            self.progress("waiting for another worker")
            time.sleep(PAUSE_SECONDS)
        for job in (job for job in parked if job.step in scope.steps):
            message = f"{Job(job.step, job.batch, (job.batch,))} is parked: {job.error}"
            self.failures[job.step, job.batch] = f"{message}. Mend it, then `hazefield retry`."

    def _counted(self, scope: Scope) -> Progress:
        with self.project.database.reading() as transaction:
            rows = ledger.pending(transaction)
        left = len({r.day for r in rows if r.step in FEEDERS and scope.holds(r.step, r.day)})
        return lambda line: self.progress(f"{line} ({left} days to go)" if left else line)

    def _perform(self, step: Step, function: StepFunction) -> None:
        job, lease = Job(step, NO_DAY), self._wait_for(step)
        if error := perform(start(self.project, job, lease, self.progress, self.tell), function):
            raise error

    def _wait_for(self, step: Step) -> Lease:
        while True:
            with self.project.database.writing() as transaction:
                job = leases.job_of(transaction, step, NO_DAY)
                if not (job and leases.is_held(job, time.time())):
                    lease = leases.claim(transaction, step, NO_DAY, self.project.lease_seconds)
                    if lease:
                        return lease
            self.progress("waiting for another worker")
            time.sleep(PAUSE_SECONDS)
