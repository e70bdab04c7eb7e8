"""A project file, opened together with its database and its store."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.pollutants import POLLUTANTS, pollutant_named
from hazefield.pipeline.config.project_file import read_project_file, read_settings
from hazefield.pipeline.config.settings import Settings
from hazefield.storage import documents, parts, projects
from hazefield.storage.database import Database, Transaction
from hazefield.storage.objects import Store
from hazefield.storage.parts import COMMON, Layout
from hazefield.workers import identity
from hazefield.workers.addresses import data_dir_of, database_address, open_store

Clock = Callable[[], float]


@dataclass(frozen=True)
class Project:
    """One part of a project: that of one pollutant or, with a list of them, the common one.

    `clock` says what day it is for deadlines and records. Leases always use real time.
    """

    file: Path
    listed: Mapping[str, Settings]  # by pollutant, as the file had them when it was opened
    part: str
    layout: Layout
    whole_database: Database
    whole_store: Store
    clock: Clock
    lease_seconds: float
    poll_seconds: float
    threads: int
    # For each part, the newest day's analysis by its fingerprint. The steps that follow need not
    # repeat it, which saves 0.3 s of a 10 s night with Italy's network.
    filtered: dict[str, dict[str, Any]] = field(default_factory=dict, compare=False)
    # Every address that its file has had since it was opened, by label.
    entries: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def name(self) -> str:
        """What tells its rows, files and queue from those of other projects."""
        return self.settings.name

    @property
    def settings(self) -> Settings:
        """The part's own. The common part goes by the first pollutant's."""
        return self.listed.get(self.part) or next(iter(self.listed.values()))

    @property
    def is_list(self) -> bool:
        """Whether its file has a list of pollutants, and so a common part."""
        return bool(self.settings.among)

    @property
    def speaks_for_all(self) -> bool:
        """Whether it is the common part, or the only one."""
        return self.part == COMMON or not self.is_list

    @property
    def label(self) -> str:
        """The part's name for people."""
        return "Index" if self.part == COMMON else POLLUTANTS[self.part].label

    @cached_property
    def database(self) -> Database:
        """The part's rows."""
        return replace(self.whole_database, project=self.layout.rows(self.name, self.part))

    @cached_property
    def store(self) -> Store:
        """The store, with the part's own products under products/."""
        return self.layout.store(self.whole_store, self.part)

    def of(self, part: str) -> Self:
        """Another part: a listed pollutant's, or `COMMON`."""
        return self if part == self.part else replace(self, part=part)

    def pollutants(self) -> list[Self]:
        """The part of each pollutant, in the order of the list."""
        return list(map(self.of, self.listed))

    def with_highest_hour(self) -> list[Self]:
        """Its own part and any listed `-max1h` of it, since a word on a gas is on its hours."""
        return [p for p in self.pollutants() if self.part in (p.part, POLLUTANTS[p.part].substance)]

    def parts(self) -> list[Self]:
        """The `pollutants`, and then any common part."""
        return [*self.pollutants(), *([self.of(COMMON)] if self.is_list else [])]

    def views(self, transaction: Transaction) -> dict[str, Transaction]:
        """The same transaction on the rows of each of the `parts`, by name. It takes no lock."""
        return {each.part: parts.seen_as(transaction, each.database) for each in self.parts()}

    def about(self, message: str) -> str:
        """The message, which among several pollutants says whose it is."""
        return f"{self.label}: {message}" if self.is_list else message

    def path(self, relative: str) -> Path:
        """Where a path in the project file leads."""
        return self.file.parent / Path(relative).expanduser()

    def today(self) -> date:
        """The date in the project's time zone, by its clock."""
        return datetime.fromtimestamp(self.clock(), self.settings.zone).date()

    def close(self) -> None:
        """Close its connections to the database."""
        self.whole_database.close()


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


def open_project(
    file: Path, clock: Clock = time.time, threads: int = 1, pollutant: str | None = None
) -> Project:
    """Read the project file, and make or migrate its database. The caller closes the project.

    It is the part of the `pollutant`, by default the first. A file that would take over another
    file's project, or leave its own behind, is refused.
    """
    project = open_unchecked(file, clock, threads)
    try:
        project = chosen(project, pollutant)
        with project.whole_database.reading() as transaction:
            identity.check(transaction, project.file, project.listed)
        _register(project)
    except BaseException:
        project.close()
        raise
    return project


def chosen(project: Project, pollutant: str | None) -> Project:
    """The part of a pollutant, as a person has named it. By default the project's own."""
    with suppress(ValueError):
        if (name := pollutant_named(str(pollutant or project.part))) in project.listed:
            return project.of(name)
    listed = " or ".join(project.listed)
    raise InputError(f"--pollutant {pollutant!r} is not one of the project's. Give {listed}.")


def _register(project: Project) -> None:
    for database in {project.whole_database, *(part.database for part in project.parts())}:
        database.register()


def open_unchecked(file: Path, clock: Clock = time.time, threads: int = 1) -> Project:
    """For the commands that settle whose project it is. It may have no row in the database yet."""
    listed = read_project_file(file)
    settings = next(iter(listed.values()))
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
    with database.reading() as transaction:
        layout = layout_for(transaction, settings)
    timing = clock, lease_seconds(), poll_seconds()
    return Project(file, listed, settings.pollutant, layout, database, store, *timing, threads)


def layout_for(transaction: Transaction, settings: Settings) -> Layout:
    """As it is recorded or, for a list that is new, as things lie until it is."""
    recorded = parts.layout(transaction)
    if recorded.founder or not settings.among:
        return recorded
    if earlier := documents.read(parts.whole(transaction), "settings"):
        return Layout(earlier["pollutant"], earlier["pollutant"])
    return Layout(settings.among[0], COMMON)


def refreshed(project: Project) -> Project:
    """With the pollutants that its file lists now, and their parts where they now lie."""
    edited = as_edited(project)
    was, now = (next(iter(each.values())) for each in (project.listed, edited))
    is_same = (was.among, was.pollutant) == (now.among, now.pollutant)
    with project.whole_database.reading() as transaction:
        layout = layout_for(transaction, now)
    if is_same and layout == project.layout:
        return project
    part = project.part if project.part in edited else now.pollutant
    project = replace(project, listed=edited, part=part, layout=layout)
    _register(project)
    return project


def as_edited(project: Project) -> Mapping[str, Settings]:
    """The settings that its file has now, unless that cannot be read or has moved the project."""
    with suppress(InputError):
        edited, opened = read_project_file(project.file), project.settings
        if all((s.name, s.data_dir) == (opened.name, opened.data_dir) for s in edited.values()):
            return edited
    return project.listed


@contextmanager
def opened(file: Path, clock: Clock = time.time, pollutant: str | None = None) -> Iterator[Project]:
    """A project for one command, which may use every core."""
    project = open_project(file, clock, usable_cores(), pollutant)
    try:
        yield project
    finally:
        project.close()


def claim_home(project: Project) -> None:
    """Check the project file again, as it is now, and record which file the project belongs to."""
    listed = as_edited(project)
    with project.whole_database.writing() as transaction:
        home = identity.check(transaction, project.file, listed)
        if home != projects.home(transaction):
            projects.set_home(transaction, home)
