"""A project that is open for work in this process, under the guards that every such request has."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date

from hazefield.ops.api.errors import FailureError
from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress
from hazefield.workers.execution import EXPECTED_ERRORS, describe, one_blas_thread
from hazefield.workers.presence import serving
from hazefield.workers.project import Project
from hazefield.workers.runner import Runner
from hazefield.workers.snapshot import Snapshot

SIMULATED = "These are SIMULATED data."


@dataclass(frozen=True)
class Session:
    """Long work reports to `progress`, and news goes to `tell`.

    `warn` gets what changes the meaning of a result.
    """

    progress: Progress
    tell: Progress
    warn: Callable[[str], None]
    runner: Runner

    @property
    def project(self) -> Project:
        """The part that was asked for. Reading the inputs may move its products."""
        return self.runner.project

    def of(self, pollutant: str) -> "Session":
        """For one pollutant of the project. Its messages say so, and its failures are its own."""
        part = self.project.of(pollutant)

        def about(say: Callable[[str], None]) -> Callable[[str], None]:
            return lambda message: say(part.about(message))

        runner = replace(self.runner, project=part, failures={})
        return Session(about(self.progress), about(self.tell), about(self.warn), runner)

    def run(self, through: date | None = None, publish_from: date | None = None) -> None:
        """Bring the project up to date. A failed job stops no other, and fails the session."""
        with serving(self.project):
            self.runner.run(through, publish_from)

    def catch_up(self, through: Mapping[str, date]) -> None:
        """The same from what is stored, with each of these pollutants taken through its day."""
        with serving(self.project):
            for day in sorted(set(through.values())):
                self.runner.release(day, None, [name for name in through if through[name] == day])
            self.runner.finish(max(through.values()), None, list(through))

    def ingest(self) -> None:
        """Read what is new, and refuse to go on if there is nothing to work with."""
        self.runner.ingest()

    def ingested(self) -> Snapshot:
        """The project, after reading what is new."""
        self.ingest()
        return Snapshot(self.project)

    def prepared(self) -> Snapshot:
        """The project, after reading what is new and fitting any parameters that it lacks."""
        self.runner.prepare()
        snapshot = Snapshot(self.project)
        if not snapshot.versions:
            raise self.failure()
        if snapshot.settings.simulated:
            self.tell(SIMULATED)
        return snapshot

    def failure(self) -> FailureError:
        """The jobs that have failed, as one error."""
        return FailureError("\n".join(self.runner.failures.values()))


@contextmanager
def working(
    project: Project, progress: Progress, tell: Progress, warn: Callable[[str], None]
) -> Iterator[Session]:
    """A session with one BLAS thread, which ends in a `FailureError` if any job failed."""
    session = Session(progress, tell, warn, Runner(project, progress, tell))
    with one_blas_thread:
        yield session
    if session.runner.failures:
        raise session.failure()


def days_between(
    snapshot: Snapshot, first: date | None, last: date | None, lead: int = 0
) -> list[date]:
    """The days with data among those asked for; with a lead, `last` may lie that far beyond."""
    head = snapshot.head
    days = each_day(
        max(first or date.min, head.first_day),
        min(last or head.last_day, head.last_day + DAY * lead),
    )
    if not days:
        raise InputError(
            f"There is no day from {first or head.first_day} to {last or head.last_day}. "
            f"The data run from {head.first_day} to {head.last_day}."
        )
    return days


def message_of(error: Exception) -> str:
    """What to say of an error that is not ours. Any but a service's failure is a bug."""
    if isinstance(error, EXPECTED_ERRORS):
        return describe(error)
    return f"{describe(error)}. This is a bug in hazefield; HAZEFIELD_DEBUG=1 shows where."
