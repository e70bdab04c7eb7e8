"""Commands that draw what has been published."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console
from hazefield.pipeline.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hazefield.ops.api.projects import Project

PICTURES = (".png", ".svg", ".pdf")
EPISODE_DAYS, MOST_EPISODE_DAYS, VARIOGRAM_DAYS = 14, 366, 90


def which_layer(more: str = "", *aliases: str) -> options.Decorator:
    about = f"Or risk, or uncertainty; risk-75 for a further threshold.{more}"
    return click.option("--layer", *aliases, default="concentration", show_default=True, help=about)


@contextmanager
def _drawing(file: Path, pollutant: str | None) -> Iterator["Project"]:
    from hazefield.ops.api.projects import opened
    from hazefield.ops.plots.style import styled

    with opened(file, pollutant=pollutant) as project, styled():
        yield project


def _save(console: Console, path: Path, figure: "Figure") -> None:
    from hazefield.ops.plots.style import rendered

    options.save(console, path, rendered(figure, path.suffix.lower()))


@click.group()
def plot() -> None:
    """Draw maps, series, variograms and health, or animate an episode."""


@plot.command("map")
@options.which_day
@click.option("--period", metavar="P", help="Instead, a summary's: 2019, 2019-03, 2018-2020, etc.")
@which_layer(
    " With a list of pollutants, index shows that of them all."
    " With --period, any variable of the summary, such as days_over.",
    "--variable",
)
@options.standard
@options.output(PICTURES, "map.png")
@options.project_file
@options.pollutant
@click.pass_obj
def plot_map(
    console: Console,
    day: date | None,
    period: str | None,
    layer: str,
    standard: str | None,
    output: Path,
    file: Path,
    pollutant: str | None,
) -> None:
    """A day's map, its forecast, or a period's summary. Default: the newest map."""
    from hazefield.ops.api.period_maps import period_map
    from hazefield.ops.api.published import map_of
    from hazefield.ops.plots import maps, scales
    from hazefield.ops.plots.backdrop import Backdrop
    from hazefield.ops.plots.index import index_figure
    from hazefield.ops.plots.periods import period_figure
    from hazefield.ops.plots.style import styled
    from hazefield.pipeline.compliance.periods import Period

    is_svg = output.suffix.lower() == ".svg"
    if period is not None:
        if day:
            raise InputError("Give a DATE or --period, not both.")
        with options.running(file, console, pollutant) as session, styled():
            found = period_map(session, Period.named(period), standard)
            _save(console, output, period_figure(found, layer, is_svg))
        return
    if standard is not None:
        raise InputError("--standard judges a period. Give --period too, or leave it out.")
    with _drawing(file, pollutant) as project:
        if layer == "index":
            _save(console, output, index_figure(project, day, is_svg))
            return
        chosen = scales.layer_named(project.settings, layer)
        day_map = map_of(project, day)
        backdrop = Backdrop(project, day_map, is_svg)
        _save(
            console, output, maps.map_figure(project, day_map, chosen.fitted([day_map]), backdrop)
        )


@plot.command()
@which_layer()
@options.output((".gif",), "episode.gif")
@options.several_days
def episode(
    console: Console,
    layer: str,
    output: Path,
    file: Path,
    pollutant: str | None,
    first: date | None,
    last: date | None,
) -> None:
    """A map for each day, as an animation. Default: the last two weeks, with the forecast."""
    from hazefield.ops.api.series import days_shown
    from hazefield.ops.plots import maps, scales

    with _drawing(file, pollutant) as project:
        days = days_shown(project, first, last)[0 if first else -EPISODE_DAYS :]
        if len(days) > MOST_EPISODE_DAYS:
            raise InputError(f"An animation holds up to {MOST_EPISODE_DAYS} days. Give fewer.")
        chosen = scales.layer_named(project.settings, layer)
        options.save(console, output, maps.episode_gif(project, days, chosen, console.progress))


@plot.command()
@click.option("--station", help="A listed station, by its code or its name.")
@click.option("--lon", type=click.FloatRange(-180, 360), help="With --lat: any mapped place.")
@click.option("--lat", type=click.FloatRange(-90, 90))
@options.output(PICTURES, "series.png")
@options.several_days
def series(
    console: Console,
    station: str | None,
    lon: float | None,
    lat: float | None,
    output: Path,
    file: Path,
    pollutant: str | None,
    first: date | None,
    last: date | None,
) -> None:
    """A station's or a cell's days, with the 95% band and the limit. Default: the last year."""
    from hazefield.ops.api.series import days_shown, label_of, location_of, series_at
    from hazefield.ops.plots.charts import series_figure

    location = location_of(station, lon, lat)
    with _drawing(file, pollutant) as project:
        series = series_at(project, location, days_shown(project, first, last))
        if station is None and all(day.mean is None for day in series):
            raise InputError(f"No map covers lon {lon:g}, lat {lat:g}. Are they swapped?")
        _save(console, output, series_figure(project.settings, label_of(project, location), series))


@plot.command()
@options.output(PICTURES, "variogram.png")
@options.several_days
def variogram(
    console: Console,
    output: Path,
    file: Path,
    pollutant: str | None,
    first: date | None,
    last: date | None,
) -> None:
    """The readings' variogram, and the model's. Default: the last 90 days."""
    from hazefield.ops.api.series import days_mapped
    from hazefield.ops.api.variograms import variograms
    from hazefield.ops.plots.charts import variogram_figure

    with _drawing(file, pollutant) as project:
        days = days_mapped(project, first, last, VARIOGRAM_DAYS)
        found = variograms(project, days[0], days[-1])
        _save(console, output, variogram_figure(project.settings, found))


@plot.command()
@options.output(PICTURES, "health.png")
@options.several_days
def health(
    console: Console,
    output: Path,
    file: Path,
    pollutant: str | None,
    first: date | None,
    last: date | None,
) -> None:
    """Coverage, variance, bias and the count of stations. Default: the last year."""
    from hazefield.ops.api.health import health_by_day
    from hazefield.ops.api.series import days_mapped
    from hazefield.ops.plots.charts import health_figure

    with _drawing(file, pollutant) as project:
        days = days_mapped(project, first, last, 365)
        table = health_by_day(project, days[0], days[-1])
        _save(console, output, health_figure(project.settings, table))


@plot.command()
@options.output(PICTURES, "target.png")
@options.several_days
def target(
    console: Console, /, output: Path, file: Path, pollutant: str | None, **days: date | None
) -> None:
    """FAIRMODE's target plot of held-out stations. Default: the last year."""
    from hazefield.ops.api.model_quality import recent_quality
    from hazefield.ops.reports.target_page import target_page

    with _drawing(file, pollutant) as project:
        quality = recent_quality(project, days["first"], days["last"], console.progress)
        console.clear()
        _save(console, output, target_page(project.settings, quality))


COMMANDS = [plot]
