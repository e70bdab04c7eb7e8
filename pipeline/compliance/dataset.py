"""The summary of a period as a CF-1.11 dataset."""

import xarray as xr

from hazefield.pipeline.base.days import Span
from hazefield.pipeline.base.pollutants import POLLUTANTS, STATISTICS
from hazefield.pipeline.compliance.standards import Limits
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.exceedance.dataset import risk_descriptions
from hazefield.pipeline.products.maps import Fields
from hazefield.pipeline.products.netcdf import Provenance, retitled, to_dataset
from hazefield.pipeline.spatial.grid import Grid


def summary_dataset(
    days: Span,
    fields: Fields,
    grid: Grid,
    settings: Settings,
    limits: Limits,
    provenance: Provenance,
) -> xr.Dataset:
    """A period's `fields`, each `[y, x]`, as one time step whose bounds span its `days`."""
    pollutant = POLLUTANTS[settings.pollutant]
    standard_name, label = pollutant.standard_name, POLLUTANTS[pollutant.substance].label
    daily = f"{STATISTICS[pollutant.statistic]} {label}"
    label = label if pollutant.statistic == "mean" else daily
    amount = {"units": "ug m-3", "cell_methods": "time: mean"}
    count = {"units": "1", "limit": str(limits.counted_days)}
    described = risk_descriptions(settings, "mean probability") | {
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
            "long_name": f"90.4th percentile of {daily}, predictive mean",
            "units": "ug m-3",
        },
        "days_over": {"long_name": "days over the limit, predictive mean", **count},
        "days_over_lower": {"long_name": "days over the limit, 5% quantile", **count},
        "days_over_upper": {"long_name": "days over the limit, 95% quantile", **count},
        "p_over_allowance": {
            "long_name": "probability that more days are over the limit than are allowed",
            "units": "1",
            "limit": str(limits.daily),
        },
        "p_over_annual_limit": {
            "long_name": "probability that the mean of these days is over the annual limit",
            "units": "1",
            "limit": str(limits.annual),
        },
    }
    provenance = {**provenance, "standard": limits.standard}
    dataset = to_dataset({days.first: fields}, grid, settings, provenance, described)
    dataset["time_bounds"][0, 1] += (days.last - days.first).days
    dataset["time"].attrs["long_name"] = f"first calendar day in {settings.timezone}"
    return retitled(dataset, "summarised")
