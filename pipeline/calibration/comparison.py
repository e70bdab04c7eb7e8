"""A day's monitors, beside what the references say of the air at their sites."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from hazefield.pipeline.arrays import Indices, Labels, Mask, Vector
from hazefield.pipeline.history import DayReadings
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.places import SAME_SPOT_KM, Places


@dataclass(frozen=True)
class Comparison:
    monitor: Labels  # a monitor that is moved or exchanged is another one
    instrument: Labels
    raw: Vector
    expected: Vector  # the mean of what a reference would read there
    sd: Vector  # of that; 0 where one stands beside the monitor
    is_telling: Mask

    def __getitem__(self, keep: Mask | Indices) -> "Comparison":
        return Comparison(*(getattr(self, field.name)[keep] for field in fields(self)))

    @property
    def is_paired(self) -> Mask:
        is_paired: Mask = self.sd == 0
        return is_paired


def beside(monitors: Places, references: DayReadings) -> Vector:
    """What the references at each monitor's own spot read; NaN where there is none."""
    exact = references[~references.censored]
    near = monitors.distance_km(exact.places) <= SAME_SPOT_KM
    mean: Vector = near @ exact.values / np.where(near.any(axis=1), near.sum(axis=1), np.nan)
    return mean


def compare(
    readings: DayReadings, references: DayReadings, predictive: Callable[[Places], Predictive]
) -> Comparison:
    """The monitors among the readings, with what the references that were used predict."""
    monitors = readings[readings.needs_calibration]
    places = monitors.places
    law = predictive(places.as_references()) if len(references.values) else None
    names = [
        f"{station} ({instrument}) at {lon}, {lat}"
        for (station, lon, lat), instrument in zip(places.sites, places.instrument, strict=True)
    ]
    expected, sd = np.maximum(monitors.values, 0), np.ones(len(places))
    if law is not None:
        is_paired = np.isfinite(paired := beside(places, references))
        expected = np.where(is_paired, paired, law.mean())
        sd = np.where(is_paired, 0, np.maximum(law.sd(), law.scale.floor / 100))
    is_telling = ~monitors.censored & (law is not None)
    monitor = np.array(names, dtype=np.str_)
    return Comparison(monitor, places.instrument, monitors.values, expected, sd, is_telling)
