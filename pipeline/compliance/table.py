"""An assessment as the rows that `compliance` prints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Indices
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance import exposure
from hazefield.pipeline.compliance.assessment import Assessment, LeftOut
from hazefield.pipeline.compliance.counted import Reason
from hazefield.pipeline.compliance.exposure import Exposure, question_name
from hazefield.pipeline.compliance.verdicts import Findings

AFTER = "_after_dust"
DISTANCES = {"distance_2030": "eu-2030", "distance_who": "who-2021"}
WHY: Mapping[Reason, str] = {
    "provisional": "provisional",
    "screened": "excluded, impossible or stuck",
    "secondary": "beside a primary instrument",
    "sensor": "of a low-cost sensor",
}


def _typed(dtype: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), dtype)


_VERDICT = _typed("str", "zone pollutant standard limit station")
_VERDICT |= _typed("float64", "measured allowed coverage") | _typed(
    "str", "verdict data_status name"
)
_VERDICT |= _typed("float64", "limit_value") | _typed("str", "years")
_TALLY = _typed("int64", "stations stations_exceeding stations_insufficient")
_DISTANCES = dict.fromkeys(DISTANCES, "float64")
_AOT40 = _typed("float64", "aot40 aot40_5_years")
_DEDUCTED = {"station": "str", "measured": "float64", "verdict": "str"}
_OVER = {name: dtype for name, dtype in exposure.COLUMNS.items() if "_over" in name}


def _after(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {name + AFTER: value for name, value in columns.items()}


ZONE_COLUMNS = _VERDICT | _TALLY | exposure.COLUMNS | _DISTANCES | _AOT40 | {"aot40_station": "str"}
ZONE_COLUMNS |= _after(_DEDUCTED | _OVER | _DISTANCES) | {"left_out": "str"}
STATION_COLUMNS = _VERDICT | _DISTANCES | _AOT40 | _after({"measured": "float64", "verdict": "str"})
STATION_COLUMNS |= _after(_DISTANCES) | {"left_out": "str"}

Exposures = Mapping[str, Mapping[str, Exposure]]
"""By zone, and then by `question_name`."""


def zone_rows(assessment: Assessment, exposures: Exposures) -> pd.DataFrame:
    """The `ZONE_COLUMNS` of each zone and limit."""
    rows = []
    for zone, members in assessment.members.items():
        for limit in assessment.limits.all:
            row = _row(assessment, limit, zone, members) | _tally(
                assessment.findings(limit), members
            )
            answers = exposures.get(zone, {})
            if before := answers.get(question_name(limit)):
                row |= before.row()
            if after := answers.get(question_name(limit, after_dust=True)):
                row |= _after(after.row())
            rows.append(row)
    return _frame(rows, ZONE_COLUMNS)


def station_rows(assessment: Assessment) -> pd.DataFrame:
    """The `STATION_COLUMNS` of each station that has delivered anything, and each limit."""
    rows, names = [], assessment.year.stations.names
    for zone, members in {**assessment.members, "": assessment.outsiders}.items():
        for one in members[:, None]:
            for limit in assessment.limits.all:
                row = _row(assessment, limit, zone, one)
                if row["station"] or row["left_out"]:
                    rows.append(row | _named(assessment, names[one[0]]))
    return _frame(rows, STATION_COLUMNS)


def _frame(rows: list[dict[str, Any]], columns: Mapping[str, str]) -> pd.DataFrame:
    texts = {name: "" for name, dtype in columns.items() if dtype == "str"}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns).fillna(texts).round(4)


def _named(assessment: Assessment, code: str) -> dict[str, str]:
    return {"station": code, "name": assessment.year.stations.directory.name(code)}


def _row(assessment: Assessment, limit: Limit, zone: str, members: Indices) -> dict[str, Any]:
    found = assessment.findings(limit)
    worst = found.worst(members)
    row = {
        "zone": zone,
        "pollutant": assessment.pollutant,
        "standard": assessment.limits.standard,
        "limit": limit.kind,
        "allowed": found.allowed,
        "coverage": 0 if worst is None else found.coverage[worst],
        "data_status": "validated" if assessment.is_validated(found, members) else "provisional",
        "limit_value": limit.value,
        "years": "" if worst is None else " ".join(map(str, assessment.years_of(found, worst))),
        "left_out": "; ".join(_said(assessment, each) for each in assessment.left_out(members)),
        **_figures(assessment, limit, members, after_dust=False),
    }
    if assessment.dust:
        row |= _after(_figures(assessment, limit, members, after_dust=True))
    return row | _aot40(assessment, members) if limit.kind == "target" else row


def _figures(
    assessment: Assessment, limit: Limit, members: Indices, after_dust: bool
) -> dict[str, Any]:
    found = assessment.findings(limit, after_dust)
    worst = found.worst(members)
    return {
        **_named(assessment, "" if worst is None else assessment.year.stations.names[worst]),
        "measured": np.nan if worst is None else found.measured[worst],
        "verdict": found.verdict(worst),
        **{
            column: assessment.distance(standard, limit, members, after_dust)
            for column, standard in DISTANCES.items()
        },
    }


def _tally(found: Findings, members: Indices) -> dict[str, int]:
    verdicts = [found.verdict(station) for station in found.having_data(members).tolist()]
    counts = len(verdicts), verdicts.count("exceeded"), verdicts.count("insufficient data")
    return dict(zip(_TALLY, counts, strict=True))


def _aot40(assessment: Assessment, members: Indices) -> dict[str, Any]:
    names = np.array(assessment.year.stations.names)[members]
    own, mean = (pd.Series(each[members], names).dropna() for each in assessment.aot40)
    station = own.idxmax() if len(own) else ""
    return {"aot40": own.max(), "aot40_5_years": mean.max(), "aot40_station": station}


def _said(assessment: Assessment, each: LeftOut) -> str:
    over = "" if each.over is None else f", {each.over} over the limit"
    year = f" of {each.year}" * (each.year != assessment.year.period.last.year)
    what = f"{each.number} {each.unit}{'s' * (each.number != 1)}{year} {WHY[each.reason]}"
    return f"{assessment.year.stations.names[each.station]}: {what} (mean {each.mean:.1f}{over})"
