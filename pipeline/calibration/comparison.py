"""A day's monitors, beside what the references say of the air at their stations."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Labels, Mask, Vector
from hazefield.pipeline.models.distribution import Predictive
from hazefield.pipeline.models.monitors import monitor_name
from hazefield.pipeline.observations.history import DailyObservations
from hazefield.pipeline.spatial.points import SAME_POINT_KM, Points


@dataclass(frozen=True)
class Comparison:
    """A row for each observation of a monitor that needs calibrating. Values are in µg/m³."""

    monitor: Labels  # a monitor that is moved or exchanged is another one
    instrument: Labels
    raw: Vector  # what the monitor read
    expected: Vector  # the mean of what a reference would read there
    sd: Vector  # of that; 0 where one stands beside the monitor
    is_telling: Mask  # of the bias: not censored, and on a day when a reference reported

    def __getitem__(self, keep: Mask | Indices) -> "Comparison":
        return Comparison(*(getattr(self, field.name)[keep] for field in fields(self)))

    @property
    def is_paired(self) -> Mask:
        """`[observation]`: whether a reference within 100 m gave the expected value."""
        is_paired: Mask = self.sd == 0
        return is_paired


def beside(monitors: Points, references: DailyObservations) -> Vector:
    """`[monitor]`: the mean of the uncensored references within 100 m, in µg/m³, or NaN."""
    exact = references[~references.censored]
    near = monitors.distance_km(exact.points) <= SAME_POINT_KM
    mean: Vector = near @ exact.values / np.where(near.any(axis=1), near.sum(axis=1), np.nan)
    return mean


def compare(
    observations: DailyObservations,
    references: DailyObservations,
    predictive: Callable[[Points], Predictive],
) -> Comparison:
    """The monitors among the day's `observations`, with what the used `references` expect of them.

    That is the value of a reference beside the monitor, or else the mean of `predictive`, which
    must have seen no monitor. Without any reference, each monitor is expected to be right.
    """
    monitors = observations[observations.needs_calibration]
    points = monitors.points
    names = [
        monitor_name(station, instrument, lon, lat)
        for (station, lon, lat), instrument in zip(
            points.identities, points.instrument, strict=True
        )
    ]
    has_references = len(references.values) > 0
    if has_references:
        distribution = predictive(points.as_references())
        paired = beside(points, references)
        is_paired = np.isfinite(paired)
        expected = np.where(is_paired, paired, distribution.mean())
        sd = np.where(is_paired, 0, np.maximum(distribution.sd(), distribution.scale.floor / 100))
    else:
        expected = np.maximum(monitors.values, 0)
        sd = np.ones(len(points))
    is_telling = ~monitors.censored & has_references
    monitor = np.array(names, dtype=np.str_)
    return Comparison(monitor, points.instrument, monitors.values, expected, sd, is_telling)
