"""What every reader takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import pandas as pd

from hazefield.pipeline.errors import Problem
from hazefield.pipeline.stations import Station


@dataclass(frozen=True)
class Context:
    """What the project knows that a file does not say."""

    pollutant: str | None
    zone: ZoneInfo
    today: date
    known_days: tuple[date, date] | None = None  # the first and last day stored so far


@dataclass(frozen=True)
class Observations:
    """`rows` has one row per station and day: `station`, `date`, `value`, `censored`.

    Values are in µg/m³. NaN says that there is no valid value, which withdraws an earlier one.
    A censored value is the detection limit that the reading was below.
    """

    rows: pd.DataFrame
    problems: Sequence[Problem] = ()
    notes: Sequence[str] = ()
    stations: Sequence[Station] = ()  # where the format says where its stations are


@dataclass(frozen=True)
class Stations:
    rows: Sequence[Station]
    problems: Sequence[Problem] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class StationCovariates:
    """`rows` has `station`, `date` (NaT in a table of static values), and a column per name."""

    rows: pd.DataFrame
    problems: Sequence[Problem] = ()
    notes: Sequence[str] = ()
