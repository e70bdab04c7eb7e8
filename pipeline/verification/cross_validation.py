"""Predict the observations of held-out stations, by the model and by the baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hazefield.pipeline.assimilation.cycle import Analysis, Borrowing, Donor, run_cycle
from hazefield.pipeline.base.days import each_day, span_of
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress
from hazefield.pipeline.covariates.names import ROUGHNESS
from hazefield.pipeline.models.distribution import Predictive
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.observations.history import DailyObservations, History
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.stations import StationList, is_background
from hazefield.pipeline.verification.daily_kriging import ordinary_kriging, pooled_variogram
from hazefield.pipeline.verification.regression_kriging import RegressionKriging

Columns = dict[str, Any]

PARTS = ("mean", "median", "lower", "upper", "risk", "crps", "residual")

# What is predicted: the map's mean and interval, all the model's columns, or the baselines' too.
Detail = Literal["brief", "model", "baselines"]


class NothingToScoreError(InputError):
    """No held-out observation can be compared with a prediction."""


@dataclass(frozen=True)
class Predictions:
    """The result of one fold, or of all.

    `held_out` has a row for each observation: its `date`, `station`, `type`, `height` (m) and
    `value`. After `model_`, `with_attributes_` and each baseline's name come the `mean`, the
    `median`, the 95% interval's `lower` and `upper` end and the `crps`, all in µg/m³, the `risk` of
    exceeding the main threshold, and the standardised `residual`.

    `model_` knows the position alone, as a map does. `with_attributes_` also knows the station's
    altitude, type, area and covariates.
    """

    held_out: pd.DataFrame
    forecasts: pd.DataFrame  # `date`, `station` and the one-day `residual`, where it trained
    censored: Sequence[str]  # the type for each observation below a detection limit: not scored
    weights: Sequence[float] = ()  # of the link to a donor, for each fold

    @property
    def has_background(self) -> bool:
        """Whether any scored station is of the kind that a map stands for."""
        return bool(is_background(self.held_out["type"]).any())

    def as_mapped(self) -> Self:
        """Of the background and untyped stations; without any, of all."""
        if not self.has_background:
            return self
        return replace(
            self,
            held_out=self.held_out[is_background(self.held_out["type"])],
            censored=np.array(self.censored)[is_background(self.censored)].tolist(),
        )

    def with_attributes(self) -> Self:
        """Of all stations, with `with_attributes_` in the place of `model_`."""
        columns = {f"model_{part}": self.held_out[f"with_attributes_{part}"] for part in PARTS}
        return replace(self, held_out=self.held_out.assign(**columns))


def training_part(inputs: Inputs, held_out: Sequence[str]) -> Inputs:
    """The inputs without the `held_out` stations. Raises `InputError` if no value is left."""
    training = inputs.without(set(held_out))
    if not np.isfinite(training.values).any():
        raise NothingToScoreError("No station is left to predict from. Validation needs two spots.")
    return training


def predict_fold(
    inputs: Inputs,
    fold: Sequence[str],
    model: Model,
    progress: Progress,
    *,
    detail: Detail,
    donor: Donor | None = None,
) -> Predictions:
    """Filter all days without the `fold`'s stations, and predict those on each day.

    A monitor that needs calibrating, or a censored value, is no truth to be scored against. The
    baselines get the observations that the filter used. A `donor` must lack the fold too.
    """
    training, held_out = training_part(inputs, fold), inputs.only(fold)
    rows, forecasts, censored, screened, truths = [], [], [], [], []
    for analysis in _analyses(training, model, donor):
        progress(str(analysis.day))
        known, departures = analysis.observations, analysis.departures
        exact = departures.used & ~known.censored
        residual = departures.forecast.standardised(known.values)
        forecasts.append(_keys(known[exact]) | {"residual": residual[exact]})
        screened.append(known[departures.used])
        truth = _as_stated(held_out.observations(analysis.day, date.min), inputs.stations)
        censored += truth.points.type[truth.censored].tolist()
        truth = truth[~truth.needs_calibration & ~truth.censored]
        if len(truth.values):
            truths.append(truth)
            rows.append((_in_brief if detail == "brief" else _by_model)(analysis, truth))
    if detail == "baselines" and rows:
        theirs = _by_baselines(training, screened, truths)
        rows = [ours | columns for ours, columns in zip(rows, theirs, strict=True)]
    weight = donor.link.weight if donor else 0
    return Predictions(_frame(rows), _frame(forecasts), censored, [weight])


def joined(folds: Sequence[Predictions]) -> Predictions:
    """All folds' held-out rows, with the forecasts of the first fold that has any such row.

    Raises `InputError` if none has.
    """
    scored = [fold for fold in folds if len(fold.held_out)]
    if not scored:
        raise NothingToScoreError(
            "The held-out stations share no day with the others, or have only censored or "
            "calibrated readings. Choose other ones."
        )
    rows = pd.concat([fold.held_out for fold in scored], ignore_index=True)
    censored = [each for fold in folds for each in fold.censored]
    return Predictions(rows, scored[0].forecasts, censored, [w for f in folds for w in f.weights])


def _analyses(training: Inputs, model: Model, donor: Donor | None) -> Iterator[Analysis]:
    for span in dict.fromkeys(map(span_of, each_day(training.first, training.last))):
        inputs = Borrowing(training, replace(donor, span=span)) if donor else training
        for analysis in run_cycle(inputs, model, span, min(span.last, training.last)):
            if analysis.day >= span.first and len(analysis.observations.values):
                yield analysis


def _as_stated(truth: DailyObservations, listed: StationList) -> DailyObservations:
    """Without the altitudes that stations borrow from each other."""
    altitudes = listed.stated_altitudes[listed.points.find(truth.points)]
    return replace(truth, points=replace(truth.points, altitude=altitudes))


def _bare(points: Points) -> Points:
    return Points.of(points.lon, points.lat)


def _in_brief(analysis: Analysis, truth: DailyObservations) -> Columns:
    mapped = analysis.predictive(_bare(truth.points))
    return {
        **_keys(truth),
        "type": truth.points.type,
        "value": truth.values,
        "model_mean": mapped.mean(),
        "model_lower": mapped.quantile(0.025),
        "model_upper": mapped.quantile(0.975),
    }


def _by_model(analysis: Analysis, truth: DailyObservations) -> Columns:
    points, threshold = truth.points, analysis.inputs.settings.main_threshold
    return {
        **_keys(truth),
        "type": points.type,
        "height": analysis.inputs.covariates.height(points),
        "value": truth.values,
        **_columns("model", analysis.predictive(_bare(points)), truth, threshold),
        **_columns("with_attributes", analysis.predictive(points), truth, threshold),
    }


def _by_baselines(training: Inputs, screened: History, truths: History) -> Iterator[Columns]:
    threshold = training.settings.main_threshold
    names = [name for name in training.covariates.geography.names if name != ROUGHNESS]
    attach = partial(training.covariates.attach, names=names)
    screened = [replace(known, points=attach(known.points, known.day)) for known in screened]
    variogram = pooled_variogram(screened)
    regression = RegressionKriging.fitted(screened, names, threshold)
    by_day = {known.day: known for known in screened}
    for truth in truths:
        known, at = by_day[truth.day], attach(_bare(truth.points), truth.day)
        mean, variance = ordinary_kriging(variogram, known.points, known.values, at)
        plain = Predictive(mean, np.maximum(variance, 1e-12), regression.scale.linear())
        half_width = ndtri(0.975) * np.sqrt(variance)
        yield {
            **_columns("regression_kriging", regression.predictive(known, at), truth, threshold),
            **_columns("daily_kriging", plain, truth, threshold),
            # As the libraries give it, without the floor at zero.
            "daily_kriging_mean": mean,
            "daily_kriging_lower": mean - half_width,
            "daily_kriging_upper": mean + half_width,
        }


def _columns(
    method: str, distribution: Predictive, truth: DailyObservations, threshold: float
) -> Columns:
    columns = (
        distribution.mean(),
        distribution.quantile(0.5),
        distribution.quantile(0.025),
        distribution.quantile(0.975),
        distribution.exceedance(threshold),
        distribution.crps(truth.values),
        distribution.standardised(truth.values),
    )
    return {f"{method}_{part}": column for part, column in zip(PARTS, columns, strict=True)}


def _keys(observations: DailyObservations) -> Columns:
    dates = np.full(len(observations.values), np.datetime64(observations.day, "s"))
    return {"date": dates, "station": observations.points.station}


def _frame(parts: Sequence[Columns]) -> pd.DataFrame:
    keys = parts[0] if parts else ()
    return pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in keys})
