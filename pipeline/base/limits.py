"""A legal limit or a guideline value."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # `--help` lists the pollutants, and takes half as long without NumPy
    from hazefield.pipeline.base.arrays import Mask, Matrix

Averaging = Literal["hour", "day", "year"]
Kind = Literal["daily", "annual", "hourly", "target"]

# A mean that is 50.5 on paper may come out a hair below it in binary.
HAIR = 1e-9
OWN_THRESHOLD = "the project's threshold, and no limit"


@dataclass(frozen=True)
class Limit:
    """The value of a `period` is rounded, halves upward, and then compared with `value` (µg/m³)."""

    value: float
    period: Averaging
    allowance: int | None = None  # days a year that may exceed it; of an hourly limit, hours
    rounding: float | None = 1  # to a multiple of this; None: not at all
    comparison: Literal[">"] = ">"
    statistic: str = "daily mean"  # what a day's value is, in words
    years: int = 1  # over which the count of exceedances is averaged
    of_hours: bool = False  # it counts days, but by their highest hour, as the US's hourly ones do
    ppb: int | None = field(default=None, compare=False)  # as a US standard states it
    standard: str | None = field(default=None, compare=False)  # None: a project's own threshold

    @property
    def kind(self) -> Kind:
        """Its name in tables. Ozone's target is the only one that spans years."""
        kinds: dict[Averaging, Kind] = {"hour": "hourly", "day": "daily", "year": "annual"}
        return "target" if self.years > 1 else kinds["hour" if self.of_hours else self.period]

    @property
    def edge(self) -> float:
        """Where exceedance begins, in µg/m³. The value is a multiple of the step."""
        return self.value + (self.rounding / 2 - HAIR if self.rounding else 0)

    def is_exceeded_by(self, means: "Matrix") -> "Mask":
        """Which of the `means` (µg/m³, of any shape) are over the limit. NaN is never over it."""
        return means >= self.edge if self.rounding else means > self.value

    def __str__(self) -> str:
        rounded = f", rounded to {self.rounding:g}," if self.rounding else ""
        what = {"hour": "hourly mean", "day": self.statistic, "year": "annual mean"}[self.period]
        text = f"{what}{rounded} {self.comparison} {self.value:g} ug m-3"
        if self.allowance is not None:
            averaged = f", as a mean over {self.years} years" if self.years > 1 else ""
            text += f"; {self.allowance} {self.period}s a year are allowed{averaged}"
        return f"{text} ({self.standard or OWN_THRESHOLD})"
