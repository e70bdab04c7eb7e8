"""The Theil-Sen slope of deseasonalised monthly means, with an interval for correlated months."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax, stdtr, stdtrit

from hazefield.pipeline.base.arrays import Indices, Matrix, Vector

# So many calendar months must each have a mean in two years: 75% of a record of two years.
LEAST_REPEATED = 9
CONFIDENCE = 0.95
# From one month to the next. Each is as likely as any other before the data are seen.
CORRELATIONS = np.linspace(-0.2, 0.8, 21)


@dataclass(frozen=True)
class Trend:
    """Slopes are in µg/m³ a year. Series are `[month]` in µg/m³, and NaN outside the record."""

    slope: float
    lower: float
    upper: float
    deseasonalised: Vector  # NaN in gaps too
    line: Vector


def theil_sen(times: Vector, values: Vector) -> float:
    """The median of (yⱼ - yᵢ) / (tⱼ - tᵢ) over all pairs of `[point]`. No two times are equal."""
    earlier, later = np.triu_indices(len(times), 1)
    return float(np.median((values[later] - values[earlier]) / (times[later] - times[earlier])))


def trend_of(means: Vector) -> Trend | None:
    """Of consecutive monthly means, `[month]` in µg/m³ with NaN for gaps. None if they are too few.

    Least squares fits y = sₘ + (b + c·cos 2πt + d·sin 2πt)·t, with t in years and a level sₘ for
    each calendar month. Levels that were fitted without the line would absorb a part of it. The
    terms in c and d let winters fall faster than summers; without them, the median slope would
    lean to the quieter season's. All but the line and the mean level is then taken out.
    """
    months = np.flatnonzero(np.isfinite(means))
    if np.sum(np.bincount(months % 12) > 1) < LEAST_REPEATED:
        return None
    values, years = means[months], months / 12
    design = _design(months)
    coefficients = np.linalg.pinv(design) @ values
    residuals = values - design @ coefficients
    adjusted = coefficients[3:].mean() + coefficients[0] * design[:, 0] + residuals
    slope = theil_sen(years, adjusted)
    margin = _margin(months, design, residuals)
    deseasonalised, line = np.full((2, len(means)), np.nan)
    deseasonalised[months] = adjusted
    record = np.arange(months[0], months[-1] + 1)
    line[record] = np.median(adjusted - slope * years) + slope * record / 12
    return Trend(slope, slope - margin, slope + margin, deseasonalised, line)


def _design(months: Indices) -> Matrix:
    """`[month, term]`: the time, the two terms of the seasons' own slopes, and the months' levels.

    Those two are orthogonal to the rest, so the slope stays that of all the months together.
    """
    years = (months - months.mean()) / 12
    plain = np.column_stack([years, months[:, None] % 12 == np.unique(months % 12)])
    angle = 2 * np.pi * months / 12
    drift = years[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    drift -= plain @ np.linalg.pinv(plain) @ drift
    return np.column_stack([years, drift, plain[:, 1:]])


def _margin(months: Indices, design: Matrix, residuals: Vector) -> float:
    """Half the width of the slope's interval, for errors with the correlation R = φ^|lag|.

    Given φ, the slope's error is Student's t with the scale √(σ²·aᵀRa), where a are the slope's
    weights in least squares. A short record says little about φ, and its residuals understate it.
    So no one φ is chosen: these distributions are mixed by the restricted likelihood of each,
    |R|^(-1/2) · |XᵀR⁻¹X|^(-1/2) · (σ²)^(-n/2), with the design X and n degrees of freedom.
    """
    if np.allclose(residuals, 0):
        return 0.0
    freedom = len(months) - design.shape[1]
    # Taking out what the last known month foretells leaves independent errors, across gaps too.
    carried = CORRELATIONS[:, None] ** np.diff(months)
    fresh = np.sqrt(1 - carried**2)
    whitened = np.tile(np.column_stack([design, residuals]), (len(CORRELATIONS), 1, 1))
    whitened[:, 1:] = (whitened[:, 1:] - carried[..., None] * whitened[:, :-1]) / fresh[..., None]
    pivots = np.abs(np.diagonal(np.linalg.qr(whitened, mode="r"), axis1=1, axis2=2))
    sigma = pivots[:, -1] / np.sqrt(freedom)
    determinants = np.log(fresh).sum(axis=1) + np.log(pivots[:, :-1]).sum(axis=1)
    chances = softmax(-determinants - freedom * np.log(sigma))

    weights, lags = np.linalg.pinv(design)[0], np.abs(months[:, None] - months)
    by_lag = np.bincount(lags.ravel(), np.outer(weights, weights).ravel())
    scales = sigma * np.sqrt(np.polynomial.polynomial.polyval(CORRELATIONS, by_lag))
    share = (1 + CONFIDENCE) / 2
    widest = 2 * scales.max() * stdtrit(freedom, share)
    return float(brentq(lambda x: chances @ stdtr(freedom, x / scales) - share, 0, widest))
