"""Legal limits and guidelines for daily and annual means. Hourly limits are out of scope."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from hazefield.pipeline.arrays import Mask, Matrix

Averaging = Literal["day", "year"]


@dataclass(frozen=True)
class Limit:
    """A mean over `period` is rounded, halves upward, and then compared with `value` (µg/m³)."""

    value: float
    period: Averaging
    allowance: int | None = None  # days a year that may exceed it
    rounding: float | None = 1  # to a multiple of this; None: not at all
    comparison: Literal[">"] = ">"

    def is_exceeded_by(self, means: Matrix) -> Mask:
        if self.rounding is None:
            return means > self.value
        # The value is a multiple of the step, so this is the least mean that rounds to more.
        return means >= round(self.value + self.rounding / 2, 9)

    def __str__(self) -> str:
        rounded = f", rounded to {self.rounding:g}," if self.rounding else ""
        allowed = "" if self.allowance is None else f"; {self.allowance} days a year are allowed"
        mean = "daily" if self.period == "day" else "annual"
        return f"{mean} mean{rounded} {self.comparison} {self.value:g} ug m-3{allowed}"


# A limit on the 99th percentile allows 3 days a year, and one on the 98th allows 7.
STANDARDS: dict[str, dict[str, tuple[Limit, ...]]] = {
    "eu-2008": {
        "pm10": (Limit(50, "day", 35), Limit(40, "year")),
        "pm25": (Limit(25, "year"),),
        "no2": (Limit(40, "year"),),
        "so2": (Limit(125, "day", 3),),
    },
    "eu-2030": {
        "pm10": (Limit(45, "day", 18), Limit(20, "year")),
        "pm25": (Limit(25, "day", 18), Limit(10, "year")),
        "no2": (Limit(50, "day", 18), Limit(20, "year")),
        "so2": (Limit(50, "day", 18), Limit(20, "year")),
    },
    "who-2021": {
        "pm10": (Limit(45, "day", 3, None), Limit(15, "year", rounding=None)),
        "pm25": (Limit(15, "day", 3, None), Limit(5, "year", rounding=None)),
        "no2": (Limit(25, "day", 3, None), Limit(10, "year", rounding=None)),
        "so2": (Limit(40, "day", 3, None),),
    },
    "us": {
        "pm10": (Limit(150, "day", 1, 10),),
        "pm25": (Limit(35, "day", 7), Limit(9, "year", rounding=0.1)),
        "no2": (Limit(100, "year"),),  # 53 ppb at 25 °C
    },
}


@dataclass(frozen=True)
class Limits:
    """What a summary is judged by."""

    daily: Limit
    annual: Limit | None


def standard_named(text: str, pollutant: str) -> str:
    """The standard's own spelling. A `ValueError` says "cause. Remedy"."""
    usable = [name for name, limits in STANDARDS.items() if pollutant in limits]
    spelt = {name.replace("-", ""): name for name in STANDARDS}
    name = spelt.get(re.sub(r"[ _-]", "", text.lower()))
    if name in usable:
        return name
    cause = f"there is no standard {text!r}"
    if name:
        cause = f"{name} has only an hourly limit for {pollutant}, and those are out of scope"
    raise ValueError(f"{cause}. Use one of {', '.join(usable)}")


def limits_of(standard: str | None, pollutant: str, threshold: float) -> Limits:
    """Where no standard gives a daily limit, days are counted above the threshold, unrounded.

    With none named, the allowance and the annual limit are those of the first standard whose
    daily limit is the threshold, or else of the first that has a daily limit at all.
    """
    own = Limit(threshold, "day", rounding=None)
    by_period = {
        name: {limit.period: limit for limit in limits.get(pollutant, ())}
        for name, limits in STANDARDS.items()
    }
    if standard is not None:
        named = by_period[standard_named(standard, pollutant)]
        return Limits(named.get("day", own), named.get("year"))
    daily = [limits for limits in by_period.values() if "day" in limits]
    nearest = next((limits for limits in daily if limits["day"].value == threshold), daily[0])
    return Limits(replace(own, allowance=nearest["day"].allowance), nearest.get("year"))
