"""A validation report as one HTML file, with its plots inside."""

from base64 import b64encode
from collections.abc import Callable

import numpy as np
from jinja2 import Environment, PackageLoader
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hazefield import __version__
from hazefield.ops.api.validation import Report
from hazefield.ops.plots.style import BLUE, MUTED, WARM, rendered, styled
from hazefield.ops.plots.target import target_figure
from hazefield.ops.reports.tables import introduction, tables
from hazefield.ops.reports.target_page import TARGET_NOTE, TARGET_WORDS, target_panels

Plot = Callable[[Axes, Report], None]


def as_html(report: Report) -> str:
    plots: dict[str, Plot] = {
        "Q-Q plot of the normalised residuals": _quantiles,
        "Reliability of the risk": _reliability,
        "RMSE at each station, µg/m³": _stations,
    }
    if "periods" in report:
        plots = {"Coverage of the automatic choice, %": _coverages}
    if "leads" in report:
        plots = {
            "RMSE as a share of persistence's": _against_persistence,
            "Coverage of the 95% interval, %": _coverage_by_lead,
            "Warnings, by their probability": _warnings,
        }
    with styled():
        pictures = {title: _picture(title, plot, report) for title, plot in plots.items()}
        target = _target(report) if "by_station" in report else None
    templates = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
    return templates.get_template("report.html").render(
        report=report,
        introduction=introduction(report),
        tables=list(tables(report)),
        pictures=pictures,
        target=target,
        target_note=TARGET_NOTE,
        version=__version__,
    )


def _picture(title: str, plot: Plot, report: Report) -> str:
    figure = Figure((3.2, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title + "\nSIMULATED data" * report["simulated"])
    axes.grid()
    plot(axes, report)
    return b64encode(rendered(figure, ".png")).decode()


def _target(report: Report) -> str | None:
    names = {row["station"]: row["name"] or row["station"] for row in report["by_station"]}
    if not (panels := target_panels(report, names)):
        return None
    figure = target_figure(panels, TARGET_WORDS)
    if report["simulated"]:
        figure.suptitle("SIMULATED data")
    return b64encode(rendered(figure, ".png")).decode()


def _diagonal(axes: Axes) -> None:
    axes.axline((0, 0), slope=1, color=MUTED, lw=0.8, ls="--")


def _quantiles(axes: Axes, report: Report) -> None:
    axes.plot(*np.transpose(report["residuals"]["qq"]), ".", color=BLUE, ms=4)
    axes.set(xlabel="normal", ylabel="observed")
    _diagonal(axes)


def _reliability(axes: Axes, report: Report) -> None:
    for (method, found), marker in zip(report["risk"].items(), "os^v", strict=False):
        points = [(group["probability"], group["happened"]) for group in found["reliability_curve"]]
        axes.plot(*np.transpose(points), marker=marker, ms=3.5, lw=1, label=method, clip_on=False)
    axes.set(xlabel="probability given", ylabel="share that happened", xlim=(0, 1), ylim=(0, 1))
    axes.legend()
    _diagonal(axes)


def _stations(axes: Axes, report: Report) -> None:
    rows = report["by_station"]
    points = np.array([(row["daily_kriging_rmse"], row["rmse"]) for row in rows])
    is_mapped = np.isin([row["type"] for row in rows], ["background", "unknown"])
    axes.plot(*points[is_mapped].T, ".", color=BLUE, label="background or untyped", zorder=3)
    if not is_mapped.all():
        axes.plot(*points[~is_mapped].T, "x", color=MUTED, ms=3, mew=0.6, label="other types")
        axes.legend()
    reach = 0, 1.05 * max(points.max(), 1)
    axes.set(xlabel="daily kriging", ylabel=f"the map ({report['kind']})", xlim=reach, ylim=reach)
    _diagonal(axes)


def _coverages(axes: Axes, report: Report) -> None:
    studies = [study for study in report["periods"] if study["methods"]]
    axes.plot(
        [100 * s["methods"][0]["coverage"] for s in studies],
        [s["period"] for s in studies],
        "o",
        color=BLUE,
    )
    axes.axvline(95, color=MUTED, lw=0.8, ls="--")
    axes.invert_yaxis()


def _by_lead(axes: Axes, report: Report, key: str, unit: float, ideal: float) -> None:
    lines = ("leads", "made again", "o-", BLUE), ("as_issued", "as issued", "x:", WARM)
    for part, label, style, color in lines:
        if points := [(r["lead"], unit * r[key]) for r in report[part] if r[key] is not None]:
            axes.plot(*np.transpose(points), style, color=color, ms=5, lw=1, label=label)
    axes.axhline(ideal, color=MUTED, lw=0.8, ls="--")
    axes.set(xlabel="lead, in days after the last readings", xticks=[1, 2, 3], xlim=(0.7, 3.3))
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _against_persistence(axes: Axes, report: Report) -> None:
    _by_lead(axes, report, "rmse_ratio", 1, 1)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.1))


def _coverage_by_lead(axes: Axes, report: Report) -> None:
    _by_lead(axes, report, "coverage", 100, 95)
    axes.set_ylim(min(axes.get_ylim()[0], 85), 100.5)


def _warnings(axes: Axes, report: Report) -> None:
    axes.set(xlabel="warnings that were false, %", ylabel="onsets warned of, %")
    axes.set(xlim=(0, 100), ylim=(0, 100))
    for row, marker in zip(report["leads"], "os^", strict=False):
        points = {
            choice["probability"]: (100 * choice["false_alarm_ratio"], 100 * choice["hit_rate"])
            for choice in row["by_probability"]
            if choice["warnings"] and row["onsets"]
        }
        if points:
            x, y = np.transpose(list(points.values()))
            axes.plot(x, y, marker=marker, ms=3.5, lw=1, label=f"lead {row['lead']}", clip_on=False)
        for probability, point in points.items() if row["lead"] == 1 else ():
            axes.annotate(f"{probability:g}", point, (5, 2), textcoords="offset points", color=BLUE)
    if axes.lines:
        axes.legend()
    else:
        axes.text(50, 50, "no onset, or no warning", ha="center", color=MUTED)
