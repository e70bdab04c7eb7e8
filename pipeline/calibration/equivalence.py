"""The EU's test of whether an automatic monitor is equivalent to the reference beside it."""

import math
from dataclasses import dataclass

import numpy as np

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.base.pollutants import POLLUTANTS, standard_in_force

FEWEST_PAIRS = 40


@dataclass(frozen=True)
class Criterion:
    """A monitor passes if its expanded uncertainty at the `limit` is within the `objective`."""

    limit: float  # LV, in µg/m³
    objective: float  # as a share of that
    reference_uncertainty: float  # u_ref, the reference's standard uncertainty in µg/m³


@dataclass(frozen=True)
class Equivalence:
    """The line monitor = intercept + slope·reference, in µg/m³, and whether W is small enough."""

    pairs: int
    intercept: float
    slope: float
    r_squared: float
    expanded_uncertainty: float  # W, as a share of the limit value
    passes: bool | None  # undecided with too few pairs


def limit_to_test_at(pollutant: str, standard: str | None, year: int) -> Limit:
    """The daily limit of the standard, since the pairs are days, or else its annual one.

    Without a standard, or if that has neither, it is the EU's of that year. An hourly limit is
    never taken for daily means: it lies far beyond them, and would hide their scatter.
    """
    limits = (
        POLLUTANTS[pollutant].limit(name, period)
        for name in filter(None, (standard, standard_in_force(year)))
        for period in ("day", "year")
    )
    return next(filter(None, limits))


def equivalence(reference: Vector, monitor: Vector, criterion: Criterion) -> Equivalence | None:
    """Orthogonal regression y = a + b·x of the monitor on the reference, and its uncertainty.

        b = (Syy − Sxx + √((Syy − Sxx)² + 4·Sxy²)) / (2·Sxy),    a = ȳ − b·x̄
        u² = Σ(y − a − b·x)²/(n − 2) − u_ref² + (a + (b − 1)·LV)²,    W = 2u/LV

    Both series are `[pair]` in µg/m³. The random part of u² is never taken below 0. None where the
    pairs define no line.
    """
    if len(reference) < 3:
        return None
    (xx, xy), (_, yy) = np.cov(reference, monitor).tolist()
    if xy == 0:
        return None
    slope = (yy - xx + math.hypot(yy - xx, 2 * xy)) / (2 * xy)
    intercept = float(monitor.mean() - slope * reference.mean())
    scatter = float(np.sum((monitor - intercept - slope * reference) ** 2)) / (len(reference) - 2)
    random, limit = max(scatter - criterion.reference_uncertainty**2, 0), criterion.limit
    expanded = 2 * math.sqrt(random + (intercept + (slope - 1) * limit) ** 2) / limit
    passes = expanded <= criterion.objective if len(reference) >= FEWEST_PAIRS else None
    return Equivalence(len(reference), intercept, slope, xy**2 / (xx * yy), expanded, passes)
