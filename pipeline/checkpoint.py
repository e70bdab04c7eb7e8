"""A belief as bytes. Checkpoints are a cache: an unreadable one is simply rebuilt."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from hazefield.pipeline.assimilation import Belief, RunningSpread
from hazefield.pipeline.kalman.system import Gaussian
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.packing import pack, unpack
from hazefield.pipeline.places import COLUMNS, Places

# Raise this whenever the layout or the filter's arithmetic changes.
FORMAT_VERSION = 1


def dump_belief(belief: Belief) -> bytes:
    upper = ~np.tri(len(belief.state.mean), k=-1, dtype=bool)
    arrays = {
        "mean": belief.state.mean,
        "covariance": belief.state.covariance[upper],
        **{name: getattr(belief.network, name) for name in COLUMNS},
    }
    spreads = {name: astuple(getattr(belief, name)) for name in ("spread", "forecast_spread")}
    return pack(FORMAT_VERSION, spreads, arrays, compress=False)


def load_belief(content: bytes, model: Model) -> Belief:
    header, arrays = unpack(FORMAT_VERSION, content)
    upper = ~np.tri(len(arrays["mean"]), k=-1, dtype=bool)
    covariance = np.empty(upper.shape)
    covariance[upper] = covariance.T[upper] = arrays["covariance"]
    network: dict[str, Any] = {name: arrays[name] for name in COLUMNS}
    return replace(
        Belief.prior(model, Places(**network)),
        state=Gaussian(arrays["mean"], covariance),
        spread=RunningSpread(*header["spread"]),
        forecast_spread=RunningSpread(*header["forecast_spread"]),
    )
