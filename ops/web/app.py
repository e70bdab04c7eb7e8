"""The server. Every route only reads."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from hazefield import __version__
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.projects import SERVICE_ERRORS
from hazefield.ops.api.served import ServedProject
from hazefield.ops.metrics import ProjectCollector
from hazefield.ops.web import alerts, api, bulletin, downloads, feed, operator, page
from hazefield.ops.web.requests import served_named
from hazefield.pipeline.base.errors import InputError

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    # Any day may be revised.
    "Cache-Control": "no-cache",
}


def make_app(projects: Sequence[ServedProject]) -> FastAPI:
    # The stock documentation pages would load scripts from elsewhere.
    app = FastAPI(title="hazefield", version=__version__, docs_url=None, redoc_url=None)
    app.state.projects = {project.name: project for project in projects}
    app.include_router(page.router)
    app.include_router(bulletin.router)
    app.include_router(api.router)
    app.include_router(alerts.router)
    app.include_router(downloads.router)
    app.include_router(feed.router)
    app.include_router(operator.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_middleware(GZipMiddleware, minimum_size=2000, compresslevel=1)
    for kind in (InputError, RequestValidationError, *SERVICE_ERRORS):
        app.add_exception_handler(kind, _refusal)
    registry = CollectorRegistry()
    registry.register(ProjectCollector(projects))

    @app.middleware("http")
    async def with_headers(
        request: Request, answer: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = await answer(request)
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.get("/healthz", response_class=PlainTextResponse)
    def healthz() -> str:
        for project in projects:
            project.open()
        return "ok\n"

    @app.get("/readyz")
    def readyz(request: Request, project: str | None = None) -> Response:
        """Each project's health, or the one's. 503 if there is any fault."""
        asked = [served_named(request, project)] if project else projects
        found = {each.name: each.health().document(with_details=False) for each in asked}
        return JSONResponse(found, 200 if all(h["is_ready"] for h in found.values()) else 503)

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"Content-Type": content_type})

    return app


def _refusal(request: Request, error: Exception) -> Response:
    """A service's own message may hold addresses, so it is not passed on."""
    status, detail = 503, "The database or the store does not answer."
    if isinstance(error, RequestValidationError):
        status, detail = 422, " ".join(map(_in_words, error.errors()))
    elif isinstance(error, InputError):
        status, detail = 404 if isinstance(error, AbsentError) else 400, str(error)
    if request.url.path.startswith("/api/"):
        return JSONResponse({"detail": detail}, status)
    return PlainTextResponse(f"{detail}\n", status)


def _in_words(error: Mapping[str, Any]) -> str:
    name = error["loc"][-1]
    if error["type"].startswith("date_"):
        return f"`{name}` is not a day of the calendar. Write it like 2021-03-20."
    return f"{name}: {error['msg']}."
