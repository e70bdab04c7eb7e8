"""What each station measured in a period, and its days over the limit. No model has a say."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Matrix
from hazefield.pipeline.base.days import Span, each_day
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.primary import outranked
from hazefield.pipeline.compliance.summary import days_over, percentile_90_4
from hazefield.pipeline.exceedance.windows import usable_values
from hazefield.pipeline.observations.inputs import Inputs

COLUMNS = {"station": "str", "coverage": "float64", "mean": "float64"}
COLUMNS |= {"days_over": "int64", "p90_4": "float64"}


@dataclass(frozen=True)
class Measurements:
    """The listed stations' daily means in a period, as they count against a limit.

    Excluded, impossible and stuck observations are left out. The filter's outliers count, and
    nothing is calibrated. A censored observation counts as half its detection limit, whether the
    feed or the project file gives that limit. Of the instruments at one position, only the
    primary one counts.
    """

    period: Period
    stations: Sequence[str]
    values: Matrix  # `[day, station]` in µg/m³, from the period's first day; NaN for none
    secondary: Sequence[str]  # the stations of which any day is left out for a primary one
    provisional_beside_validated: int  # how many of the values are; 0 if none is validated

    @classmethod
    def of(cls, inputs: Inputs, period: Period) -> Self:
        """The period's days up to the end of the `inputs`, which start by `first_day_needed`."""
        days = each_day(period.first, min(period.last, inputs.last))
        values = usable_values(inputs, days, first_day_needed(period), uncalibrated=True)
        is_known, names = np.isfinite(values), inputs.stations.names
        left_out = is_known & outranked(inputs.stations, days, is_known.sum(axis=0) > 0)
        secondary = [names[column] for column in np.flatnonzero(left_out.any(axis=0))]
        validated = inputs.validated[(period.first - inputs.first).days :][: len(days)]
        provisional = int((is_known & ~left_out & ~validated).sum()) if validated.any() else 0
        return cls(period, names, np.where(left_out, np.nan, values), secondary, provisional)

    def days_over(self, limit: Limit, through: date) -> dict[str, int]:
        """Each station's days over the daily `limit`, from the period's start `through` a day."""
        days = max((through - self.period.first).days + 1, 0)
        return dict(zip(self.stations, days_over(self.values[:days], limit).tolist(), strict=True))

    def table(self, limit: Limit) -> pd.DataFrame:
        """The `COLUMNS` of each station with an observation. Concentrations are in µg/m³.

        `coverage` is a share of all the period's days, and counts are not scaled up for gaps.
        """
        over, rows = self.days_over(limit, self.period.last), []
        for name, series in zip(self.stations, self.values.T, strict=True):
            known = series[np.isfinite(series)]
            if len(known):
                coverage = len(known) / self.period.length
                rows.append([name, coverage, known.mean(), over[name], percentile_90_4(known)])
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def first_day_needed(period: Period) -> date:
    """Screening looks back before the period, as far as the filter's warm-up does."""
    return Span(period.first, period.last).origin
