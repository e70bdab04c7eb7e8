"""The signals from which health alerts are made: raised variance, shifts and drift."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from hazefield.pipeline.alerts.episodes import Level, Signal, Subject
from hazefield.pipeline.base.arrays import Matrix
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.config.alerts import MOST_DAYS
from hazefield.pipeline.kalman.censoring import truncated
from hazefield.pipeline.verification.innovations import LARGEST_ERROR, Errors, Record

ALARM_DAYS = 14
BASELINE_DAYS = 60
CLEAR_DAYS = 7
SHORTEST_RUN, LONGEST_RUN = 5, 28
SEASON_DAYS = 7
SEASON_PRIOR = 30  # observations' worth of belief that errors are as large as the model says
# An episode also looks at the signals of the MOST_DAYS before it.
LOOK_BACK = DAY * (LONGEST_RUN + BASELINE_DAYS + SEASON_DAYS + MOST_DAYS)
LEAST_SHIFT = 0.05
ECHO = 0.85
MOST_CORRELATION = 0.7
LEEWAY = 1.5  # variances estimated from few values must exceed this to count as raised
FALSE_SHIFTS_A_YEAR = 0.7  # of a plain cumulative sum; the allowances leave about 0.5
LEAST_VARIANCE_RATIO = 1.3
VARIANCE_SCORE = 3.7
MOST_CENSORED = 0.01  # the share that leaves the errors of clean days in view
LEAST_DRIFT = 0.1
DRIFT_SCORE = 3.0


def health_signals(record: Record) -> dict[Subject, dict[date, Signal]]:
    """The days on which the network's variance, or a station's level, is out of line.

    "variance" occurs when v'F⁻¹v for each observation over the last 14 days is above 1.3, and above
    what chance allows. "station-shift" occurs when the cumulative sum of a station's leave-one-out
    errors, over a run of 5 to 28 days in which they average above 5%, is more than chance would
    give in two years on the whole network.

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
            level, {"ratio": round(float(ratio[day]), 4)}
        )

    strength, shift = _shifts(record)
    days, stations = record.totals.index.tolist(), record.tables["error"].columns.tolist()
    # A faulty monitor drags its neighbours' predictions along, so that they seem to err the other
    # way. A station therefore raises no alert while a clearly worse one does that.
    high, low = (strength.max(axis=1, initial=0, where=side) for side in (shift > 0, shift < 0))
    opposite = np.where(shift > 0, low[:, None], high[:, None])
    for row, column in np.argwhere(strength > 0.5).tolist():
        raises = strength[row, column] > max(1, ECHO * opposite[row, column])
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
    window say which; until there are such weeks, the lower of the two ratios is taken. So it is
    where values are censored, since the errors of clean days are then hidden.
    """
    joint, level = record.totals["joint"], record.totals["level"]
    count, censored = record.counts.astype(float), record.tables["margin"].count(axis=1)

    def recent(daily: "pd.Series[float]") -> "pd.Series[float]":
        return daily.rolling(ALARM_DAYS, min_periods=1).sum()

    def before(daily: "pd.Series[float]") -> "pd.Series[float]":
        return daily.shift(ALARM_DAYS).rolling(BASELINE_DAYS, min_periods=ALARM_DAYS).sum()

    flat, growing = recent(joint), recent(joint / level)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Twice the log-likelihood ratio of the two, each with its own best scale.
        gain = (before(joint) / before(joint / level)).apply(np.log)
    evidence = before(count) * gain - before(count * level.apply(np.log))
    too_many = censored - MOST_CENSORED * count
    evidence = evidence.where((before(too_many) <= 0) & (recent(too_many) <= 0))
    chosen = growing.where(evidence > 2, flat.where(evidence < -2, growing.clip(upper=flat)))
    return chosen / recent(count), recent(count)


def _shifts(record: Record) -> tuple[Matrix, Matrix]:
    """Each station's cumulative sum as a share of what raises an alarm, and its mean error.

    Both are `[day, station]`. The sum is Page's for a shift of one sd either way, the largest
    |Σ x|/σ − n/2 among the runs that end on the day, where n is the run's weight. Bounding their
    length lets a night be replayed from a bounded history. σ² is at least 1, and else the larger of
    the station's long-run variance before the run and its scatter within it, each over `LEEWAY`.

    By Siegmund's approximation, such a sum passes h by chance every 2·exp(h + 1.166) days.
    """
    scores, weights = _scores(record)
    errors, reported = record.tables["own_error"].to_numpy(), record.tables["error"].notna()
    daily = np.array([scores, scores**2, weights, np.nan_to_num(errors), reported])
    usual = _long_run_variance(scores, weights, daily[-1])
    run = np.zeros_like(daily)
    largest, shift = np.zeros((2, *scores.shape))
    for days in range(1, LONGEST_RUN + 1):
        run += _earlier(daily, days - 1)
        total, squares, weight, error, count = run
        with np.errstate(divide="ignore", invalid="ignore"):
            scatter, mean = (squares - total**2 / weight) / (weight - 1), error / count
        # It is NaN for a station without a past, whose level the filter is still learning.
        variance = np.maximum(_earlier(usual, days, np.nan), scatter) / LEEWAY
        cusum = np.abs(total) / np.sqrt(variance.clip(min=1)) - weight / 2
        is_larger = (cusum > largest) & (weight >= SHORTEST_RUN) & (np.abs(mean) > LEAST_SHIFT)
        largest[is_larger], shift[is_larger] = cusum[is_larger], mean[is_larger]
    stations = np.count_nonzero(count, axis=1, keepdims=True).clip(min=1)
    return largest / (np.log(365 * stations / FALSE_SHIFTS_A_YEAR) - 1.166), shift


def _scores(record: Record) -> tuple[Matrix, Matrix]:
    """The evidence x of a shift in each observation, and its weight: `[day, station]`, 0 if none.

    They are the slope and curvature of its log-likelihood: the standardised leave-one-out error
    and 1, or for a censored one the −λ and δ of `truncated`. So x has the mean 0 and the variance
    of the mean weight, whatever is censored. It is then scaled to the network's recent errors.
    """
    e = record.tables["own_standardised"].to_numpy()
    ratio, shrinkage = truncated(record.tables["own_margin"].to_numpy())
    scores = np.where(np.isnan(e), -ratio, e).clip(-LARGEST_ERROR, LARGEST_ERROR)
    weights = np.nan_to_num(np.where(np.isnan(e), shrinkage, 1))
    # Errors are larger in some seasons than in others.
    squares, weight = (
        _running_sum(np.nansum(daily, axis=1, keepdims=True), SEASON_DAYS) + SEASON_PRIOR
        for daily in (scores**2, weights)
    )
    scores /= np.sqrt(squares / weight)
    # A day on which all stations err proves less. The median of a squared standard normal is 0.455.
    median = pd.DataFrame(scores**2).median(axis=1).to_numpy()[:, None]
    scores /= np.sqrt(np.fmax(median / 0.455 / LEEWAY, 1))
    return np.nan_to_num(scores.clip(-LARGEST_ERROR, LARGEST_ERROR)), weights


def _long_run_variance(scores: Matrix, weights: Matrix, reported: Matrix) -> Matrix:
    """`[day, station]`: what each day adds to the variance of a sum, by the 60 days up to it.

    That is s²·(1 + ρ)/(1 − ρ), as for an AR(1) process, where ρ is the correlation of successive
    days less its standard error. It is NaN for a station that reported on under 14 of them.
    """
    squares, products, weight, count = (
        _running_sum(daily, BASELINE_DAYS)
        for daily in (scores**2, scores * _earlier(scores, 1), weights, reported)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = np.nan_to_num(products / squares - count**-0.5).clip(0, MOST_CORRELATION)
    variance = squares / weight.clip(min=ALARM_DAYS) * (1 + rho) / (1 - rho)
    return np.where(count < ALARM_DAYS, np.nan, variance)


def _earlier(values: Matrix, days: int, unknown: float = 0) -> Matrix:
    """For `values[..., day, station]`, those of so many days before."""
    moved = np.full_like(values, unknown)
    moved[..., days:, :] = values[..., : max(values.shape[-2] - days, 0), :]
    return moved


def _running_sum(values: Matrix, days: int) -> Matrix:
    """For `values[day, station]`, the sum over the days up to each."""
    padded = np.pad(values, [(days - 1, 0), (0, 0)])
    total: Matrix = sliding_window_view(padded, days, axis=0).sum(axis=-1)
    return total
