"""A project file, opened together with its database and its store."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.config.project_file import read_settings
from hazefield.pipeline.config.settings import Settings
from hazefield.storage import documents, projects
from hazefield.storage.database import Database, Transaction
from hazefield.storage.objects import Store
from hazefield.workers import identity
from hazefield.workers.addresses import data_dir_of, database_address, open_store

Clock = Callable[[], float]


@dataclass(frozen=True)
class Project:
    """`clock` says what day it is for deadlines and records. Leases always use real time."""

    file: Path
    settings: Settings
    database: Database
    store: Store
    clock: Clock
    lease_seconds: float
    poll_seconds: float
    threads: int
    # The newest day's analysis, by its fingerprint. The steps that follow need not repeat it,
    # which saves 0.3 s of a 10 s night with Italy's network.
    filtered: dict[str, Any] = field(default_factory=dict, compare=False)
    # Every address that its file has had since it was opened, by label.
    entries: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def name(self) -> str:
        """What tells its rows, files and queue from those of other projects."""
        return self.settings.name

    def path(self, relative: str) -> Path:
        """Where a path in the project file leads."""
        return self.file.parent / Path(relative).expanduser()

    def today(self) -> date:
        """The date in the project's time zone, by its clock."""
        return datetime.fromtimestamp(self.clock(), self.settings.zone).date()

    def close(self) -> None:
        """Close its connections to the database."""
        self.database.close()


def stored_settings(transaction: Transaction) -> Settings:
    """The project file as it was last ingested."""
    return Settings.model_validate(documents.read(transaction, "settings"))


def seconds_from_environment(variable: str, default: float) -> float:
    """The variable as a positive number of seconds below a day, or `default` if it is not set."""
    text = os.environ.get(variable) or str(default)
    try:
        if 0 < float(text) < 86_400:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{variable} is {text!r}. Give a number of seconds, up to a day.")


def poll_seconds() -> float:
    """How often workers look at the feeds."""
    return seconds_from_environment("HAZEFIELD_POLL_SECONDS", 15)


def lease_seconds() -> float:
    """How long a worker may be silent before another takes over its job."""
    return seconds_from_environment("HAZEFIELD_LEASE_SECONDS", 60)


def usable_cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def files_by_name(files: Sequence[Path]) -> dict[str, Path]:
    """The project files by their projects' names, which must differ."""
    named: dict[str, Path] = {}
    for file in files:
        name = read_settings(file).name
        if named.setdefault(name, file.absolute()) != file.absolute():
            raise InputError(f"{named[name]} and {file} are both named {name!r}. Rename one.")
    return named


def open_project(file: Path, clock: Clock = time.time, threads: int = 1) -> Project:
    """Read the project file, and make or migrate its database. The caller closes the project.

    A file that would take over another file's project, or leave its own behind, is refused.
    """
    project = open_unchecked(file, clock, threads)
    try:
        with project.database.reading() as transaction:
            identity.check(transaction, project.file, project.settings)
        project.database.register()
    except BaseException:
        project.close()
        raise
    return project


def open_unchecked(file: Path, clock: Clock = time.time, threads: int = 1) -> Project:
    """For the commands that settle whose project it is. It may have no row in the database yet."""
    settings = read_settings(file)
    try:
        os.fsencode(settings.name)
    except UnicodeEncodeError:
        raise InputError(
            f"{file}: this locale cannot put its name in files. Set LANG=C.UTF-8."
        ) from None
    file = file.absolute()
    data_dir = data_dir_of(file, settings)
    store = open_store(data_dir, settings.name)
    database = Database.at(database_address(data_dir), settings.name, lease_seconds())
    database.migrate()
    return Project(file, settings, database, store, clock, lease_seconds(), poll_seconds(), threads)


@contextmanager
def opened(file: Path, clock: Clock = time.time) -> Iterator[Project]:
    """A project for one command, which may use every core."""
    project = open_project(file, clock, usable_cores())
    try:
        yield project
    finally:
        project.close()


def claim_home(project: Project) -> None:
    """Check the project file again, as it is now, and record which file the project belongs to."""
    settings = project.settings
    # Ingest reports a file that cannot be read or has moved the project, and does not use it.
    with suppress(InputError):
        edited = read_settings(project.file)
        if (edited.name, edited.data_dir) == (settings.name, settings.data_dir):
            settings = edited
    with project.database.writing() as transaction:
        home = identity.check(transaction, project.file, settings)
        if home != projects.home(transaction):
            projects.set_home(transaction, home)
