"""Two ways to bring a project up to date: the `run` command, and a real worker over Redis."""

import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from celery import Celery
from click.testing import CliRunner

from hazefield.ops.cli.main import hazefield
from hazefield.storage import leases, ledger, schema
from hazefield.workers.queue.celery_app import RECONCILE, queue_of
from support.services import Redis, Service, wait_for
from support.workspace import Workspace


class Run:
    def __init__(self, folder):
        self.workspace = Workspace(folder / "project")

    def night(self, now=None):
        """Returns what a person is told."""
        if now:
            self.workspace.run(now=now)
            return ""
        arguments = ["run", "-c", str(self.workspace.file)]
        result = CliRunner().invoke(hazefield, arguments, catch_exceptions=False)
        status = self.workspace.json("status")
        assert result.exit_code == 2 * bool(status["held"] or status["unusable_inputs"]), (
            result.output
        )
        return result.stderr


class Served:
    """The test stands in for the beat, so that projects whose tests are over cost nothing."""

    def __init__(self, workspace, worker, app, clock):
        self.workspace, self.worker, self.app, self.clock = workspace, worker, app, clock

    def night(self, now=None):
        self.clock.with_suffix(".new").write_text(str(now or time.time()))
        self.clock.with_suffix(".new").replace(self.clock)
        started, told = time.time(), self.worker.log.stat().st_size
        with self.workspace.open() as project:

            def is_done():
                with project.database.reading() as transaction:
                    ingest = leases.totals(transaction).get("ingest")
                    is_read = (
                        ingest and (ingest.last_success or 0) - (ingest.last_seconds or 0) > started
                    )
                    if is_read and not ledger.pending(transaction):
                        return not leases.jobs(transaction)
                    is_idle = not leases.jobs(transaction)
                if is_idle:
                    # As if a poll had gone by.
                    with project.database.writing() as transaction:
                        totals = schema.step_totals.c
                        is_earlier = (
                            totals.step == "ingest",
                            totals.last_success - totals.last_seconds <= started,
                        )
                        transaction.update(schema.step_totals, *is_earlier, last_success=1)
                    self.app.send_task(RECONCILE, [project.name], queue=queue_of(project.name))
                return False

            wait_for(is_done, "the worker", seconds=180)
        log = self.worker.log.read_bytes()[told:].decode()
        assert "Traceback" not in log
        return log


@contextmanager
def served(folder, count):
    """Gives up to `count` projects, all served by one worker."""
    workspaces = [Workspace(folder / str(n)).configure(name=f"p{n}") for n in range(count)]
    clock = folder / "clock"
    clock.write_text(str(time.time()))
    files = [word for workspace in workspaces for word in ("-c", workspace.file)]
    command = [sys.executable, Path(__file__).with_name("set_clock.py"), clock, "worker"]
    with Redis(folder) as redis, Celery(broker=redis.url, set_as_current=False) as app:
        variables = {"HAZEFIELD_BROKER_URL": redis.url, "HAZEFIELD_POLL_SECONDS": "3600"}
        command += ["--concurrency", 1, *files]
        with Service(command, folder / "worker.log", env=os.environ | variables) as worker:
            yield (Served(workspace, worker, app, clock) for workspace in workspaces)
