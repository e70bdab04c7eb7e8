"""A day's map, and an episode as an animation."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import distance_transform_edt

from hazefield.ops.api import monitors, published
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.projects import Project
from hazefield.ops.plots.backdrop import STATIONS, WIDTH_INCHES, Backdrop
from hazefield.ops.plots.scales import Layer
from hazefield.ops.plots.style import FOOTER_INCHES, INK, MUTED, new_figure, rendered
from hazefield.pipeline.base.arrays import Indices, Mask, Vector
from hazefield.pipeline.base.progress import Progress
from hazefield.pipeline.products.published import Frame, Map
from hazefield.pipeline.spatial.projection import project as to_metres

MARKERS = {"used": "o", "calibrated": "D", "rejected": "X"}
HATCH: dict[str, Any] = {"hatch": "/////", "fill": False, "linewidth": 0, "edgecolor": MUTED}
KEY_INCHES = 0.56  # for the legend and the credit
FRAME_DPI, FRAME_MILLISECONDS = 110, 600


def map_figure(project: Project, day_map: Map, layer: Layer, backdrop: Backdrop) -> Figure:
    frame = day_map.frame
    about = "{stations_used} stations · {data_status} data · revision {revision}"
    if day_map.issued:
        about = f"Forecast from the readings through {day_map.issued}"
    figure = new_figure(
        project.settings,
        f"{layer.title}, {day_map.day}",
        f"{about.format_map(day_map.attributes)} · {frame.step / 1000:g} km cells",
        backdrop.height_inches + KEY_INCHES,
    )
    axes = map_axes(figure, backdrop, KEY_INCHES)
    values = draw_classes(axes, day_map, layer.classes(day_map), layer.colours, backdrop)
    keys: list[Artist] = [] if day_map.issued else [*_stations(axes, project, day_map, layer)]
    keys += [Patch(label="extrapolated", **HATCH), *backdrop.draw(axes, values)]

    width, height = figure.get_size_inches()
    left, bottom, _, tall = axes.get_position().bounds
    colours, scale = ListedColormap(layer.colours), Normalize(0, len(layer.colours))
    long = min(tall * 0.9, 3.6 / height)
    place = left + (WIDTH_INCHES + 0.16) / width, bottom + (tall - long) / 2, 0.16 / width, long
    bar = figure.colorbar(ScalarMappable(scale, colours), figure.add_axes(place))
    labels = [f"{edge:g}{' limit' * (edge == layer.limit)}" for edge in layer.edges]
    bar.set_ticks(range(1, len(layer.colours)), labels=labels)
    bar.ax.tick_params(labelsize=7.5, length=2, pad=2)
    bar.ax.set_title(layer.unit, color=MUTED, size=8)
    draw_keys(figure, axes, keys, backdrop.credit)
    return figure


def map_axes(figure: Figure, backdrop: Backdrop, inches_below: float) -> Axes:
    """Where the map goes, with that much room between it and the footer."""
    # The names have been given their room on a map of exactly this size.
    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    bottom = (FOOTER_INCHES + inches_below) / height
    return figure.add_axes((0.02, bottom, WIDTH_INCHES / width, backdrop.height_inches / height))


def draw_classes(
    axes: Axes, day_map: Map, classes: NDArray[np.uint8], colours: Sequence[str], backdrop: Backdrop
) -> list[Artist]:
    """`classes` as `Layer.classes` gives them, hatched where the map is extrapolated."""
    frame, extrapolated = day_map.frame, day_map.fields["extrapolated"][::-1] == 1
    if backdrop.region:
        cells = _nearest_mapped(classes < len(colours))
        classes, extrapolated = classes[cells], extrapolated[cells]
    shown = np.ma.masked_equal(classes, len(colours)) + 0.5
    look = ListedColormap(list(colours)), Normalize(0, len(colours))
    extent = frame.west, frame.east, frame.south, frame.north
    image = axes.imshow(shown, *look, interpolation="none", extent=extent)
    return [image, *_hatch(axes, frame, extrapolated[::-1])]


def draw_keys(
    figure: Figure, axes: Axes, keys: Sequence[Artist], credit: str, columns: int = 6
) -> None:
    """The legend of symbols right below the map, and the credit right above the footer."""
    (left, bottom, _, _), height = axes.get_position().bounds, figure.get_figheight()
    figure.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(left, bottom - 0.03 / height),
        ncols=columns,
        fontsize=7,
        borderaxespad=0,
        columnspacing=1.4,
        handletextpad=0.5,
    )
    figure.text(left, (FOOTER_INCHES + 0.02) / height, credit, size=6, color=MUTED)


def _nearest_mapped(mapped: Mask) -> tuple[Indices, Indices]:
    """For each cell, the row and column that it shows.

    A cell whose centre is just outside the region shows its neighbour, as zones and the page do.
    """
    distance, nearest = distance_transform_edt(~mapped, return_indices=True)
    rows, columns = np.where(distance < 1.5, nearest, np.indices(mapped.shape))
    return rows, columns


def _hatch(axes: Axes, frame: Frame, extrapolated: Mask) -> list[Artist]:
    """One rectangle for each run of extrapolated cells in a row."""
    steps = np.diff(np.pad(extrapolated, ((0, 0), (1, 1))).astype(np.int8))
    (rows, starts), (_, ends) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    if not len(rows):
        return []
    corners = np.array([[starts, rows], [ends, rows], [ends, rows + 1], [starts, rows + 1]])
    boxes = corners.transpose(2, 0, 1) * frame.step + [frame.west, frame.south]
    return [axes.add_artist(PathPatch(Path.make_compound_path_from_polys(boxes), **HATCH))]


def _stations(axes: Axes, project: Project, day_map: Map, layer: Layer) -> list[Line2D]:
    """On a map of concentration, a marker has its observation's colour."""
    points = monitors.station_list(project).on(day_map.day)
    x, y = to_metres(points.lon, points.lat, day_map.frame.crs)
    measured = monitors.observations_between(project, day_map.day, day_map.day)
    observations = [
        measured.get((day_map.day, name), monitors.Observation())
        for name, _, _ in points.identities
    ]
    size = marker_size(len(points))
    keys = []
    for state, marker in MARKERS.items():
        chosen = [n for n, each in enumerate(observations) if each.state == state]
        if not chosen:
            continue
        plain = INK if state == "rejected" else "white"
        fills = [plain] * len(chosen)
        if layer.limit and state != "rejected":
            values = [observations[n].calibrated or observations[n].value or 0 for n in chosen]
            fills = [layer.colours[number] for number in np.searchsorted(layer.edges, values)]
        draw_markers(axes, x[chosen], y[chosen], marker, size, fills)
        keys.append(marker_key(marker, plain, f"station {state}"))
    return keys


def marker_size(stations: int) -> float:
    return 26 if stations < 100 else 11


def draw_markers(
    axes: Axes, x: Vector, y: Vector, marker: str, size: float, fills: Sequence[str]
) -> None:
    """With a white rim, so that one shows on its own colour."""
    at: dict[str, Any] = {"x": x, "y": y, "s": size, "marker": marker}
    axes.scatter(**at, c="white", edgecolors="white", linewidths=1.6, zorder=STATIONS)
    axes.scatter(**at, c=fills, edgecolors=INK, linewidths=0.6, zorder=STATIONS)


def marker_key(marker: str, fill: str, label: str) -> Line2D:
    return Line2D([], [], ls="", label=label, marker=marker, mfc=fill, mec=INK, mew=0.6, ms=5)


def _maps_of(project: Project, days: Sequence[date], progress: Progress) -> Iterator[Map]:
    is_empty = True
    for day in days:
        progress(f"plot {day}")
        with suppress(AbsentError):
            yield published.map_of(project, day)
            is_empty = False
    if is_empty:
        raise AbsentError(f"There is no map from {days[0]} to {days[-1]}.")


def episode_gif(project: Project, days: Sequence[date], layer: Layer, progress: Progress) -> bytes:
    """Days without a map are passed over. The last frame rests before the loop."""
    layer = layer.fitted(_maps_of(project, days, progress))
    frames, backdrop = [], None
    for day_map in _maps_of(project, days, progress):
        if not (backdrop and backdrop.fits(day_map)):
            backdrop = Backdrop(project, day_map)
        picture = rendered(map_figure(project, day_map, layer, backdrop), ".png", FRAME_DPI)
        # Maximum coverage keeps small areas of a class in their own colour.
        frames.append(
            Image.open(io.BytesIO(picture))
            .convert("RGB")
            .quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        )
    buffer = io.BytesIO()
    pauses = [FRAME_MILLISECONDS] * (len(frames) - 1) + [3 * FRAME_MILLISECONDS]
    frames[0].save(buffer, "GIF", save_all=True, append_images=frames[1:], duration=pauses, loop=0)
    return buffer.getvalue()
