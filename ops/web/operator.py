"""The operator's view, as a page and as JSON. One rule on `/operator` in a proxy covers both."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from itertools import groupby

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, Template

from hazefield.ops.api.operator_view import OperatorView, operator_view
from hazefield.ops.web.requests import served_named

HEADERS = {"Cache-Control": "no-store", "X-Robots-Tag": "noindex"}

router = APIRouter()


@router.get("/operator", response_class=HTMLResponse)
def operator_page(request: Request, project: str | None = None) -> HTMLResponse:
    """200 whatever the verdict, since a proxy may put its own page in the place of an error."""
    html = _template().render(view=_view(request, project), projects=request.app.state.projects)
    return HTMLResponse(html, headers=HEADERS)


@router.get("/operator.json")
def operator_facts(
    request: Request, response: Response, project: str | None = None
) -> OperatorView:
    """Each problem's file, cause and remedy. By default of the first project."""
    response.headers.update(HEADERS)
    return _view(request, project)


def _view(request: Request, project: str | None) -> OperatorView:
    return operator_view(served_named(request, project or next(iter(request.app.state.projects))))


@cache
def _template() -> Template:
    loader = PackageLoader(__package__, ".")
    templates = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters["spans"] = _spans
    return templates.get_template("operator.html")


def _spans(days: Sequence[date]) -> str:
    """Days that follow each other, as the first and the last."""
    runs = groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    spans = ([str(day) for _, day in run] for _, run in runs)
    return ", ".join(" to ".join(dict.fromkeys([span[0], span[-1]])) for span in spans)
