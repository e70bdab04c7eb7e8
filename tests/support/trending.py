"""Series with a known trend of their annual mean, in seasons like the Po Valley's."""

import numpy as np
from scipy.signal import lfilter

LEVEL, SLOPE = 35.0, -1.0  # µg/m³ in the middle of the record, and a year


def persistent(rng, count, correlation):
    """AR(1), with unit variance from the start."""
    shocks = rng.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def expected(years, is_proportional):
    """Winter is 2.3 times summer. A proportional trend is that much steeper there too."""
    winter, change = np.cos(2 * np.pi * years), SLOPE * (years - years.mean())
    season = 1 + 0.4 * winter
    return (LEVEL + change) * season if is_proportional else LEVEL * season + change


def noisy(rng, years, spread, correlation, is_proportional):
    """Lognormal about what is expected. The log's `spread` is a third more in winter."""
    spread = spread * (1 + np.cos(2 * np.pi * years) / 3)
    noise = spread * persistent(rng, len(years), correlation) - spread**2 / 2
    return expected(years, is_proportional) * np.exp(noise)


def monthly(rng, years, correlation, is_proportional=True, gaps=False):
    """With `gaps`, a tenth of the months is missing, and a run of four more."""
    means = noisy(rng, np.arange(12 * years) / 12, 0.18, correlation, is_proportional)
    if gaps:
        start = rng.integers(len(means) - 4)
        means[start : start + 4] = np.nan
        means[rng.random(len(means)) < 0.1] = np.nan
    return means


def daily(rng, days, correlation):
    """A tenth of the days is missing."""
    values = noisy(rng, np.arange(days) / 365.25, 0.5, correlation, True)
    return np.where(rng.random(days) < 0.1, np.nan, values)
