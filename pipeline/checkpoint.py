"""A belief as bytes. Checkpoints are a cache: an unreadable one is simply rebuilt."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from hazefield.pipeline.areas import Area, Side
from hazefield.pipeline.belief import Belief, RunningSpread
from hazefield.pipeline.calibration.bias import Bias
from hazefield.pipeline.calibration.terms import Layout, Owner
from hazefield.pipeline.kalman.system import Gaussian
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.mosaic import Mosaic
from hazefield.pipeline.packing import Arrays, pack, unpack
from hazefield.pipeline.places import COLUMNS, Places

# Raise this whenever the layout or the filter's arithmetic changes.
FORMAT_VERSION = 2


def dump_belief(mosaic: Mosaic) -> bytes:
    header: dict[str, Any] = {"areas": [astuple(area)[0] for area in mosaic.areas]}
    arrays = _dump_places(mosaic.network, "")
    for number, belief in enumerate(mosaic.beliefs):
        arrays |= _dump(belief, f"{number}.", header)
    return pack(FORMAT_VERSION, header, arrays, compress=False)


def load_belief(content: bytes, model: Model) -> Mosaic:
    header, arrays = unpack(FORMAT_VERSION, content)
    areas = tuple(
        Area(tuple(Side(tuple(normal), *rest) for normal, *rest in sides))
        for sides in header["areas"]
    )
    beliefs = tuple(_load(model, f"{number}.", header, arrays) for number in range(len(areas)))
    return Mosaic(_load_places("", arrays), areas, beliefs)


def _dump(belief: Belief, prefix: str, header: dict[str, Any]) -> dict[str, Any]:
    header[f"{prefix}spreads"] = [astuple(belief.spread), astuple(belief.forecast_spread)]
    arrays = _dump_places(belief.network, prefix) | _dump_state(belief.state, prefix)
    if belief.references and belief.bias:
        arrays |= _dump(belief.references, f"{prefix}references.", header)
        arrays |= _dump_state(belief.bias.state, f"{prefix}bias.")
        header[f"{prefix}owners"] = belief.bias.layout.owners
    return arrays


def _load(model: Model, prefix: str, header: dict[str, Any], arrays: Arrays) -> Belief:
    spread, forecast_spread = (RunningSpread(*sums) for sums in header[f"{prefix}spreads"])
    belief, state = Belief.prior(model, _load_places(prefix, arrays)), _load_state(prefix, arrays)
    belief = replace(belief, state=state, spread=spread, forecast_spread=forecast_spread)
    if f"{prefix}owners" not in header:
        return belief
    layout = Layout(model.monitors, tuple(Owner(*owner) for owner in header[f"{prefix}owners"]))
    references = _load(model, f"{prefix}references.", header, arrays)
    return replace(
        belief, references=references, bias=Bias(layout, _load_state(f"{prefix}bias.", arrays))
    )


def _dump_places(places: Places, prefix: str) -> dict[str, Any]:
    return {prefix + name: getattr(places, name) for name in COLUMNS}


def _load_places(prefix: str, arrays: Arrays) -> Places:
    columns: dict[str, Any] = {name: arrays[prefix + name] for name in COLUMNS}
    return Places(**columns)


def _dump_state(state: Gaussian, prefix: str) -> dict[str, Any]:
    upper = ~np.tri(len(state.mean), k=-1, dtype=bool)
    return {f"{prefix}mean": state.mean, f"{prefix}covariance": state.covariance[upper]}


def _load_state(prefix: str, arrays: Arrays) -> Gaussian:
    upper = ~np.tri(len(arrays[f"{prefix}mean"]), k=-1, dtype=bool)
    covariance = np.empty(upper.shape)
    covariance[upper] = covariance.T[upper] = arrays[f"{prefix}covariance"]
    return Gaussian(arrays[f"{prefix}mean"], covariance)
