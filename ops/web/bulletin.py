"""The pages for people: the bulletin and the annual report."""

from datetime import date
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from hazefield.ops.api.bulletin_pages import page_on
from hazefield.ops.api.filed_reports import report_of
from hazefield.ops.api.projects import Project
from hazefield.ops.web.downloads import Revision, edition
from hazefield.ops.web.requests import served_named

# Their styles are inline. A project's own template may run no script, and fetch nothing.
POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'"
)
HEADERS = {"Content-Security-Policy": POLICY}

router = APIRouter()
Day = Annotated[date | None, Query(alias="date", ge=date(1900, 1, 1), le=date(2999, 12, 31))]


@router.get("/bulletin", response_class=HTMLResponse)
def bulletin(request: Request, project: str | None = None, day: Day = None) -> HTMLResponse:
    """By default that of the first project, and of the newest day."""
    chosen = _chosen(request, project)
    page = page_on(chosen, day)
    content = page.html.encode()
    return _page(f"{chosen.name}_{page.day}_bulletin_{edition(content, page.revision)}", content)


@router.get("/report/{year}", response_class=HTMLResponse)
def report(
    request: Request, year: int, project: str | None = None, revision: Revision = None
) -> HTMLResponse:
    """One that `hazefield report` has made. By default the first project's latest revision."""
    chosen = _chosen(request, project)
    found = report_of(chosen, year, revision)
    return _page(f"{chosen.name}_{year}_report_r{found.revision}", found.content)


def _page(name: str, content: bytes) -> HTMLResponse:
    """A browser shows it, and saves it under that name."""
    disposition = {"Content-Disposition": f"inline; filename*=UTF-8''{quote(name)}.html"}
    return HTMLResponse(content, headers=HEADERS | disposition)


def _chosen(request: Request, project: str | None) -> Project:
    return served_named(request, project or next(iter(request.app.state.projects))).open()
