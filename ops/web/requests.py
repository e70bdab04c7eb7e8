"""What a request names: a project, its pollutant or its index, and a day or a period."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, cast

from fastapi import Depends, Path, Request

from hazefield.ops.api.contents import phrasebook_of
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.index_ahead import index_on
from hazefield.ops.api.projects import Project, chosen
from hazefield.ops.api.published import map_of
from hazefield.ops.api.served import ServedProject
from hazefield.ops.api.stored_periods import StoredPeriod, stored_period
from hazefield.ops.web import legends
from hazefield.ops.web.legends import Legend
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.products.published import Map

INDEX = "index"
"""It stands in the place of a pollutant's name."""


def served_named(request: Request, project: str) -> ServedProject:
    projects: dict[str, ServedProject] = request.app.state.projects
    if project not in projects:
        raise AbsentError(f"There is no such project. This server has {', '.join(projects)}.")
    return projects[project]


def project_named(request: Request, project: str, pollutant: str | None = None) -> Project:
    return pollutant_of(served_named(request, project).open(), pollutant)


def pollutant_of(project: Project, pollutant: str | None) -> Project:
    try:
        return chosen(project, pollutant)
    except InputError:
        raise AbsentError(
            f"There is no such pollutant. It has {', '.join(project.listed)}."
        ) from None


Served = Annotated[ServedProject, Depends(served_named)]
Named = Annotated[Project, Depends(project_named)]
Day = Annotated[date, Path(ge=date(1900, 1, 1), le=date(2999, 12, 31))]


@dataclass(frozen=True)
class Shown:
    """A map of a day or of a `period`. For the index, `project` is the first pollutant's part."""

    project: Project
    map: Map
    period: StoredPeriod | None = None

    @property
    def is_index(self) -> bool:
        return "index_band" in self.map.fields

    @property
    def is_of_another(self) -> bool:
        """Whether it was made before the project's one pollutant was changed."""
        return self.map.attributes.get("pollutant") not in (None, self.project.part)

    @property
    def version(self) -> str:
        """It changes with the map and with what colours it, so a picture can be matched to it."""
        settings = self.project.settings
        return digest(
            self.map.day, dict(self.map.attributes), settings.thresholds, settings.standard
        )

    def legends(self) -> list[Legend]:
        book = phrasebook_of(self.project)
        if self.is_index:
            return legends.of_index(self.map, book)
        settings = legends.as_mapped(self.project.settings, self.map)
        if self.period:
            return legends.of_period(self.period, settings, book)
        return legends.of_day(self.map, settings, book)


def on_day(request: Request, served: Served, day: Day, pollutant: str | None = None) -> None:
    project = served.open()
    if pollutant == INDEX and project.is_list:
        request.state.shown = Shown(project, index_on(project, day))
    else:
        project = pollutant_of(project, pollutant)
        request.state.shown = Shown(project, map_of(project, day))


def in_period(request: Request, named: Named, period: str) -> None:
    stored = stored_period(named, period)
    request.state.shown = Shown(named, stored.summary, stored)


def _shown(request: Request) -> Shown:
    # It is also called for a request that is then refused, whose day has given no map.
    return cast(Shown, getattr(request.state, "shown", None))


TheMap = Annotated[Shown, Depends(_shown)]
"""For a route that is included behind `on_day` or `in_period`."""
