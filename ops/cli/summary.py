"""The command that adds up a year, a season or a quarter."""

from pathlib import Path

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console


@click.command()
@options.project_file
@options.pollutant
@click.option(
    "--period",
    "name",
    required=True,
    metavar="P",
    help="2019, 2018-2020, 2019-03, 2019-Q1, 2019-summer (April to September) or 2019-winter.",
)
@click.option("--at", "points", type=options.EXISTING_FILE, help="Print it for a station list.")
@click.option("--stations", is_flag=True, help="Print each monitor's days and hours.")
@click.option("--zones", is_flag=True, help="Print the area and people over each limit.")
@click.option("--kriged", is_flag=True, help="Krige the stations' means, without the daily model.")
@options.standard
@click.pass_obj
def summary(
    console: Console,
    file: Path,
    pollutant: str | None,
    name: str,
    points: Path | None,
    stations: bool,
    zones: bool,
    kriged: bool,
    standard: str | None,
) -> None:
    """Map a period's mean and its days over the limit, and print where the file is."""
    from hazefield.ops.api import summaries
    from hazefield.ops.api.points import read_points

    rows = read_points(points) if points else None
    with options.running(file, console, pollutant) as session:
        found = summaries.summary(
            session,
            name,
            points=rows,
            stations=stations,
            zones=zones,
            kriged=kriged,
            standard=standard,
        )
        if isinstance(found, summaries.SummaryFile):
            console.print(found.address)
        else:
            console.table(found)


COMMANDS = [summary]
