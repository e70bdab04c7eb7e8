"""What a page is made from: each pollutant's published bulletin, and what its stations measured."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.products.bulletin import LATER_LEADS
from hazefield.pipeline.products.estimates import Estimate
from hazefield.pipeline.products.morning.levels import Level
from hazefield.pipeline.products.spreadsheet import GUARD
from hazefield.pipeline.spatial.directory import Directory

FORECASTS = ("forecast", *(f"forecast_{lead}" for lead in LATER_LEADS))


class Outlook(NamedTuple):
    """A zone's forecast mean in µg/m³, and the probability that this is above the threshold."""

    mean: float
    risk: float


class ZoneRow(NamedTuple):
    """One zone in a pollutant's own bulletin, in µg/m³, km² and people."""

    mean: Estimate
    area: float
    area_above: Estimate
    people_above: Estimate | None
    population: float | None
    mapped_share: float
    ahead: Mapping[date, Outlook]


@dataclass(frozen=True)
class Bulletin:
    """A pollutant's published file. `missing` has the codes of the stations that it lacks."""

    threshold: float
    zones: Mapping[str, ZoneRow]
    missing: frozenset[str]

    @classmethod
    def read(cls, content: bytes, day: date) -> Self:
        """Of any format. pandas would take longer for this than all the rest of the page."""
        rows = _rows(content)
        missing = (code for row in rows for code in _text(row["missing_stations"]).split(";"))
        zones = {_text(row["zone"]): _zone_row(row, day) for row in rows}
        return cls(float(rows[0]["threshold"]), zones, frozenset(filter(None, missing)))


def pollutants_in(common_bulletin: bytes) -> set[str]:
    """Those that the common bulletin's file has a mean of, in any zone."""
    rows = _rows(common_bulletin)
    return {name for name in POLLUTANTS if any(row.get(f"{name}_mean") for row in rows)}


def _rows(content: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(content.decode(), newline="")))


def _text(cell: str) -> str:
    return re.sub(GUARD, "", cell) if cell.startswith("'") else cell


def _zone_row(row: Mapping[str, str], day: date) -> ZoneRow:
    def estimate(name: str) -> Estimate:
        return float(row[name]), float(row[f"{name}_lower"]), float(row[f"{name}_upper"])

    return ZoneRow(
        estimate("mean"),
        float(row["area_km2"]),
        estimate("area_above_km2"),
        estimate("people_above") if row["people_above"] else None,
        float(row["population"]) if row["population"] else None,
        float(row["mapped_share"]),
        {
            day + DAY * lead: Outlook(float(row[f"{name}_mean"]), float(row[f"{name}_risk"]))
            for lead, name in enumerate(FORECASTS, 1)
            if row.get(f"{name}_mean")
        },
    )


@dataclass(frozen=True)
class Measured:
    """What the stations say of a day, and of its year through that day. The keys are codes."""

    limit: Limit
    values: Mapping[str, float] = field(default_factory=dict)  # of the day in µg/m³, if they count
    usable: Collection[str] = ()  # those with an observation of the day, counted or not
    silent: Collection[str] = ()  # those without, though they have reported lately
    status: str = "provisional"  # of the day's observations; or "validated", or "mixed"
    days_over: Mapping[str, int] = field(default_factory=dict)  # for each that has had any
    since: date | None = None  # the year's first day with a value
    coverage: float = 0  # the share of the days since then with a value, at the year's stations
    validated_share: float = 0  # of those values


@dataclass(frozen=True)
class PollutantDay:
    """One pollutant on one day. It has no `bulletin` if it is missing on that day."""

    name: str
    standard: str | None
    year: int
    bulletin: Bulletin | None
    measured: Measured
    directory: Directory

    @property
    def zones(self) -> Mapping[str, ZoneRow]:
        """By name; none if it is missing."""
        return self.bulletin.zones if self.bulletin else {}

    @cached_property
    def limit(self) -> Level:
        """What its stations are judged by."""
        return Level.of(self.name, self.standard, self.year, self.measured.limit.value)

    @cached_property
    def threshold(self) -> Level:
        """What its zones are judged by."""
        value = self.bulletin.threshold if self.bulletin else self.limit.value
        return Level.of(self.name, self.standard, self.year, value)

    @cached_property
    def zones_above(self) -> Sequence[str]:
        """Those whose mean is above the threshold, highest first."""
        means = {name: row.mean[0] for name, row in self.zones.items()}
        return [name for name in highest_first(means) if means[name] > self.threshold.value]

    @property
    def share_above(self) -> float:
        """Of the zones' area, that which is above the threshold."""
        area = sum(row.area for row in self.zones.values())
        return sum(row.area_above[0] for row in self.zones.values()) / area if area else 0

    @cached_property
    def stations_above(self) -> Sequence[str]:
        """Those that are over the limit, highest first."""
        values, limit = self.measured.values, self.measured.limit
        codes = highest_first(values)
        is_over = limit.is_exceeded_by(np.array([values[code] for code in codes]))
        return list(compress(codes, is_over))

    @cached_property
    def days_ahead(self) -> Sequence[date]:
        """Those that are forecast."""
        return sorted({day for row in self.zones.values() for day in row.ahead})

    def forecast_means(self, day: date) -> dict[str, float]:
        """For each zone, in µg/m³."""
        return {name: row.ahead[day].mean for name, row in self.zones.items() if day in row.ahead}

    @cached_property
    def days_ahead_above(self) -> Sequence[date]:
        """Those for which any zone's mean is forecast to be above the threshold."""
        level = self.threshold.value
        return [day for day in self.days_ahead if max(self.forecast_means(day).values()) > level]

    @cached_property
    def missing(self) -> Sequence[str]:
        """The stations that were expected, and that the map does without."""
        listed = self.bulletin.missing if self.bulletin else ()
        return sorted({*map(self.directory.code, listed), *self.measured.silent})

    @property
    def stations_used(self) -> int:
        """How many have an observation that the map rests on."""
        return len(set(self.measured.usable).difference(self.missing))

    def station(self, code: str) -> str:
        """Its name, with its code if it has none, or shares it with another."""
        name = self.directory.name(code)
        return name if self._bearers[name] == 1 else self.directory.label(code)

    @cached_property
    def _bearers(self) -> Counter[str]:
        return Counter(self.directory.names.values())


def highest_first(values: Mapping[str, float]) -> list[str]:
    """The keys. Equals go by the alphabet."""
    return sorted(values, key=lambda key: (-values[key], key))
