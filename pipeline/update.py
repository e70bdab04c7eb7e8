"""One day's step of the filter, for readings that are taken at their word."""

from dataclasses import dataclass, replace

import numpy as np

from hazefield.pipeline.arrays import Mask, Vector
from hazefield.pipeline.belief import FORECAST_DECAY, Belief
from hazefield.pipeline.calibration.report import Calibrated
from hazefield.pipeline.history import DayReadings, StandIns
from hazefield.pipeline.kalman import censoring
from hazefield.pipeline.kalman.filter import Innovation, innovate, predict, update
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.screening.outliers import find_outliers


@dataclass(frozen=True)
class Outcome:
    """How each of a day's readings compared with the model, before any variance scaling."""

    readings: DayReadings  # calibrated, and a censored one at its expected value
    used: Mask
    ahead: Predictive  # from the days before
    left_out: Predictive  # from those and the day's other used readings
    surprise: Vector  # the innovations, made independent and of variance 1; 0 if not used
    innovation: Innovation | None  # of the used readings, if one filter took them all
    calibrated: Calibrated | None = None


def take_in(belief: Belief, readings: DayReadings, screen: bool) -> tuple[Belief, Outcome]:
    """Step one day on, and take in its readings; with `screen`, all but the outliers."""
    belief = belief.joined_by(readings.places)
    model, system, places, scale = belief.model, belief.system, readings.places, belief.model.scale
    state = predict(belief.state, system)
    used = np.ones(len(places), dtype=bool)
    if not len(places):
        nothing = Predictive(np.empty(0), np.empty(0), scale)
        belief = replace(belief, state=state, spread=belief.spread.after(np.empty(0)))
        return belief, Outcome(readings, used, nothing, nothing, np.empty(0), None)

    state = model.anticipate(state, system, readings)
    z, doubt = readings.on_scale(scale)
    noise = system.remainder(places, places) + np.diag(model.noise(places) + doubt)
    innovation = innovate(state, system.loading(places), noise, z)
    ahead = Predictive(z - innovation.residual, innovation.covariance.diagonal(), scale)
    location, variance = np.empty(len(z)), np.empty(len(z))
    if screen:
        for outlier in find_outliers(innovation, readings, scale, belief.spread.ratio):
            used[index := outlier.index] = False
            location[index], variance[index] = z[index] - outlier.residual, outlier.variance
    if not used.all():
        innovation = innovation[used]

    limits = np.full(len(z), np.nan) if readings.limits is None else scale.forward(readings.limits)
    censored, vagueness = readings.censored, np.zeros(len(z))
    if censored.any():
        z = np.where(censored, limits, z)
        residual, vagueness[censored] = censoring.stand_ins(
            (z - ahead.location)[used], innovation.covariance, censored[used]
        )
        z[censored] = ahead.location[censored] + residual
        widened = innovation.covariance + np.diag(vagueness[used])
        innovation = Innovation((z - ahead.location)[used], widened, innovation.cross)
    residual, variance[used] = innovation.leave_one_out
    location[used] = z[used] - residual
    left_out = Predictive(location, variance - vagueness, scale)

    belief = replace(
        belief,
        state=update(state, innovation),
        spread=belief.spread.after(_squares(left_out, z, limits)[used]),
        forecast_spread=belief.forecast_spread.after(
            _squares(ahead, z, limits)[used], FORECAST_DECAY
        ),
    )
    if censored.any():
        sd = np.sqrt(left_out.variance)
        below = location - sd * censoring.truncated((limits - location) / sd)[0]
        values = np.where(censored, scale.back(below), readings.values)
        readings = replace(readings, values=values, stand_ins=StandIns(scale, z, doubt + vagueness))
    surprise = np.zeros(len(z))
    surprise[used] = innovation.white_residual
    return belief, Outcome(readings, used, ahead, left_out, surprise, innovation)


def _squares(law: Predictive, z: Vector, limits: Vector) -> Vector:
    """The squared standardised errors; for a censored reading, the expected square."""
    sd, censored = np.sqrt(law.variance), np.isfinite(limits)
    squares = ((z - law.location) / sd) ** 2
    margin = ((limits - law.location) / sd)[censored]
    squares[censored] = 1 - margin * censoring.truncated(margin)[0]
    return squares
