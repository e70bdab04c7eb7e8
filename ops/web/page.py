"""The page itself. Its scripts ask the API for all that changes."""

from contextlib import suppress
from datetime import date

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader

from hazefield.ops.api.contents import phrasebook_of
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.published import newest_mapped
from hazefield.ops.api.served import OUTAGES
from hazefield.ops.web.contents import listing_of, texts_of, wording_of
from hazefield.ops.web.requests import INDEX, pollutant_of, served_named
from hazefield.pipeline.language.phrasebook import Phrasebook

router = APIRouter()
templates = Environment(loader=PackageLoader("hazefield.ops.web", "."), autoescape=True)


@router.get("/", response_class=HTMLResponse)
def page(
    request: Request, project: str | None = None, pollutant: str | None = None
) -> HTMLResponse:
    """An address with a wrong day or pollutant gets the page too, which says what is wrong."""
    projects = request.app.state.projects
    served = served_named(request, project or next(iter(projects)))
    listings = {name: listing_of(each) for name, each in projects.items()}
    book, has_maps, status = Phrasebook(served.settings.language), False, 503
    with suppress(*OUTAGES):
        book = phrasebook_of(opened := served.open())
        has_maps = any(map(newest_mapped, opened.pollutants()))
        status = 200 if _is_day(request.query_params.get("date")) else 422
        try:
            pollutant = pollutant and pollutant_of(opened, pollutant).part
        except AbsentError:
            status = status if pollutant == INDEX else 404
    html = templates.get_template("page.html").render(
        shown=listings[served.name],
        projects=listings.values(),
        has_maps=has_maps,
        settings=served.settings,
        pollutant=pollutant,
        health=served.health(),
        say=lambda key, **values: book.say(f"page.{key}", **values),
        book=book,
        texts=texts_of(book),
        wording=wording_of(book),
    )
    return HTMLResponse(html, status)


def _is_day(text: str | None) -> bool:
    with suppress(ValueError):
        return not text or str(date.fromisoformat(text)) == text
    return False
