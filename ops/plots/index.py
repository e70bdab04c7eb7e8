"""The map of the air-quality index, with a small one of the pollutant that decides it."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from hazefield.ops.api import published
from hazefield.ops.api.projects import Project
from hazefield.ops.plots.backdrop import WIDTH_INCHES, Backdrop
from hazefield.ops.plots.maps import HATCH, KEY_INCHES, draw_classes, draw_keys, map_axes
from hazefield.ops.plots.scales import POLLUTANT_COLOURS
from hazefield.ops.plots.style import (
    FOOTER_INCHES,
    INK,
    MUTED,
    WARM,
    new_figure,
    rendered,
    styled,
)
from hazefield.pipeline.base.index_schemes import SCHEMES, Scheme
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.products.published import Map

PANEL_INCHES, SMALL_MAP_INCHES = 1.85, (2.1, 1.6)
LEFT_INCHES, CREDIT_INCHES = 0.134, 0.26
NOTE_CHARACTERS = 46


def index_figure(project: Project, day: date | None, is_svg: bool = False) -> Figure:
    """Of the day, by default the newest."""
    index = published.index_of(project, day)
    scheme, used = SCHEMES[index.attributes["index_scheme"]], _named(index, "pollutants_used")
    # The common part has no geography. Where the grids agree, the first pollutant's is exact.
    outline = replace(index, fields={"concentration": index.fields["index_band"]})
    backdrop = Backdrop(project.of(used[0]), outline, is_svg)
    missing = _named(index, "missing_pollutants")
    count = f"{len(used)} of {len(used + missing)} pollutants"
    about = "{data_status} data · revision {revision}".format_map(index.attributes)
    figure = new_figure(
        project.settings,
        f"Air-quality index, {index.day}{': incomplete' if missing else ''}",
        f"{count} · {about} · {index.frame.step / 1000:g} km cells",
        backdrop.height_inches + KEY_INCHES + PANEL_INCHES,
    )
    axes = map_axes(figure, backdrop, KEY_INCHES + PANEL_INCHES)
    classes = _classes(index, "index_band", len(scheme.bands))
    values = draw_classes(axes, index, classes, scheme.colours, backdrop)
    keys = [Patch(label="extrapolated", **HATCH), *backdrop.draw(axes, values)]
    draw_keys(figure, axes, keys, backdrop.credit)
    _draw_bands(figure, scheme, FOOTER_INCHES + KEY_INCHES + PANEL_INCHES, backdrop.height_inches)
    _draw_worst(figure, index, backdrop)
    _write_notes(figure, index)
    return figure


def newest_index_picture(project: Project) -> bytes:
    """As a PNG file's content."""
    with styled():
        return rendered(index_figure(project, None), ".png")


def _named(index: Map, attribute: str) -> list[str]:
    return str(index.attributes[attribute]).split()


def _labels(names: Sequence[str]) -> str:
    return ", ".join(POLLUTANTS[name].label for name in names)


def _classes(index: Map, field: str, count: int) -> NDArray[np.uint8]:
    """As `Layer.classes` has them, from flags that count from 1."""
    return np.nan_to_num(index.fields[field][::-1] - 1, nan=count).astype(np.uint8)


def _swatch(colour: str, label: str) -> Patch:
    return Patch(facecolor=colour, edgecolor=MUTED, linewidth=0.3, label=label)


def _draw_bands(figure: Figure, scheme: Scheme, bottom: float, tall: float) -> None:
    """Beside the map, whose place is given in inches, with the worst band at the top."""
    keys = [
        _swatch(colour, textwrap.fill(band, 10))
        for band, colour in zip(scheme.bands, scheme.colours, strict=True)
    ]
    figure.legend(
        handles=keys[::-1],
        loc="center left",
        bbox_to_anchor=(LEFT_INCHES + WIDTH_INCHES + 0.04, bottom + tall / 2),
        bbox_transform=figure.dpi_scale_trans,
        fontsize=7.5,
        borderaxespad=0,
        handlelength=1.2,
        handleheight=2,
        handletextpad=0.5,
    )


def _draw_worst(figure: Figure, index: Map, backdrop: Backdrop) -> None:
    listed, frame = _named(index, "pollutants"), index.frame
    colours = [POLLUTANT_COLOURS.get(POLLUTANTS[name].substance, INK) for name in listed]
    classes = _classes(index, "worst_pollutant", len(listed))
    (wide, tall), bottom = SMALL_MAP_INCHES, FOOTER_INCHES + CREDIT_INCHES
    width, height = figure.get_size_inches()
    axes = figure.add_axes((LEFT_INCHES / width, bottom / height, wide / width, tall / height))
    axes.imshow(
        np.ma.masked_equal(classes, len(listed)) + 0.5,
        ListedColormap(colours),
        Normalize(0, len(listed)),
        interpolation="none",
        extent=(frame.west, frame.east, frame.south, frame.north),
    )
    west, south, east, north = backdrop.view.bounds
    axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], anchor="NW")
    axes.spines[:].set(visible=True)
    axes.set_title("The worst pollutant", size=8, weight="bold", pad=4)
    counts = np.bincount(classes.ravel(), minlength=len(listed))[: len(listed)]
    keys = [
        _swatch(colour, f"{_share(count / counts.sum())} {_labels([name])}")
        for name, colour, count in zip(listed, colours, counts, strict=True)
        if name in _named(index, "pollutants_used")
    ]
    axes.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(1.03, 1),
        title="Share of the map",
        title_fontsize=7,
        alignment="left",
        fontsize=7.5,
        borderaxespad=0,
        handlelength=1.2,
    )


def _share(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _write_notes(figure: Figure, index: Map) -> None:
    """What is missing, and what the index is made from."""
    counts, warnings = index.fields["pollutant_count"], []
    if missing := _named(index, "missing_pollutants"):
        warnings.append(f"Missing: {_labels(missing)}.")
    if (fewer := np.sum(counts < len(_named(index, "pollutants_used")))) > 0:
        warnings.append(
            f"{_share(fewer / np.isfinite(counts).sum())} of the map lacks a pollutant."
        )
    left, top = 3.9, FOOTER_INCHES + CREDIT_INCHES + SMALL_MAP_INCHES[1] + 0.14
    inches = {"transform": figure.dpi_scale_trans, "va": "top"}
    if warnings:
        lines = textwrap.wrap(" ".join([*warnings, "The air may be worse than shown."]), 40)
        figure.text(left, top, "\n".join(lines), inches, size=7.5, weight="bold", color=WARM)
        top -= 0.125 * len(lines) + 0.06
    note = textwrap.fill(index.attributes["made_from"], NOTE_CHARACTERS)
    figure.text(left, top, note, inches, size=7, color=MUTED)
