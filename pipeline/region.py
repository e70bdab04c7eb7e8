"""The region to map, from GeoJSON, and which stations can belong to it."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from hazefield.pipeline.errors import FileError, Problem
from hazefield.pipeline.places import Places
from hazefield.pipeline.projection import project, unproject
from hazefield.pipeline.stations import Station, places_of

STRAY_KM = 500.0
STRAY_SPREADS = 7.0


def parse_features(text: str, file: str) -> list[tuple[BaseGeometry, dict[str, Any]]]:
    """The polygons of a GeoJSON text in longitude and latitude, each with its properties."""
    remedy = "Export it as GeoJSON polygons in WGS84 (EPSG:4326)"
    try:
        document = json.loads(text)
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        features = [
            (in_degrees(shape(feature["geometry"]), crs), feature.get("properties") or {})
            for feature in _features(document)
            if feature["geometry"]
        ]
    except json.JSONDecodeError as error:
        raise FileError(file, error.lineno, f"this is not JSON ({error.msg})", remedy) from None
    except (AttributeError, KeyError, TypeError, ValueError, ShapelyError, CRSError) as error:
        raise FileError(file, None, f"this is not GeoJSON ({error})", remedy) from None
    features = [(geometry, properties) for geometry, properties in features if geometry.area > 0]
    if not features:
        raise FileError(file, None, "it holds no polygon", remedy)
    if np.any(np.abs(shapely.total_bounds([g for g, _ in features])) > [360, 90, 360, 90]):
        raise FileError(file, None, "its coordinates are not longitude and latitude", remedy)
    return features


def _features(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if document["type"] == "FeatureCollection":
        yield from document["features"]
    else:
        yield document if document["type"] == "Feature" else {"geometry": document}


def in_degrees(geometry: BaseGeometry, crs: str | None) -> BaseGeometry:
    if crs:
        geometry = shapely.transform(
            geometry, lambda p: np.column_stack(unproject(p[:, 0], p[:, 1], crs))
        )
    valid = shapely.make_valid(shapely.force_2d(geometry))
    return shapely.union_all([part for part in shapely.get_parts(valid) if part.area > 0])


def projected(geometry: BaseGeometry, crs: str) -> BaseGeometry:
    # An edge that is straight in degrees curves in a projection.
    dense = shapely.segmentize(geometry, 0.1)
    return shapely.make_valid(
        shapely.transform(dense, lambda p: np.column_stack(project(p[:, 0], p[:, 1], crs)))
    )


def parse_region(text: str, file: str) -> BaseGeometry:
    return shapely.union_all([geometry for geometry, _ in parse_features(text, file)])


def without_strays(
    rows: Sequence[Station], region: BaseGeometry | None, file: str
) -> tuple[list[Station], list[Problem]]:
    """Leave out stations far from the region or, without one, far from all the others."""
    if not rows:
        return [], []
    places = places_of(rows)
    if region is None:
        centre = np.median(places.position_km, axis=0)
        distance = np.linalg.norm(places.position_km - centre, axis=1)
        # Of two stations, neither can vouch for the other.
        spread = float(np.median(distance)) if len(rows) > 2 else 0
        limit, subject = max(STRAY_KM, STRAY_SPREADS * spread), "the middle of the network"
    else:
        border = Places.of(*shapely.get_coordinates(shapely.segmentize(region, 0.5)).T)
        inside = shapely.contains_xy(region, places.lon, places.lat)
        distance = np.where(inside, 0, border.nearest(places, 1)[0][:, 0])
        limit, subject = STRAY_KM, "the region"
    problems = [
        Problem(
            file,
            None,
            f"station {row.station!r} at lon {row.lon:g}, lat {row.lat:g} is {km:,.0f} km from "
            f"{subject}, and is left out",
            "Check whether longitude and latitude are swapped, or give a grid.region that holds it",
        )
        for row, km in zip(rows, distance, strict=True)
        if km > limit
    ]
    return [row for row, km in zip(rows, distance, strict=True) if km <= limit], problems
