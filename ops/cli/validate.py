"""The command that proves a model at held-out stations."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import click

from hazefield.ops.cli import options
from hazefield.ops.cli.console import Console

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


COMMANDS = [validate]
