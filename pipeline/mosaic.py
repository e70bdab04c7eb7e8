"""What is believed of a whole network: one filter, or for a large one, a filter for each area.

The cuts follow from the sites seen so far in the span, so a replay makes the same ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from hazefield.pipeline.areas import Area
from hazefield.pipeline.arrays import Indices, Mask
from hazefield.pipeline.assimilation import assimilate
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.calibration.report import Calibrated
from hazefield.pipeline.history import DayReadings, StandIns
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.places import NOWHERE, Places
from hazefield.pipeline.settings import EXACT_UP_TO
from hazefield.pipeline.update import Outcome

# Once a network is cut, smaller areas cost less in all, although more of each is borrowed.
AREA_SHARE = 0.4


@dataclass(frozen=True)
class Mosaic:
    network: Places
    areas: tuple[Area, ...]
    beliefs: tuple[Belief, ...]

    @classmethod
    def of(cls, belief: Belief) -> Self:
        return cls(belief.network, (Area(),), (belief,))

    @classmethod
    def prior(
        cls, model: Model, network: Places = NOWHERE, exact_up_to: int = EXACT_UP_TO
    ) -> "Mosaic":
        return cls.of(Belief.prior(model))._cut_for(network, exact_up_to).joined_by(network)

    @property
    def model(self) -> Model:
        return self.beliefs[0].model

    @property
    def is_exact(self) -> bool:
        return len(self.areas) == 1

    def each(self, change: Callable[[Belief], Belief]) -> Self:
        return replace(self, beliefs=tuple(map(change, self.beliefs)))

    def ahead(self, days: int = 1) -> Self:
        return self.each(lambda belief: belief.ahead(days))

    def joined_by(self, places: Places) -> "Mosaic":
        beliefs = (b.joined_by(places[area.hears(places)]) for area, b in self._pairs)
        return Mosaic(self.network.united(places), self.areas, tuple(beliefs))

    def within(self, areas: Sequence[Area]) -> Self:
        """The same, cut further."""

        def belief_in(area: Area) -> Belief:
            belief = next(belief for whole, belief in self._pairs if area.lies_in(whole))
            return belief if area in self.areas else belief.restricted(area.hears)

        return replace(self, areas=tuple(areas), beliefs=tuple(map(belief_in, areas)))

    def homes(self, at: Places) -> Indices:
        """The number of the area that has most say at each place."""
        homes: Indices = np.argmax([area.weight(at) for area in self.areas], axis=0)
        return homes

    def predictive(
        self, at: Places, ways: Sequence[Callable[[Places], Predictive]] = ()
    ) -> Predictive:
        """`ways` may stand in for the areas' own `predictive`."""
        ways = ways or [belief.predictive for belief in self.beliefs]
        if self.is_exact:
            return ways[0](at)
        location, variance = np.zeros((2, len(at)))
        for area, way in zip(self.areas, ways, strict=True):
            if (some := (weight := area.weight(at)) > 0).any():
                law = way(at[some])
                location[some] += weight[some] * law.location
                variance[some] += weight[some] * law.variance
        return Predictive(location, variance, self.model.scale)

    def after(
        self, readings: DayReadings, screen: bool, exact_up_to: int = EXACT_UP_TO
    ) -> tuple["Mosaic", Outcome]:
        """One day on. Each reading is judged by its home area."""
        mosaic = self._cut_for(readings.places, exact_up_to)
        if mosaic.is_exact:
            belief, outcome = assimilate(self.beliefs[0], readings, screen)
            return Mosaic.of(belief), outcome
        beliefs, parts, homes = [], [], mosaic.homes(readings.places)
        for number, (area, belief) in enumerate(mosaic._pairs):
            heard = area.hears(readings.places)
            belief, outcome = assimilate(belief, readings[heard], screen)
            beliefs.append(belief)
            parts.append(
                (np.flatnonzero(heard), homes[heard] == number, replace(outcome, innovation=None))
            )
        network = self.network.united(readings.places)
        return Mosaic(network, mosaic.areas, tuple(beliefs)), _gathered(readings, parts)

    @cached_property
    def _pairs(self) -> list[tuple[Area, Belief]]:
        return list(zip(self.areas, self.beliefs, strict=True))

    def _cut_for(self, places: Places, exact_up_to: int) -> Self:
        network = self.network.united(places)
        if len(network) <= exact_up_to or network is self.network:
            return self

        def parts() -> Iterator[Area]:
            for area in self.areas:
                heard = network[area.hears(network)]
                yield from (
                    area.cut(heard, round(AREA_SHARE * exact_up_to))
                    if len(heard) > exact_up_to
                    else [area]
                )

        return self.within(list(parts()))


def _gathered(readings: DayReadings, parts: Sequence[tuple[Indices, Mask, Outcome]]) -> Outcome:
    """From each area's readings, which of them are at home in it, and its outcome."""
    scale, table = parts[0][2].ahead.scale, np.zeros((10, len(readings.values)))
    monitors, rows = [], []
    for heard, is_home, outcome in parts:
        taken, laws = outcome.readings, (outcome.ahead, outcome.left_out)
        limits = np.full(len(heard), np.nan) if taken.limits is None else taken.limits
        columns = [taken.values, limits, *taken.on_scale(scale), outcome.used, outcome.surprise]
        columns += [part for law in laws for part in (law.location, law.variance)]
        table[:, heard[is_home]] = np.array(columns)[:, is_home]
        if found := outcome.calibrated:
            own = is_home[taken.needs_calibration]
            monitors.append([getattr(found, field.name)[own] for field in fields(found)])
            rows.append(heard[taken.needs_calibration][own])
    values, limits, z, doubt, used, surprise = table[:6]
    calibrated = None
    if monitors:
        order = np.concatenate(rows).argsort()
        calibrated = Calibrated(
            *(np.concatenate(column)[order] for column in zip(*monitors, strict=True))
        )
    taken = replace(readings, values=values, limits=limits, stand_ins=StandIns(scale, z, doubt))
    ahead, left_out = (Predictive(table[n], table[n + 1], scale) for n in (6, 8))
    return Outcome(taken, used > 0, ahead, left_out, surprise, None, calibrated)
