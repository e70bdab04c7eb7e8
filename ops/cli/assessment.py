"""The commands of the annual assessment."""

from pathlib import Path

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console

which_year = click.option(
    "--year", required=True, type=click.IntRange(1950, 2999), metavar="Y", help="The year assessed."
)


@click.command()
@options.project_file
@options.any_pollutant
@which_year
@options.standard
@click.option("--stations", is_flag=True, help="Print every station, and not each zone's worst.")
@click.option("--no-model", is_flag=True, help="Leave out the modelled area and people: quicker.")
@click.pass_obj
def compliance(
    console: Console,
    file: Path,
    pollutant: str | None,
    year: int,
    standard: str | None,
    stations: bool,
    no_model: bool,
) -> None:
    """Print for each zone and limit whether it was met in a year."""
    from hazefield.ops.api.compliance import compliance as table_of

    with options.running(file, console, pollutant) as session:
        chosen = {"only_own": bool(pollutant), "stations": stations, "model": not no_model}
        console.table(table_of(session, year, standard=standard, **chosen))


COMMANDS = [compliance]
