"""Joint draws for a whole network. If it is cut into areas, their draws are independent."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.arrays import Matrix
from hazefield.pipeline.mosaic import Mosaic
from hazefield.pipeline.places import Places
from hazefield.pipeline.state_draws import (
    StateDraws,
    day_before,
    draw_day,
    draw_states,
    innovation_root,
)

Way = Callable[[StateDraws, Sequence[Places], np.random.Generator], Iterator[Matrix]]


@dataclass(frozen=True)
class Draws:
    belief: Mosaic
    areas: Sequence[StateDraws]

    def at(self, places: Sequence[Places], random: np.random.Generator) -> Iterator[Matrix]:
        return self._by_home(StateDraws.at, places, random)

    def at_each(self, places: Sequence[Places], random: np.random.Generator) -> Iterator[Matrix]:
        return self._by_home(StateDraws.at_each, places, random)

    def _by_home(
        self, way: Way, places: Sequence[Places], random: np.random.Generator
    ) -> Iterator[Matrix]:
        if self.belief.is_exact:
            yield from way(self.areas[0], places, random)
            return
        homes, randoms = self.belief.homes(places[0]), random.spawn(len(self.areas))

        @cache
        def part(at: Places, home: int) -> Places:
            return at[homes == home]

        days = (
            way(self.areas[n], [part(at, n) for at in places], randoms[n])
            for n in np.unique(homes).tolist()
        )
        order = homes.argsort(kind="stable").argsort()
        yield from (np.vstack(parts)[order] for parts in zip(*days, strict=True))


def draw_days(
    beliefs: Sequence[Mosaic], lead: int, count: int, random: np.random.Generator
) -> Draws:
    """For consecutive filtered days, given all of them, and for `lead` days after."""
    days = (belief.within(beliefs[-1].areas).beliefs for belief in beliefs)
    return Draws(
        beliefs[-1], [draw_states(area, lead, count, random) for area in zip(*days, strict=True)]
    )


def draw_period(newest_first: Iterator[Mosaic], count: int, random: np.random.Generator) -> Draws:
    """For many days with the same sites: it keeps no covariance, and draws in single precision."""
    last = next(newest_first)
    roots = [innovation_root(belief.system) for belief in last.beliefs]
    states = [draw_day(belief, count, random) for belief in last.beliefs]
    days: list[list[NDArray[Any]]] = [[state.astype(np.float32)] for state in states]
    scales = [[belief.variance_scale] for belief in last.beliefs]
    for mosaic in newest_first:
        for n, belief in enumerate(mosaic.beliefs):
            states[n] = day_before(states[n], belief, roots[n], random)
            days[n].insert(0, states[n].astype(np.float32))
            scales[n].insert(0, belief.variance_scale)
    return Draws(last, list(map(StateDraws, last.beliefs, days, scales)))
