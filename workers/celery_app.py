"""Celery carries only nudges. Which job runs is decided in the database, when a worker is free."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from hazefield.pipeline.arrays import silent
from hazefield.storage.ledger import Step
from hazefield.workers.execution import EXPECTED_ERRORS, claim_next, describe, perform, start
from hazefield.workers.planner import Scope, plan
from hazefield.workers.project import Project, files_by_name, open_project, poll_seconds

logger = logging.getLogger("hazefield")

RECONCILE, WORK = "hazefield.reconcile", "hazefield.work"
TIME_LIMIT_SECONDS = 4 * 3600
MOST_NUDGES = 32
# One to carry on and one to recruit another worker, so that a backfill soon has them all.
NUDGES_AFTER_A_JOB = 2


def queue_of(name: str) -> str:
    """Workers take from their projects' queues in turn, so no backlog starves another project."""
    return f"hazefield.{name}"


def ready_jobs(project: Project) -> int:
    with project.database.reading() as transaction:
        return len(plan(transaction, Scope(), time.time(), project.poll_seconds).ready)


def make_app(files: Sequence[Path], broker: str) -> Celery:
    named, poll = files_by_name(files), poll_seconds()
    # A nudge that waited this long has been overtaken by newer ones.
    lifetime = max(poll * 8, 60)
    app = Celery("hazefield", broker=broker, set_as_current=False)
    app.conf.update(
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_ignore_result=True,
        task_serializer="json",
        accept_content=["json"],
        task_time_limit=TIME_LIMIT_SECONDS,
        task_queues={queue_of(name): {"routing_key": queue_of(name)} for name in named},
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"visibility_timeout": TIME_LIMIT_SECONDS + 3600},
        timezone="UTC",
        beat_schedule={
            name: {
                "task": RECONCILE,
                "schedule": poll,
                "args": [name],
                "options": {"queue": queue_of(name), "expires": lifetime},
            }
            for name in named
        },
    )
    # Opened on first use, so that each pool process has connections of its own.
    projects: dict[str, Project] = {}

    def project_named(name: str) -> Project:
        if name not in projects:
            projects[name] = open_project(named[name])
        return projects[name]

    def nudge(name: str, most: int) -> None:
        for _ in range(min(ready_jobs(project_named(name)), most)):
            app.send_task(WORK, [name], queue=queue_of(name), expires=lifetime)

    def reconcile(name: str) -> None:
        with _logging_outages(name):
            nudge(name, MOST_NUDGES)

    def work(name: str) -> None:
        with _logging_outages(name):
            if work_once(project_named(name)):
                nudge(name, NUDGES_AFTER_A_JOB)

    app.task(reconcile, name=RECONCILE, shared=False)
    app.task(work, name=WORK, shared=False)
    return app


def work_once(project: Project) -> bool:
    """Do the most urgent ready job. Returns whether there was one."""
    if not (claimed := claim_next(project, Scope())):
        return False
    job, lease = claimed

    def tell(message: str) -> None:
        logger.info("%s: %s", project.name, message)

    if error := perform(start(project, job, lease, silent, tell)):
        trace = None if isinstance(error, EXPECTED_ERRORS) else error
        logger.error("%s: %s failed: %s", project.name, job, describe(error), exc_info=trace)
    elif job.step != Step.INGEST:
        tell(f"{job} took {time.time() - lease.started:.1f} s")
    return True


@contextmanager
def _logging_outages(name: str) -> Iterator[None]:
    """Nothing is lost when a service is away: the next reconcile finds the work still pending."""
    try:
        yield
    except (*EXPECTED_ERRORS, OperationalError, RedisError) as error:
        logger.error("%s: %s", name, describe(error))
