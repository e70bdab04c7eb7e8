"""Any field of a period as a printed map, with stations on it. It has no words of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hazefield.ops.api.projects import Project
from hazefield.ops.plots import maps
from hazefield.ops.plots.backdrop import WIDTH_INCHES, Backdrop
from hazefield.ops.plots.period_scales import Field, Scale
from hazefield.ops.plots.style import FOOTER_INCHES, INK, MUTED, PAGE_INCHES, new_figure, styled
from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.products.published import Frame, Map
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.projection import project as to_metres
from hazefield.pipeline.spatial.stations import is_background

KEY_INCHES, KEY_COLUMNS = 0.72, 3


@dataclass(frozen=True)
class MapWords:
    """`keys` has the legend's words, and a symbol without one is not in the legend.

    They are for "background", "other" and "no figure" among stations, and for "extrapolated",
    "zone", "border", "water" and "not mapped".
    """

    legend: str  # along the colour bar, with the unit
    limit: str  # beside the limit on that bar
    keys: Mapping[str, str]
    sources: str  # before the names of the landscape's sources
    title: str = ""  # without one, there is neither a heading nor a footer
    subtitle: str = ""
    number: Callable[[float], str] = "{:g}".format


@dataclass(frozen=True)
class Marks:
    """Stations, and their own `[station]` values in the field's unit. NaN is too few data."""

    points: Points
    values: Vector | None = None  # without them, the markers are white


def field_figure(
    project: Project,
    base: Map,
    field: Field,
    scale: Scale,
    words: MapWords,
    marks: Marks | None = None,
    is_svg: bool = False,
) -> Figure:
    """The `field[y, x]` on the cells of a summary, whose extrapolation is hatched.

    Render the figure within `styled`.
    """
    with styled():
        backdrop = Backdrop(project, base, is_svg)
        height = backdrop.height_inches + KEY_INCHES
        if words.title:
            figure = new_figure(project.settings, words.title, words.subtitle, height)
        else:
            figure = Figure((PAGE_INCHES, height + FOOTER_INCHES + 0.05))
        axes = maps.map_axes(figure, backdrop, KEY_INCHES)
        values = maps.draw_classes(axes, base, scale.classes(field[::-1]), scale.colours, backdrop)
        keys = _draw_marks(axes, base.frame, marks, scale) if marks else []
        if np.any(base.fields["extrapolated"] == 1):
            keys.append(Patch(label="extrapolated", **maps.HATCH))
        keys += backdrop.draw(axes, values)
        keys = [key for key in keys if key.get_label() in words.keys]
        for key in keys:
            key.set_label(words.keys[str(key.get_label())])
        credit = backdrop.sources and f"{words.sources}: {backdrop.sources}"
        maps.draw_keys(figure, axes, keys, credit, KEY_COLUMNS)
        _draw_bar(figure, axes, scale, words)
    return figure


def _draw_marks(axes: Axes, frame: Frame, marks: Marks, scale: Scale) -> list[Artist]:
    """The map is of the background, so other stations have another shape. The highest is on top."""
    points = marks.points
    x, y = to_metres(points.lon, points.lat, frame.crs)
    values = np.zeros(len(points)) if marks.values is None else marks.values.astype(float)
    fills = np.array([*scale.colours, MUTED])[scale.classes(values)]
    fills = np.full(len(points), "white") if marks.values is None else fills
    has_figure, compares = np.isfinite(values), is_background(points.type)
    size, order = maps.marker_size(len(points)), np.argsort(values, kind="stable")
    keys: list[Artist] = []
    for name, is_such, marker, share, fill in (
        ("no figure", ~has_figure, "X", 0.7, MUTED),
        ("background", has_figure & compares, "o", 1, "white"),
        ("other", has_figure & ~compares, "^", 1.15, "white"),
    ):
        if len(chosen := order[is_such[order]]):
            maps.draw_markers(axes, x[chosen], y[chosen], marker, share * size, list(fills[chosen]))
            keys.append(key := maps.marker_key(marker, fill, name))
            key.set_markersize(5 * share**0.5)
    return keys


def _draw_bar(figure: Figure, axes: Axes, scale: Scale, words: MapWords) -> None:
    """Words run along the bar, where any language has room."""
    width, height = figure.get_size_inches()
    left, bottom, _, tall = axes.get_position().bounds
    long = min(tall * 0.95, 4 / height)
    place = left + (WIDTH_INCHES + 0.24) / width, bottom + (tall - long) / 2, 0.14 / width, long
    colours, steps = ListedColormap(scale.colours), Normalize(0, len(scale.colours))
    bar = Colorbar(figure.add_axes(place), cmap=colours, norm=steps)
    bar.set_ticks(list(scale.ticks), labels=list(map(words.number, scale.ticks.values())))
    bar.ax.tick_params(labelsize=7.5, length=2, pad=2)
    bar.set_label(words.legend, size=8, labelpad=3)
    if scale.limit_at:
        bar.ax.plot([-0.35, 1], [scale.limit_at] * 2, color=INK, linewidth=1.4, clip_on=False)
        bar.ax.get_yticklabels()[scale.limit_at - 1].set(weight="bold", color=INK)
        bar.ax.text(-0.4, scale.limit_at, words.limit, rotation=90, ha="right", va="center", size=7)
