"""The command that shows what calibration does."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console

VERDICTS = {True: "passes", False: "fails", None: "too few pairs to judge"}
CRITERION = (
    "A monitor beside a reference is equivalent if W is at most {objective:.0%} at {limit:g} "
    "µg/m³, the {limit_kind} value of {standard}."
)


@click.command()
@options.project_file
@options.pollutant
@options.first_day
@options.last_day
@click.option("--report", is_flag=True, help="Each monitor's bias over time, and its equivalence.")
@click.option("--json", "is_json", is_flag=True, help="That report, day by day, as JSON.")
@click.option(
    "--reference-uncertainty",
    type=click.FloatRange(0, 100),
    default=0.67,
    show_default=True,
    help="The reference's standard uncertainty in µg/m³, for the equivalence test.",
)
@options.standard
@click.pass_obj
def calibrated(
    console: Console,
    file: Path,
    pollutant: str | None,
    first: date | None,
    last: date | None,
    report: bool,
    is_json: bool,
    reference_uncertainty: float,
    standard: str | None,
) -> None:
    """Print the raw and the calibrated readings of every monitor that is no reference."""
    from hazefield.ops.api.calibrated import calibrated, calibration_report

    with options.running(file, console, pollutant) as session:
        if not (report or is_json):
            console.table(calibrated(session, first, last))
            return
        found = calibration_report(session, first, last, reference_uncertainty, standard)
    if is_json:
        console.json(found)
    else:
        lines = (line for each in found["monitors"] for line in _lines(each, found["limit"]))
        console.print(*lines, CRITERION.format(**found))


def _lines(monitor: dict[str, Any], limit: float) -> Iterator[str]:
    heading = "{name} ({station}, {instrument})" if monitor["name"] else "{station} ({instrument})"
    yield heading.format(**monitor)
    yield f"  {'day':<12}{'offset':>8}{'gain':>8}{'bias':>8}  {'95% interval':<18}{'drift':>6}"
    last_of_month = {(day["date"].year, day["date"].month): day for day in monitor["days"]}
    for day in last_of_month.values():
        interval = "{lower:.1f} to {upper:.1f}".format(**day)
        drift = "" if day["drift"] is None else f"{day['drift']:+.0%}"
        yield (
            "  {date}  {offset:8.1f}{gain:8.2f}{bias:8.1f}".format(**day)
            + f"  {interval:<18}{drift:>6}"
        )
    for name, test in (monitor["equivalence"] or {}).items():
        yield (
            "  {name} against the reference, {pairs} pairs: y = {intercept:.2f} + {slope:.3f}·x, "
            "R² {r_squared:.2f}, W {expanded_uncertainty:.1%} at {limit:g} µg/m³: {verdict}"
        ).format(name=name, limit=limit, verdict=VERDICTS[test["passes"]], **test)
    yield ""


COMMANDS = [calibrated]
