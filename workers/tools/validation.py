"""Cross-validate the project's own model on its own data."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from hazefield.pipeline.arrays import Progress
from hazefield.pipeline.errors import InputError
from hazefield.pipeline.inputs import Inputs
from hazefield.pipeline.models import parameters
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.risk.skill import held_out_risks, risk_scores
from hazefield.pipeline.validation import cross_validate, random_folds, scores, spot_groups
from hazefield.workers.snapshot import Snapshot


@dataclass(frozen=True)
class Split:
    """Named stations if any are given; else one spot at a time; else random folds."""

    hold_out: Sequence[str] = ()
    leave_one_out: bool = False
    folds: int = 4
    seed: int = 0


def validate(
    snapshot: Snapshot, days: tuple[date, date], split: Split, progress: Progress
) -> dict[str, Any]:
    inputs, settings = snapshot.inputs(*days), snapshot.settings
    groups = spot_groups(inputs)
    if split.hold_out:
        if unknown := set(split.hold_out) - {name for group in groups for name in group}:
            raise InputError(
                f"--hold-out names {', '.join(sorted(unknown))}, with no reading here."
            )
        folds = [[name for group in groups if set(group) & set(split.hold_out) for name in group]]
    else:
        folds = groups if split.leave_one_out else random_folds(groups, split.folds, split.seed)

    stage = "validate"

    def report(line: str) -> None:
        nonlocal stage
        stage = f"validate {line}"
        progress(stage)

    def fit(training: Inputs) -> Model:
        history = training.history(snapshot.covariates_to_fit(training))
        threads = snapshot.project.threads
        document = parameters.fit(history, settings, lambda s: progress(f"{stage}: {s}"), threads)
        return parameters.model_of(document)

    fixed = None
    if settings.model.parameters:
        fixed = parameters.model_of(snapshot.versions[0].document)
    elif split.leave_one_out and not split.hold_out:
        fixed = fit(inputs)
    predictions = cross_validate(inputs, folds, lambda training: fixed or fit(training), report)
    model, baseline = scores(predictions, "model"), scores(predictions, "daily_kriging")
    if settings.risk.smoothers:
        risks = held_out_risks(inputs, folds, report)
        predictions = predictions.merge(risks, how="left", on=["date", "station"])
    methods = ["model", *settings.risk.smoothers]
    return {
        "project": settings.name,
        "simulated": settings.simulated,
        "from": days[0],
        "to": days[1],
        "folds": len(folds),
        "refitted_per_fold": fixed is None,
        "stations": int(predictions["station"].nunique()),
        "model": model,
        "daily_kriging": baseline,
        "rmse_ratio": (model["rmse"] or 0) / baseline["rmse"] if baseline["rmse"] else None,
        "risk": {m: risk_scores(predictions, m, settings.thresholds[0]) for m in methods},
    }
