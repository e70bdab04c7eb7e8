"""Commands that keep running: the worker, the beat, the web server, and all of them at once."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console, printable
from hazefield.pipeline.errors import InputError

if TYPE_CHECKING:
    from celery import Celery

port = click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
host = click.option("--host", default="127.0.0.1", show_default=True, help="The address to bind.")
concurrency = click.option("--concurrency", type=click.IntRange(1), help="Default: one per core.")


class OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def _start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(OneLine("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("hazefield").setLevel(logging.INFO)


def _celery_app(files: Sequence[Path]) -> "Celery":
    from celery.signals import setup_logging

    from hazefield.workers.celery_app import make_app

    broker = os.environ.get("HAZEFIELD_BROKER_URL", "")
    if not broker.startswith(("redis://", "rediss://", "redis+socket://")):
        raise InputError(
            "HAZEFIELD_BROKER_URL must name a Redis, as in redis://127.0.0.1:6379/0. "
            "`hazefield up` starts one of its own."
        )
    _start_logging()
    # Celery leaves logging alone when this signal has a receiver.
    setup_logging.connect(lambda **_: None, weak=False)
    return make_app(files, broker)


@click.command()
@options.project_files
@concurrency
def worker(files: Sequence[Path], concurrency: int | None) -> None:
    """Run steps as Celery tasks."""
    from hazefield.workers.project import usable_cores

    process = _celery_app(files).Worker(
        concurrency=concurrency or usable_cores(),
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        redirect_stdouts=False,
    )
    logging.getLogger("hazefield").info("The worker is starting.")
    process.start()
    raise SystemExit(process.exitcode)


@click.command()
@options.project_files
def beat(files: Sequence[Path]) -> None:
    """Send the periodic reconcile. It keeps no state, and two may run at once."""
    app = _celery_app(files)
    app.Beat(scheduler="celery.beat:Scheduler", quiet=True, redirect_stdouts=False).run()


@click.command()
@options.project_files
@port
@host
def serve(files: Sequence[Path], port: int, host: str) -> None:
    """Serve the page, its API, /metrics and /healthz."""
    import uvicorn

    from hazefield.ops.supervisor import check_port
    from hazefield.ops.web.app import make_app
    from hazefield.workers.project import files_by_name, open_project

    check_port(host, port)
    _start_logging()
    app = make_app([open_project(file) for file in files_by_name(files).values()])
    logging.getLogger("hazefield").info("Serving http://%s:%d/", host, port)
    uvicorn.run(app, host=host, port=port, log_config=None, access_log=False)


@click.command()
@options.project_files
@port
@host
@concurrency
@click.pass_obj
def up(
    console: Console, files: Sequence[Path], port: int, host: str, concurrency: int | None
) -> None:
    """Run Redis, a worker, the beat and the web server, until Ctrl-C."""
    from hazefield.ops.supervisor import check_port, supervise
    from hazefield.workers.project import files_by_name, opened

    check_port(host, port)
    for file in files_by_name(files).values():
        with opened(file):
            pass
    projects = [argument for file in files for argument in ("-c", str(file))]
    commands = {
        "worker": [
            "worker",
            *projects,
            *(["--concurrency", str(concurrency)] if concurrency else []),
        ],
        "beat": ["beat", *projects],
        "web server": ["serve", *projects, "--host", host, "--port", str(port)],
    }
    supervise(commands, console.tell)


COMMANDS = [up, worker, beat, serve]
