"""The years, seasons, quarters and months that can be summarised."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.errors import InputError

# The first month, and the number of months.
PARTS = {"": (1, 12), "summer": (4, 6), "winter": (10, 6)}
PARTS |= {f"Q{number}": (3 * number - 2, 3) for number in range(1, 5)}
PARTS |= {f"{month:02}": (month, 1) for month in range(1, 13)}
YEAR = "([12][0-9]{3})"
MOST_YEARS = 50


@dataclass(frozen=True)
class Period:
    """The days from `first` to `last` inclusive, under a name such as 2019-Q1."""

    name: str
    first: date
    last: date

    @classmethod
    def named(cls, text: str) -> Self:
        """The period written as 2019, 2019-03, 2019-Q1, 2019-summer, 2019-winter or 2018-2020.

        Summer is April to September, and winter is October to March of the next year.
        """
        plain = text.strip().lower().replace("\N{EN DASH}", "-")
        if years := re.fullmatch(rf"{YEAR}(?:-|\.\.|/){YEAR}", plain):
            if not 0 <= int(years[2]) - int(years[1]) < MOST_YEARS:
                raise InputError(
                    f"{text!r} is not a period. Give the earlier year first, and at most "
                    f"{MOST_YEARS} years."
                )
            return cls.of_years(int(years[1]), int(years[2]))
        match = re.fullmatch(rf"{YEAR}(?:-(summer|winter|q[1-4]|0[1-9]|1[0-2]))?", plain)
        if not match:
            raise InputError(
                f"{text!r} is not a period. Write a year (2019), several (2018-2020), a season "
                "(2019-summer, 2019-winter), a quarter (2019-Q1) or a month (2019-03)."
            )
        year, part = int(match[1]), (match[2] or "").replace("q", "Q")
        month, months = PARTS[part]
        later, next_month = divmod(month - 1 + months, 12)
        last = date(year + later, next_month + 1, 1) - DAY
        return cls(f"{year}-{part}".rstrip("-"), date(year, month, 1), last)

    @classmethod
    def of_years(cls, first: int, last: int | None = None) -> Self:
        """One calendar year, or those from `first` to `last`."""
        last = last or first
        name = f"{first}-{last}" if last > first else str(first)
        return cls(name, date(first, 1, 1), date(last, 12, 31))

    @property
    def length(self) -> int:
        """The number of its days."""
        return (self.last - self.first).days + 1

    @property
    def years(self) -> int:
        """How many calendar years it is; 0 for a part of one."""
        return self.length // 365


def last_scheduled(schedule: str, year: Period, newest: date) -> date:
    """The day through which the year to date runs, when `newest` is the newest released day.

    By `schedule` it is that day ("daily"), the last Sunday ("weekly") or the last end of a month.
    """
    if newest >= year.last:
        return year.last
    if schedule == "weekly":
        return newest - DAY * (newest.isoweekday() % 7)
    return (newest + DAY).replace(day=1) - DAY if schedule == "monthly" else newest
