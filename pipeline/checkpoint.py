"""A belief as bytes. Checkpoints are a cache: an unreadable one is simply rebuilt."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from hazefield.pipeline.belief import Belief, RunningSpread
from hazefield.pipeline.calibration.bias import Bias
from hazefield.pipeline.calibration.terms import Layout, Owner
from hazefield.pipeline.kalman.system import Gaussian
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.packing import Arrays, pack, unpack
from hazefield.pipeline.places import COLUMNS, Places

# Raise this whenever the layout or the filter's arithmetic changes.
FORMAT_VERSION = 1


def dump_belief(belief: Belief) -> bytes:
    header: dict[str, Any] = {}
    arrays = _dump(belief, "", header)
    if belief.references and belief.bias:
        arrays |= _dump(belief.references, "references.", header)
        arrays |= _dump_state(belief.bias.state, "bias.")
        header["owners"] = belief.bias.layout.owners
    return pack(FORMAT_VERSION, header, arrays, compress=False)


def load_belief(content: bytes, model: Model) -> Belief:
    header, arrays = unpack(FORMAT_VERSION, content)
    belief = _load(model, "", header, arrays)
    if "owners" not in header:
        return belief
    layout = Layout(model.monitors, tuple(Owner(*owner) for owner in header["owners"]))
    references = _load(model, "references.", header, arrays)
    return replace(belief, references=references, bias=Bias(layout, _load_state("bias.", arrays)))


def _dump(belief: Belief, prefix: str, header: dict[str, Any]) -> dict[str, Any]:
    header[f"{prefix}spreads"] = [astuple(belief.spread), astuple(belief.forecast_spread)]
    network = {prefix + name: getattr(belief.network, name) for name in COLUMNS}
    return network | _dump_state(belief.state, prefix)


def _load(model: Model, prefix: str, header: dict[str, Any], arrays: Arrays) -> Belief:
    network: dict[str, Any] = {name: arrays[prefix + name] for name in COLUMNS}
    spread, forecast_spread = (RunningSpread(*sums) for sums in header[f"{prefix}spreads"])
    belief, state = Belief.prior(model, Places(**network)), _load_state(prefix, arrays)
    return replace(belief, state=state, spread=spread, forecast_spread=forecast_spread)


def _dump_state(state: Gaussian, prefix: str) -> dict[str, Any]:
    upper = ~np.tri(len(state.mean), k=-1, dtype=bool)
    return {f"{prefix}mean": state.mean, f"{prefix}covariance": state.covariance[upper]}


def _load_state(prefix: str, arrays: Arrays) -> Gaussian:
    upper = ~np.tri(len(arrays[f"{prefix}mean"]), k=-1, dtype=bool)
    covariance = np.empty(upper.shape)
    covariance[upper] = covariance.T[upper] = arrays[f"{prefix}covariance"]
    return Gaussian(arrays[f"{prefix}mean"], covariance)
