"""The trends of a project's stations and zones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hazefield.ops.api.counted import zone_members
from hazefield.ops.api.counted_periods import CountedPeriod
from hazefield.ops.api.monitors import with_names
from hazefield.ops.api.session import SIMULATED, Session
from hazefield.ops.api.tables import Table, numbers
from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.compliance.monthly import LEAST_SHARE_OF_DAYS, MonthlyMeans, zone_means
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.trends import LEAST_REPEATED, Trend, trend_of
from hazefield.workers.snapshot import Snapshot

FIGURES = {"months": "int64", "first_month": "str", "last_month": "str"}
FIGURES |= numbers("mean", "slope", "slope_lower", "slope_upper")
FIGURES |= numbers("percent", "percent_lower", "percent_upper") | {"reason": "str"}
STATION_COLUMNS = {"station": "str", **FIGURES}
ZONE_COLUMNS = {"zone": "str", "stations": "int64", **FIGURES}
# Why a row has no figures.
TOO_SHORT, NO_STATION = "too few months", "no station"
DECIMALS = 3


@dataclass(frozen=True)
class Trends:
    """A station has a row for each position at which it measured."""

    stations: pd.DataFrame  # the `STATION_COLUMNS`, and `name` if the list has names
    zones: pd.DataFrame  # the `ZONE_COLUMNS`
    months: NDArray[np.datetime64]  # those of the `series`
    series: dict[str, Trend]  # of each zone that has a trend
    provisional_years: list[int]  # this and the next as in `CountedPeriod`
    left_out: dict[int, int]


def trends_of(snapshot: Snapshot, period: Period) -> Trends:
    """Of every station and zone, from the values that count for verdicts."""
    counted = CountedPeriod.of(snapshot, period)
    monthly = MonthlyMeans.of(counted.days, counted.values, snapshot.stations)
    stations = [
        {"station": code} | _figures(monthly.months, means, trend_of(means))
        for code, means in zip(monthly.points.station.tolist(), monthly.means.T, strict=True)
    ]
    zones, series = [], {}
    for zone, members in zone_members(snapshot, monthly.points).items():
        means, is_used = zone_means(monthly.means[:, members])
        if trend := trend_of(means):
            series[zone] = trend
        row = {"zone": zone, "stations": len(set(monthly.points.station[members[is_used]]))}
        row |= _figures(monthly.months, means, trend)
        zones.append(row if len(members) else row | {"reason": NO_STATION})
    return Trends(
        with_names(_table(stations, STATION_COLUMNS), snapshot.stations.directory),
        _table(zones, ZONE_COLUMNS),
        monthly.months,
        series,
        counted.provisional_years,
        counted.left_out,
    )


def trends(session: Session, name: str | None, zones: bool) -> Table:
    """The table of the stations or of the `zones`, for the named period or else all the data."""
    period = None if name is None else Period.named(name)
    snapshot = session.ingested()
    head = snapshot.head
    found = trends_of(snapshot, period or Period.of_years(head.first_day.year, head.last_day.year))
    if snapshot.settings.simulated:
        session.tell(SIMULATED)
    if found.provisional_years:
        session.tell(f"The data of {', '.join(map(str, found.provisional_years))} are provisional.")
    for year, count in found.left_out.items():
        session.warn(
            f"{year} has validated data, so {count} provisional daily values are left out."
        )
    codes = found.stations["station"]
    if moved := codes[codes.duplicated()].unique().tolist():
        labels = ", ".join(map(snapshot.stations.directory.label, moved))
        session.tell(f"Moved, and so taken apart at each position: {labels}.")
    table = found.zones if zones else found.stations
    if short := int((table["reason"] == TOO_SHORT).sum()):
        session.tell(
            f"Too few months in {short} of {len(table)} rows. A trend takes about two years: "
            f"{LEAST_REPEATED} calendar months must each occur twice, with "
            f"{LEAST_SHARE_OF_DAYS:.0%} of their days."
        )
    types = ZONE_COLUMNS | STATION_COLUMNS
    return Table({column: types.get(column, "str") for column in table.columns}, [table])


def _figures(months: NDArray[np.datetime64], means: Vector, trend: Trend | None) -> dict[str, Any]:
    known = months[np.isfinite(means)].astype(str).tolist()
    first, last = (known[0], known[-1]) if known else ("", "")
    row = {"months": len(known), "first_month": first, "last_month": last}
    if not trend:
        return row | {"reason": TOO_SHORT}
    mean = float(np.nanmean(trend.deseasonalised))
    for end, slope in {"": trend.slope, "_lower": trend.lower, "_upper": trend.upper}.items():
        row |= {f"slope{end}": slope, f"percent{end}": 100 * slope / mean if mean > 0 else np.nan}
    return row | {"mean": mean, "reason": ""}


def _table(rows: list[dict[str, Any]], columns: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns)).astype(columns).round(DECIMALS)
