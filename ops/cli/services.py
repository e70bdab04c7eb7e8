"""Commands that keep running: the worker, the beat, the web server, and all of them at once."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hazefield.ops.cli import options
from hazefield.ops.logs import logging_as
from hazefield.ops.signals import on_sigterm
from hazefield.workers import memory

if TYPE_CHECKING:
    from celery import Celery

    from hazefield.ops.api.served import ServedProject

port = click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
host = click.option("--host", default="127.0.0.1", show_default=True, help="The address to bind.")
concurrency = click.option("--concurrency", type=click.IntRange(1), help="Default: one per core.")
pulse = click.option(
    "--pulse", type=options.FILE, help="A file to touch while all is well, for a health check."
)


@contextmanager
def _service(name: str) -> Iterator[logging.Logger]:
    """SIGTERM is a clean stop, also before and after a library has its own handler in place."""
    memory.collect_as_usual()
    with logging_as(name) as logger, on_sigterm(SystemExit):
        try:
            yield logger
        except SystemExit as stop:
            if stop.code:
                raise
        logger.info("Stopped.")


def _celery_app(files: Sequence[Path]) -> "Celery":
    from celery.signals import setup_logging

    from hazefield.workers.queue.broker import broker_url
    from hazefield.workers.queue.celery_app import make_app

    # Celery leaves logging alone when this signal has a receiver.
    setup_logging.connect(lambda **_: None, weak=False)
    return make_app(files, broker_url())


def _served(files: Sequence[Path], logger: logging.Logger) -> list["ServedProject"]:
    """Each opened once, which migrates it. A broken database stops no other project."""
    from hazefield.ops.api.projects import SERVICE_ERRORS
    from hazefield.ops.api.served import ServedProject
    from hazefield.ops.api.session import message_of
    from hazefield.workers.project import files_by_name

    projects = [ServedProject(file) for file in files_by_name(files).values()]
    for project in projects:
        try:
            project.open(seconds=None)
        except SERVICE_ERRORS as error:
            logger.error("%s", message_of(error), extra={"project": project.name})
    return projects


@click.command()
@options.project_files
@concurrency
@pulse
def worker(files: Sequence[Path], concurrency: int | None, pulse: Path | None) -> None:
    """Run steps as Celery tasks."""
    from hazefield.workers.project import usable_cores
    from hazefield.workers.queue.heartbeat import pulse_while_consuming

    with _service("worker") as logger:
        app = _celery_app(files)
        if pulse:
            pulse_while_consuming(app, pulse)
        process = app.Worker(
            concurrency=concurrency or usable_cores(),
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
            redirect_stdouts=False,
        )
        logger.info("Started, with a concurrency of %d.", process.concurrency)
        process.start()
        if process.exitcode:
            raise SystemExit(process.exitcode)


@click.command()
@options.project_files
@pulse
def beat(files: Sequence[Path], pulse: Path | None) -> None:
    """Send the periodic reconcile. It keeps no state, and two may run at once."""
    from hazefield.workers.queue.heartbeat import pulse_while_sending

    with _service("beat") as logger:
        app = _celery_app(files)
        if pulse:
            pulse_while_sending(pulse)
        logger.info("Started.")
        app.Beat(scheduler="celery.beat:Scheduler", quiet=True, redirect_stdouts=False).run()


@click.command()
@options.project_files
@port
@host
def serve(files: Sequence[Path], port: int, host: str) -> None:
    """Serve the page, its API, /metrics, /healthz and /readyz."""
    with _service("web") as logger:
        import uvicorn

        from hazefield.ops.supervisor import check_port
        from hazefield.ops.web.app import make_app
        from hazefield.ops.web.scenery import prepare

        check_port(host, port)
        projects = _served(files, logger)
        prepare(projects)
        app = make_app(projects)
        logger.info("Serving http://%s:%d/", host, port)
        uvicorn.run(app, host=host, port=port, log_config=None, access_log=False)


@click.command()
@options.project_files
@port
@host
@concurrency
def up(files: Sequence[Path], port: int, host: str, concurrency: int | None) -> None:
    """Run Redis, a worker, the beat and the web server, until Ctrl-C."""
    from hazefield.ops.supervisor import check_port, supervise

    check_port(host, port)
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
    with _service("up") as logger:
        for project in _served(files, logger):
            project.close()
        supervise(commands)


COMMANDS = [up, worker, beat, serve]
