"""Stations that are rejected as too high day after day, and may stand beside a fire."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date

from hazefield.pipeline.alerts.episodes import Level, Signal, Subject
from hazefield.pipeline.alerts.faults import TOO_HIGH
from hazefield.pipeline.base.days import DAY

RULES = ("outlier", "impossible")
WITHIN_DAYS = 3
TIMES = 2

Rejected = Mapping[date, Collection[tuple[str, float]]]
"""Each day's stations and values that one of the `RULES` left out."""


def high_signals(rejected: Rejected, level: float) -> dict[Subject, dict[date, Signal]]:
    """The days on which a station is rejected above `level`, in µg/m³, twice in three days."""
    high: dict[str, dict[date, float]] = defaultdict(dict)
    for day in sorted(rejected):
        for station, value in rejected[day]:
            if value > level:
                high[station][day] = value
    signals: dict[Subject, dict[date, Signal]] = defaultdict(dict)
    for station, values in high.items():
        for day in values:
            window = (day - DAY * age for age in reversed(range(WITHIN_DAYS)))
            recent = [[str(earlier), values[earlier]] for earlier in window if earlier in values]
            strength = Level.OCCURRING if len(recent) >= TIMES else Level.NONE
            signals[Subject("health", TOO_HIGH, station)][day] = Signal(
                strength, {"values": recent}
            )
    return signals
