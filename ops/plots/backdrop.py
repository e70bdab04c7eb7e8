"""All of a printed map that is the same from day to day: the landscape, outlines and names."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import Stroke
from scipy.ndimage import binary_dilation
from shapely.geometry.base import BaseGeometry

from hazefield.ops.api import geography, monitors
from hazefield.ops.api.landscape import Landscape, grid_of
from hazefield.ops.api.projects import Project
from hazefield.ops.plots import relief
from hazefield.ops.plots.labels import MOST_TOWNS, MOST_ZONES, Lettering, main_towns
from hazefield.ops.plots.style import INK, MUTED
from hazefield.pipeline.base.arrays import Matrix, Vector
from hazefield.pipeline.products.published import Map
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.projection import project as to_metres
from hazefield.pipeline.spatial.projection import unproject
from hazefield.pipeline.spatial.sea import SHORE_M

# Both are greyer than any class of any scale.
LAND, SEA = "#e9e6e1", "#d3d9e2"
SHORE = "#3f5875"
BORDER: dict[str, Any] = {"color": "#55505a", "linewidth": 0.7, "linestyle": (0, (4, 1.5, 1, 1.5))}
ZONE_INK = "#39414d"
WIDTH_INCHES, HEIGHT_INCHES = 5.65, (2.8, 7.0)
SMALLEST_LAKE_POINTS2 = 10
# Lakes are mapped. One that fills more of the view than this shows its values, and not water.
LARGEST_COVERED_LAKE = 0.02
# Lines from two sources that run this close together are taken for the same line.
SAME_LINE_POINTS = 4
# On a larger scale, the built-in coast would hide too much land.
COARSEST_COAST_POINTS = 15
NOTHING = shapely.Polygon()
# From the bottom up.
GROUND, WATER, VALUES, SHADE, OPEN_WATER, LINES, STATIONS, NAMES = range(1, 9)


class Backdrop:
    """For the maps that share the frame and the cells of `day_map`."""

    def __init__(self, project: Project, day_map: Map, is_svg: bool = False) -> None:
        frame = self.frame = day_map.frame
        self.mapped = np.isfinite(day_map.fields["concentration"])
        self.view = _view(day_map)
        west, south, east, north = self.view.bounds
        self.metres_per_point = (east - west) / (WIDTH_INCHES * 72)
        self.height_inches = WIDTH_INCHES * (north - south) / (east - west)
        self.landscape = Landscape.of(project, frame.crs)
        self.outlines = geography.outlines_of(project).on(frame)
        grid = grid_of(project, day_map)
        # The map is cut to these, so that a coast or a border does not show as steps.
        self.region = self.outlines.region if grid else None
        is_coast_fine = SHORE_M / self.metres_per_point < COARSEST_COAST_POINTS
        self.open_sea = grid.sea.outline if grid and grid.sea and is_coast_fine else NOTHING
        self.zone_lines = self._zone_lines()
        self.shade = relief.shading(self.landscape, frame.crs, self.view.bounds)
        self.scale_km, self.scale_box = self._scale()
        self.lettering = self._lettering(monitors.station_list(project).points, is_svg)

    def fits(self, day_map: Map) -> bool:
        mapped = np.isfinite(day_map.fields["concentration"])
        return day_map.frame == self.frame and np.array_equal(mapped, self.mapped)

    @property
    def credit(self) -> str:
        """The sources of what is drawn, and what could not be."""
        landscape = self.landscape
        terrain = ["the project's own"] * bool(landscape.terrain)
        terrain += ["Mapzen, through pvlib"] * bool(landscape.atlas)
        parts = {
            "Coast, lakes and borders: GSHHG.": landscape.coast,
            "Towns: GeoNames, CC BY 4.0.": landscape.atlas,
            f"Terrain: {' and '.join(terrain)}.": terrain,
            "\nSome zones' names need a font that is not installed; an SVG file has them.": (
                self.lettering.without_font
            ),
        }
        return " ".join(part for part, applies in parts.items() if applies).strip()

    @property
    def sources(self) -> str:
        """The same sources by their names alone, which need no translation."""
        names = ["GSHHG"] * bool(self.landscape.coast)
        return ", ".join(names + ["GeoNames (CC BY 4.0)", "Mapzen"] * bool(self.landscape.atlas))

    def draw(self, axes: Axes, values: Iterable[Artist]) -> list[Artist]:
        """Around the artists that show the `values`. Returns the keys for a legend."""
        coast, outlines = self.landscape.coast, self.outlines
        west, south, east, north = self.view.bounds
        axes.set_facecolor(LAND if coast else "white")
        for artist in values:
            artist.set_zorder(VALUES)
            if self.region:
                artist.set_clip_path(_path(self.region), axes.transData)
        self._draw_relief(axes)
        keys = self._draw_coast(axes)
        if outlines.zones:
            width = 0.4 if len(outlines.zones) <= MOST_ZONES else 0.15
            self._lines(axes, self.zone_lines, color=ZONE_INK, linewidth=width)
            keys.append(Line2D([], [], color=ZONE_INK, linewidth=0.4, label="zone"))
        if outlines.region:
            self._lines(axes, [outlines.region], color=INK, linewidth=0.6)
        else:
            self._draw_edge(axes)
        self._draw_names(axes)
        self._draw_scale(axes)
        axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], aspect="auto")
        axes.spines[:].set(visible=True, zorder=NAMES)
        return keys

    def _draw_edge(self, axes: Axes) -> None:
        """Around the mapped cells, since the lightest classes are as pale as the land beyond."""
        frame = self.frame
        rows, columns = np.nonzero(np.diff(np.pad(self.mapped, 1), axis=0)[:, 1:-1])
        level = np.array([[columns, rows], [columns + 1, rows]])
        rows, columns = np.nonzero(np.diff(np.pad(self.mapped, 1), axis=1)[1:-1])
        upright = np.array([[columns, rows], [columns, rows + 1]])
        sides = np.dstack([level, upright]).transpose(2, 0, 1) * frame.step
        lines = list(sides + np.array([frame.west, frame.south]))
        axes.add_collection(LineCollection(lines, color=MUTED, linewidth=0.3, zorder=SHADE))

    def _draw_relief(self, axes: Axes) -> None:
        if self.shade is None:
            return
        west, south, east, north = self.view.bounds
        for opacity, level in ((relief.ON_LAND, GROUND), (relief.ON_VALUES, SHADE)):
            image = axes.imshow(
                relief.as_overlay(self.shade, opacity),
                origin="lower",
                extent=(west, east, south, north),
                interpolation="bilinear",
                zorder=level,
            )
            if coast := self.landscape.coast:
                image.set_clip_path(_path(self.view - coast.sea), axes.transData)

    def _draw_coast(self, axes: Axes) -> list[Artist]:
        if not (coast := self.landscape.coast):
            return []
        lakes = shapely.get_parts(coast.lakes)
        lakes = lakes[shapely.area(lakes) > SMALLEST_LAKE_POINTS2 * self.metres_per_point**2]
        is_small = shapely.area(lakes) < LARGEST_COVERED_LAKE * self.view.area
        water, covering = [coast.sea, *lakes], [self.open_sea, *lakes[is_small]]
        for shapes, level in ((water, WATER), (covering, OPEN_WATER)):
            path = _path(shapely.GeometryCollection(shapes))
            axes.add_artist(PathPatch(path, fc=SEA, lw=0, zorder=level))
        # On a small scale, a line of full width would run fjords and skerries together.
        width = np.clip(SHORE_M / self.metres_per_point, 0.2, 0.45)
        self._lines(axes, water, color=SHORE, linewidth=width)
        self._lines(axes, [coast.borders - self._along_region()], **BORDER)
        look: dict[str, Any] = {"edgecolor": MUTED, "linewidth": 0.3}
        keys: list[Artist] = [Patch(facecolor=LAND, label="not mapped", **look)]
        if shapely.intersects(self.view, water).any():
            keys.append(Patch(facecolor=SEA, label="water", **look))
        if coast.borders.intersects(self.view):
            keys.append(Line2D([], [], label="border", **BORDER))
        return keys

    def _along_region(self) -> BaseGeometry:
        """The band in which the region's outline stands for a border, or for the zones' edge."""
        edge = shapely.GeometryCollection(geography.lines_of(self.outlines.region or NOTHING))
        return edge.buffer(SAME_LINE_POINTS * self.metres_per_point)

    def _zone_lines(self) -> list[BaseGeometry]:
        zones = list(self.outlines.zones.values())
        if not (self.outlines.region and 0 < len(zones) <= MOST_ZONES):
            return zones
        hair = self.metres_per_point / 2
        whole = shapely.union_all(shapely.buffer(zones, hair))
        doubled = whole.boundary.buffer(2 * hair) & self._along_region()
        return [line - doubled for zone in zones for line in geography.lines_of(zone)]

    def _lines(self, axes: Axes, shapes: list[BaseGeometry], **look: Any) -> None:
        lines = geography.lines_of(shapely.GeometryCollection(shapes))
        shown = shapely.get_parts(shapely.clip_by_rect(lines, *self.view.bounds))
        axes.add_collection(
            LineCollection([shapely.get_coordinates(line) for line in shown], zorder=LINES, **look)
        )

    def _on_paper(self, metres: Matrix) -> Matrix:
        points: Matrix = (metres - self.view.bounds[:2]) / self.metres_per_point
        return points

    def _in_metres(self, *points: tuple[float, float]) -> Matrix:
        metres: Matrix = np.array(points) * self.metres_per_point + self.view.bounds[:2]
        return metres

    def _is_mapped(self, x: Vector, y: Vector) -> Vector:
        """`[point]`: 1 in a mapped cell or beside one, as a port may be, and else 0."""
        frame = self.frame
        row = ((y - frame.south) // frame.step + 1).clip(0, frame.rows + 1).astype(np.intp)
        column = ((x - frame.west) // frame.step + 1).clip(0, frame.columns + 1).astype(np.intp)
        mapped: Vector = np.pad(binary_dilation(self.mapped), 1)[row, column].astype(np.float64)
        return mapped

    def _lettering(self, stations: Points, is_svg: bool) -> Lettering:
        """The largest towns choose first, then the zones, and then further towns."""
        frame, page = self.frame, shapely.transform(self.view, self._on_paper).buffer(-2)
        markers = self._on_paper(np.column_stack(to_metres(stations.lon, stations.lat, frame.crs)))
        lettering = Lettering(page, markers, [self.scale_box], is_svg)
        names, positions = [], np.empty((0, 2))
        if atlas := self.landscape.atlas:
            x, y = to_metres(atlas.towns.lon, atlas.towns.lat, frame.crs)
            # A town beside the map must be much larger to take the place of one on it.
            weight = shapely.contains_xy(self.view, x, y) * (0.15 + self._is_mapped(x, y))
            chosen = main_towns(atlas.towns, weight * atlas.towns.people)
            names = atlas.towns.name[chosen].tolist()
            positions = self._on_paper(np.column_stack([x[chosen], y[chosen]]))
        shown = shapely.box(frame.west, frame.south, frame.east, frame.north) & self.view
        shown = (self.region or shown) - self.open_sea
        zones = {name: shape & shown for name, shape in self.outlines.zones.items()}
        zones = {n: shapely.transform(s, self._on_paper) for n, s in zones.items() if s.area}
        lettering.add_towns(names, positions, MOST_TOWNS // 3)
        if len(zones) <= MOST_ZONES:
            seats = np.flatnonzero(np.isin(names, list(zones)))
            lettering.add_towns([names[n] for n in seats], positions[seats], MOST_ZONES, 0)
        lettering.add_zones(zones)
        lettering.add_towns(names, positions, MOST_TOWNS - min(len(zones), 20) // 5)
        return lettering

    def _draw_names(self, axes: Axes) -> None:
        for label in self.lettering.labels:
            x, y = self._in_metres(label.at)[0]
            look: dict[str, Any] = {"font": label.font, "ha": "center", "va": "center_baseline"}
            _write(axes, x, y, label.text, color=INK if label.dot else ZONE_INK, **look)
            if label.dot:
                dot = self._in_metres(label.dot).T
                axes.plot(*dot, "s", ms=3, mfc=INK, mec="white", mew=0.5, zorder=LINES)

    def _scale(self) -> tuple[float, BaseGeometry]:
        """The bar's km on the ground, and its box on the paper, in the emptier lower corner."""
        middle, half = np.array(self.view.centroid.coords[0]), self.metres_per_point / 2
        ends = Points.of(*unproject(middle[0] + [-half, half], middle[[1, 1]], self.frame.crs))
        km_per_point = float(ends.distance_km(ends)[0, 1])
        most = 90 * km_per_point
        unit = 10 ** math.floor(math.log10(most))
        km = max(step * unit for step in (1, 2, 5) if step * unit <= most)
        length = km / km_per_point
        starts = 8, WIDTH_INCHES * 72 - 8 - length

        def covered(start: float) -> float:
            along = [(start + share * length, 14) for share in np.linspace(0, 1, 20)]
            return float(self._is_mapped(*self._in_metres(*along).T).sum())

        start = min(starts, key=covered)
        return km, shapely.box(start, 7, start + length, 20)

    def _draw_scale(self, axes: Axes) -> None:
        left, bottom, right, _ = self.scale_box.bounds
        bar = self._in_metres(
            (left, bottom + 3), (left, bottom), (right, bottom), (right, bottom + 3)
        )
        ground = shapely.transform(self.scale_box.buffer(3), lambda p: self._in_metres(*p))
        axes.add_artist(PathPatch(_path(ground), fc="white", alpha=0.85, lw=0, zorder=NAMES))
        axes.plot(*bar.T, color=INK, linewidth=0.8, zorder=NAMES)
        x, y = self._in_metres(((left + right) / 2, bottom + 3))[0]
        _write(axes, x, y, f"{self.scale_km:g} km", size=7, ha="center")


def _write(axes: Axes, x: float, y: float, text: str, **look: Any) -> None:
    """With a halo. That is drawn apart, since a text with an effect is saved as curves."""
    halo = Stroke(linewidth=1.7, foreground="white", alpha=0.9)
    for effects in ([halo], []):
        axes.text(x, y, text, path_effects=effects, zorder=NAMES, **look)


def _view(day_map: Map) -> shapely.Polygon:
    """The mapped cells with a margin, widened to a shape that suits a page."""
    frame = day_map.frame
    rows, columns = np.nonzero(np.isfinite(day_map.fields["concentration"]))
    low = np.array([columns.min(), rows.min()]) * frame.step + [frame.west, frame.south]
    size = (np.array([np.ptp(columns), np.ptp(rows)]) + 1) * frame.step
    middle, (width, height) = low + size / 2, size + 0.08 * size.max()
    flattest, tallest = np.array(HEIGHT_INCHES) / WIDTH_INCHES
    half = np.array([max(width, height / tallest), max(height, width * flattest)]) / 2
    return shapely.Polygon(shapely.box(*(middle - half), *(middle + half)))


def _path(shape: BaseGeometry) -> Path:
    """Its polygons. Matplotlib leaves a hole empty only if it runs against its outer ring."""
    polygons = shapely.orient_polygons(geography.simple_parts(shape))
    rings = [Path(shapely.get_coordinates(r), closed=True) for r in shapely.get_rings(polygons)]
    return Path.make_compound_path(*rings) if rings else Path([(0, 0)])
