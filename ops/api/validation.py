"""Cross-validate model kinds on the project's own data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from hazefield.ops.api.forecast_scores import validate_forecasts
from hazefield.ops.api.means import PeriodMeans
from hazefield.ops.api.session import Session, days_between
from hazefield.pipeline.assimilation.cycle import Donor
from hazefield.pipeline.base.days import Span
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress, silent
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.config.model import KindName
from hazefield.pipeline.fitting.borrowing import Lender, with_link
from hazefield.pipeline.fitting.fit import FIT_DAYS, fit_document
from hazefield.pipeline.models.parameters import Document, link_of, model_of
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.verification import scores
from hazefield.pipeline.verification.cross_validation import (
    Detail,
    Predictions,
    joined,
    predict_fold,
    training_part,
)
from hazefield.pipeline.verification.quality import indicators
from hazefield.pipeline.verification.risk_scores import held_out_risks, risk_scores
from hazefield.pipeline.verification.splits import Folds, Split
from hazefield.workers.processes import in_processes
from hazefield.workers.snapshot import Snapshot

Report = dict[str, Any]
Parameters = tuple[Document, Model | None]  # the pollutant's own, and those of any donor

NO_BACKGROUND = (
    "No held-out station is background or untyped, so all are scored, although a map does not "
    "stand for their types."
)


def validate(
    session: Session,
    split: Split,
    *,
    first: date | None,
    last: date | None,
    refit: bool | None,
    compare: Sequence[str],
    periods: Sequence[str],
    forecast: bool = False,
) -> Report:
    """Hold stations out as `split` says, by default over the last year with data.

    `compare` names other kinds, or is `["all"]`. With `periods`, the kriging of their station
    means is tested instead, and with `forecast` the forecasts.
    """
    if forecast:
        if replace(split, hold_out=tuple(split.hold_out)) != Split() or compare or periods:
            raise InputError(
                "--forecast scores the project's own kind, and holds no station out. Give only "
                "--from, --to, --refit or --no-refit with it."
            )
        return validate_forecasts(session, first, last, refit)
    if sum(map(bool, (split.hold_out, split.leave_one_out, split.blocks, periods))) > 1:
        raise InputError("Give only one of --hold-out, --leave-one-out, --blocks and --period.")
    if periods and (first or last or compare or refit is not None):
        raise InputError("--period has its own days and methods. Leave the other flags out.")
    kinds = _kinds(compare)
    named = [Period.named(name) for name in periods]
    snapshot = session.ingested()
    if periods:
        settings = snapshot.settings
        studies = [PeriodMeans(snapshot, period).study(session.progress) for period in named]
        if any(study["scored"] == "all" for study in studies):
            session.warn(NO_BACKGROUND)
        return {"project": settings.name, "simulated": settings.simulated, "periods": studies}
    days = days_between(snapshot, first, last)
    if not first:
        days = days[-FIT_DAYS:]
    report = Validation(snapshot, (days[0], days[-1]), split, refit, session.progress).report(kinds)
    if report["scored"] == "all":
        session.warn(NO_BACKGROUND)
    return report


def _kinds(names: Sequence[str]) -> list[Any]:
    known = get_args(KindName)
    if list(names) == ["all"]:
        return list(known)
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"--compare: there is no kind {unknown[0]!r}. Use {', '.join(known)}.")
    return list(names)


@dataclass(frozen=True)
class Validation:
    """Every kind meets the same folds."""

    snapshot: Snapshot
    days: tuple[date, date]
    split: Split
    refit: bool | None  # None: unless one position is left out at a time
    progress: Progress = silent

    @cached_property
    def inputs(self) -> Inputs:
        return self.snapshot.inputs(*self.days)

    @cached_property
    def _lent(self) -> Inputs | None:
        donor = self.snapshot.donor
        return donor.inputs(*self.days) if donor else None

    @cached_property
    def folds(self) -> Folds:
        return self.split.of(self.inputs)

    def report(self, compared: Sequence[KindName] = ()) -> Report:
        """Of the project's own kind, with a ranking by CRPS if others are compared with it."""
        settings = self.snapshot.settings
        own, threshold = settings.model.kind, settings.main_threshold
        found = self._with_risks(self._predictions(own, "baselines"))
        mapped, attributed = found.as_mapped(), found.with_attributes()
        rows = mapped.held_out
        summary = self._summary(own, found)
        report = {
            "project": settings.name,
            "pollutant": settings.pollutant,
            "simulated": settings.simulated,
            "from": self.days[0],
            "to": self.days[1],
            "split": str(self.split),
            "folds": len(self.folds),
            "threshold": threshold,
            "scored": "background" if found.has_background else "all",
            **summary,
            **self._details(mapped),
            "regression_kriging": scores.scores(rows, "regression_kriging", threshold)
            | {"rmse_ratio": scores.rmse_ratio(rows, "regression_kriging")},
            "with_attributes": summary["with_attributes"] | self._details(attributed),
            "residuals": scores.normality(rows["model_residual"].to_numpy()),
            "autocorrelation": {
                "held_out": scores.autocorrelation(rows, "model_residual"),
                "forecast": scores.autocorrelation(found.forecasts, "residual"),
            },
            "by_height": scores.breakdown(rows, "height", threshold),
            "by_season": scores.breakdown(rows, "season", threshold),
            "by_type": scores.breakdown(found.held_out, "type", threshold),
            "by_station": [
                row | {"name": self.snapshot.stations.directory.name(row["station"])}
                for row in scores.breakdown(found.held_out, "station", threshold)
            ],
        }
        if settings.donor:
            report["borrowing"] = {"donor": settings.donor, "weights": list(found.weights)}
        if compared:
            others = (kind for kind in dict.fromkeys(compared) if kind != own)
            summaries = [summary, *(self._summary(k, self._rival(k, found)) for k in others)]
            report["ranking"] = sorted(summaries, key=lambda summary: summary["model"]["crps"])
        return report

    def with_stored_parameters(self) -> Predictions:
        """The map's means and intervals, with the last day's parameters. Nothing is fitted."""
        snapshot, last = self.snapshot, self.days[1]
        theirs = None
        if loan := snapshot.loan_on(last):
            donor, _ = loan
            theirs = model_of(donor.version(last).document, donor.stations.directory)
        stored = snapshot.version(last).document, theirs
        return self._of_folds(snapshot.settings.model.kind, "brief", stored)

    def _summary(self, kind: KindName, predictions: Predictions) -> Report:
        settings = self.snapshot.settings

        def of(rows: pd.DataFrame) -> Report:
            quality = indicators(rows, settings.pollutant, len(self.inputs.values))
            return {
                "model": scores.scores(rows, "model", settings.main_threshold),
                "rmse_ratio": scores.rmse_ratio(rows, "model"),
                **{name: indicator.as_document() for name, indicator in quality.items()},
            }

        return {
            "kind": kind,
            "refitted_per_fold": self._is_refitted(kind),
            **of(predictions.as_mapped().held_out),
            "with_attributes": of(predictions.with_attributes().held_out),
        }

    def _details(self, predictions: Predictions) -> Report:
        settings, rows = self.snapshot.settings, predictions.held_out
        threshold, methods = settings.main_threshold, ["model", *settings.risk.smoothers]
        return {
            "stations": int(rows["station"].nunique()),
            "censored": len(predictions.censored),
            "daily_kriging": scores.scores(rows, "daily_kriging", threshold),
            "risk": {method: risk_scores(rows, method, threshold) for method in methods},
        }

    def _with_risks(self, predictions: Predictions) -> Predictions:
        if not self.snapshot.settings.risk.smoothers:
            return predictions
        risks = held_out_risks(self.inputs, self.folds, self.progress)
        rows = predictions.held_out.merge(risks, how="left", on=["date", "station"])
        return replace(predictions, held_out=rows)

    def _rival(self, kind: KindName, own: Predictions) -> Predictions:
        """Kinds reject different outliers. One baseline for all keeps their ratios comparable."""
        found = self._predictions(kind, "model")
        baseline = own.held_out[["date", "station", "daily_kriging_mean"]]
        return replace(found, held_out=found.held_out.merge(baseline, on=["date", "station"]))

    def _is_pinned(self, kind: KindName) -> bool:
        model = self.snapshot.settings.model
        return bool(model.parameters) and kind == model.kind and not self.refit

    def _is_refitted(self, kind: KindName) -> bool:
        by_default = bool(self.split.hold_out) or not self.split.leave_one_out
        return not self._is_pinned(kind) and (by_default if self.refit is None else self.refit)

    def _predictions(self, kind: KindName, detail: Detail) -> Predictions:
        cores = self.snapshot.project.threads
        fixed = None
        if not self._is_refitted(kind):
            fixed = self._fit(kind, self.inputs, self._lent, partial(self._tell, kind), cores)
        return self._of_folds(kind, detail, fixed)

    def _of_folds(self, kind: KindName, detail: Detail, fixed: Parameters | None) -> Predictions:
        cores = self.snapshot.project.threads
        for inputs in filter(None, (self.inputs, self._lent)):
            inputs.covariates.load_all()

        def of_fold(number: int) -> Predictions:
            fold = self.folds[number]
            tell = partial(self._tell, f"{kind}, fold {number + 1} of {len(self.folds)}")
            threads = max(cores // len(self.folds), 1)
            lent = self._lent and self._lent.away_from(self.inputs.points_of(fold))
            training = training_part(self.inputs, fold)
            document, theirs = fixed or self._fit(kind, training, lent, tell, threads)
            donor = None
            if lent and theirs:
                link = link_of(document, lent.settings.pollutant)
                donor = Donor(link, lent, theirs, Span(*self.days))
            model = model_of(document, self.snapshot.stations.directory)
            return predict_fold(self.inputs, fold, model, tell, detail=detail, donor=donor)

        return joined(in_processes(of_fold, len(self.folds), cores))

    def _fit(
        self, kind: KindName, training: Inputs, lent: Inputs | None, tell: Progress, threads: int
    ) -> Parameters:
        """The parameters, pinned or else fitted, and those of any donor."""
        theirs = self._donor_model(lent, tell, threads) if lent else None
        if self._is_pinned(kind):
            return self.snapshot.versions[0].document, theirs
        settings = self.snapshot.settings
        settings = settings.model_copy(
            update={"model": settings.model.model_copy(update={"kind": kind})}
        )
        history = training.history(self.snapshot.covariates_to_fit(training))
        document = fit_document(history, settings, tell, threads)
        if settings.donor:
            document = with_link(document, training, Lender(settings.donor, lent, theirs), tell)
        return document, theirs

    def _donor_model(self, lent: Inputs, progress: Progress, threads: int) -> Model | None:
        donor = self.snapshot.donor
        if not (donor and np.isfinite(lent.values).any()):
            return None
        if donor.settings.model.parameters and donor.versions and not self.refit:
            return model_of(donor.versions[0].document, donor.stations.directory)
        history = lent.history(donor.covariates_to_fit(lent))
        if not any(len(observations.values) for observations in history):
            return None
        return model_of(fit_document(history, donor.settings, progress, threads))

    def _tell(self, stage: str, line: str) -> None:
        self.progress(f"validate {stage}: {line}")
