"""What a concentration is in law, so that a project's own threshold is never called a limit."""

from typing import NamedTuple, Self

from hazefield.pipeline.base.pollutants import POLLUTANTS, STANDARDS, standard_in_force
from hazefield.pipeline.language.phrasebook import Phrasebook

IN_FORCE = ("eu-daily", "eu-hourly", "eu-target", "eu-information", "us")


class Level(NamedTuple):
    """A `value` in µg/m³. Its `kind` is the key of its text, under `bulletin.above`."""

    value: float
    kind: str

    @classmethod
    def of(cls, pollutant: str, standard: str | None, year: int, value: float) -> Self:
        """By the project's standard or else by the first, from the year's on, with this value."""
        record, in_force = POLLUTANTS[pollutant], standard_in_force(year)

        def has_it(name: str) -> bool:
            limit = record.limit(name, "day")
            return limit is not None and limit.value == value

        names = [standard] if standard else STANDARDS[STANDARDS.index(in_force) :]
        found = next(filter(has_it, names), None)
        if found not in ("eu-2008", "eu-2030"):
            return cls(value, found or "threshold")
        if not has_it(in_force):
            return cls(value, "eu-2030" if found == "eu-2030" else "threshold")
        is_hourly = record.statistic == "max1h"
        if record.substance == "o3":
            return cls(value, "eu-information" if is_hourly else "eu-target")
        return cls(value, "eu-hourly" if is_hourly else "eu-daily")

    def above(self, book: Phrasebook) -> str:
        """As "above the EU daily limit of 50 µg/m³"."""
        amount = f"{book.number(self.value, 2)}\N{NO-BREAK SPACE}µg/m³"
        return book.say(f"bulletin.above.{self.kind}", amount=amount)
