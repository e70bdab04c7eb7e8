"""A project as the server holds it. Its database may be broken or away, and come back."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.config.project_file import read_settings
from hazefield.storage.database import DatabaseError
from hazefield.workers.health.judgement import Health, database_fault, judge_all
from hazefield.workers.project import Project, as_edited, open_project, refreshed

# Well within the ten seconds that Prometheus gives a scrape.
ANSWER_SECONDS = 4
OUTAGES = (DatabaseError, OSError, InputError)
"""What `ServedProject.open` raises."""


class ServedProject:
    """It is opened on first use and after every failure to, and follows edits of its file."""

    def __init__(self, file: Path) -> None:
        self.file, self.settings = file, read_settings(file)
        self.name = self.settings.name
        self._project: Project | None = None
        self._prober, self._lock = ThreadPoolExecutor(1), threading.Lock()
        self._probe: Future[Project] | None = None

    def open(self, seconds: float | None = ANSWER_SECONDS) -> Project:
        """The project, if its database answers in time. Requests share one question to it."""
        with self._lock:
            if self._probe is None or self._probe.done():
                self._probe = self._prober.submit(self._answering)
            probe = self._probe
        try:
            return probe.result(seconds)
        except TimeoutError:
            raise TimeoutError(f"the database gave no answer in {seconds} s") from None

    def health(self) -> Health:
        """A database that fails is itself the verdict."""
        try:
            return health_of(self.open())
        except OUTAGES as error:
            return Health([database_fault(error)])

    def close(self) -> None:
        """Close its idle connections."""
        if self._project:
            self._project.close()

    def _answering(self) -> Project:
        self._project = self._project or open_project(self.file)
        project = refreshed(self._project)
        project = replace(project, listed=as_edited(project))
        self._project = project.of(next(iter(project.listed)))
        self.settings = self._project.settings
        return self._project


def health_of(project: Project) -> Health:
    """As it is now."""
    with project.database.reading() as transaction:
        return judge_all(transaction, project)
