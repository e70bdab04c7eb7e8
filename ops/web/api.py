"""The JSON API."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request

from hazefield.ops.api import series
from hazefield.ops.api.contents import stamp_of
from hazefield.ops.web import maps, scenery
from hazefield.ops.web.contents import (
    Contents,
    Listing,
    Overview,
    contents_of,
    listing_of,
    overview_of,
)
from hazefield.ops.web.day_reports import DayReport, day_report_of
from hazefield.ops.web.requests import Named, Served, TheMap, in_period, on_day

MOST_SERIES_DAYS = 3 * 366
DAY, PERIOD = "/{project}/days/{day}", "/{project}/periods/{period}"

router = APIRouter(prefix="/api/projects")
for prefix, which in ((DAY, on_day), (PERIOD, in_period)):
    for routes in (maps.router, scenery.router):
        router.include_router(routes, prefix=prefix, dependencies=[Depends(which)])


@router.get("")
def projects(request: Request) -> list[Listing]:
    return [listing_of(project) for project in request.app.state.projects.values()]


@router.get("/{project}")
def overview(named: Named) -> Overview:
    """The days that have a map, the layers, and how the runs stand."""
    return overview_of(named)


@router.get("/{project}/contents")
def contents(served: Served) -> Contents:
    """The days and periods of the index and of each pollutant, and the reports."""
    return contents_of(served.open())


@router.get("/{project}/stamp")
def stamp(served: Served) -> str:
    """It changes when the settings, an input or a product does."""
    return stamp_of(served.open())


@router.get("/{project}/health")
def health(served: Served) -> dict[str, Any]:
    """The verdict, with each fault's cause and remedy. It answers even if the database does not."""
    return served.health().document(with_details=False)


@router.get(f"{DAY}/report", dependencies=[Depends(on_day)])
def day_report(shown: TheMap) -> DayReport:
    """What stands beside the map. A forecast has that of the day on which it was issued."""
    return day_report_of(shown)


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
