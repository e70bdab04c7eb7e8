"""The model's health, from the filter's own innovations, before any variance scaling."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hazefield.pipeline.alerts.episodes import Level, Signal, Subject
from hazefield.pipeline.days import DAY, each_day
from hazefield.pipeline.walk import Night

WINDOW_DAYS = 30
ALARM_DAYS = 14
BASELINE_DAYS = 60
CLEAR_DAYS = 7
LOOK_BACK = DAY * (ALARM_DAYS + BASELINE_DAYS + CLEAR_DAYS)
LARGEST_ERROR = 4.0
SHIFT_WINDOWS = (7, ALARM_DAYS)
LEAST_SHIFT = 0.08
FALSE_SHIFTS_A_YEAR = 1.0
LEAST_VARIANCE_RATIO = 1.3
VARIANCE_SCORE = 3.7

Errors = dict[str, list[Any]]
COLUMNS = ("error", "standardised", "crps", "brier", "own_error", "own_standardised")


def errors_of(night: Night) -> Errors:
    """What is kept of a day, for each reading that was used.

    `error` (µg/m³), `standardised`, `crps` and `brier` judge the forecast from the day before.
    The `own_` ones judge the prediction that also knows the day's other readings.
    """
    outcome, values = night.outcome, night.readings.values
    threshold, ahead, own = night.inputs.settings.thresholds[0], outcome.ahead, outcome.left_out
    z = ahead.scale.forward(values)
    columns = (
        ahead.mean() - values,
        (z - ahead.location) / np.sqrt(ahead.variance),
        ahead.crps(values),
        (ahead.exceedance(threshold) - (values > threshold)) ** 2,
        z - own.location,
        (z - own.location) / np.sqrt(own.variance),
    )
    return {
        "station": night.readings.places.station[outcome.used].tolist(),
        **{
            name: c[outcome.used].round(4).tolist()
            for name, c in zip(COLUMNS, columns, strict=True)
        },
        "joint": [round(float(np.minimum(outcome.whitened**2, LARGEST_ERROR**2).sum()), 4)],
    }


@dataclass(frozen=True)
class Record:
    """Each of `COLUMNS` as a frame of consecutive days by stations."""

    tables: Mapping[str, pd.DataFrame]
    joint: "pd.Series[float]"  # each day's sum of squared innovations, whitened together

    @classmethod
    def of(cls, reports: Mapping[date, Errors]) -> Self:
        days = each_day(min(reports), max(reports))
        stations = pd.Index(sorted({name for day in reports.values() for name in day["station"]}))
        values = np.full((len(COLUMNS), len(days), len(stations)), np.nan)
        for day, errors in reports.items():
            columns = stations.get_indexer(pd.Index(errors["station"]))
            values[:, (day - days[0]).days, columns] = [errors[name] for name in COLUMNS]
        tables = {n: pd.DataFrame(v, days, stations) for n, v in zip(COLUMNS, values, strict=True)}
        joint = pd.Series({day: errors["joint"][0] for day, errors in reports.items()})
        return cls(tables, joint.reindex(days, fill_value=0))


def statistics(record: Record) -> tuple[dict[str, float], pd.DataFrame]:
    """For the whole network, and for each station. Undefined figures are NaN."""
    e = record.tables["standardised"]
    terms = {
        "bias": record.tables["error"],
        "variance_ratio": e**2,
        "autocorrelation": e * e.shift(),
        "coverage": (e.abs() <= ndtri(0.975)).astype(float).where(e.notna()),
        "crps": record.tables["crps"],
        "brier": record.tables["brier"],
    }
    by_station = pd.DataFrame({name: term.mean() for name, term in terms.items()})
    overall = {name: float(pd.Series(t.to_numpy().ravel()).mean()) for name, t in terms.items()}
    by_station["autocorrelation"] /= by_station["variance_ratio"]
    overall["autocorrelation"] /= overall["variance_ratio"] or np.nan
    # Stations share most of their surprise, so the joint ratio is far the steadier.
    overall["variance_ratio"] = float(record.joint.sum() / (e.count().sum() or np.nan))
    return overall, by_station


def health_signals(record: Record) -> dict[Subject, dict[date, Signal]]:
    signals: dict[Subject, dict[date, Signal]] = defaultdict(dict)
    counts = record.tables["standardised"].count(axis=1).rolling(ALARM_DAYS, min_periods=1).sum()
    ratio = record.joint.rolling(ALARM_DAYS, min_periods=1).sum() / counts
    # Wilson and Hilferty's cube root makes a chi-square mean nearly normal.
    spread = np.sqrt(2 / (9 * counts))
    limit = np.maximum((1 - spread**2 + VARIANCE_SCORE * spread) ** 3, LEAST_VARIANCE_RATIO)
    for day in ratio.index[ratio - 1 > (limit - 1) / 2]:
        level = Level.OCCURRING if ratio[day] > limit[day] else Level.NONE
        signals[Subject("health", "variance", "")][day] = Signal(
            level, {"ratio": float(ratio[day])}
        )

    strength, shift = _shifts(record)
    for row, column in np.argwhere((strength > 0.5).to_numpy()).tolist():
        level = Level.OCCURRING if strength.to_numpy()[row, column] > 1 else Level.NONE
        subject = Subject("health", "station-shift", strength.columns[column])
        facts = {"shift": float(shift.to_numpy()[row, column])}
        signals[subject][strength.index[row]] = Signal(level, facts)
    return signals


def _shifts(record: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How far each station has run from its predictions, as a share of what raises an alarm."""
    e = record.tables["own_standardised"].clip(-LARGEST_ERROR, LARGEST_ERROR)
    # A day that surprises all stations, or a station that always surprises, proves less.
    e = e.div(((e**2).median(axis=1) / 0.455).clip(lower=1) ** 0.5, axis=0)
    usual = (e**2).shift(ALARM_DAYS).rolling(BASELINE_DAYS, min_periods=ALARM_DAYS).mean()
    stations = e.notna().rolling(ALARM_DAYS, min_periods=1).max().sum(axis=1).clip(lower=1)
    limit = -ndtri(FALSE_SHIFTS_A_YEAR / (2 * 365 * stations.to_numpy()))[:, None]
    strengths = []
    for days in SHIFT_WINDOWS:
        window = e.rolling(days, min_periods=5)
        score = window.sum().abs() / (window.count() * usual.clip(lower=1).fillna(1)) ** 0.5
        size = record.tables["own_error"].rolling(days, min_periods=5).mean()
        strengths.append(np.minimum(score / limit, size.abs() / LEAST_SHIFT))
    return pd.DataFrame(np.fmax(*strengths)), record.tables["own_error"].rolling(
        7, min_periods=1
    ).mean()
