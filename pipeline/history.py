"""Readings as the models take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

from hazefield.pipeline.arrays import Mask, Vector
from hazefield.pipeline.places import NOWHERE, Places


@dataclass(frozen=True)
class DayReadings:
    """One day's values in µg/m³. An analyst has vouched for the `protected` ones."""

    day: date
    places: Places
    values: Vector
    protected: Mask

    def __getitem__(self, keep: Mask) -> "DayReadings":
        return DayReadings(self.day, self.places[keep], self.values[keep], self.protected[keep])


History: TypeAlias = Sequence[DayReadings]
"""Consecutive days, the empty ones included."""


def network_of(history: History) -> Places:
    """Every site that reports, in order of first appearance."""
    network = NOWHERE
    for readings in history:
        new = network.find(readings.places) < 0
        if new.any():
            network = network.followed_by(readings.places[new])
    return network
