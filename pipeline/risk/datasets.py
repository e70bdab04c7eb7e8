"""Risk maps and summaries as CF-1.11 NetCDF."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from hazefield.pipeline.days import Span
from hazefield.pipeline.grid import Grid
from hazefield.pipeline.mapping import Fields, exceedance_name
from hazefield.pipeline.netcdf import POLLUTANTS, Dataset, to_dataset
from hazefield.pipeline.risk.maps import risk_name
from hazefield.pipeline.risk.standards import Limits
from hazefield.pipeline.settings import Settings

METHODS = {
    "model": "the model",
    "ind": "kriged indicators",
    "edf": "kriged 7-day weighted means of indicators",
    "ker": "kriged kernel-smoothed indicators",
}

Provenance = Mapping[str, str | int | float]
Descriptions = dict[str, dict[str, Any]]


def _risks(settings: Settings, what: str) -> Descriptions:
    label = POLLUTANTS[settings.pollutant][0]
    return {
        exceedance_name(threshold) if method == "model" else risk_name(threshold, method): {
            "long_name": f"{what} that daily mean {label} is above {threshold:g} ug m-3, by {how}",
            "units": "1",
            "threshold": threshold,
        }
        for method, how in METHODS.items()
        for threshold in settings.thresholds
    }


def risk_dataset(
    day: date, fields: Fields, grid: Grid, settings: Settings, provenance: Provenance
) -> Dataset:
    dataset = to_dataset({day: fields}, grid, settings, provenance, _risks(settings, "probability"))
    return dataset.retitled(
        "exceedance risk",
        comment="Stations' risks are kriged as they are, whatever their type or altitude.",
    )


def summary_dataset(
    days: Span,
    fields: Fields,
    grid: Grid,
    settings: Settings,
    limits: Limits,
    provenance: Provenance,
) -> Dataset:
    label, standard_name = POLLUTANTS[settings.pollutant]
    amount = {"units": "ug m-3", "cell_methods": "time: mean"}
    count = {"units": "1", "limit": str(limits.daily)}
    described = _risks(settings, "mean probability") | {
        "concentration": {
            "long_name": f"mean {label} of the period, predictive mean",
            "standard_name": standard_name,
            "ancillary_variables": "concentration_sd extrapolated",
            **amount,
        },
        "concentration_sd": {
            "long_name": f"mean {label} of the period, predictive standard deviation",
            "standard_name": f"{standard_name} standard_error",
            **amount,
        },
        "concentration_p90_4": {
            "long_name": f"90.4th percentile of daily mean {label}, predictive mean",
            "units": "ug m-3",
        },
        "days_over": {"long_name": "days over the limit, predictive mean", **count},
        "days_over_lower": {"long_name": "days over the limit, 5% quantile", **count},
        "days_over_upper": {"long_name": "days over the limit, 95% quantile", **count},
        "p_over_allowance": {
            "long_name": "probability that more days are over the limit than a year allows",
            **count,
        },
        "p_over_annual_limit": {
            "long_name": "probability that the mean of these days is over the annual limit",
            "units": "1",
            "limit": str(limits.annual),
        },
    }
    dataset = to_dataset({days.first: fields}, grid, settings, provenance, described)
    dataset.variables["time_bounds"].values[0, 1] += (days.last - days.first).days
    dataset.variables["time"].attributes["long_name"] = f"first calendar day in {settings.timezone}"
    return dataset.retitled("summarised")
