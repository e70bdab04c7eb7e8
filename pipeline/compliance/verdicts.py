"""Whether each station, and so each zone, has met a limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Mask, Matrix, Vector
from hazefield.pipeline.base.days import HOURS_NEEDED
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.base.pollutants import STATISTICS
from hazefield.pipeline.compliance.counted import CountedYear
from hazefield.pipeline.compliance.dust import without_dust
from hazefield.pipeline.compliance.ozone import has_valid_summer, summer_coverage
from hazefield.pipeline.compliance.summary import days_over, most_allowed

Verdict = Literal["met", "exceeded", "insufficient data"]

LEAST_COVERAGE = {"eu-2008": 0.9, "eu-2030": 0.85, "who-2021": 0.75, "us": 0.75}
"""Of a year's days or hours. The WHO gives none, and the US's is for each quarter."""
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
    casts_doubt: (
        Mask  # whether it has too few data, and would exceed if its gaps were like the rest
    )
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

    def worst(self, members: Indices) -> int | None:
        """The station whose verdict is its zone's: the highest of those that exceed the limit.

        Failing those, it is the highest that `casts_doubt`, or that has enough data, or of all.
        """

        def rank(n: int) -> tuple[int, float, float]:
            tiers = [True, self.is_covered[n], self.casts_doubt[n], self.is_exceeded[n]]
            return int(np.flatnonzero(tiers)[-1]), self.measured[n], self.coverage[n]

        return max(self.having_data(members).tolist(), key=rank, default=None)

    def highest(self, members: Indices) -> int | None:
        """The highest of those that have a verdict or cast doubt: the furthest from a limit."""
        has_say = self.is_covered | self.casts_doubt | self.is_exceeded
        return max(members[has_say[members]].tolist(), key=self.measured.item, default=None)

    def distance(self, members: Indices) -> float:
        """By how much the `highest` is over what is allowed; NaN without one."""
        highest = self.highest(members)
        return np.nan if highest is None else float(self.measured[highest] - self.allowed)


def judged(
    years: Sequence[CountedYear],
    limit: Limit,
    least_coverage: float,
    loads: Matrix | None = None,
    has_ended: bool = True,
) -> Findings:
    """For the last of these consecutive `years`, less any dust `loads[day, station]` in µg/m³.

    Counts are not scaled up for gaps. So one that is past the allowance is an exceedance however
    many days are missing, while a mean says nothing without its coverage. Until the year
    `has_ended`, no station has enough data.
    """
    if limit.kind == "target":
        return _over_years(years[-limit.years :], limit, has_ended)
    year = years[-1]
    if limit.period == "year":
        means, hours = year.means_and_hours()
        means = means if loads is None else without_dust(means, loads)
        total = hours.sum(axis=0)
        coverage = seen = np.minimum(total / (24 * year.period.length), 1)
        measured = np.nansum(means * hours, axis=0) / np.where(total > 0, total, np.nan)
        is_covered = (coverage >= least_coverage) & has_ended
        is_on_course = limit.is_exceeded_by(measured)
        is_exceeded = is_on_course & is_covered
    else:
        values, periods = _counted(year, limit)
        values = values if loads is None else without_dust(values, loads)
        coverage = seen = np.isfinite(values).sum(axis=0) / periods
        measured = np.where(coverage > 0, days_over(values, limit), np.nan)
        is_covered = (coverage >= least_coverage) & has_ended
        if limit.statistic == STATISTICS["max8h"]:  # many monitors of ozone rest in winter
            seen, is_covered = (
                summer_coverage(year),
                is_covered | has_valid_summer(year) & has_ended,
            )
        is_exceeded = measured > most_allowed(limit, 1)
        is_on_course = measured > most_allowed(limit, 1) * seen
    doubt = is_on_course & (seen >= LEAST_TO_CAST_DOUBT) & ~is_covered
    return Findings(limit, measured, coverage, is_covered, is_exceeded, doubt, coverage[None] > 0)


def _counted(year: CountedYear, limit: Limit) -> tuple[Matrix, int]:
    """The hours or days that a limit counts, as `[period, station]`, and how many the year has."""
    hours, length = year.hours, year.period.length
    if limit.period == "hour":
        return hours.values, 24 * length
    if not limit.of_hours:
        return year.values, length
    highest = np.full(year.values.shape, np.nan)
    np.fmax.at(highest, hours.days, hours.values)
    is_valid = hours.by_day(np.isfinite(hours.values), length) >= HOURS_NEEDED
    return np.where(is_valid | limit.is_exceeded_by(highest), highest, np.nan), length


def _over_years(years: Sequence[CountedYear], limit: Limit, has_ended: bool) -> Findings:
    """Ozone's target: the mean count of the years with a valid summer, of which one is enough.

    A station without one is judged by the years that it has, and can only exceed. So is one that
    those years put over the target: their missing days could only add to the count. A year that
    has not ended may yet be valid, and so counts as it stands.
    """
    counts = np.array([days_over(year.values, limit) for year in years], int)
    has_data = np.array([year.coverage > 0 for year in years])
    has_data &= has_data[-1]
    is_valid = np.array([has_valid_summer(year) for year in years]) & has_data
    is_valid[-1] |= has_data[-1] & (not has_ended)
    has_valid = is_valid.sum(axis=0) > 0
    allowed = np.array([np.inf, *(most_allowed(limit, n + 1) for n in range(limit.years))])

    def is_over(used: Mask) -> Mask:
        over: Mask = (counts * used).sum(axis=0) > allowed[used.sum(axis=0)]
        return over

    used = np.where(has_valid & (is_over(is_valid) | ~is_over(has_data)), is_valid, has_data)
    total, number = (counts * used).sum(axis=0), used.sum(axis=0)
    measured = total / np.where(number > 0, number, np.nan)
    summers = (np.array(list(map(summer_coverage, years))) * used).sum(axis=0)
    is_covered = has_valid & has_ended
    doubt = (total > most_allowed(limit, 1) * summers) & (summers >= LEAST_TO_CAST_DOUBT)
    coverage = years[-1].coverage
    return Findings(limit, measured, coverage, is_covered, is_over(used), doubt & ~is_covered, used)
