"""What is believed of a whole network: one filter, or for a large one, a filter for each area.

The cuts follow from the sites seen so far in the span, so a replay makes the same ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.areas import Area
from hazefield.pipeline.arrays import Indices, Mask, Vector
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

    def ahead(self, days: int = 1) -> Self:
        return replace(self, beliefs=tuple(belief.ahead(days) for belief in self.beliefs))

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
        network = self.network.united(readings.places)
        mosaic = self._cut_for(network, exact_up_to)
        if mosaic.is_exact:
            belief, outcome = assimilate(self.beliefs[0], readings, screen)
            return Mosaic.of(belief), outcome
        beliefs, parts, homes = [], [], mosaic.homes(readings.places)
        for number, (area, belief) in enumerate(mosaic._pairs):
            heard = area.hears(readings.places)
            belief, outcome = assimilate(belief, readings[heard], screen)
            beliefs.append(belief)
            parts.append(
                _Part(
                    np.flatnonzero(heard), homes[heard] == number, replace(outcome, innovation=None)
                )
            )
        return Mosaic(network, mosaic.areas, tuple(beliefs)), _gathered(readings, parts)

    @cached_property
    def _pairs(self) -> list[tuple[Area, Belief]]:
        return list(zip(self.areas, self.beliefs, strict=True))

    def _cut_for(self, network: Places, exact_up_to: int) -> Self:
        """For the network that this one is about to grow into."""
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


class _Part(NamedTuple):
    heard: Indices  # the day's readings that an area took in
    is_home: Mask  # those of them that it judges
    outcome: Outcome


def _gathered(readings: DayReadings, parts: Sequence[_Part]) -> Outcome:
    scale = parts[0].outcome.ahead.scale
    order = np.concatenate([part.heard[part.is_home] for part in parts]).argsort()

    def gather(column: Callable[[Outcome], NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([column(part.outcome)[part.is_home] for part in parts])[order]

    def law(of: Callable[[Outcome], Predictive]) -> Predictive:
        return Predictive(gather(lambda o: of(o).location), gather(lambda o: of(o).variance), scale)

    def limits(outcome: Outcome) -> Vector:
        given = outcome.readings.limits
        return np.full(len(outcome.used), np.nan) if given is None else given

    stand_ins = StandIns(
        scale,
        values=gather(lambda o: o.readings.on_scale(scale)[0]),
        variance=gather(lambda o: o.readings.on_scale(scale)[1]),
    )
    values = gather(lambda o: o.readings.values)
    return Outcome(
        readings=replace(readings, values=values, limits=gather(limits), stand_ins=stand_ins),
        used=gather(lambda o: o.used),
        ahead=law(lambda o: o.ahead),
        left_out=law(lambda o: o.left_out),
        surprise=gather(lambda o: o.surprise),
        innovation=None,
        calibrated=_calibrated(parts),
    )


def _calibrated(parts: Sequence[_Part]) -> Calibrated | None:
    monitors, rows = [], []
    for heard, is_home, outcome in parts:
        if found := outcome.calibrated:
            is_monitor = outcome.readings.needs_calibration
            monitors.append([getattr(found, f.name)[is_home[is_monitor]] for f in fields(found)])
            rows.append(heard[is_monitor & is_home])
    if not monitors:
        return None
    order = np.concatenate(rows).argsort()
    return Calibrated(*(np.concatenate(column)[order] for column in zip(*monitors, strict=True)))
