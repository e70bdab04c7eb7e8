"""The commands of the annual assessment."""

from pathlib import Path

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console
from hazefield.pipeline.base.errors import InputError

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


@click.command()
@options.project_file
@which_year
@options.output((".html",), None, "only print where the report is kept")
@click.option("--revision", type=click.IntRange(1), metavar="N", help="Fetch this one, as filed.")
@click.option("--list", "is_list", is_flag=True, help="Print the year's revisions.")
@click.pass_obj
def report(
    console: Console,
    file: Path,
    year: int,
    output: Path | None,
    revision: int | None,
    is_list: bool,
) -> None:
    """Write the annual assessment as one HTML file, and keep it as a revision."""
    from hazefield.ops.api import filed_reports

    if is_list and (revision or output):
        raise InputError("--list only prints the revisions. Leave the other flag out.")
    with options.running(file, console) as session:
        if is_list:
            console.table(filed_reports.revision_table(session.project, year))
            return
        if revision:
            filed = filed_reports.report_of(session.project, year, revision)
        else:
            from hazefield.ops.reports.annual.document import filed_report

            filed = filed_report(session, year)
            news = "is new" if filed.is_new else "says the same, and stands"
            console.tell(f"Revision {filed.revision} {news}: {filed.address}")
    if output:
        options.save(console, output, filed.content)
    else:
        console.print(filed.address)


COMMANDS = [compliance, report]
