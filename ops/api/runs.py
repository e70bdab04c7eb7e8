"""What a run changed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from hazefield.ops.api.session import Session
from hazefield.ops.api.status import frozen_lines, status_of
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress
from hazefield.storage import revisions
from hazefield.storage.database import DatabaseError
from hazefield.workers.health import distress


@dataclass(frozen=True)
class RunReport:
    """How many daily maps a run made and revised, and the newest that the project has."""

    new: int
    revised: int
    newest_map: date | None
    newest_map_file: str | None

    def __str__(self) -> str:
        has_changed = self.new or self.revised
        maps = (
            f"Maps: {self.new} new, {self.revised} revised." if has_changed else "No map changed."
        )
        return f"{maps} Newest: {self.newest_map_file}" if self.newest_map else maps


@contextmanager
def unattended(file: Path, tell: Progress) -> Iterator[None]:
    """For a run that cron may have started: people are told if the database fails it."""
    try:
        yield
    except DatabaseError as error:
        distress.raise_alarm(file, error, tell)
        raise


def reported(session: Session, run: Callable[[], None]) -> RunReport:
    """Call `run`, and say what it changed. An unusable or held input is then an error."""
    project = session.project
    with project.database.reading() as transaction:
        started = transaction.head().sequence
    run()
    with project.database.reading() as transaction:
        made = revisions.made_after(transaction, revisions.DAILY, started)
    status = status_of(project)
    revised = sum(row.number > 1 for row in made)
    report = RunReport(
        len(made) - revised, revised, status["newest_map"], status["newest_map_file"]
    )
    session.tell(str(report))
    for line in frozen_lines(status):
        session.warn(line)
    if (left_out := status["unusable_inputs"] + status["held"]) and not session.runner.failures:
        raise InputError("\n".join(["The rest was done without:", *left_out]))
    return report
