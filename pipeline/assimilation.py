"""Advance what the filter believes by one day: calibrate, then screen and update."""

from dataclasses import replace

import numpy as np

from hazefield.pipeline.belief import Belief
from hazefield.pipeline.calibration.bias import Bias, drift
from hazefield.pipeline.calibration.comparison import beside, compare
from hazefield.pipeline.calibration.correction import Correction, inverted
from hazefield.pipeline.calibration.report import Calibrated
from hazefield.pipeline.history import DayReadings
from hazefield.pipeline.kalman.filter import marginals
from hazefield.pipeline.models.protocol import CalibratingModel
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.update import Outcome, take_in


def assimilate(belief: Belief, readings: DayReadings, screen: bool) -> tuple[Belief, Outcome]:
    if not (readings.needs_calibration.any() or belief.references):
        return take_in(belief, readings, screen)
    if isinstance(belief.model, CalibratingModel):
        return _calibrated_within(belief, belief.model, readings, screen)
    return _calibrated_before(belief, readings, screen)


def _calibrated_before(
    belief: Belief, readings: DayReadings, screen: bool
) -> tuple[Belief, Outcome]:
    """Biases are learned from the references alone, so that no monitor vouches for itself."""
    model, monitors = belief.model, readings.needs_calibration
    # Until the first monitor reports, the references alone have made the belief.
    references, theirs = take_in(belief.references or belief, readings[~monitors], screen)
    day = compare(readings, theirs.readings[theirs.used], references.predictive)
    bias = belief.bias or Bias.prior(model.monitors)
    belief = replace(belief, references=references, bias=(bias := bias.after(day)))
    if not monitors.any():
        return take_in(belief, readings, screen)

    correction = Correction.by(bias, day)
    corrected = correction.applied(readings, model.scale)
    belief, outcome = take_in(belief, corrected, screen)
    variance = outcome.left_out.variance - corrected.on_scale(model.scale)[1]
    variance = np.maximum(variance, model.noise(readings.places)) * belief.variance_scale
    others = Predictive(outcome.left_out.location[monitors], variance[monitors], model.scale)
    beliefs = correction.beliefs
    at_mean, variance_at_mean = beliefs.bias_at(beliefs.level)
    calibrated = Calibrated(
        readings.places.station[monitors],
        day.instrument,
        day.raw,
        *correction.weighed(outcome.readings.values[monitors], others),
        *correction.line,
        at_mean,
        np.sqrt(variance_at_mean),
        np.where(day.is_paired & day.is_telling, day.expected, np.nan),
        *drift(beliefs, day),
    )
    return belief, replace(outcome, calibrated=calibrated)


def _calibrated_within(
    belief: Belief, model: CalibratingModel, readings: DayReadings, screen: bool
) -> tuple[Belief, Outcome]:
    """What a monitor's loading has beyond a reference's is the moving part of its bias."""
    monitors = readings[readings.needs_calibration]
    at, (offset, gain, line_variance) = monitors.places, model.monitor_line(monitors.places)
    belief, outcome = take_in(belief, inverted(readings, offset, gain), screen)
    law, loading = belief.predictive(at.as_references()), belief.system.loading
    moving, variance = marginals(belief.state, loading(at) - loading(at.as_references()))
    offset, unknown = offset + gain * moving, np.full(len(at), np.nan)
    references = outcome.readings[outcome.used & ~readings.needs_calibration]
    calibrated = Calibrated(
        at.station,
        at.instrument,
        monitors.values,
        law.mean(),
        np.sqrt(law.sd() ** 2 + line_variance / gain**2),
        offset,
        gain,
        offset + (gain - 1) * model.scale.level,
        np.sqrt(gain**2 * np.maximum(variance, 0) + line_variance),
        np.where(monitors.censored, np.nan, beside(at, references)),
        unknown,
        unknown,
    )
    return belief, replace(outcome, calibrated=calibrated)
