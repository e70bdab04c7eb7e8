"""The command that says how concentrations change over the years."""

from pathlib import Path

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console


@click.command()
@click.option("--period", metavar="P", help="Years, such as 2018-2020. Default: all the data.")
@click.option("--zones", is_flag=True, help="Print each zone's instead.")
@options.project_file
@options.pollutant
@click.pass_obj
def trends(
    console: Console, period: str | None, zones: bool, file: Path, pollutant: str | None
) -> None:
    """Print each station's trend in µg/m³ a year, with its 95% interval."""
    from hazefield.ops.api import trends

    with options.running(file, console, pollutant) as session:
        console.table(trends.trends(session, period, zones))


COMMANDS = [trends]
