"""The signals from which health alerts are made: raised variance, shifts and drift."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from hazefield.pipeline.alerts.episodes import Level, Signal, Subject
from hazefield.pipeline.base.arrays import Matrix
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.verification.innovations import LARGEST_ERROR, Errors, Record

ALARM_DAYS = 14
BASELINE_DAYS = 60
CLEAR_DAYS = 7
LOOK_BACK = DAY * (ALARM_DAYS + BASELINE_DAYS + CLEAR_DAYS)
SHIFT_WINDOWS = (7, ALARM_DAYS)
LEAST_SHIFT = 0.05
ECHO = 0.85
LEEWAY = 1.5  # variances estimated from few values must exceed this to count as raised
FALSE_SHIFTS_A_YEAR = 0.5
LEAST_VARIANCE_RATIO = 1.3
VARIANCE_SCORE = 3.7
LEAST_DRIFT = 0.1
DRIFT_SCORE = 3.0


def health_signals(record: Record) -> dict[Subject, dict[date, Signal]]:
    """The days on which the network's variance, or a station's level, is out of line.

    "variance" occurs when v'F⁻¹v for each observation over the last 14 days is above 1.3, and above
    what chance allows. "station-shift" occurs when a station's leave-one-out errors over 7 or 14
    days average above 5%, and more than chance would give in two years on the whole network.

    From half of the way to either limit, a signal is given without a level, so that an alert that
    is open does not clear yet.
    """
    signals: dict[Subject, dict[date, Signal]] = defaultdict(dict)
    ratio, counts = _variance_ratio(record)
    # Wilson and Hilferty's cube root makes a chi-square mean nearly normal.
    spread = np.sqrt(2 / (9 * counts))
    limit = np.maximum((1 - spread**2 + VARIANCE_SCORE * spread) ** 3, LEAST_VARIANCE_RATIO)
    for day in ratio.index[ratio - 1 > (limit - 1) / 2]:
        level = Level.OCCURRING if ratio[day] > limit[day] else Level.NONE
        signals[Subject("health", "variance", "")][day] = Signal(
            level, {"ratio": float(ratio[day])}
        )

    strength, shift = _shifts(record)
    days, stations = record.totals.index.tolist(), record.tables["error"].columns.tolist()
    # A faulty monitor drags its neighbours' predictions along, so only the worst raises an alert.
    worst = np.nan_to_num(strength).max(axis=1, initial=0)
    for row, column in np.argwhere(strength > 0.5).tolist():
        raises = strength[row, column] > max(1, ECHO * worst[row])
        signal = Signal(
            Level.OCCURRING if raises else Level.NONE, {"shift": shift[row, column].item()}
        )
        signals[Subject("health", "station-shift", stations[column])][days[row]] = signal
    return signals


def drift_signals(reports: Mapping[date, Errors]) -> dict[Subject, dict[date, Signal]]:
    """The days on which a calibrated monitor has left its line by more than a sound one would.

    That is by over 10% of what it should read, and over 3 of the usual sds. As in `health_signals`,
    half as much gives a signal without a level.
    """
    signals: dict[Subject, dict[date, Signal]] = defaultdict(dict)
    for day, errors in reports.items():
        monitors = errors.get("calibration", {})
        columns = (monitors.get(name, ()) for name in ("station", "drift", "usual_drift"))
        for station, drift, usual in zip(*columns, strict=True):
            strength = abs(drift) / max(LEAST_DRIFT, DRIFT_SCORE * usual) if drift else 0
            if strength > 0.5:
                signal = Signal(Level.OCCURRING if strength > 1 else Level.NONE, {"drift": drift})
                signals[Subject("health", "calibration-drift", station)][day] = signal
    return signals


def _variance_ratio(record: Record) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """The recent ratio and its count of observations, allowing for polluted and clean weeks.

    On some networks errors grow with the level, and on others they do not. The weeks before the
    window say which; until there are such weeks, the lower of the two ratios is taken.
    """
    joint, level = record.totals["joint"], record.totals["level"]
    count = record.counts.astype(float)

    def recent(daily: "pd.Series[float]") -> "pd.Series[float]":
        return daily.rolling(ALARM_DAYS, min_periods=1).sum()

    def before(daily: "pd.Series[float]") -> "pd.Series[float]":
        return daily.shift(ALARM_DAYS).rolling(BASELINE_DAYS, min_periods=ALARM_DAYS).sum()

    flat, growing = recent(joint), recent(joint / level)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Twice the log-likelihood ratio of the two, each with its own best scale.
        gain = (before(joint) / before(joint / level)).apply(np.log)
    evidence = before(count) * gain - before(count * level.apply(np.log))
    chosen = growing.where(evidence > 2, flat.where(evidence < -2, growing.clip(upper=flat)))
    return chosen / recent(count), recent(count)


def _shifts(record: Record) -> tuple[Matrix, Matrix]:
    """How far each station has run from its predictions, as a share of what raises an alarm."""
    e = record.tables["own_standardised"].clip(-LARGEST_ERROR, LARGEST_ERROR)
    # A day on which all stations err, or a station that always does, proves less. The median of
    # a squared standard normal is 0.455.
    calmed = e.div(((e**2).median(axis=1) / 0.455 / LEEWAY).clip(lower=1) ** 0.5, axis=0)
    scores, errors = calmed.to_numpy(), record.tables["own_error"].to_numpy()
    usual, _ = _running_mean((calmed**2).shift(ALARM_DAYS).to_numpy(), BASELINE_DAYS, ALARM_DAYS)
    stations = np.count_nonzero(_running_mean(scores, ALARM_DAYS, 1)[1], axis=1).clip(min=1)
    limit = -ndtri(FALSE_SHIFTS_A_YEAR / (2 * 365 * stations))[:, None]
    strengths = []
    for days in SHIFT_WINDOWS:
        mean, count = _running_mean(scores, days, 5)
        score = np.abs(mean) * np.sqrt(count / np.fmax(usual / LEEWAY, 1))
        size = np.abs(_running_mean(errors, days, 5)[0])
        strengths.append(np.minimum(score / limit, size / LEAST_SHIFT))
    return np.fmax.reduce(strengths), np.nan_to_num(_running_mean(errors, SHIFT_WINDOWS[0], 1)[0])


def _running_mean(values: Matrix, days: int, fewest: int) -> tuple[Matrix, Matrix]:
    """Over the days up to each, and the number of values; NaN where those are too few."""
    known = np.pad([np.nan_to_num(values), ~np.isnan(values)], [(0, 0), (days - 1, 0), (0, 0)])
    total, count = sliding_window_view(known, days, axis=1).sum(axis=-1)
    return total / np.where(count < fewest, np.nan, count), count
