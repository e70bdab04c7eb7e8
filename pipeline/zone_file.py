"""Read zones' outlines from GeoJSON, GeoPackage or a shapefile."""

import unicodedata
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from hazefield.pipeline.errors import FileError
from hazefield.pipeline.feeds.text import decode
from hazefield.pipeline.region import in_degrees, parse_features

MOST_ZONES = 10_000
BINARY_SUFFIXES = (".gpkg", ".shp", ".zip")

Features = list[tuple[BaseGeometry, dict[str, Any]]]


def read_zones(path: Path, file: str, key: str) -> dict[str, BaseGeometry]:
    """Polygons that share a name are one zone."""
    if path.suffix.lower() in BINARY_SUFFIXES:
        features = _read_with_gdal(path, file)
    else:
        features = parse_features(decode(path.read_bytes(), file), file)
    parts = defaultdict(list)
    for number, (geometry, properties) in enumerate(features, 1):
        name = {k.lower(): v for k, v in properties.items()}.get(key.lower())
        if name is None or not str(name).strip():
            cause = f"polygon {number} has no {key!r}; its properties are {', '.join(properties)}"
            raise FileError(file, None, cause, "Set zones.name to the one that names a zone")
        parts[unicodedata.normalize("NFC", str(name)).strip()].append(geometry)
    if len(parts) > MOST_ZONES:
        cause = f"it has {len(parts):,} zones, and the limit is {MOST_ZONES:,}"
        raise FileError(file, None, cause, "Merge them, or name them by a coarser property")
    return {name: shapely.union_all(parts[name]) for name in sorted(parts)}


def _read_with_gdal(path: Path, file: str) -> Features:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [
                name
                for name, kind in pyogrio.list_layers(path)
                if kind and "Point" not in kind and "Line" not in kind
            ]
            if len(layers) != 1:
                cause = f"it has {len(layers)} layers of polygons ({', '.join(layers)})"
                raise FileError(file, None, cause, "Save the zones as a file with one layer")
            about, _, shapes, columns = pyogrio.raw.read(path, layer=layers[0])
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        cause = f"it cannot be read as a GeoPackage or a shapefile ({error})"
        raise FileError(
            file, None, cause, "A shapefile needs its .shx, .dbf and .prj too"
        ) from None
    geometries = shapely.from_wkb(shapes)
    if not about["crs"] and np.any(np.abs(shapely.total_bounds(geometries)) > [180, 90, 180, 90]):
        raise FileError(file, None, "it has no coordinate system", "Add the .prj file")
    features = [
        (in_degrees(geometry, about["crs"]), dict(zip(about["fields"], values, strict=True)))
        for geometry, *values in zip(geometries, *columns, strict=True)
        if geometry is not None and geometry.area > 0
    ]
    if not features:
        raise FileError(file, None, "it holds no polygon", "Save the zones as polygons")
    return features
