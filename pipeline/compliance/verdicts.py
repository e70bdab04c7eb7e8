"""Whether each station, and so each zone, has met a limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Mask, Matrix, Vector
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.counted import CountedYear
from hazefield.pipeline.compliance.dust import without_dust
from hazefield.pipeline.compliance.ozone import has_valid_summer
from hazefield.pipeline.compliance.summary import days_over, most_allowed

Verdict = Literal["met", "exceeded", "insufficient data"]

LEAST_COVERAGE = {"eu-2008": 0.9, "eu-2030": 0.85, "who-2021": 0.75, "us": 0.75}
"""Of a year's days or hours. The WHO gives none, and the US's is for each quarter."""
LEAST_HOURS_OF_A_DAY = 18
# A shorter campaign says more of its season than of its year.
LEAST_TO_CAST_DOUBT = 0.25


@dataclass(frozen=True)
class Findings:
    """How each listed station stands against a `limit`. The arrays are `[station]`."""

    limit: Limit
    measured: Vector  # its exceedances a year, or its annual mean in µg/m³; NaN without data
    coverage: Vector  # the share of the year that has values
    is_covered: Mask  # whether that is enough to say that the limit was met
    is_exceeded: Mask
    years: Mask  # `[year, station]`: those that `measured` is of, with the assessed one last

    @property
    def allowed(self) -> float:
        """The most that `measured` may be, after rounding."""
        return self.limit.value if self.limit.allowance is None else self.limit.allowance

    def verdict(self, station: int | None) -> Verdict:
        """A station's, or that of a zone without any."""
        if station is not None and self.is_exceeded[station]:
            return "exceeded"
        return "met" if station is not None and self.is_covered[station] else "insufficient data"

    def having_data(self, members: Indices) -> Indices:
        """Those of these stations that have measured anything."""
        return members[np.isfinite(self.measured[members])]

    @cached_property
    def casts_doubt(self) -> Mask:
        """Whether it has too few data, and would exceed if its gaps were like the rest."""
        if self.limit.period == "year":
            is_heading_over = self.limit.is_exceeded_by(self.measured)
        else:
            is_heading_over = self.measured > self.allowed * self.coverage
        # Ozone's gaps are mostly in winter, and say nothing.
        is_telling = (self.coverage >= LEAST_TO_CAST_DOUBT) & (self.limit.kind != "target")
        doubt: Mask = is_heading_over & is_telling & ~self.is_covered
        return doubt

    def worst(self, members: Indices) -> int | None:
        """The station whose verdict is its zone's: the highest of those that exceed the limit.

        Failing those, it is the highest that `casts_doubt`, or that has enough data, or of all.
        """

        def rank(n: int) -> tuple[int, float, float]:
            tiers = [True, self.is_covered[n], self.casts_doubt[n], self.is_exceeded[n]]
            return int(np.flatnonzero(tiers)[-1]), self.measured[n], self.coverage[n]

        return max(self.having_data(members).tolist(), key=rank, default=None)

    def distance(self, members: Indices) -> float:
        """By how much the worst of these is over what is allowed. NaN without a verdict."""
        if (worst := self.worst(members)) is None or self.verdict(worst) == "insufficient data":
            return np.nan
        return float(self.measured[worst] - self.allowed)


def judged(
    years: Sequence[CountedYear], limit: Limit, least_coverage: float, loads: Matrix | None = None
) -> Findings:
    """For the last of these consecutive `years`, less any dust `loads[day, station]` in µg/m³.

    Counts are not scaled up for gaps. So one that is past the allowance is an exceedance however
    many days are missing, while a mean says nothing without its coverage.
    """
    if limit.kind == "target":
        return _over_years(years[-limit.years :], limit)
    year = years[-1]
    if limit.period == "year":
        means, hours = year.means_and_hours()
        means = means if loads is None else without_dust(means, loads)
        total = hours.sum(axis=0)
        coverage = np.minimum(total / (24 * year.period.length), 1)
        measured = np.nansum(means * hours, axis=0) / np.where(total > 0, total, np.nan)
        is_exceeded = limit.is_exceeded_by(measured) & (coverage >= least_coverage)
    else:
        values, periods = _counted(year, limit)
        values = values if loads is None else without_dust(values, loads)
        coverage = np.isfinite(values).sum(axis=0) / periods
        measured = np.where(coverage > 0, days_over(values, limit), np.nan)
        is_exceeded = measured > most_allowed(limit, 1)
    is_covered = coverage >= least_coverage
    return Findings(limit, measured, coverage, is_covered, is_exceeded, coverage[None] > 0)


def _counted(year: CountedYear, limit: Limit) -> tuple[Matrix, int]:
    """The hours or days that a limit counts, as `[period, station]`, and how many the year has."""
    hours, length = year.hours, year.period.length
    if limit.period == "hour":
        return hours.values, 24 * length
    if not limit.of_hours:
        return year.values, length
    highest = np.full(year.values.shape, np.nan)
    np.fmax.at(highest, hours.days, hours.values)
    is_valid = hours.by_day(np.isfinite(hours.values), length) >= LEAST_HOURS_OF_A_DAY
    return np.where(is_valid | limit.is_exceeded_by(highest), highest, np.nan), length


def _over_years(years: Sequence[CountedYear], limit: Limit) -> Findings:
    """Ozone's target: the mean count of the years with a valid summer, of which one is enough.

    A station without one is judged by the years that it has, and can only exceed. So is one that
    those years put over the target: their missing days could only add to the count.
    """
    counts = np.array([days_over(year.values, limit) for year in years], int)
    has_data = np.array([year.coverage > 0 for year in years])
    has_data &= has_data[-1]
    is_valid = np.array([has_valid_summer(year) for year in years]) & has_data
    is_covered = is_valid.sum(axis=0) > 0

    def is_over(used: Mask, number: Indices) -> Mask:
        allowed = np.array([most_allowed(limit, n) for n in range(limit.years + 1)])
        over: Mask = ((counts * used).sum(axis=0) > allowed[number]) & (number > 0)
        return over

    used = np.where(is_covered, is_valid, has_data)
    is_used_up = is_over(has_data, has_data.sum(axis=0)) & ~is_over(used, used.sum(axis=0))
    used = np.where(is_used_up, has_data, used)
    number = used.sum(axis=0)
    measured = (counts * used).sum(axis=0) / np.where(number > 0, number, np.nan)
    return Findings(limit, measured, years[-1].coverage, is_covered, is_over(used, number), used)
