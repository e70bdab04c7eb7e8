"""The JSON API, and the map's pictures."""

import io
from datetime import date
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Request
from fastapi.responses import Response
from PIL import Image

from hazefield.ops.api import series
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.projects import Project, chosen
from hazefield.ops.api.published import map_of
from hazefield.ops.api.served import ServedProject
from hazefield.ops.plots.scales import layer_named
from hazefield.ops.web import documents
from hazefield.pipeline.base.errors import InputError

MOST_SERIES_DAYS = 3 * 366

router = APIRouter(prefix="/api/projects")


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


Named = Annotated[Project, Depends(project_named)]
Day = Annotated[date, Path(ge=date(1900, 1, 1), le=date(2999, 12, 31))]


@router.get("")
def projects(request: Request) -> list[documents.Listing]:
    return [documents.listing_of(project) for project in request.app.state.projects.values()]


@router.get("/{project}")
def overview(named: Named) -> documents.Overview:
    """The days that have a map, the layers, and how the runs stand."""
    return documents.overview_of(named)


@router.get("/{project}/health")
def health(served: Annotated[ServedProject, Depends(served_named)]) -> dict[str, Any]:
    """The verdict, with each fault's cause and remedy. It answers even if the database does not."""
    return served.health().document(with_details=False)


@router.get("/{project}/days/{day}")
def day_map(named: Named, day: Day) -> documents.DayMap:
    """A day's map, or its forecast, with the stations on it."""
    return documents.day_map_of(named, map_of(named, day))


@router.get("/{project}/days/{day}/report")
def day_report(named: Named, day: Day) -> documents.DayReport:
    """What stands beside the map. A forecast has that of the day on which it was issued."""
    return documents.day_report_of(named, map_of(named, day))


@router.get("/{project}/days/{day}/outlines")
def outlines(named: Named, day: Day) -> documents.Outlines:
    return documents.outlines_of(named, map_of(named, day).frame)


@router.get("/{project}/days/{day}/cell")
def cell(named: Named, day: Day, column: int, row: int) -> documents.Cell:
    """Every variable in one cell. Rows are counted from the north."""
    return documents.cell_of(map_of(named, day), column, row)


@router.get("/{project}/days/{day}/layers/{layer}.png", response_class=Response)
def picture(named: Named, day: Day, layer: str) -> Response:
    """A pixel for each cell. The layer `extrapolated` is white where that holds."""
    shown = map_of(named, day)
    if layer == "extrapolated":
        classes, colours = (shown.fields[layer][::-1] != 1).astype(np.uint8), ["#ffffff"]
    else:
        chosen = layer_named(named.settings, layer)
        classes, colours = chosen.classes(shown), chosen.colours
    image, buffer = Image.fromarray(classes), io.BytesIO()
    image.putpalette(bytes.fromhex("".join([*colours, "#000000"]).replace("#", "")))
    image.save(buffer, "PNG", transparency=len(colours))
    return Response(buffer.getvalue(), media_type="image/png")


@router.get("/{project}/series")
def location_series(
    named: Named,
    station: str | None = None,
    lon: Annotated[float | None, Query(ge=-180, le=360)] = None,
    lat: Annotated[float | None, Query(ge=-90, le=90)] = None,
    first: Annotated[date | None, Query(alias="from")] = None,
    last: Annotated[date | None, Query(alias="to")] = None,
) -> list[series.SeriesDay]:
    """Of a station or a point: by default the last year, and at most the last three asked for."""
    days = series.days_shown(named, first, last)[-MOST_SERIES_DAYS:]
    return series.series_at(named, series.location_of(station, lon, lat), days)


@router.get("/{project}/days/{day}/position")
def position(
    named: Named,
    day: Day,
    lon: Annotated[float, Query(ge=-180, le=360)],
    lat: Annotated[float, Query(ge=-90, le=90)],
) -> documents.Cell:
    """The cell that holds a point."""
    shown = map_of(named, day)
    found = shown.frame.cell(*shown.frame.position(lon, lat))
    column, row = (found[1], shown.frame.rows - 1 - found[0]) if found else (-1, -1)
    return documents.cell_of(shown, column, row)
