"""Products as files. No part of a request becomes a path."""

from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query
from fastapi.responses import Response

from hazefield.ops.api import published
from hazefield.ops.api.projects import Project
from hazefield.ops.exports import TABLE_WRITERS
from hazefield.ops.web.requests import Day, Named
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.products.published import read_maps

MEDIA_TYPES = {
    "nc": "application/x-netcdf",
    "tif": "image/tiff",
    "csv": "text/csv; charset=utf-8",
    "geojson": "application/geo+json",
}

router = APIRouter(prefix="/api/projects/{project}", default_response_class=Response)
Revision = Annotated[int | None, Query(ge=1, le=1_000_000)]


def _stem(project: Project) -> str:
    """In the store a folder tells pollutants apart, but not among downloads."""
    return f"{project.name}_{project.part}" if project.is_list else project.name


def edition(content: bytes, revision: int | None = None) -> str:
    """The end of a file's name, so that two that differ are never saved as one."""
    return f"r{revision}" if revision else digest(content)[:8]


def _file(name: str, suffix: str, content: bytes) -> Response:
    if suffix == "tif":
        # rasterio would add 20 MB to a server that is never asked for a GeoTIFF.
        from hazefield.pipeline.products.geotiff import to_geotiff

        content = to_geotiff(read_maps(content))
    disposition = f"attachment; filename*=UTF-8''{quote(name)}.{suffix}"
    return Response(
        content, media_type=MEDIA_TYPES[suffix], headers={"Content-Disposition": disposition}
    )


@router.get("/products/bulletin/{day}.csv")
def bulletin(named: Named, day: Day, revision: Revision = None) -> Response:
    row = published.revision_of(named, "bulletin", day, revision)
    name = f"{_stem(named)}_{day}_bulletin_r{row.number}"
    return _file(name, "csv", published.content_of(named, row))


@router.get("/products/{product}/{day}.{suffix}")
def product_file(
    named: Named,
    product: Literal["daily", "forecast", "risk", "summary", "index"],
    day: Day,
    suffix: Literal["nc", "tif"],
    revision: Revision = None,
) -> Response:
    """A forecast goes by the day of its readings; a summary is a year to date that ends by then.

    The index is that of all the pollutants in a list.
    """
    part = published.part_with(named, product)
    row = published.revision_of(part, product, day, revision)
    stem = named.name if product == "index" else _stem(named)
    name = f"{stem}_{published.last_day_of(part, row)}_{product}_r{row.number}"
    return _file(name, suffix, published.content_of(part, row))


@router.get("/summaries/{period}.{suffix}")
def summary_file(named: Named, period: str, suffix: Literal["nc", "tif"]) -> Response:
    """One that `hazefield summary` has made."""
    known = Period.named(period)
    content = published.summary_content(named, known)
    return _file(f"{_stem(named)}_{known.name}_{edition(content)}", suffix, content)


@router.get("/tables/{table}/{day}.{suffix}")
def table_file(
    named: Named, table: Literal["zones", "stations"], day: Day, suffix: Literal["csv", "geojson"]
) -> Response:
    content = TABLE_WRITERS[table](named, day, day, suffix == "geojson")
    return _file(f"{_stem(named)}_{day}_{table}_{edition(content)}", suffix, content)
