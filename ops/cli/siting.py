"""The command that says where stations are wanted, and which could be spared."""

from pathlib import Path

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console


@click.command()
@options.project_file
@options.pollutant
@click.option("--year", type=int, help="Default: the last, once it has nine months of data.")
@options.standard
@click.option("--add", type=int, metavar="N", help="How many stations to propose. Default: 5.")
@click.option("--among", type=options.EXISTING_FILE, help="Choose from this station list.")
@click.option("--present", is_flag=True, help="Rank the present stations, least useful first.")
@click.pass_obj
def siting(
    console: Console,
    file: Path,
    pollutant: str | None,
    add: int | None,
    among: Path | None,
    present: bool,
    year: int | None,
    standard: str | None,
) -> None:
    """Print where new stations would most lessen the doubt over who lives above a limit."""
    from hazefield.ops.api import siting as api
    from hazefield.ops.api.points import read_points

    rows = read_points(among) if among else None
    with options.running(file, console, pollutant) as session:
        console.table(
            api.siting(session, add=add, among=rows, present=present, year=year, standard=standard)
        )


COMMANDS = [siting]
