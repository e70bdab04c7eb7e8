"""Commands that draw and export what has been published."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console
from hazefield.pipeline.errors import InputError

if TYPE_CHECKING:
    from hazefield.workers.project import Project

PICTURES, TABLES = (".png", ".svg", ".pdf"), (".csv", ".geojson")
EPISODE_DAYS, MOST_EPISODE_DAYS, VARIOGRAM_DAYS = 14, 366, 90

which_day = click.argument("day", type=options.DAY, required=False, metavar="[DATE]")
which_layer = click.option(
    "--layer",
    default="concentration",
    show_default=True,
    help="Or risk, or uncertainty; risk-75 for a further threshold.",
)


def several_days(command: Callable[..., None]) -> Callable[..., None]:
    return options.project_file(options.first_day(options.last_day(click.pass_obj(command))))


@contextmanager
def _drawing(file: Path) -> Iterator["Project"]:
    from hazefield.ops.plots.style import styled
    from hazefield.workers.project import opened

    with opened(file) as project, styled():
        yield project


def _save(console: Console, path: Path, content: Any) -> None:
    """The content is bytes, or a figure."""
    if not isinstance(content, bytes):
        from hazefield.ops.plots.style import rendered

        content = rendered(content, path.suffix.lower())
    options.write_whole(path, content)
    console.print(str(path))


def _recent(project: "Project", first: date | None, last: date | None, count: int) -> list[date]:
    """By default `count` days, up to the newest map."""
    from hazefield.workers.tools import published, series

    newest = published.newest_day(project)
    if first and first > newest:
        raise InputError(f"The newest map is for {newest}. Give an earlier --from.")
    days = series.days_shown(project, first, min(last or newest, newest))
    return days if first else days[-count:]


@click.group()
def plot() -> None:
    """Draw maps, series, variograms and health, or animate an episode."""


@plot.command("map")
@which_day
@which_layer
@options.output(PICTURES, "map.png")
@options.project_file
@click.pass_obj
def plot_map(console: Console, day: date | None, layer: str, output: Path, file: Path) -> None:
    """A day's map, or its forecast. Default: the newest map."""
    from hazefield.ops.plots import maps, scales
    from hazefield.workers.tools.published import map_of

    with _drawing(file) as project:
        chosen = scales.layer_named(project.settings, layer)
        _save(console, output, maps.map_figure(project, map_of(project, day), chosen))


@plot.command()
@which_layer
@options.output((".gif",), "episode.gif")
@several_days
def episode(
    console: Console, layer: str, output: Path, file: Path, first: date | None, last: date | None
) -> None:
    """A map for each day, as an animation. Default: the last two weeks, with the forecast."""
    from hazefield.ops.plots import maps, scales
    from hazefield.workers.tools.series import days_shown

    with _drawing(file) as project:
        days = days_shown(project, first, last)[0 if first else -EPISODE_DAYS :]
        if len(days) > MOST_EPISODE_DAYS:
            raise InputError(f"An animation holds up to {MOST_EPISODE_DAYS} days. Give fewer.")
        chosen = scales.layer_named(project.settings, layer)
        _save(console, output, maps.episode_gif(project, days, chosen, console.progress))


@plot.command()
@click.option("--station", help="A listed station.")
@click.option("--lon", type=click.FloatRange(-180, 360), help="With --lat: any mapped place.")
@click.option("--lat", type=click.FloatRange(-90, 90))
@options.output(PICTURES, "series.png")
@several_days
def series(
    console: Console,
    station: str | None,
    lon: float | None,
    lat: float | None,
    output: Path,
    file: Path,
    first: date | None,
    last: date | None,
) -> None:
    """A station's or a cell's days, with the 95% band and the limit. Default: the last year."""
    from hazefield.ops.plots.charts import series_figure
    from hazefield.workers.tools.series import days_shown, place_of, series_at

    place = place_of(station, lon, lat)
    with _drawing(file) as project:
        points = series_at(project, place, days_shown(project, first, last))
        if station is None and all(point.mean is None for point in points):
            raise InputError(f"No map covers lon {lon:g}, lat {lat:g}. Are they swapped?")
        _save(console, output, series_figure(project.settings, place, points))


@plot.command()
@options.output(PICTURES, "variogram.png")
@several_days
def variogram(
    console: Console, output: Path, file: Path, first: date | None, last: date | None
) -> None:
    """The readings' variogram, and the model's. Default: the last 90 days."""
    from hazefield.ops.plots.charts import variogram_figure
    from hazefield.workers.snapshot import Snapshot
    from hazefield.workers.tools.diagnostics import variograms

    with _drawing(file) as project:
        days = _recent(project, first, last, VARIOGRAM_DAYS)
        found = variograms(Snapshot(project), days[0], days[-1])
        _save(console, output, variogram_figure(project.settings, found))


@plot.command()
@options.output(PICTURES, "health.png")
@several_days
def health(
    console: Console, output: Path, file: Path, first: date | None, last: date | None
) -> None:
    """Coverage, variance, bias and the count of stations. Default: the last year."""
    from hazefield.ops.plots.charts import health_figure
    from hazefield.workers.tools.diagnostics import health_by_day

    with _drawing(file) as project:
        days = _recent(project, first, last, 365)
        table = health_by_day(project, days[0], days[-1])
        _save(console, output, health_figure(project.settings, table))


@click.group()
def export() -> None:
    """Write maps as Cloud-Optimised GeoTIFF, and tables as CSV or GeoJSON."""


@export.command("map")
@which_day
@click.option(
    "--product",
    type=click.Choice(["daily", "forecast", "risk", "summary"]),
    default="daily",
    show_default=True,
    help="A forecast goes by the day of its readings; summary is DATE's year to date.",
)
@click.option("--period", help="Instead, the file that `summary --period` made.")
@options.output((".tif", ".tiff"), "map.tif")
@options.project_file
@click.pass_obj
def export_map(
    console: Console, day: date | None, product: str, period: str | None, output: Path, file: Path
) -> None:
    """A product with a band for each variable. Default: the newest map."""
    from hazefield.pipeline.geotiff import to_geotiff
    from hazefield.pipeline.risk.periods import Period
    from hazefield.pipeline.sheets import read_sheets
    from hazefield.workers.project import opened
    from hazefield.workers.tools import published

    if period is not None and day:
        raise InputError("Give a DATE or --period, not both.")
    with opened(file) as project:
        if period is None:
            row = published.revision_of(project, product, day or published.newest_day(project))
            content = published.content_of(project, row)
        else:
            content = published.summary_content(project, Period.named(period))
    _save(console, output, to_geotiff(read_sheets(content)))


@export.command("zones")
@options.output(TABLES, None, "CSV, printed")
@several_days
def export_zones(console: Console, /, **arguments: Any) -> None:
    """The bulletins' rows. Default: the newest day."""
    _export_table(console, "zones", **arguments)


@export.command("stations")
@options.output(TABLES, None, "CSV, printed")
@several_days
def export_stations(console: Console, /, **arguments: Any) -> None:
    """Each station's reading, what became of it, and the map there. Default: the newest day."""
    _export_table(console, "stations", **arguments)


def _export_table(
    console: Console,
    table: str,
    output: Path | None,
    file: Path,
    first: date | None,
    last: date | None,
) -> None:
    from hazefield.ops.exports import TABLE_WRITERS
    from hazefield.workers.project import opened

    is_geojson = output is not None and output.suffix.lower() == ".geojson"
    with opened(file) as project:
        days = _recent(project, first, last, 1)
        content = TABLE_WRITERS[table](project, days[0], days[-1], is_geojson)
    if output:
        _save(console, output, content)
    else:
        sys.stdout.write(content.decode())


COMMANDS = [plot, export]
