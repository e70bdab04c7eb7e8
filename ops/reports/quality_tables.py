"""The modelling quality indicators in English: their tables, and the words of the target plot."""

from collections.abc import Iterator, Mapping
from typing import Any

from hazefield.ops.api.validation import Report
from hazefield.ops.reports.table import Table, table_of

TITLES = {
    "fairmode": "FAIRMODE, daily",
    "fairmode_annual": "FAIRMODE, annual",
    "directive": "Directive 2024/2881, daily",
    "directive_annual": "Directive 2024/2881, annual",
}
VERDICTS = {True: "met", False: "not met", None: "not assessable"}
REMARKS = {
    "no_parameters": "no parameters are known for this pollutant and statistic.",
    "not_a_year": "an annual mean needs from 274 to 366 days.",
    "no_station": "no held-out station has a scored reading on 75% of the days.",
    "lenient": "the parameters are for hours. On daily means they are lenient, so a pass does not "
    "show that the hourly objective is met.",
    "highest_hours": "the parameters are for all hours, and only each day's highest is tested.",
    "unconfirmed": "how the uncertainty varies away from the limit value is unconfirmed.",
    "part_of_year": "the objective is meant for a whole year.",
    "few_stations": "under ten stations count, so the verdict says little about the whole map.",
}
RULES = (
    "The MQI is the error over what the measurement's uncertainty allows. FAIRMODE asks that its "
    "90th percentile be at most 1. The directive asks that of 90% of the stations, and of all if "
    "they are under ten."
)
NOT_REFITTED = (
    "The parameters were not fitted without the held-out stations, so those are not wholly "
    "independent."
)


def objectives(report: Report) -> Table:
    columns = {
        "stations": "stations",
        "mqi_90": "MQI at 90%",
        "share_passing": "at most 1",
        "verdict": "objective",
    }
    rows = (
        (title, report[name] | {"verdict": VERDICTS[report[name]["passes"]]})
        for name, title in TITLES.items()
    )
    notes = [RULES, *remarks(report), *([] if report["refitted_per_fold"] else [NOT_REFITTED])]
    return table_of("Modelling quality objectives", columns, rows, "\n".join(notes))


def remarks(found: Mapping[str, Any]) -> Iterator[str]:
    """A line for each obstacle and caveat of the indicators in `found`, which names them."""
    for key, remark in REMARKS.items():
        titles = [
            title
            for name, title in TITLES.items()
            if name in found and key in (found[name]["obstacle"], *found[name]["caveats"])
        ]
        if titles:
            yield f"{'All' if len(titles) == len(TITLES) else '; '.join(titles)}: {remark}"


def by_station(report: Report, labels: Mapping[str, str]) -> Iterator[Table]:
    columns = {name: title for name, title in TITLES.items() if report[name]["mqi"]}
    stations = sorted({station for name in columns for station in report[name]["mqi"]})
    rows = [(labels[s], {name: report[name]["mqi"].get(s) for name in columns}) for s in stations]
    if rows:
        yield table_of(
            "MQI by station", columns, rows, "The stations that count, of the map's score."
        )
