"""Classes for a period's figures. Where a limit applies, colours turn warm where it is exceeded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hazefield.ops.plots.scales import ABOVE, CONCENTRATION, PERCENTAGES, RISK, even_classes
from hazefield.pipeline.base.arrays import Matrix, Singles
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.summary import most_allowed

Field = Matrix | Singles

# As shares of the limit. A guideline may be exceeded many times over, and takes the wider steps.
BELOW_MEAN, BELOW_DAYS = (0.3, 0.5, 0.7, 0.9), (0.15, 0.3, 0.55, 0.8)
STEPS_ABOVE = ABOVE, (1, 2, 3, 4, 6), (1, 3, 10, 20, 40)
COOL_CLASSES = 5
PERCENT_OF_DAYS = (1, 2, 5, 10, 20, 30, 50)


@dataclass(frozen=True)
class Scale:
    """A class holds the values above one edge, up to and including the next."""

    edges: list[float]
    colours: list[str]
    ticks: dict[float, float]  # the numbers on the bar, by their place: edge n lies at n + 1
    limit_at: int | None = None  # the place of the limit

    def classes(self, values: Field) -> NDArray[np.uint8]:
        """A NaN has the number after the last class."""
        classes = np.searchsorted(np.array(self.edges, values.dtype), values)
        return np.where(np.isnan(values), len(self.colours), classes).astype(np.uint8)


FLAG = Scale([0.5], RISK.split()[:5:4], {0.5: 0, 1.5: 1})


def amount_scale(field: Field, limit: Limit | None) -> Scale:
    """For µg/m³. The limit's edge lies where a rounded value exceeds it, as in a verdict."""
    if not limit:
        return plain_scale(field)
    below = [float(f"{share * limit.value:.3g}") for share in BELOW_MEAN]
    return _around(field, below, limit.value, limit.edge, 1)


def days_scale(field: Field, limit: Limit | None, years: int = 1) -> Scale:
    """For the days over a limit in so many years together."""
    if not (limit and limit.allowance):
        return plain_scale(field, 1)
    allowed = most_allowed(limit, years)
    below = sorted({round(share * allowed) for share in BELOW_DAYS} - {0, allowed})
    return _around(field, below, allowed, allowed, 0)


def percent_scale(percentages: tuple[int, ...] = PERCENTAGES) -> Scale:
    """For shares from 0 to 1, which the bar shows in percent."""
    edges = [percent / 100 for percent in percentages]
    return Scale(edges, RISK.split(), dict(enumerate(percentages, 1)))


def plain_scale(field: Field, least_step: float = 0.01) -> Scale:
    """Even steps over nearly all of the field, with no break that could be taken for a limit."""
    edges, colours = even_classes(field, least_step)
    return Scale(edges, colours, dict(enumerate(edges, 1)))


def _around(field: Field, below: Sequence[float], limit: float, edge: float, digits: int) -> Scale:
    high = np.nanquantile(field, 0.9) / limit
    shares = next((steps for steps in STEPS_ABOVE if high <= steps[-1]), STEPS_ABOVE[-1])
    # Where the limit is a few days, or hardly more than its rounding, steps would coincide.
    above = sorted({step for share in shares if (step := round(share * limit, digits)) > edge})
    colours = CONCENTRATION.split()[COOL_CLASSES - len(below) - 1 : COOL_CLASSES + len(above) + 1]
    ticks: dict[float, float] = dict(enumerate([*below, limit, *above], 1))
    return Scale([*below, edge, *above], colours, ticks, len(below) + 1)
