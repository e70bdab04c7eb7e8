"""Legal limits and guidelines for hours, days and years."""

from dataclasses import dataclass, replace

from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.base.pollutants import (
    POLLUTANTS,
    STANDARDS,
    STATISTICS,
    Pollutant,
    standard_in_force,
    standard_named,
)
from hazefield.pipeline.config.settings import Settings


@dataclass(frozen=True)
class Limits:
    """A pollutant's limits under a `standard`, and what its days and hours are counted above."""

    standard: str
    daily: Limit | None
    annual: Limit | None
    hourly: Limit | None
    counted_days: Limit
    counted_hours: Limit | None

    @property
    def mapped(self) -> list[Limit]:
        """Those that a year of daily values can be judged by."""
        return [limit for limit in (self.daily, self.annual) if limit]

    @property
    def all(self) -> list[Limit]:
        """Those that get a verdict."""
        return [*self.mapped, *filter(None, [self.hourly])]


def limits_of(standard: str | None, pollutant: str, threshold: float, year: int) -> Limits:
    """The pollutant's limits under a standard; by default, the one in force in that year.

    Days are counted above the daily limit. Where there is none, or the project names no standard
    and has a `threshold` (µg/m³) of its own, they are counted above that, unrounded. Where there is
    no hourly value, hours are counted above that of the first standard, unrounded.
    """
    record = POLLUTANTS[pollutant]
    name = standard_in_force(year) if standard is None else standard_named(standard, pollutant)
    daily, hourly = record.limit(name, "day"), record.limit(name, "hour")
    is_own = standard is None and threshold not in (record.threshold, daily and daily.value)
    own = Limit(threshold, "day", rounding=None, statistic=STATISTICS[record.statistic])
    usual = record.limit(STANDARDS[0], "hour")
    return Limits(
        name,
        # The highest hour of a day has the gas's hourly limit, which allows no number of days.
        daily if daily and daily.allowance is not None else None,
        record.limit(name, "year"),
        _hourly_limit(record, name),
        daily if daily and not is_own else own,
        hourly or (usual and replace(usual, allowance=None, rounding=None)),
    )


def _hourly_limit(record: Pollutant, standard: str) -> Limit | None:
    """Only one with an allowance is a limit: ozone's hourly value says when to inform people."""
    if not (hourly := record.limit(standard, "hour")) or hourly.allowance is not None:
        return hourly
    by_day = POLLUTANTS[f"{record.substance}-max1h"].limit(standard, "day")
    if record.statistic == "max1h" or not by_day or by_day.allowance is None:
        return None
    return replace(by_day, of_hours=True)


def project_limits(settings: Settings, year: int) -> Limits:
    """`limits_of` the project's pollutant, standard and first threshold."""
    return limits_of(settings.standard, settings.pollutant, settings.main_threshold, year)
