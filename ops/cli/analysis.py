"""Commands that print what the model makes of the data."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console
from hazefield.pipeline.errors import InputError

if TYPE_CHECKING:
    from hazefield.pipeline.stations import Station

SCORES = {
    "rmse": "RMSE, µg/m³",
    "mae": "MAE, µg/m³",
    "bias": "bias, µg/m³",
    "log_rmse": "RMSE of the log median",
    "coverage": "95% coverage",
    "interval_width": "95% width, µg/m³",
}


@click.command()
@options.project_file
@options.as_json
@click.option(
    "--fresh", is_flag=True, help="Estimate from the data as they are now; store nothing."
)
@click.pass_obj
def fit(console: Console, file: Path, is_json: bool, fresh: bool) -> None:
    """Print the parameters with standard errors, fitting them if there are none."""
    from hazefield.workers.snapshot import Snapshot
    from hazefield.workers.steps.fit import estimate

    with options.running(file, console) as runner:
        if fresh:
            runner.ingest()
            snapshot = Snapshot(runner.project)
            document = estimate(snapshot, snapshot.head.last_day, console.progress)
        else:
            version = options.prepared(runner).versions[-1]
            console.tell(f"Parameter version {version.number} ({version.reason}).")
            document = version.document
    console.json(document) if is_json else console.print(*_parameter_lines(document))


def _parameter_lines(document: dict[str, Any]) -> Iterator[str]:
    if period := document.get("fitted_on"):
        yield "Fitted on {readings:,} readings from {from} to {to}".format(**period)
    yield f"{'parameter':<44}{'estimate':>12}{'standard error':>16}"
    for row in document.get("estimates", []):
        error = "at a bound" if row["standard_error"] is None else f"{row['standard_error']:.3g}"
        yield f"{row['name']:<44}{row['value']:>12.4g}{error:>16}"
    yield from document.get("notes", [])


def read_points(file: Path) -> Sequence["Station"]:
    from hazefield.pipeline.feeds.stations import read_stations

    found = read_stations(file.read_bytes(), str(file))
    if found.problems:
        raise InputError("\n".join(map(str, found.problems)))
    return found.rows


@click.command()
@options.project_file
@click.option("--at", "points", type=options.EXISTING_FILE, required=True, help="A station list.")
@options.first_day
@options.last_day
@click.option("--lead", type=click.IntRange(0, 3), default=0, help="Forecast this many days ahead.")
@click.option("--smooth", is_flag=True, help="Use the readings of later days too.")
@click.pass_obj
def predict(
    console: Console,
    file: Path,
    points: Path,
    first: date | None,
    last: date | None,
    lead: int,
    smooth: bool,
) -> None:
    """Print daily predictions at the places of a station list."""
    from hazefield.workers.tools import predictions

    if smooth and lead:
        raise InputError("--smooth uses later readings, and --lead does without. Give one of them.")
    rows = read_points(points)
    with options.running(file, console) as runner:
        snapshot = options.prepared(runner)
        days = predictions.days_between(snapshot, first, last, lead)
        if lead:
            console.tell(predictions.covariates_ahead(snapshot, days[-1]))
        console.csv(
            predictions.COLUMNS,
            predictions.predict(snapshot, rows, days, lead, console.progress, smooth),
        )


@click.command()
@options.project_file
@options.as_json
@options.first_day
@options.last_day
@click.option(
    "--folds", type=click.IntRange(2), default=4, show_default=True, help="Each is refitted."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="For the folds.")
@click.option("--leave-one-out", is_flag=True, help="One spot at a time, with one fit.")
@click.option("--hold-out", metavar="A,B,...", default="", help="Predict these from the others.")
@click.pass_obj
def validate(
    console: Console,
    /,
    file: Path,
    is_json: bool,
    first: date | None,
    last: date | None,
    hold_out: str,
    **split: Any,
) -> None:
    """Cross-validate with whole stations held out, beside daily kriging.

    By default it takes the last year with data.
    """
    from hazefield.pipeline.models.parameters import FIT_DAYS
    from hazefield.workers.snapshot import Snapshot
    from hazefield.workers.tools import validation
    from hazefield.workers.tools.predictions import days_between

    named = [name.strip() for name in hold_out.split(",") if name.strip()]
    with options.running(file, console) as runner:
        runner.ingest()
        snapshot = Snapshot(runner.project)
        days = days_between(snapshot, first, last)[0 if first else -FIT_DAYS :]
        how = validation.Split(named, **split)
        report = validation.validate(snapshot, (days[0], days[-1]), how, console.progress)
    console.json(report) if is_json else console.print(*_validation_lines(report))


def _validation_lines(report: dict[str, Any]) -> Iterator[str]:
    fits = "refitted for each" if report["refitted_per_fold"] else "with one set of parameters"
    yield (
        f"{report['model']['readings']:,} {'SIMULATED ' * report['simulated']}readings of "
        f"{report['stations']} stations, {report['from']} to {report['to']}; "
        f"folds: {report['folds']}, {fits}"
    )
    yield f"{'':<24}{'model':>10}{'daily kriging':>16}"
    for key, label in SCORES.items():
        ours, theirs = (report[method][key] for method in ("model", "daily_kriging"))
        if None not in (ours, theirs):
            yield f"{label:<24}{ours:>10.3f}{theirs:>16.3f}"
    if report["rmse_ratio"] is not None:
        yield f"The model's RMSE is {report['rmse_ratio']:.3f} of daily kriging's."
    yield f"{'exceedance risk':<24}{'RMSE':>10}  share that happened when given 0.1, 0.5, 0.9"
    for method, found in report["risk"].items():
        shares = (
            f"{group['happened']:.2f} of {group['readings']:,}" if group["readings"] else "none"
            for group in found["reliability"]
        )
        yield f"{method:<24}{found['rmse']:>10.3f}  {'; '.join(shares)}"


COMMANDS = [fit, predict, validate]
