"""The outlines of the region and the zones, and which stations can belong to the region.

GDAL reads every file, through pyogrio. Left to itself it chooses a driver by the content, and some
content sends it to other files or to the web. `_source` therefore settles the driver beforehand.
"""

import json
import unicodedata
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj.exceptions import ProjError
from shapely.affinity import translate
from shapely.errors import ShapelyError
from shapely.geometry.base import BaseGeometry

from hazefield.pipeline.base.errors import FileError, Problem
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.progress import Progress
from hazefield.pipeline.base.utf8 import utf8_text
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.projection import project, unproject
from hazefield.pipeline.spatial.stations import Station, points_of

STRAY_KM = 500.0
STRAY_SPREADS = 7.0
MOST_ZONES = 10_000
MOST_UNPACKED_BYTES = 1 << 31

# For each binary format: how its files start, and a name that keeps GDAL to its driver.
# The zero that starts a shapefile hides the rest from the drivers that look for text.
_BINARY = {".gpkg": (b"SQLite format 3\0", 'GPKG:"{}"'), ".shp": (b"\0\0\x27\x0a", "{}")}
_GEOJSON_TYPES = (
    *("FeatureCollection", "Feature", "GeometryCollection", "MultiPolygon", "Polygon"),
    *("MultiLineString", "LineString", "MultiPoint", "Point"),
)
_EXPORT = "Export it as GeoJSON polygons in WGS84 (EPSG:4326)"


class _Feature(NamedTuple):
    outline: BaseGeometry  # in degrees
    properties: dict[str, Any]  # those that have a value


class _Source(NamedTuple):
    """A dataset under a name that only one of GDAL's drivers opens."""

    name: str
    is_geojson: bool = False
    crs: str | None = None  # the one that a GeoJSON document names
    positions: Sequence[int] = ()  # how many a GeoJSON document gives each feature
    encoding: str | None = None  # for a shapefile that states none; Latin-1 keeps every byte


def read_region(path: Path, file: str) -> BaseGeometry:
    """The union of a file's polygons, in degrees. It may have any format that zones may."""
    return shapely.union_all([feature.outline for feature in _features(path, file)[0]])


def read_zones(
    path: Path, file: str, key: str, tell: Progress = lambda note: None
) -> dict[str, BaseGeometry]:
    """Each zone's outline in degrees, in the order of the names that the property `key` gives.

    `path` is GeoJSON, a GeoPackage or a shapefile, bare or zipped, and `file` names it in errors.
    Polygons that share a name are one zone.
    """
    features, is_encoding_assumed = _features(path, file)
    parts = defaultdict(list)
    for number, (outline, properties) in enumerate(features, 1):
        if is_encoding_assumed:
            properties = {_as_utf8(k): _as_utf8(str(v)) for k, v in properties.items()}
        name = {k.lower(): v for k, v in properties.items()}.get(key.lower())
        if name is None or not str(name).strip():
            known = ", ".join(properties) or "empty"
            cause = f"polygon {number} has no {key!r}; its properties are {known}"
            raise FileError(file, None, cause, "Set zones.name to the one that names a zone")
        parts[unicodedata.normalize("NFC", str(name)).strip()].append(outline)
    if len(parts) > MOST_ZONES:
        cause = f"it has {len(parts):,} zones, and the limit is {MOST_ZONES:,}"
        raise FileError(file, None, cause, "Merge them, or name them by a coarser property")
    as_read = {str(value).strip() for each in features for value in each.properties.values()}
    if is_encoding_assumed and (guessed := [n for n in parts if not n.isascii() and n in as_read]):
        tell(
            f"{file}: it states no encoding, so names such as {guessed[0]!r} are read as Latin-1. "
            "If they are wrong, write the encoding, such as CP1250, in a .cpg file beside the .shp."
        )
    return {name: shapely.union_all(parts[name]) for name in sorted(parts)}


def files_beside(path: Path) -> list[Path]:
    """Those that hold a shapefile's index, names, projection and encoding."""
    if path.suffix.lower() != ".shp":
        return []
    suffixes = (s for lower in (".shx", ".dbf", ".prj", ".cpg") for s in (lower, lower.upper()))
    return [other for other in map(path.with_suffix, suffixes) if other.is_file()]


def in_degrees(geometry: BaseGeometry, crs: str | None) -> BaseGeometry:
    """The valid, flat polygons of a geometry in longitude and latitude, from `crs` if given."""
    if crs:
        geometry = shapely.transform(
            geometry, lambda p: np.column_stack(unproject(p[:, 0], p[:, 1], crs))
        )
    if any(map(_jumps_date_line, shapely.get_rings(shapely.get_parts(geometry)))):
        geometry = _cut_at_date_line(geometry)
    valid = _repaired(shapely.force_2d(geometry))
    return shapely.union_all([part for part in shapely.get_parts(valid) if part.area > 0])


def _jumps_date_line(ring: BaseGeometry) -> bool:
    """An edge from 179° to -179° goes the short way, unless the ring circles the earth."""
    lon = shapely.get_coordinates(ring)[:, 0]
    if not (np.abs(lon) <= 180).all():
        return False
    as_given, turned = (np.abs(np.diff(values)).max(initial=0) for values in (lon, lon % 360))
    return bool(0 < turned <= 180 < as_given)


def _cut_at_date_line(geometry: BaseGeometry) -> BaseGeometry:
    """Into a part on either side, as RFC 7946 asks."""
    turned = shapely.transform(geometry, lambda p: p + (p[:, :1] < 0) * np.array([360, 0]))
    whole = _repaired(turned)
    west, east = (whole & shapely.box(start, -90, start + 180, 90) for start in (0, 180))
    return shapely.union_all([west, translate(east, -360)])


def projected(geometry: BaseGeometry, crs: str) -> BaseGeometry:
    """A geometry in degrees as a valid one in the metres of `crs`."""
    # An edge that is straight in degrees curves in a projection.
    dense = shapely.segmentize(geometry, 0.1)
    return _repaired(
        shapely.transform(dense, lambda p: np.column_stack(project(p[:, 0], p[:, 1], crs)))
    )


def without_strays(
    rows: Sequence[Station], region: BaseGeometry | None, file: str
) -> tuple[list[Station], list[Problem]]:
    """The stations that can belong to the network, and a problem for each of the others.

    A stray lies more than `STRAY_KM` from the region. Without a region, it lies that far from the
    stations' median position, and more than `STRAY_SPREADS` times their median distance from it.
    """
    if not rows:
        return [], []
    points = points_of(rows)
    if region is None:
        centre = np.median(points.position_km, axis=0)
        distance = np.linalg.norm(points.position_km - centre, axis=1)
        # Of two stations, neither can vouch for the other.
        spread = float(np.median(distance)) if len(rows) > 2 else 0
        limit, subject = max(STRAY_KM, STRAY_SPREADS * spread), "the middle of the network"
    else:
        border = Points.of(*shapely.get_coordinates(shapely.segmentize(region, 0.5)).T)
        inside = shapely.contains_xy(region, points.lon, points.lat)
        distance = np.where(inside, 0, border.nearest(points, 1)[0][:, 0])
        limit, subject = STRAY_KM, "the region"
    problems = [
        Problem(
            file,
            None,
            f"station {Directory([row]).label(row.station)!r} at lon {row.lon:g}, lat {row.lat:g} "
            f"is {km:,.0f} km from {subject}, and is left out",
            "Check whether longitude and latitude are swapped, or give a grid.region that holds it",
        )
        for row, km in zip(rows, distance, strict=True)
        if km > limit
    ]
    return [row for row, km in zip(rows, distance, strict=True) if km <= limit], problems


def _repaired(geometry: BaseGeometry) -> BaseGeometry:
    """By default, GEOS would make a hole of whatever two parts or two loops both cover."""
    if geometry.is_valid:
        return geometry
    return shapely.make_valid(geometry, method="structure", keep_collapsed=False)


def _features(path: Path, file: str) -> tuple[list[_Feature], bool]:
    """A file's polygons, and whether their text was taken for Latin-1 for want of an encoding."""
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        paths = _unzipped(path, file, scratch) if path.suffix.lower() == ".zip" else [path]
        sources = [_source(each, file, scratch) for each in paths]
        return _read(sources, file), any(source.encoding for source in sources)


def _states_no_encoding(path: Path) -> bool:
    """Byte 29 of a .dbf names a code page, but programs write 0, 3 or 87 whatever the text is."""
    beside = {other.suffix.lower(): other for other in files_beside(path)}
    if ".cpg" in beside or ".dbf" not in beside:
        return False
    with beside[".dbf"].open("rb") as stream:
        return set(stream.read(30)[29:]) <= {0, 3, 87}


def _as_utf8(text: str) -> str:
    """`Vallée` for `VallÃ©e`. Text that really is Latin-1 is no valid UTF-8, and stays."""
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeError):
            return text.encode("latin-1").decode(encoding)
    return text


def _unzipped(path: Path, file: str, folder: Path) -> list[Path]:
    """The datasets in a zip archive, unpacked into `folder`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                cause = f"it is over the limit of {MOST_UNPACKED_BYTES:,} unpacked bytes"
                raise FileError(file, None, cause, "Pack only the outlines")
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        cause = "the archive is damaged, cut short or locked with a password"
        raise FileError(file, None, cause, "Download or pack it again") from None
    members = sorted(member for member in folder.rglob("[!.]*") if member.is_file())
    return [member for member in members if member.suffix.lower() in (*_BINARY, ".geojson")]


def _source(path: Path, file: str, scratch: Path) -> _Source:
    """A file must be what its suffix says, and GeoJSON if that says nothing."""
    if path.suffix.lower() not in _BINARY:
        return _geojson_source(path.read_bytes(), file, scratch)
    start, name = _BINARY[path.suffix.lower()]
    with path.open("rb") as stream:
        if stream.read(len(start)) != start:
            raise _unreadable(file, False, f"it does not start as a {path.suffix} file does")
    encoding = "ISO-8859-1" if _states_no_encoding(path) else None
    return _Source(name.format(path.absolute()), encoding=encoding)


def _geojson_source(content: bytes, file: str, scratch: Path) -> _Source:
    """A copy in `scratch` without any `crs`, since GDAL would fetch one that is a link."""
    text = utf8_text(content, file, f"{_EXPORT}, in UTF-8")
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("type") not in _GEOJSON_TYPES:
            raise ValueError("its type is not FeatureCollection, Feature or a geometry")
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        positions = [_count_positions(feature) for feature in document.get("features", [document])]
        # GDAL looks for the type only near the start.
        bare = {"type": document["type"], **json.loads(text, object_hook=_without_other_objects)}
        for feature in bare.get("features", ()):
            feature["type"] = "Feature"  # or GDAL would pass over it
        copy = scratch / f"{digest(content)}.geojson"
        copy.write_text(json.dumps(bare, ensure_ascii=False), "utf-8")
    except json.JSONDecodeError as error:
        raise FileError(file, error.lineno, f"this is not JSON ({error.msg})", _EXPORT) from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise _unreadable(file, True, error) from None
    return _Source(f"GeoJSON:{copy}", True, crs, positions)


def _without_other_objects(members: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in members.items()
        if name in ("geometry", "properties") or not isinstance(value, dict)
    }


def _count_positions(part: Any) -> int:
    """The innermost lists of coordinates in a part of a GeoJSON document."""
    if isinstance(part, dict):
        return sum(_count_positions(part.get(k)) for k in ("geometry", "geometries", "coordinates"))
    if not isinstance(part, list) or not part:
        return 0
    return sum(map(_count_positions, part)) if isinstance(part[0], list | dict) else 1


def _check_all_read(source: _Source, geometries: Sequence[BaseGeometry | None]) -> None:
    """GDAL leaves a malformed feature, polygon or hole out, mostly without a warning."""
    counts = zip_longest(source.positions, shapely.get_num_coordinates(geometries), fillvalue=0)
    for number, (written, read) in enumerate(counts, 1):
        if read < written:
            raise ValueError(f"feature {number} has a malformed type or malformed coordinates")
    positions, features = shapely.get_coordinates(geometries, return_index=True)
    if len(bad := features[~np.isfinite(positions).all(axis=1)]):
        raise ValueError(f"feature {bad[0] + 1} has a coordinate that is no number")


def _read(sources: Sequence[_Source], file: str) -> list[_Feature]:
    """The features that have an area, from the one layer of polygons in these datasets."""
    # The import takes 0.2 s, which a night with unchanged outlines is spared.
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    is_geojson = any(source.is_geojson for source in sources)
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [
                (source, name)
                for source in sources
                for name, kind in pyogrio.list_layers(source.name)
                if source.is_geojson or (kind and "Point" not in kind and "Line" not in kind)
            ]
            if len(layers) != 1:
                names = ", ".join(name for _, name in layers)
                cause = f"it has {len(layers)} layers of polygons ({names})"
                raise FileError(file, None, cause, "Save it as a file with one layer")
            source, layer = layers[0]
            options = {"DATE_AS_STRING": "YES"} if source.is_geojson else {}
            options |= {"encoding": source.encoding} if source.encoding else {}
            about, _, shapes, columns = pyogrio.raw.read(source.name, layer=layer, **options)
            geometries = shapely.from_wkb(shapes, on_invalid="fix")  # closes an open ring
        crs = source.crs if source.is_geojson else about["crs"]
        _check_all_read(source, geometries)
        features = [
            _Feature(in_degrees(geometry, crs), _properties(about, values))
            for geometry, *values in zip(geometries, *columns, strict=True)
            if geometry is not None
        ]
    except (DataSourceError, DataLayerError, ValueError, ShapelyError, ProjError) as error:
        raise _unreadable(file, is_geojson, error) from None

    features = [feature for feature in features if feature.outline.area > 0]
    if not features:
        remedy = _EXPORT if is_geojson else "Save the outlines as polygons"
        raise FileError(file, None, "it holds no polygon", remedy)
    reach = np.abs(shapely.total_bounds([feature.outline for feature in features]))
    if not is_geojson and not crs and np.any(reach > [180, 90, 180, 90]):
        raise FileError(file, None, "it has no coordinate system", "Add the .prj file")
    if np.any(reach > [360, 90, 360, 90]):
        raise FileError(file, None, "its coordinates are not longitude and latitude", _EXPORT)
    return features


def _properties(about: dict[str, Any], values: Sequence[Any]) -> dict[str, Any]:
    """pyogrio gives a column of whole numbers as floats if it has a gap, which is then NaN."""
    return {
        name: int(value) if kind.startswith("int") else value
        for name, kind, value in zip(about["fields"], about["dtypes"], values, strict=True)
        if value is not None and not (isinstance(value, np.floating) and np.isnan(value))
    }


def _unreadable(file: str, is_geojson: bool, reason: object) -> FileError:
    if is_geojson:
        return FileError(file, None, f"this is not GeoJSON ({reason})", _EXPORT)
    cause = f"it cannot be read as a GeoPackage or a shapefile ({reason})"
    return FileError(file, None, cause, "A shapefile needs its .shx, .dbf and .prj too")
