"""The routes. They only read."""

from collections.abc import Sequence

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse, PlainTextResponse, Response
from jinja2 import Environment, PackageLoader
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from sqlalchemy.exc import SQLAlchemyError

from hazefield.ops.metrics import ProjectCollector
from hazefield.storage import documents
from hazefield.workers.project import Project
from hazefield.workers.tools.status import status_of

PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
}


def make_app(projects: Sequence[Project]) -> FastAPI:
    app = FastAPI(title="hazefield", openapi_url=None)
    templates = Environment(loader=PackageLoader("hazefield.ops.web", "."), autoescape=True)
    registry = CollectorRegistry()
    registry.register(ProjectCollector(projects))

    @app.exception_handler(SQLAlchemyError)
    def database_is_away(request: Request, error: Exception) -> Response:
        return PlainTextResponse("the database does not answer\n", 503)

    @app.get("/healthz")
    def healthz() -> Response:
        for project in projects:
            with project.database.reading() as transaction:
                transaction.head()
        return PlainTextResponse("ok\n")

    @app.get("/metrics")
    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"Content-Type": content_type})

    @app.get("/")
    def overview() -> Response:
        shown = []
        for project in projects:
            with project.database.reading() as transaction:
                names = dict.fromkeys(row.station for row in documents.read_stations(transaction))
            shown.append({**status_of(project), "stations": list(names)})
        page = templates.get_template("overview.html").render(projects=shown)
        return HTMLResponse(page, headers=PAGE_HEADERS)

    return app
