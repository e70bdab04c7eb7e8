"""Predict the readings of held-out stations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hazefield.pipeline.arrays import Progress, Vector
from hazefield.pipeline.days import each_day, span_of
from hazefield.pipeline.errors import InputError
from hazefield.pipeline.geostat.daily_kriging import ordinary_kriging, pooled_variogram
from hazefield.pipeline.geostat.variograms import Isotropic
from hazefield.pipeline.history import DayReadings
from hazefield.pipeline.inputs import Inputs
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.walk import Night, walk

Columns = dict[str, Any]


@dataclass(frozen=True)
class Predictions:
    held_out: pd.DataFrame  # a row for each reading, with `model_` and `daily_kriging_` columns
    forecasts: pd.DataFrame  # `date`, `station` and the one-day `residual`, where it trained
    censored: int  # held-out readings that were below a detection limit, and so not scored


def training_part(inputs: Inputs, held_out: Sequence[str]) -> Inputs:
    training = inputs.only(set(inputs.stations.names) - set(held_out))
    if not np.isfinite(training.values).any():
        raise InputError("No station is left to predict from. Validation needs two spots.")
    return training


def predict_fold(
    inputs: Inputs, fold: Sequence[str], model: Model, progress: Progress
) -> Predictions:
    """A monitor that needs calibrating, or a censored value, is no truth to be scored against."""
    training, held_out = training_part(inputs, fold), inputs.only(fold)
    variogram = pooled_variogram(training.history(()))
    rows, forecasts, censored = [], [], 0
    for night in _nights(training, model):
        progress(str(night.day))
        known, outcome = night.readings, night.outcome
        exact = outcome.used & ~known.censored
        forecasts.append(
            _keys(known[exact]) | {"residual": _residual(outcome.ahead, known.values)[exact]}
        )
        truth = held_out.readings(night.day, date.min)
        censored += int(truth.censored.sum())
        if len((truth := truth[~truth.needs_calibration & ~truth.censored]).values):
            rows.append(_rows(night, truth, variogram))
    return Predictions(_frame(rows), _frame(forecasts), censored)


def joined(folds: Sequence[Predictions]) -> Predictions:
    if not (scored := [fold for fold in folds if len(fold.held_out)]):
        raise InputError(
            "The held-out stations share no day with the others, or have only censored or "
            "calibrated readings. Choose other ones."
        )
    rows = pd.concat([fold.held_out for fold in scored], ignore_index=True)
    return Predictions(rows, scored[0].forecasts, sum(fold.censored for fold in folds))


def _nights(training: Inputs, model: Model) -> Iterator[Night]:
    for span in dict.fromkeys(map(span_of, each_day(training.first, training.last))):
        for night in walk(training, model, span, min(span.last, training.last)):
            if night.day >= span.first and len(night.readings.values):
                yield night


def _rows(night: Night, truth: DayReadings, variogram: Isotropic) -> Columns:
    law, known = night.predictive(truth.places), night.readings
    mean, variance = ordinary_kriging(variogram, known.places, known.values, truth.places)
    plain = Predictive(mean, np.maximum(variance, 1e-12), law.scale.linear())
    rows = _keys(truth) | {"type": truth.places.type, "value": truth.values}
    for method, its in (("model", law), ("daily_kriging", plain)):
        columns = {
            "mean": its.mean(),
            "median": its.quantile(0.5),
            "lower": its.quantile(0.025),
            "upper": its.quantile(0.975),
            "risk": its.exceedance(night.inputs.settings.thresholds[0]),
            "crps": its.crps(truth.values),
            "residual": _residual(its, truth.values),
        }
        rows |= {f"{method}_{name}": column for name, column in columns.items()}
    # As the libraries give it, without the floor at zero.
    half_width = ndtri(0.975) * np.sqrt(variance)
    ends = {"mean": mean, "lower": mean - half_width, "upper": mean + half_width}
    return rows | {f"daily_kriging_{name}": column for name, column in ends.items()}


def _keys(readings: DayReadings) -> Columns:
    dates = np.full(len(readings.values), np.datetime64(readings.day, "s"))
    return {"date": dates, "station": readings.places.station}


def _residual(law: Predictive, values: Vector) -> Vector:
    return (law.scale.forward(values) - law.location) / np.sqrt(law.variance)


def _frame(parts: Sequence[Columns]) -> pd.DataFrame:
    keys = parts[0] if parts else ()
    return pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in keys})
