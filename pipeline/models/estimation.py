"""Fit any kind to a history that holds censored readings, or monitors that need calibrating."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from hazefield.pipeline.arrays import Progress
from hazefield.pipeline.calibration.comparison import compare
from hazefield.pipeline.calibration.fit import fit_calibration
from hazefield.pipeline.history import DayReadings, History, StandIns, network_of
from hazefield.pipeline.models.protocol import CalibratingModel, Estimate, Fitted, Model
from hazefield.pipeline.mosaic import Mosaic
from hazefield.pipeline.stored import rounded
from hazefield.pipeline.update import Outcome

Fitter = Callable[[History], Fitted]

# The share of censored readings above which each further round of fitting is made.
ROUNDS_ABOVE = (0.01, 0.1, 0.3, 0.5)
POOLED_DAYS = 14


def with_censoring(fit: Fitter, history: History) -> Fitted:
    """Fit, find the stand-ins under that model, and fit again.

    With the stand-ins held fixed, the Gaussian likelihood has the censored one's gradient.
    """
    fitted = fit(history)
    share = float(np.concatenate([readings.censored for readings in history]).mean())
    if not (rounds := sum(share > above for above in ROUNDS_ABOVE)):
        return fitted
    for _ in range(rounds):
        outcomes = _outcomes(fitted.model, history)
        fitted = fit(
            [_as_given(fitted.model, *pair) for pair in zip(outcomes, history, strict=True)]
        )
    note = f"{share:.0%} of the readings are censored, so the standard errors are lower bounds."
    return replace(fitted, log_likelihood=None, notes=[*fitted.notes, note])


def with_calibration(fit: Fitter, history: History, progress: Progress, threads: int) -> Fitted:
    """The field is fitted to the references. Where they are the fewer, to all after that."""
    references = [readings[~readings.needs_calibration] for readings in history]
    count, total = len(network_of(references)), len(network_of(history))
    if count == total:
        return fit(history)
    if not count:
        fitted = fit([replace(r, places=r.places.as_references()) for r in history])
        return replace(fitted, notes=[*fitted.notes, "No reference reported on these days."])
    fitted = fit(references)
    belief, days = Mosaic.prior(fitted.model), []
    for readings in history:
        belief, outcome = belief.after(readings[~readings.needs_calibration], screen=True)
        days.append(compare(readings, outcome.readings[outcome.used], belief.predictive))
    level = max(
        float(np.concatenate([r.values for r in references]).mean()), belief.model.scale.floor
    )
    calibration, estimates = fit_calibration(days, rounded(level), progress, threads)
    if 2 * count < total:
        model = fitted.model.model_copy(update={"calibration": calibration})
        corrected = (outcome.readings for outcome in _outcomes(model, history))
        fitted = fit([replace(r, places=r.places.as_references(), limits=None) for r in corrected])
    model = fitted.model.model_copy(update={"calibration": calibration})
    return replace(fitted, model=model, estimates=[*fitted.estimates, *estimates])


def coefficients_of(model: Model, names: Sequence[str], history: History) -> list[Estimate]:
    """They come first in the state, so their exact posterior is the filter's after the last day.

    A network that is cut into areas has those of its last days, pooled over the areas.
    """
    mosaic = Mosaic.prior(model, network_of(history))
    for readings in history[0 if mosaic.is_exact else -POOLED_DAYS :]:
        mosaic, _ = mosaic.after(readings, screen=False)
    states, count = [belief.state for belief in mosaic.beliefs], len(names)
    precisions = 1 / np.array([state.covariance.diagonal()[:count] for state in states])
    means = np.average([state.mean[:count] for state in states], axis=0, weights=precisions)
    errors = precisions.sum(axis=0) ** -0.5
    return [
        Estimate(name=f"coefficient.{name}", value=rounded(value), standard_error=rounded(error))
        for name, value, error in zip(names, means, errors, strict=True)
    ]


def _outcomes(model: Model, history: History) -> Iterator[Outcome]:
    belief = Mosaic.prior(model)
    for readings in history:
        belief, outcome = belief.after(readings, screen=False)
        yield outcome


def _as_given(model: Model, outcome: Outcome, given: DayReadings) -> DayReadings:
    """With stand-ins, and values drawn below the limits for a kind that fits by moments."""
    taken, law, censored = outcome.readings, outcome.left_out, given.censored
    if taken.limits is None or taken.stand_ins is None or not censored.any():
        return given
    sd = np.sqrt(law.variance)
    below = log_ndtr((law.scale.forward(taken.limits) - law.location) / sd)
    uniform = 1 - np.random.default_rng(given.day.toordinal()).random(len(sd))
    drawn = law.scale.back(law.location + sd * ndtri_exp(below + np.log(uniform)))
    values, stand_ins = np.where(censored, drawn, taken.values), taken.stand_ins
    if isinstance(model, CalibratingModel):
        # Such a kind is fitted to what its monitors read, and works on the linear scale.
        offset, gain, _ = model.monitor_line(given.places)
        values = offset + gain * values
        stand_ins = StandIns(
            law.scale, offset + gain * stand_ins.values, gain**2 * stand_ins.variance
        )
    return replace(given, values=values, limits=None, stand_ins=stand_ins)
