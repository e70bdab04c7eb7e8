"""Look back over a span with all its readings in hand, in memory that grows as √days."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from scipy.linalg import cho_solve, cholesky

from hazefield.pipeline.arrays import Progress, silent
from hazefield.pipeline.days import DAY, Span, each_day
from hazefield.pipeline.history import network_of
from hazefield.pipeline.inputs import Inputs
from hazefield.pipeline.kalman.filter import predict
from hazefield.pipeline.kalman.system import Gaussian, System
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.mosaic import Mosaic
from hazefield.pipeline.walk import Night, walk

LOOK_AHEAD = DAY * 30
"""How far past the end of a span its filter runs on, so that smoothing has no seam there."""


def nights_backwards(
    inputs: Inputs, model: Model, span: Span, first: date, progress: Progress = silent
) -> Iterator[Night]:
    """The filtered nights from `inputs.last` back to `first`; none if there is no reading.

    A first pass keeps a few beliefs, and each stretch between two is run again when its turn
    comes. Every site is in the state from the start, which changes no prediction.
    """
    days = each_day(max(span.origin, inputs.first), inputs.last)
    network = network_of([inputs.readings(day, span.origin) for day in days])
    if not len(network):
        return
    starts = each_day(first, inputs.last)[:: math.isqrt(len(days))]
    kept = [(days[0] - DAY, Mosaic.prior(model, network, inputs.settings.model.exact_up_to))]
    for night in walk(inputs, model, span, starts[-1] - DAY, kept[0]):
        progress(f"filtering {night.day}")
        if night.day + DAY in starts:
            kept.append((night.day, night.belief))
    last = inputs.last
    while last >= first:
        resume = kept.pop()
        stretch = list(walk(inputs, model, span, last, resume))
        while stretch:
            progress(f"looking back on {stretch[-1].day}")
            yield stretch.pop()
        last = resume[0]


def smooth_step(filtered: Gaussian, morrow: Gaussian, system: System) -> Gaussian:
    """Rauch-Tung-Striebel. With the prediction (m⁻, P⁻) of the morrow, and G = P·a·(P⁻)⁻¹:

    m ← m + G·(m_morrow − m⁻),    P ← P + G·(P_morrow − P⁻)·G'
    """
    ahead = predict(filtered, system)
    factor = cholesky(ahead.covariance, lower=True, check_finite=False)
    carried = system.persistence[:, None] * filtered.covariance
    gain = cho_solve((factor, True), carried, check_finite=False).T
    return Gaussian(
        filtered.mean + gain @ (morrow.mean - ahead.mean),
        filtered.covariance + gain @ (morrow.covariance - ahead.covariance) @ gain.T,
    )


def smoothed(nights: Iterator[Night]) -> Iterator[Night]:
    """The same nights, newest first, each believing what all of them say."""
    later: Mosaic | None = None
    for night in nights:
        beliefs = night.belief.beliefs
        if later:
            pairs = zip(beliefs, later.beliefs, strict=True)
            beliefs = tuple(
                replace(b, state=smooth_step(b.state, morrow.state, b.system))
                for b, morrow in pairs
            )
        yield replace(night, belief=(later := replace(night.belief, beliefs=beliefs)))
