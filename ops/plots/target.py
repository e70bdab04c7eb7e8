"""FAIRMODE's target plot. It has no words of its own, so it can be drawn in any language."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hazefield.ops.plots.style import BLUE, INK, MUTED, PAGE_INCHES, RULE, WARM
from hazefield.pipeline.language.phrasebook import one_line

PANEL_INCHES, LEGEND_INCHES, LINE_INCHES = 3.5, 0.3, 0.135
LEAST_REACH, MOST_REACH = 1.5, 4.0
MOST_NAMES, LONGEST_NAME, TITLE_WIDTH = 5, 32, 46
# Shapes tell them apart in grey too.
MARKERS: dict[str, dict[str, Any]] = {
    "within": {"marker": "o", "ms": 3.5, "color": BLUE, "mec": "white", "mew": 0.3, "zorder": 4},
    "beyond": {"marker": "^", "ms": 5, "color": WARM, "mec": "white", "mew": 0.3, "zorder": 5},
    "other": {"marker": "x", "ms": 3, "color": MUTED, "mew": 0.6, "zorder": 3},
}


@dataclass(frozen=True)
class TargetPoint:
    """A station at (±CRMSE, bias) over the tolerated error."""

    name: str
    x: float
    y: float
    is_scored: bool = True  # whether it counts towards the verdict

    @property
    def mqi(self) -> float:
        return math.hypot(self.x, self.y)

    @property
    def kind(self) -> str:
        return "other" if not self.is_scored else "within" if self.mqi <= 1 else "beyond"


@dataclass(frozen=True)
class TargetPanel:
    """One indicator's stations, under its title and a line with its verdict."""

    title: str
    verdict: str
    points: Sequence[TargetPoint]

    @property
    def heading(self) -> list[str]:
        return [*textwrap.wrap(self.title, TITLE_WIDTH), *textwrap.wrap(self.verdict, TITLE_WIDTH)]

    @property
    def worst(self) -> list[TargetPoint]:
        """The few scored stations that lie furthest beyond the circle."""
        beyond = (point for point in self.points if point.kind == "beyond")
        return sorted(beyond, key=lambda point: -point.mqi)[:MOST_NAMES]


@dataclass(frozen=True)
class TargetWords:
    x_axis: str
    y_axis: str
    left: str  # where the error of correlation dominates
    right: str  # where that of the spread does
    within: str  # in the legend: stations with an MQI of at most 1
    beyond: str
    other: str  # stations that are shown, and not scored
    number: Callable[[float], str] = "{:g}".format


def target_height(panels: Sequence[TargetPanel], notes: Sequence[str] = ()) -> float:
    """The inches that `target_figure` needs."""
    lines = len(notes) + max(len(p.heading) for p in panels) + max(len(p.worst) for p in panels)
    return PANEL_INCHES + LEGEND_INCHES + LINE_INCHES * lines


def target_figure(
    panels: Sequence[TargetPanel],
    words: TargetWords,
    figure: Figure | None = None,
    notes: Sequence[str] = (),
) -> Figure:
    """One or two panels side by side, on a new figure as wide as the text of an A4 page.

    Call it within `styled`. The worst stations beyond the circle are numbered, and listed with
    their MQI. One that is off the scale is drawn on the edge. `notes` are lines for the foot.
    """
    figure = figure or Figure((PAGE_INCHES, target_height(panels, notes)), layout="constrained")
    points = [point for panel in panels for point in panel.points]
    furthest = max((max(abs(point.x), abs(point.y)) for point in points), default=0)
    reach = min(max(1.12 * furthest, LEAST_REACH), MOST_REACH)
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _frame(axes, words, reach)
        axes.set_title("\n".join(panel.heading), size=8.5)
        _stations(axes, panel, words, reach)
    kinds = {point.kind for point in points}
    handles = [
        Line2D([], [], ls="", label=getattr(words, kind), **style)
        for kind, style in MARKERS.items()
        if kind in kinds
    ]
    engine: Any = figure.get_layout_engine()
    left, bottom, width, height = engine.get()["rect"]
    foot = LINE_INCHES * len(notes) / figure.get_figheight()
    strip = foot + LEGEND_INCHES / figure.get_figheight()
    figure.text(0.02, bottom, "\n".join(notes), size=7, color=MUTED, va="bottom")
    engine.set(rect=(left, bottom + strip, width, height - strip))
    figure.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, bottom + foot), ncols=3)
    return figure


def _frame(axes: Axes, words: TargetWords, reach: float) -> None:
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel=words.x_axis, ylabel=words.y_axis)
    axes.spines[:].set_visible(True)
    axes.add_patch(Circle((0, 0), 1, fc=(BLUE, 0.07), ec=INK, lw=0.8, zorder=2))
    # Beyond the diagonals, the bias is the larger part of the error.
    for through in ((1, 0), (0, 1), (1, 1), (1, -1)):
        axes.axline((0, 0), through, color=RULE, lw=0.6, zorder=1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 5, 10], symmetric=True))
    # The CRMSE is never negative: its side only says which error dominates.
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: words.number(abs(x))))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: words.number(y).replace("-", "−")))
    for text, x, side in ((f"← {words.left}", 0.02, "left"), (f"{words.right} →", 0.98, "right")):
        axes.text(x, 0.02, text, transform=axes.transAxes, ha=side, size=7, color=MUTED)


def _stations(axes: Axes, panel: TargetPanel, words: TargetWords, reach: float) -> None:
    def place(point: TargetPoint) -> tuple[float, float]:
        shrink = max(abs(point.x), abs(point.y), reach) / reach
        return point.x / shrink, point.y / shrink

    for kind, style in MARKERS.items():
        if places := [place(point) for point in panel.points if point.kind == kind]:
            axes.plot(*zip(*places, strict=True), ls="", clip_on=False, **style)
    key = []
    for rank, point in enumerate(panel.worst, 1):
        offset = 7 * point.x / point.mqi, 7 * point.y / point.mqi
        axes.annotate(
            str(rank),
            place(point),
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            size=6.5,
            zorder=6,
        )
        name = one_line(point.name)
        name = name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"
        key.append(f"{rank}  {name} ({words.number(round(point.mqi, 2))})")
    if key:  # below the panel, where no name can hide a station
        axes.annotate(
            "\n".join(key),
            (0, 0),
            (0, -3),
            xycoords=("axes fraction", axes.xaxis.label),
            textcoords="offset points",
            va="top",
            size=7,
        )
