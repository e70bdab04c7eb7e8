"""A validation report as tables, which the terminal and the HTML file share."""

from collections.abc import Callable, Iterator

from hazefield.ops.api.validation import NO_BACKGROUND, Report
from hazefield.ops.reports import forecast_tables, quality_tables
from hazefield.ops.reports.table import Table, cell, table_of
from hazefield.pipeline.verification.scores import BASELINES

SCORES = {
    "rmse": "RMSE",
    "mae": "MAE",
    "bias": "bias",
    "correlation": "correlation",
    "crps": "CRPS",
    "log_rmse": "log RMSE",
    "coverage": "95% coverage",
    "interval_width": "95% width",
    "brier": "Brier",
}
BRIEF = {k: SCORES[k] for k in ("rmse", "bias", "coverage")} | {
    "rmse_ratio": "ratio",
    "daily_kriging_rmse": "daily k.",
    "regression_kriging_rmse": "regression k.",
    "with_attributes_rmse": "attributes",
}
GROUPS = {
    "height": "The same stations as the map's score, by their altitude or else the terrain's. The "
    "ratio is the map's RMSE over daily kriging's. After it come the RMSEs of daily kriging, of "
    "regression kriging, and of the model with each station's attributes.",
    "season": "The same stations as the map's score. Winter is October to March.",
    "type": "All held-out stations, from their position alone. A map shows the background, so it "
    "is lower than a station beside a road or a factory.",
    "station": "All held-out stations, from their position alone.",
}
STUDY = {k: SCORES[k] for k in ("rmse", "crps", "coverage", "interval_width")}
RESIDUALS = {k: k for k in ("mean", "sd", "skewness", "kurtosis")} | {
    "jarque_bera": "Jarque-Bera",
    "jarque_bera_p": "p",
}


def introduction(report: Report) -> str:
    if "leads" in report:
        return forecast_tables.introduction(report)
    simulated = "SIMULATED " * report["simulated"]
    if "periods" in report:
        return (
            f"Means of {simulated}readings in µg/m³. Each station is left out, and predicted from "
            "its position alone after all is refitted."
        )
    fits = "refitted for each fold" if report["refitted_per_fold"] else "not refitted for each fold"
    unscored = (
        f" {report['censored']:,} more were below a detection limit and are not scored, so even a "
        "sound model shows a negative bias."
    )
    is_background = report["scored"] == "background"
    stations = "held-out background or untyped" if is_background else "held-out"
    return (
        f"{report['model']['readings']:,} {simulated}readings of {report['stations']} {stations} "
        f"stations, {report['from']} to {report['to']}, in µg/m³. Folds: {report['folds']} "
        f"({report['split']}). Parameters were {fits}.{unscored if report['censored'] else ''}"
        f"{'' if is_background else f' {NO_BACKGROUND}'}"
    )


def tables(report: Report) -> Iterator[Table]:
    if "leads" in report:
        yield from forecast_tables.tables(report)
        return
    if "periods" in report:
        for study in report["periods"]:
            yield from _studies(study)
        return
    kind = report["kind"]
    yield _as_mapped(report)
    yield quality_tables.objectives(report)
    yield _with_attributes(report)
    yield _breakdown(report, "height")
    yield _risks(report)
    yield table_of(
        f"Normalised residuals of {kind}",
        RESIDUALS,
        [("held out", report["residuals"])],
        "A normal law has 0, 1, 0 and 3. A station's days are not independent, so p is too small.",
    )
    yield Table(
        "Their autocorrelation, by the lag in days",
        ["", *map(str, range(1, len(report["autocorrelation"]["held_out"]) + 1))],
        [
            [name.replace("_", " "), *(cell("", r) for r in lags)]
            for name, lags in report["autocorrelation"].items()
        ],
        "Only the one-day forecasts' errors, at the stations that the model saw, should have none.",
    )
    yield from (_breakdown(report, key) for key in ("season", "type", "station"))
    labels = {row["station"]: _labelled(row, "station") for row in report["by_station"]}
    yield from quality_tables.by_station(report, labels)


def _as_mapped(report: Report) -> Table:
    title = "The map" + ", with kinds ranked by CRPS" * ("ranking" in report)
    baselines = [(name.replace("_", " "), report[name]) for name in BASELINES]
    note = (
        "Each station is predicted from its position alone, as a cell of the map is. Daily kriging "
        "interpolates each day's readings, and regression kriging adds the geography and the "
        "station type.\n"
        f"{_share('The map', report)}{_share('Regression kriging', report['regression_kriging'])}"
    ).strip()
    return table_of(title, SCORES, [*_kinds(report, lambda summary: summary), *baselines], note)


def _with_attributes(report: Report) -> Table:
    found = report["with_attributes"]
    kinds = _kinds(report, lambda summary: summary["with_attributes"])
    note = (
        f"Each held-out station, {found['stations']} in all, is predicted with its own altitude, "
        "type, area and covariates. That is the score for a point that states them. "
        f"No cell of a map knows them.\n{_share('The model', found)}".strip()
    )
    rows = [*kinds, ("daily kriging", found["daily_kriging"])]
    return table_of("With each station's attributes", SCORES, rows, note)


def _kinds(report: Report, part: Callable[[Report], Report]) -> list[tuple[str, Report]]:
    ranked = enumerate(report.get("ranking", []), 1)
    named = [(f"{place}. {its['kind']}", its) for place, its in ranked]
    return [(name, part(its)["model"]) for name, its in named or [(report["kind"], report)]]


def _share(subject: str, found: Report) -> str:
    ratio = found["rmse_ratio"]
    return f"{subject}'s RMSE is {ratio:.3f} of daily kriging's. " if ratio else ""


def _labelled(row: Report, key: str) -> str:
    return f"{row['name']} ({row[key]})" if row.get("name") else str(row[key])


def _breakdown(report: Report, key: str) -> Table:
    first = "type" if key == "station" else "stations"
    columns = {first: first, "readings": "readings"} | BRIEF
    rows = ((_labelled(row, key), row) for row in report[f"by_{key}"])
    return table_of(f"By {key}", columns, rows, GROUPS[key])


def _risks(report: Report) -> Table:
    def row(found: Report) -> Report:
        return found | {
            str(group["probability"]): f"{group['happened']:.2f} of {group['readings']:,}"
            for group in found["reliability"]
            if group["readings"]
        }

    levels = (str(group["probability"]) for group in report["risk"]["model"]["reliability"])
    columns = {"brier": "Brier", "rmse": "RMSE"} | {level: f"given {level}" for level in levels}
    rows = ((method, row(found)) for method, found in report["risk"].items())
    note = "Beside each probability given: the share of readings that were over the threshold."
    return table_of(f"Risk of more than {report['threshold']:g} µg/m³", columns, rows, note)


def _studies(study: Report) -> Iterator[Table]:
    period, everyone = study["period"], study["all_stations"]
    if study["scored"] == "background":
        yield _study(f"{period}, {study['stations']} background or untyped stations", study)
    if study["scored"] == "all" or everyone["stations"] > study["stations"]:
        yield _study(f"{period}, all {everyone['stations']} stations, of any type", everyone)


def _study(title: str, study: Report) -> Table:
    def name(row: Report) -> str:
        trend = "raw" if row["trend"] == "none" else "detrended"
        return "automatic" if "chosen" in row else f"{row['variogram']}, {trend}"

    columns = STUDY | {
        "width_variance": "its variance",
        "jarque_bera_p": "Jarque-Bera p",
        "failures": "failures",
    }
    commonest = next(iter(study["methods"][0]["chosen"])) if study["methods"] else "nothing"
    rows = ((name(row), row) for row in study["methods"])
    return table_of(title, columns, rows, f"Most often chosen: {commonest}.")


def as_lines(report: Report) -> Iterator[str]:
    yield introduction(report)
    for table in tables(report):
        rows = [table.header, *table.rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        yield from ("", table.title)
        for name, *cells in rows:
            yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
        yield from table.note.splitlines()
