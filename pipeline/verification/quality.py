"""The modelling quality indicators (MQI) of FAIRMODE and of Directive 2024/2881, Annex V."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.pollutants import POLLUTANTS, AllowedUncertainty, Pollutant
from hazefield.pipeline.verification.uncertainty import allowed_uncertainty, measurement_uncertainty

Name = Literal["fairmode", "fairmode_annual", "directive", "directive_annual"]
Obstacle = Literal["no_parameters", "not_a_year", "no_station"]
Caveat = Literal["lenient", "highest_hours", "unconfirmed", "part_of_year", "few_stations"]

BETA = 2
COVERAGE = 0.75
YEAR_DAYS = 365
ENOUGH_STATIONS = 10


@dataclass(frozen=True)
class Indicator:
    """One objective at a set of stations. With an `obstacle` it has no figures and no verdict.

    The `caveats` are
    `lenient`: parameters for hours were applied to daily means, whose errors are smaller;
    `highest_hours`: they were applied to each day's highest hour, and not to all hours;
    `unconfirmed`: the uncertainty away from the limit value rests on one second-hand source;
    `part_of_year`: the days are fewer than 75% of a year; and
    `few_stations`: under ten count.
    """

    stations: int = 0
    mqi_90: float | None = None  # at most 1 exactly if it `passes`
    share_passing: float | None = None
    passes: bool | None = None
    obstacle: Obstacle | None = None
    caveats: tuple[Caveat, ...] = ()
    mqi: Mapping[str, float] = field(default_factory=dict)  # by station
    # By station, its x and y in the target plot. An annual indicator has none.
    target: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def as_document(self) -> dict[str, Any]:
        """For JSON, with the stations' figures to four decimals."""
        return asdict(self) | {
            "caveats": list(self.caveats),
            "mqi": {station: round(mqi, 4) for station, mqi in self.mqi.items()},
            "target": {station: np.round(xy, 4).tolist() for station, xy in self.target.items()},
        }


@dataclass(frozen=True)
class _Objective:
    tolerance: Callable[[Vector], Vector]  # the error in µg/m³ that gives an MQI of 1, by value
    ninetieth: Callable[[Vector], float]
    caveats: tuple[Caveat, ...]
    is_annual: bool = False


def indicators(rows: pd.DataFrame, pollutant: str, days: int) -> dict[Name, Indicator]:
    """All four, from the `station`, `value` and `model_mean` (µg/m³) of held-out days.

        daily:  MQI = RMSE / (k·√mean(U(O)²)),    annual:  MQI = |M̄ − Ō| / (k·U(Ō))

    FAIRMODE's k is β = 2. The directive divides by √(U_model² + U²), so k = √(1 + ratio²). A
    station counts if it has rows on 75% of that many `days`, and for annual means of a year.
    """
    objectives = _objectives(POLLUTANTS[pollutant])
    return {name: _indicator(rows, objective, days) for name, objective in objectives.items()}


def interpolated_ninetieth(values: Vector) -> float:
    """FAIRMODE's: x(k) + (0.9·n − k)·(x(k + 1) − x(k)), with k = ⌊0.9·n⌋ and x in rising order.

    Of a single value, it is that value.
    """
    return float(np.interp(9 * len(values) / 10, np.arange(1, len(values) + 1), np.sort(values)))


def counted_ninetieth(values: Vector) -> float:
    """The directive's: x(⌈0.9·n⌉), which 90% do not exceed. Of under ten, it is the largest."""
    return float(np.sort(values)[math.ceil(9 * len(values) / 10) - 1])


def target_point(observed: Vector, modelled: Vector, tolerance: float) -> tuple[float, float]:
    """(±CRMSE, bias) / `tolerance`, so that its distance from the origin is the MQI.

    Both series are `[day]`, and all is in µg/m³. CRMSE is the RMSE without the bias. It is to the
    right if |σ_M − σ_O| ≥ σ_O·√(2·(1 − R)), where the spread errs more than the correlation.
    """
    errors = modelled - observed
    spread, modelled_spread = observed.std(), modelled.std()
    is_right = True  # a flat series has no correlation
    if min(spread, modelled_spread) > 1e-9:
        correlation = np.corrcoef(observed, modelled)[0, 1]
        is_right = (modelled_spread - spread) ** 2 >= 2 * spread**2 * (1 - correlation)
    centred = errors.std() if is_right else -errors.std()
    return float(centred / tolerance), float(errors.mean() / tolerance)


def _objectives(record: Pollutant) -> dict[Name, _Objective | None]:
    stated = record.measurement_uncertainty
    on_hours: Caveat = "highest_hours" if record.statistic == "max1h" else "lenient"

    def fairmode(divisors: tuple[float, float] | None, is_annual: bool) -> _Objective | None:
        if not (stated and divisors):
            return None
        uncertainty = partial(measurement_uncertainty, parameters=stated, divisors=divisors)
        caveats = (on_hours,) if stated.is_hourly and not is_annual else ()
        return _Objective(
            lambda values: BETA * uncertainty(values), interpolated_ninetieth, caveats, is_annual
        )

    def directive(allowed: AllowedUncertainty | None, is_annual: bool) -> _Objective | None:
        if not allowed:
            return None
        return _Objective(
            lambda values: (
                math.hypot(1, allowed.model_ratio) * allowed_uncertainty(values, allowed)
            ),
            counted_ninetieth,
            (on_hours, "unconfirmed") if allowed.is_hourly else ("unconfirmed",),
            is_annual,
        )

    return {
        "fairmode": fairmode((1, 1), is_annual=False),
        "fairmode_annual": fairmode(stated.annual if stated else None, is_annual=True),
        "directive": directive(record.daily_uncertainty, is_annual=False),
        "directive_annual": directive(record.annual_uncertainty, is_annual=True),
    }


def _indicator(rows: pd.DataFrame, objective: _Objective | None, days: int) -> Indicator:
    if not objective:
        return Indicator(obstacle="no_parameters")
    is_short = days < COVERAGE * YEAR_DAYS
    if objective.is_annual and (is_short or days > YEAR_DAYS + 1):
        return Indicator(obstacle="not_a_year")
    fewest = COVERAGE * (max(days, YEAR_DAYS) if objective.is_annual else days)
    points = {
        str(station): _point(its["value"].to_numpy(), its["model_mean"].to_numpy(), objective)
        for station, its in rows.groupby("station")
        if len(its) >= fewest
    }
    if not points:
        return Indicator(obstacle="no_station")
    mqi = np.hypot(*np.transpose(list(points.values())))
    ninetieth = objective.ninetieth(mqi)
    doubts: dict[Caveat, bool] = {
        "part_of_year": is_short,
        "few_stations": len(points) < ENOUGH_STATIONS,
    }
    return Indicator(
        stations=len(points),
        mqi_90=ninetieth,
        share_passing=float(np.mean(mqi <= 1)),
        passes=ninetieth <= 1,
        caveats=(*objective.caveats, *(caveat for caveat, holds in doubts.items() if holds)),
        mqi=dict(zip(points, mqi.tolist(), strict=True)),
        target={} if objective.is_annual else points,
    )


def _point(observed: Vector, modelled: Vector, objective: _Objective) -> tuple[float, float]:
    if objective.is_annual:  # a series of one value, whose only error is its bias
        observed, modelled = observed.mean(keepdims=True), modelled.mean(keepdims=True)
    tolerance = math.sqrt(np.mean(objective.tolerance(observed) ** 2))
    return target_point(observed, modelled, tolerance)
