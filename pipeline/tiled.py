"""A belief's predictions for a map, tile by tile. `Belief.predictive` is the exact way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.arrays import Indices, Matrix, Vector
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.geostat import tiles
from hazefield.pipeline.models.sites import Radial, SiteField
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.places import Places


@dataclass(frozen=True)
class _Entries:
    """The entries of any other component that a tile loads on."""

    near: Indices
    loading: tiles.Singles

    def combine(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows[self.near]


class _Field:
    def __init__(self, field: SiteField, mean: Vector) -> None:
        self.field, self.stations = field, tiles.Stations(field.prior().covariance)
        self.weights = self.stations.precision @ mean
        kernel = field.kernel
        self.radial = (
            kernel
            if isinstance(kernel, Radial)
            and not self.stations.is_delicate(self.weights / max(np.abs(mean).max(), 1))
            else None
        )
        if self.radial:
            self.weights = self.weights.astype(np.float32)
            self.positions = self.radial.position_km(field.network)
            self.profile: tiles.Profile = self.radial.profile
            if not self.radial.has_closed_form:
                self.profile = tiles.tabulated(self.profile)

    def cross(self, at: Places, distances: dict[bytes, tiles.Singles]) -> NDArray[Any]:
        """Fields that measure distance alike share it."""
        if not self.radial:
            return self.field.kernel.between(self.field.network, at)
        if (key := self.positions.tobytes()) not in distances:
            distances[key] = tiles.distances(self.positions, self.radial.position_km(at))
        return self.profile(distances[key])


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
        distances: dict[bytes, tiles.Singles] = {}
        for number, (component, block) in enumerate(
            zip(system.components, system.blocks, strict=True)
        ):
            if field := self.fields.get(number):
                cross = field.cross(at, distances)
                parts.append((block, reduced := field.stations.reduced(cross)))
                mean += field.weights @ cross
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
