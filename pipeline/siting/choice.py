"""Choose stations one at a time, each given those before it, which tells twins apart."""

from collections.abc import Iterator

import numpy as np

from hazefield.pipeline.base.arrays import Matrix, Vector
from hazefield.pipeline.siting.doubt import Criterion
from hazefield.pipeline.siting.network import Growing, Shrinking

# All options are scored to first order, and only so many of the best exactly.
BEST_CANDIDATES, WEAKEST_STATIONS = 32, 6
STEP = 0.05


def additions(
    network: Growing, criterion: Criterion, count: int, apart_km: float = 0
) -> Iterator[tuple[int, float]]:
    """The number of each of `count` candidates, best first, and by how much it cuts the criterion.

    The gains add up to what all of them are expected to gain together. None is chosen within
    `apart_km` of an earlier one, as long as any other is left.
    """
    present = np.ones((len(network.variance), 1))
    candidates = network.candidates
    is_free, is_apart = np.ones((2, len(candidates)), bool)
    for _ in range(count):
        falls, now = network.changes(), network.variance[:, None]
        order = np.argsort(-_slopes(criterion, present, now) @ falls, kind="stable")
        best = order[(is_apart if is_apart.any() else is_free)[order]][:BEST_CANDIDATES]
        gains = _gains(criterion, present, now, np.maximum(now - falls[:, best], 0))
        chosen = int(best[gains.argmax()])
        network.take(chosen)
        is_free[chosen] = False
        is_apart &= is_free & (
            candidates[chosen : chosen + 1].distance_km(candidates)[0] >= apart_km
        )
        yield chosen, float(gains.max())


def removals(network: Shrinking, criterion: Criterion, count: int) -> Iterator[tuple[int, float]]:
    """The number of each of the first `count` stations, least useful first, and its loss.

    A loss is what the station would gain if it came back, with all that went before it still gone.
    """
    for _ in range(count):
        rises, now = network.changes(), network.variance[:, None]
        order = np.argsort(_slopes(criterion, now, now) @ rises, kind="stable")
        weakest = order[network.stations[order] < count][:WEAKEST_STATIONS]
        without = now + rises[:, weakest]
        losses = _gains(criterion, without, without, now)
        index = int(weakest[losses.argmin()])
        yield int(network.stations[index]), float(losses.min())
        network.drop(index)


def losses_alone(network: Shrinking, criterion: Criterion) -> Vector:
    """`[station]`: its loss while all others stay, by which each of two twins is worth little."""
    now = network.variance[:, None]
    without = now + network.changes()
    return _gains(criterion, without, without, now)


def _gains(criterion: Criterion, before: Matrix, higher: Matrix, lower: Matrix) -> Vector:
    gains: Vector = (criterion.expected(before, higher) - criterion.expected(before, lower)).sum(0)
    return np.maximum(gains, 0)


def _slopes(criterion: Criterion, before: Matrix, now: Matrix) -> Vector:
    """`[target]`: the change of the criterion for each unit of variance."""
    fall = criterion.expected(before, now) - criterion.expected(before, (1 - STEP) * now)
    slopes: Vector = (fall / (STEP * now))[:, 0]
    return slopes
