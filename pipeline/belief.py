"""What the filter believes after a day, and what it predicts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hazefield.pipeline.arrays import Mask, Vector
from hazefield.pipeline.calibration.bias import Bias
from hazefield.pipeline.kalman.filter import marginals, predict
from hazefield.pipeline.kalman.system import BySite, Gaussian, System
from hazefield.pipeline.models.protocol import Model
from hazefield.pipeline.models.transform import Predictive
from hazefield.pipeline.places import NOWHERE, Places

DAILY_DECAY = 0.75
# Forecast errors are shared by all stations, so it takes more days to learn their size.
FORECAST_DECAY = 0.9
LARGEST_SQUARE = 16.0
PSEUDO_COUNT = 30.0


@dataclass(frozen=True)
class RunningSpread:
    """A running mean of squared standardised errors, shrunk towards 1."""

    total: float = 0.0
    count: float = 0.0

    def after(self, squares: Vector, decay: float = DAILY_DECAY) -> "RunningSpread":
        total = decay * self.total + float(np.minimum(squares, LARGEST_SQUARE).sum())
        return RunningSpread(total, decay * self.count + len(squares))

    @property
    def ratio(self) -> float:
        return (self.total + PSEUDO_COUNT) / (self.count + PSEUDO_COUNT)


@dataclass(frozen=True)
class Belief:
    """Everything that one night hands to the next."""

    model: Model
    network: Places
    system: System
    state: Gaussian
    spread: RunningSpread = RunningSpread()  # of the leave-one-out errors
    forecast_spread: RunningSpread = RunningSpread()
    # Once a monitor has needed calibrating: what the references alone say, and the biases.
    references: "Belief | None" = None
    bias: Bias | None = None

    @classmethod
    def prior(cls, model: Model, network: Places = NOWHERE) -> Self:
        system = System(model.components(network))
        return cls(model, network, system, system.prior)

    def joined_by(self, places: Places) -> "Belief":
        if (network := self.network.united(places)) is self.network:
            return self
        system = System(self.model.components(network))
        state = system.extend(self.state, self.system)
        return replace(self, network=network, system=system, state=state)

    def restricted(self, keep: Callable[[Places], Mask]) -> "Belief":
        """What it believes of some of its sites."""
        network = self.network[keep(self.network)]
        system, entries = System(self.model.components(network)), []
        for before, after, block in zip(
            self.system.components, system.components, self.system.blocks, strict=True
        ):
            index = np.arange(block.start, block.stop)
            if isinstance(before, BySite) and isinstance(after, BySite):
                index = index[before.network.find(after.network)]
            entries.append(index)
        kept = np.concatenate(entries)
        state = Gaussian(self.state.mean[kept], self.state.covariance[np.ix_(kept, kept)])
        references = self.references and self.references.restricted(keep)
        return replace(self, network=network, system=system, state=state, references=references)

    def ahead(self, days: int = 1) -> "Belief":
        """The forecast: prediction steps, whose innovations follow recent forecast errors."""
        state, extra = self.state, self.innovation_scale - 1
        for _ in range(days):
            state = predict(state, self.system)
            state = Gaussian(state.mean, state.covariance + extra * self.system.innovation)
        return replace(self, state=state)

    @property
    def innovation_scale(self) -> float:
        """On top of `variance_scale`. A turn in the weather says nothing about sites' levels."""
        return (
            self.forecast_spread.ratio / self.spread.ratio if self.model.variance_scaling else 1.0
        )

    @property
    def variance_scale(self) -> float:
        return self.spread.ratio if self.model.variance_scaling else 1.0

    def predictive(self, at: Places) -> Predictive:
        """The law of what a reference monitor would read at each place."""
        mean, variance = marginals(self.state, self.system.loading(at))
        variance = np.maximum(variance, 0) + self.system.remainder(at) + self.model.noise(at)
        return Predictive(mean, variance * self.variance_scale, self.model.scale)
