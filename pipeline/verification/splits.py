"""Which stations are held out together. Those at one point are never parted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.observations.inputs import Inputs
from hazefield.pipeline.spatial.bisection import equal_groups
from hazefield.pipeline.spatial.points import SAME_POINT_KM

Folds = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Split:
    """Named stations if any are given; else one point at a time; else blocks; else random folds."""

    hold_out: Sequence[str] = ()
    leave_one_out: bool = False
    blocks: int | None = None
    folds: int = 4
    seed: int = 0

    def __str__(self) -> str:
        if self.hold_out:
            return "named stations"
        if self.leave_one_out:
            return "one spot at a time"
        return "spatial blocks" if self.blocks else "random folds"

    def of(self, inputs: Inputs) -> Folds:
        """The names of each fold's stations. Raises `InputError` if a named one never reports."""
        groups = colocated_groups(inputs)
        if self.hold_out:
            directory = inputs.stations.directory
            named = {directory.code(directory.meant_by(text)) for text in self.hold_out}
            if unknown := named - {name for group in groups for name in group}:
                labels = ", ".join(map(directory.label, sorted(unknown)))
                raise InputError(f"--hold-out names {labels}, with no reading here.")
            return [[name for group in groups if set(group) & named for name in group]]
        if self.leave_one_out or not groups:
            return groups
        if self.blocks:
            columns = np.array([inputs.stations.column[group[0]] for group in groups])
            points = inputs.stations.on(inputs.last)[columns]
            members = equal_groups(points.position_km, min(self.blocks, len(groups)))
        else:
            order = np.random.default_rng(self.seed).permutation(len(groups))
            members = [order[n :: self.folds] for n in range(min(self.folds, len(groups)))]
        return [[name for group in fold for name in groups[group]] for fold in members]


def colocated_groups(inputs: Inputs) -> list[list[str]]:
    """The names of the stations that report, with any that ever stood within 100 m together."""
    names = np.array(inputs.stations.names)
    points = inputs.stations.points
    near = points.distance_km(points) <= SAME_POINT_KM
    _, labels = connected_components(near | (points.station[:, None] == points.station))
    reporting = np.isin(points.station, names[np.isfinite(inputs.values).any(axis=0)])
    groups = (points.station[reporting & (labels == label)] for label in np.unique(labels))
    return [np.unique(group).tolist() for group in groups if len(group)]
