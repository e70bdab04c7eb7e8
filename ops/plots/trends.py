"""The zones' deseasonalised months and their trends, side by side. It has no words of its own."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from hazefield.ops.plots.style import INK, MUTED, PAGE_INCHES, styled
from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.compliance.trends import Trend
from hazefield.pipeline.language.phrasebook import one_line

MOST_PANELS, MOST_COLUMNS = 12, 3
PANEL_INCHES, LEGEND_INCHES = 1.55, 0.4
CHARACTERS_ACROSS = 78
MONTHS, FAN = "#5c84ad", "#dcdfe4"


@dataclass(frozen=True)
class Panel:
    name: str
    note: str  # under the name, such as the slope with its interval
    trend: Trend


@dataclass(frozen=True)
class TrendWords:
    """The label of the vertical axis, the three keys of the legend, and how a number is written."""

    axis: str
    months: str
    line: str
    interval: str
    number: Callable[[float], str] = "{:g}".format


def trends_figure(
    months: NDArray[np.datetime64], panels: Sequence[Panel], words: TrendWords
) -> Figure:
    """As wide as the text of an A4 page. All panels share their scales, so slopes compare."""
    if not 0 < len(panels) <= MOST_PANELS:
        raise ValueError(f"A figure holds 1 to {MOST_PANELS} panels, not {len(panels)}.")
    columns = 2 if len(panels) == 4 else min(len(panels), MOST_COLUMNS)
    rows = -(-len(panels) // columns)
    years = 1970 + (months.astype(int) + 0.5) / 12
    highest = max(np.nanmax(panel.trend.deseasonalised) for panel in panels)
    with styled():
        size = PAGE_INCHES, max(rows, 1.4) * PANEL_INCHES + LEGEND_INCHES
        figure = Figure(size, layout="constrained")
        for number, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, number + 1)
            keys = _draw(axes, years, panel.trend)
            _name(axes, panel, CHARACTERS_ACROSS // columns)
            axes.set(xlim=(years[0] - 1 / 24, years[-1] + 1 / 24), ylim=(0, 1.05 * highest or 1))
            axes.xaxis.set_major_locator(MaxNLocator(12 // columns, integer=True, min_n_ticks=1))
            axes.xaxis.set_major_formatter(lambda year, _: f"{year:.0f}")
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_formatter(lambda value, _: words.number(value))
            axes.tick_params(labelsize=7, length=2, labelleft=number % columns == 0)
            axes.grid(axis="y")
        figure.supylabel(words.axis, size=8, color=MUTED)
        labels = words.months, words.line, words.interval
        figure.legend(keys, labels, loc="outside lower center", ncols=3, fontsize=7.5)
    return figure


def _draw(axes: Axes, years: Vector, trend: Trend) -> list[Artist]:
    """The interval is of the slope alone, so it fans out from the middle of the record."""
    middle = years[np.isfinite(trend.deseasonalised)].mean()
    ends = (
        trend.line + (end - trend.slope) * (years - middle) for end in (trend.lower, trend.upper)
    )
    fan = axes.fill_between(years, *ends, color=FAN, linewidth=0)
    (months,) = axes.plot(years, trend.deseasonalised, ".-", color=MONTHS, lw=0.5, ms=2.5)
    (line,) = axes.plot(years, trend.line, color=INK, linewidth=1.2)
    return [months, line, fan]


def _name(axes: Axes, panel: Panel, characters: int) -> None:
    name = textwrap.fill(one_line(panel.name), characters, max_lines=2, placeholder="…")
    axes.set_title(name, size=8, weight="bold", pad=13)
    note = axes.annotate(
        one_line(panel.note), (0, 1), (0, 3), "axes fraction", "offset points", size=7, color=MUTED
    )
    note.set_in_layout(False)
