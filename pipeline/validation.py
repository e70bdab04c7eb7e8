"""Cross-validation with whole stations held out, beside daily kriging."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from hazefield.pipeline.arrays import Progress, silent
from hazefield.pipeline.days import each_day, span_of
from hazefield.pipeline.errors import InputError
from hazefield.pipeline.geostat.daily_kriging import ordinary_kriging, pooled_variogram
from hazefield.pipeline.inputs import Inputs
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.places import SAME_SPOT_KM
from hazefield.pipeline.walk import walk

Fitter = Callable[[Inputs], Model]
Scores = dict[str, float | int | None]


def spot_groups(inputs: Inputs) -> list[list[str]]:
    """The stations that report, with those at one spot together."""
    names = np.array(inputs.stations.names)
    places = inputs.stations.places
    near = places.distance_km(places) <= SAME_SPOT_KM
    _, labels = connected_components(near | (places.station[:, None] == places.station))
    reporting = np.isin(places.station, names[np.isfinite(inputs.values).any(axis=0)])
    groups = (places.station[reporting & (labels == label)] for label in np.unique(labels))
    return [np.unique(group).tolist() for group in groups if len(group)]


def random_folds(groups: Sequence[list[str]], count: int, seed: int) -> list[list[str]]:
    order = np.random.default_rng(seed).permutation(len(groups))
    folds = [[name for group in order[n::count] for name in groups[group]] for n in range(count)]
    return [fold for fold in folds if fold]


def cross_validate(
    inputs: Inputs, folds: Sequence[Sequence[str]], fit: Fitter, progress: Progress = silent
) -> pd.DataFrame:
    """A row for each held-out reading, with the model's prediction and daily kriging's."""
    parts = []
    for number, held_out in enumerate(folds, 1):
        training = inputs.only(set(inputs.stations.names) - set(held_out))
        if not np.isfinite(training.values).any():
            raise InputError("No station is left to predict from. Validation needs two spots.")
        progress(f"fold {number} of {len(folds)}")
        parts += list(_predictions(training, inputs.only(held_out), fit(training)))
    if not parts:
        raise InputError("The held-out stations share no day with the others. Choose other ones.")
    return pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})


def _predictions(
    training: Inputs, held_out: Inputs, model: Model
) -> Iterator[dict[str, np.ndarray]]:
    variogram = pooled_variogram(training.history(()))
    half_width = ndtri(0.975)
    for span in dict.fromkeys(map(span_of, each_day(training.first, training.last))):
        for night in walk(training, model, span, min(span.last, training.last)):
            if night.day < span.first or not len(night.readings.values):
                continue
            truth = held_out.readings(night.day, date.min)
            if not len(truth.values):
                continue
            law, known = night.predictive(truth.places), night.readings
            mean, variance = ordinary_kriging(variogram, known.places, known.values, truth.places)
            yield {
                "date": np.full(len(mean), np.datetime64(night.day, "s")),
                "station": truth.places.station,
                "value": truth.values,
                "model_mean": law.mean(),
                "model_median": law.quantile(0.5),
                "model_lower": law.quantile(0.025),
                "model_upper": law.quantile(0.975),
                "model_risk": law.exceedance(training.settings.thresholds[0]),
                "daily_kriging_mean": mean,
                "daily_kriging_median": mean,
                "daily_kriging_lower": mean - half_width * np.sqrt(variance),
                "daily_kriging_upper": mean + half_width * np.sqrt(variance),
            }


def scores(predictions: pd.DataFrame, method: str) -> Scores:
    """Errors of the mean in µg/m³, and of the log median where both numbers are positive."""
    value = predictions["value"].to_numpy()
    mean, median, lower, upper = (
        predictions[f"{method}_{part}"].to_numpy() for part in ("mean", "median", "lower", "upper")
    )
    positive = (value > 0) & (median > 0)
    log_errors = np.log(median[positive] / value[positive])
    return {
        "readings": len(value),
        "rmse": float(np.sqrt(np.mean((mean - value) ** 2))),
        "mae": float(np.mean(np.abs(mean - value))),
        "bias": float(np.mean(mean - value)),
        "log_rmse": float(np.sqrt(np.mean(log_errors**2))) if positive.any() else None,
        "log_readings": int(positive.sum()),
        "coverage": float(np.mean((lower <= np.maximum(value, 0)) & (value <= upper))),
        "interval_width": float(np.mean(upper - lower)),
    }
