"""One pollutant's year in each zone: its verdicts, and what stands beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Matrix, Vector
from hazefield.pipeline.base.limits import Averaging, Limit
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.compliance.counted import CountedYear, Reason
from hazefield.pipeline.compliance.dust import Dust
from hazefield.pipeline.compliance.ozone import aot40, mean_aot40
from hazefield.pipeline.compliance.standards import Limits, limits_of
from hazefield.pipeline.compliance.summary import days_over
from hazefield.pipeline.compliance.verdicts import LEAST_COVERAGE, Findings, judged

OUTLOOKS = ("eu-2030", "who-2021")
"""The standards to which the distance is given."""


class LeftOut(NamedTuple):
    """The days or hours of one station and year that do not count."""

    station: int
    year: int
    reason: Reason
    unit: Averaging
    number: int
    over: int | None  # how many of them are over the daily or hourly limit, if there is one
    mean: float  # µg/m³


@dataclass(frozen=True)
class Assessment:
    """`years` are consecutive, and end with the assessed one. Stations go by their number."""

    pollutant: str
    limits: Limits
    own_coverage: float | None  # that the project asks for, in place of any standard's
    years: Sequence[CountedYear]
    members: Mapping[str, Indices]  # each zone's stations
    dust: Dust | None = None
    has_ended: bool = True  # whether the year has; until then no limit is met
    _found: dict[tuple[str, bool], Findings] = field(default_factory=dict, repr=False)

    @property
    def year(self) -> CountedYear:
        """The assessed one."""
        return self.years[-1]

    @cached_property
    def loads(self) -> Matrix | None:
        """The dust at each station, as `Dust.loads_at` gives it."""
        return self.dust.loads_at(self.year.points) if self.dust else None

    @property
    def dust_days_unknown(self) -> int:
        """On how many dust days a station of a zone has a value, and no load to deduct."""
        if self.loads is None:
            return 0
        lacks = np.isnan(self.loads) & np.isfinite(self.year.values)
        return int(lacks[:, self.placed].any(axis=1).sum())

    @cached_property
    def aot40(self) -> tuple[Vector, Vector]:
        """Each `[station]`, in µg/m³·h: ozone's in the year, and as a mean of up to five."""
        return aot40(self.year), mean_aot40(self.years)

    def least_coverage(self, standard: str | None = None) -> float:
        """The share of the year that a verdict needs; by default, under its own standard."""
        return self.own_coverage or LEAST_COVERAGE[standard or self.limits.standard]

    def findings(self, limit: Limit, after_dust: bool = False) -> Findings:
        """Of any standard's limit."""
        loads = self.loads if after_dust else None
        if (key := (str(limit), loads is None)) not in self._found:
            least = self.least_coverage(limit.standard)
            self._found[key] = judged(self.years, limit, least, loads, self.has_ended)
        return self._found[key]

    def outlook(self, standard: str) -> Limits:
        """The pollutant's limits under another standard."""
        threshold = POLLUTANTS[self.pollutant].threshold
        return limits_of(standard, self.pollutant, threshold, self.year.period.last.year)

    def distance(self, standard: str, limit: Limit, members: Indices, after_dust: bool) -> float:
        """By how much the highest of these stations is over that standard's like of a `limit`.

        It is in days, hours or µg/m³, and negative within it. NaN without such a limit or verdict.
        """
        kinds = ("daily", "target") if limit.kind in ("daily", "target") else (limit.kind,)
        like = (other for other in self.outlook(standard).all if other.kind in kinds)
        if not (other := next(like, None)):
            return np.nan
        return self.findings(other, after_dust).distance(members)

    def years_of(self, found: Findings, station: int) -> list[int]:
        """Those that a station's figure is of."""
        years = zip(self.years[-len(found.years) :], found.years[:, station], strict=True)
        return [year.period.last.year for year, is_used in years if is_used]

    def is_validated(self, found: Findings, members: Indices) -> bool:
        """Whether every year that these stations are judged on is."""
        used = zip(self.years[-len(found.years) :], found.years[:, members], strict=True)
        return self.year.is_validated and all(y.is_validated for y, its in used if its.any())

    def left_out(self, members: Indices) -> list[LeftOut]:
        """What these stations have delivered in the years that are judged, and does not count."""
        return [each for station in members.tolist() for each in self._left_out.get(station, ())]

    @cached_property
    def _left_out(self) -> dict[int, list[LeftOut]]:
        daily, hourly = self.limits.daily, self.limits.hourly
        found: dict[int, list[LeftOut]] = {}
        for year in self.years[-daily.years if daily else -1 :]:
            kinds: list[tuple[Reason, Averaging, Limit | None, Matrix]] = [
                (reason, "day", daily, values) for reason, values in year.left_out.items()
            ]
            # Without an hourly limit, the days tell of their own hours.
            is_untold = bool(hourly) | np.isnan(year.left_out["provisional"]).all(axis=0)
            hours = np.where(is_untold, year.provisional_hours.values, np.nan)
            for reason, unit, limit, values in (*kinds, ("provisional", "hour", hourly, hours)):
                for station in np.flatnonzero(np.isfinite(values).any(axis=0)).tolist():
                    own = values[np.isfinite(values[:, station]), station]
                    over = int(days_over(own, limit)) if limit else None
                    figures = len(own), over, float(own.mean())
                    each = LeftOut(station, year.period.last.year, reason, unit, *figures)
                    found.setdefault(station, []).append(each)
        return found

    def provisional(self, members: Indices) -> list[LeftOut]:
        """What of `left_out` has given way to validated data."""
        return [each for each in self.left_out(members) if each.reason == "provisional"]

    @cached_property
    def placed(self) -> Indices:
        """The stations of all zones."""
        return np.unique(np.concatenate(list(self.members.values())))

    @cached_property
    def outsiders(self) -> Indices:
        """The stations with values that lie in no zone, and so decide nothing."""
        return np.setdiff1d(np.flatnonzero(self.year.has_data), self.placed)
