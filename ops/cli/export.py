"""Commands that write what has been published in other formats."""

import sys
from datetime import date
from pathlib import Path
from typing import Any

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.bulletin import whose_bulletin
from hazefield.ops.cli.console import Console
from hazefield.pipeline.base.errors import InputError

TABLES = (".csv", ".geojson")


@click.group()
def export() -> None:
    """Write maps as Cloud-Optimised GeoTIFF, and tables as CSV or GeoJSON."""


@export.command("map")
@options.which_day
@click.option(
    "--product",
    type=click.Choice(["daily", "forecast", "risk", "summary", "index"]),
    default="daily",
    show_default=True,
    help="A forecast goes by the day of its readings; summary is the year to date, if it "
    "ends by DATE; index is that of all the pollutants.",
)
@click.option("--period", help="Instead, the file that `summary --period` made.")
@options.output((".tif", ".tiff"), "map.tif")
@options.project_file
@options.pollutant
@click.pass_obj
def export_map(
    console: Console,
    day: date | None,
    product: str,
    period: str | None,
    output: Path,
    file: Path,
    pollutant: str | None,
) -> None:
    """A product with a band for each variable. Default: the newest map."""
    from hazefield.ops.api import published
    from hazefield.ops.api.projects import opened
    from hazefield.pipeline.compliance.periods import Period
    from hazefield.pipeline.products.geotiff import to_geotiff
    from hazefield.pipeline.products.published import read_maps

    if period is not None and day:
        raise InputError("Give a DATE or --period, not both.")
    with opened(file, pollutant=pollutant) as project:
        if period is not None:
            maps = read_maps(published.summary_content(project, Period.named(period)))
        elif product == "index":
            maps = [published.index_of(project, day)]
        else:
            row = published.revision_of(project, product, day or published.newest_day(project))
            maps = read_maps(published.content_of(project, row))
    options.save(console, output, to_geotiff(maps))


@export.command("zones")
@options.output(TABLES, None, "CSV, printed")
@options.project_file
@whose_bulletin
@options.first_day
@options.last_day
@click.pass_obj
def export_zones(console: Console, /, **arguments: Any) -> None:
    """The bulletins' rows. Default: the newest day."""
    _export_table(console, "zones", **arguments)


@export.command("stations")
@options.output(TABLES, None, "CSV, printed")
@options.several_days
def export_stations(console: Console, /, **arguments: Any) -> None:
    """Each station's reading, what became of it, and the map there. Default: the newest day."""
    _export_table(console, "stations", **arguments)


def _export_table(
    console: Console,
    table: str,
    output: Path | None,
    file: Path,
    pollutant: str | None,
    first: date | None,
    last: date | None,
) -> None:
    from hazefield.ops.api.bulletin_files import part_asked_for
    from hazefield.ops.api.bulletins import days_asked_for
    from hazefield.ops.api.projects import opened
    from hazefield.ops.exports import TABLE_WRITERS

    is_geojson = output is not None and output.suffix.lower() == ".geojson"
    with opened(file, pollutant=pollutant) as project:
        part = part_asked_for(project, pollutant) if table == "zones" else project
        content = TABLE_WRITERS[table](part, *days_asked_for(part, first, last), is_geojson)
    if output:
        options.save(console, output, content)
    else:
        sys.stdout.write(content.decode())


COMMANDS = [export]
