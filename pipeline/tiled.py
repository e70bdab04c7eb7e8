"""A belief's predictions for a map, tile by tile. `Belief.predictive` is the exact way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.arrays import Indices, Matrix, Vector
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.geostat import tiles
from hazefield.pipeline.geostat.covariances import Cross, Singles, tabulated
from hazefield.pipeline.models.sites import Radial, SiteField
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.places import Places


@dataclass(frozen=True)
class _Entries:
    """The entries of any other component that a tile loads on."""

    near: Indices
    loading: Singles

    def combine(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows[self.near]


class _Field:
    def __init__(self, field: SiteField, mean: Vector) -> None:
        self.field, self.stations = field, tiles.Stations(field.prior().covariance)
        self.weights = self.stations.precision @ mean
        self.radial = None
        if isinstance(kernel := field.kernel, Radial) and not self.stations.is_delicate(
            self.weights, max(np.abs(mean).max(), 1)
        ):
            self.radial, self.positions = kernel, kernel.position_km(field.network)
            self.quick = kernel.profile if kernel.has_closed_form else tabulated(kernel.profile)

    def reduced(self, at: Places, distances: dict[bytes, Cross]) -> tiles.Reduced:
        """Fields that measure distance alike share it."""
        if not self.radial:
            cross = Cross.whole(self.field.kernel.between(self.field.network, at))
        else:
            if (key := self.positions.tobytes()) not in distances:
                distances[key] = Cross.distances(self.positions, self.radial.position_km(at))
            cross = distances[key].through(self.radial.profile, self.quick)
        return self.stations.reduced(cross, self.weights[None])


class Tiled:
    def __init__(self, belief: Belief) -> None:
        self.belief, system = belief, belief.system
        self.covariance = belief.state.covariance.astype(np.float32)
        self.fields = {
            number: _Field(component, belief.state.mean[block])
            for number, (component, block) in enumerate(
                zip(system.components, system.blocks, strict=True)
            )
            if isinstance(component, SiteField) and len(component.network)
        }

    def predictive(self, at: Places) -> Predictive:
        """For cells that lie close together."""
        belief, system = self.belief, self.belief.system
        mean, variance = np.zeros(len(at)), belief.model.noise(at)
        parts: list[tuple[slice, tiles.Reduced | _Entries]] = []
        distances: dict[bytes, Cross] = {}
        for number, (component, block) in enumerate(
            zip(system.components, system.blocks, strict=True)
        ):
            if field := self.fields.get(number):
                parts.append((block, reduced := field.reduced(at, distances)))
                mean += reduced.weighed[0]
                variance += field.field.kernel.at(at) + field.field.own - reduced.explained
            else:
                loading = component.loading(at)
                used = np.flatnonzero(loading.any(axis=0))
                parts.append((block, _Entries(used, loading[:, used].T.astype(np.float32))))
                mean += loading @ belief.state.mean[block]
                variance += component.remainder(at)
        half: Matrix = np.vstack([part.combine(self.covariance[block]) for block, part in parts]).T
        among = np.vstack([part.combine(half[block]) for block, part in parts]).astype(np.float32)
        loadings = np.vstack([part.loading for _, part in parts])
        variance += np.einsum("ij,ij->j", among @ loadings, loadings)
        variance = np.maximum(variance, belief.model.noise(at))
        return Predictive(mean, variance * belief.variance_scale, belief.model.scale)
