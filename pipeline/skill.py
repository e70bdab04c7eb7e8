"""How well a model predicts recent days, for choosing between parameter versions."""

from datetime import date

import numpy as np

from hazefield.pipeline.days import Span
from hazefield.pipeline.inputs import Inputs
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.walk import walk


def recent_score(inputs: Inputs, model: Model, first: date) -> float:
    """The mean CRPS in µg/m³, from `first` on; lower is better.

    Each reading is predicted twice: from the days before, as a forecast is, and with the day's
    other readings too, as a map is. Rejected ones count, so that all models face the same;
    calibrated and censored ones do not, since their values depend on the model.
    """
    scores = [
        law.crps(night.readings.values)[
            ~(night.readings.needs_calibration | night.readings.censored)
        ]
        for night in walk(inputs, model, Span(first, inputs.last), inputs.last)
        if night.day >= first
        for law in (night.outcome.ahead, night.outcome.left_out)
    ]
    joined = np.concatenate(scores)
    return float(joined.mean()) if len(joined) else np.nan
