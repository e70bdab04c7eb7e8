"""Overlapping areas, into which a large network is cut."""

import math
from dataclasses import dataclass

import numpy as np

from hazefield.pipeline.arrays import Mask, Vector
from hazefield.pipeline.places import Places

# Rows of stations that each side of a cut borrows from the other.
BORROWED_ROWS = 2.5
LEAST_MARGIN_KM = 1.0


@dataclass(frozen=True)
class Side:
    """Of a plane through the earth. Readings count up to a margin beyond it."""

    normal: tuple[float, ...]
    offset_km: float
    margin_km: float

    def depth(self, at: Places) -> Vector:
        """In margins; negative on the other side."""
        depth: Vector = (at.position_km @ np.array(self.normal) - self.offset_km) / self.margin_km
        return depth


@dataclass(frozen=True)
class Area:
    """With no sides, the whole earth."""

    sides: tuple[Side, ...] = ()

    def hears(self, at: Places) -> Mask:
        """The places whose readings it takes in."""
        heard = np.ones(len(at), dtype=bool)
        for side in self.sides:
            heard &= side.depth(at) > -1
        return heard

    def weight(self, at: Places) -> Vector:
        """Its share of a prediction. Shares add up to 1, and they and their slopes have no step."""
        weight = np.ones(len(at))
        for side in self.sides:
            if not weight.any():
                break
            way = np.clip(side.depth(at) + 0.5, 0, 1)
            weight *= way**2 * (3 - 2 * way)
        return weight

    def lies_in(self, other: "Area") -> bool:
        return self.sides[: len(other.sides)] == other.sides

    def cut(self, network: Places, most: int) -> list["Area"]:
        """Halve it across its longest axis, until each part hears at most that many sites."""
        if len(network) <= most:
            return [self]
        position = network.position_km
        axis = np.linalg.eigh(np.cov(position.T))[1][:, -1]
        axis = (axis * np.sign(axis[np.abs(axis).argmax()])).round(6)
        middle = round(float(np.median(along := position @ axis)), 3)
        borrowed = min(2 * BORROWED_ROWS / math.sqrt(len(network)), 0.5)
        margin = max(
            round(float(np.quantile(np.abs(along - middle), borrowed)), 3), LEAST_MARGIN_KM
        )
        halves = [
            Area((*self.sides, Side(tuple((sign * axis).tolist()), sign * middle, margin)))
            for sign in (1, -1)
        ]
        heard = [half.hears(network) for half in halves]
        if any(some.all() for some in heard):
            return [self]
        return [
            part
            for half, some in zip(halves, heard, strict=True)
            for part in half.cut(network[some], most)
        ]
