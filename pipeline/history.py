"""Readings as the models take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np

from hazefield.pipeline.arrays import Mask, Matrix, Vector
from hazefield.pipeline.models.transform import Transform
from hazefield.pipeline.places import NOWHERE, Places


@dataclass(frozen=True)
class StandIns:
    """Gaussian readings on one scale, which stand for calibrated and censored values."""

    scale: Transform
    values: Vector
    variance: Vector  # on top of the model's own noise


@dataclass(frozen=True)
class DayReadings:
    """One day's values in µg/m³. An analyst has vouched for the `protected` ones.

    A reading with a finite limit is only known to lie below it, and its value is a guess.
    """

    day: date
    places: Places
    values: Vector
    protected: Mask
    limits: Vector | None = None
    stand_ins: StandIns | None = None

    def __getitem__(self, keep: Mask) -> "DayReadings":
        limits = None if self.limits is None else self.limits[keep]
        stand_ins = (s := self.stand_ins) and StandIns(s.scale, s.values[keep], s.variance[keep])
        return DayReadings(
            self.day, self.places[keep], self.values[keep], self.protected[keep], limits, stand_ins
        )

    @property
    def censored(self) -> Mask:
        return np.zeros(len(self.values), bool) if self.limits is None else np.isfinite(self.limits)

    @property
    def needs_calibration(self) -> Mask:
        mask: Mask = self.places.instrument != ""
        return mask

    def on_scale(self, scale: Transform) -> tuple[Vector, Vector]:
        """What a filter takes in: the values, and the variance that each adds to the noise.

        Stand-ins from another scale are carried over by its slope at each value.
        """
        z, given = scale.forward(self.values), self.stand_ins
        if given is None:
            return z, np.zeros(len(z))
        ratio = scale.slope(self.values) / given.scale.slope(self.values)
        away = given.values - given.scale.forward(self.values)
        return z + ratio * away, ratio**2 * given.variance


History: TypeAlias = Sequence[DayReadings]
"""Consecutive days, the empty ones included."""


def network_of(history: History) -> Places:
    """Every site that reports, in order of first appearance."""
    network = NOWHERE
    for readings in history:
        network = network.united(readings.places)
    return network


def as_table(history: History, network: Places) -> Matrix:
    """`[day, site]` in µg/m³; NaN is no reading. Sites outside the network are left out."""
    table = np.full((len(history), len(network)), np.nan)
    for row, readings in zip(table, history, strict=True):
        sites = network.find(readings.places)
        row[sites[sites >= 0]] = readings.values[sites >= 0]
    return table
