"""What a model kind supplies. Filtering, screening, maps and validation are shared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from hazefield.pipeline.arrays import Mask, Vector
from hazefield.pipeline.kalman.system import Component
from hazefield.pipeline.models.transform import Stored, Transform
from hazefield.pipeline.places import Places


class Model(Protocol):
    @property
    def scale(self) -> Transform: ...

    @property
    def covariates(self) -> Sequence[str]: ...

    @property
    def variance_scaling(self) -> bool:
        """Whether predictive variances follow the size of recent errors."""

    def components(self, network: Places) -> Sequence[Component]: ...

    def noise(self, at: Places) -> Vector:
        """The variance of a reading around the field."""

    def is_beyond(self, at: Places) -> Mask:
        """Where altitude or covariates lie far outside what the fit saw."""

    def model_dump(self, *, mode: str) -> dict[str, Any]: ...


class Estimate(Stored):
    name: str
    value: float
    standard_error: float | None


@dataclass(frozen=True)
class Fitted:
    model: Model
    estimates: Sequence[Estimate]
    log_likelihood: float
    notes: Sequence[str]
