"""Coordinate systems as station lists name them, and the part of the earth that each is for."""

import re
from typing import TYPE_CHECKING

import numpy as np

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.feeds.angles import words_in

if TYPE_CHECKING:
    from pyproj import CRS

WGS84 = 4326
# How many degrees of longitude and latitude a position may lie outside its system's area of use.
# Countries stretch one zone over all their land: Norway by 13°, and Spain down to the Canaries.
MARGIN, MARGIN_OF_A_ZONE = (1.0, 1.0), (14.0, 8.0)
_GRIDS = {"lambert 93": 2154, "lv 95": 2056, "lv 03": 21781, "puwg 1992": 2180, "bng": 27700}
# Each datum's own code, and that from which its northern UTM zones are counted.
_DATUMS = {
    "wgs 84|crs 84": (WGS84, 32600),
    "etrs 89|etrf 2000|rgf 93|rdn 2008": (4258, 25800),
    "ed 50": (4230, 23000),
    "nad 83": (4269, 26900),
    "nad 27": (4267, 26700),
    "osgb 36": (4277, 0),
    "dhdn": (4314, 0),
    "roma 40|monte mario": (4265, 0),
}
_EPSG = r"\b(?:epsg|srid) (\d{1,6})\b"
_UTM = r"\butm(?: zone| zona| huso| fuso)?(?: (\d\d?)\b(?: ([a-z])\b)?)?"
NAMES = "|".join([_EPSG, _UTM, *(rf"\b(?:{names})\b" for names in (*_GRIDS, *_DATUMS))])
"""Finds the name of a system among a heading's words, which are joined by spaces."""


def code_in(text: str) -> int | None:
    """The EPSG code that a text names, as in `EPSG:25832`, `ETRS89 / UTM zone 32N` or `ED50`.

    A UTM zone needs its N: without it the hemisphere is open, and S is also a band north of 32°.
    """
    words = " ".join(words_in(text))
    if match := re.search(_EPSG, words):
        return int(match[1])
    if grid := next((code for name, code in _GRIDS.items() if name in words), None):
        return grid
    datum = next((codes for names, codes in _DATUMS.items() if re.search(names, words)), None)
    if not (utm := re.search(_UTM, words)):
        return datum[0] if datum else None
    first_zone = datum[1] if datum else 32600
    return first_zone + int(utm[1]) if first_zone and utm[2] == "n" and int(utm[1]) <= 60 else None


def system_named(text: str) -> "CRS | None":
    """The system of longitudes and latitudes, or of x and y, that a cell names."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    bare = re.fullmatch(r"(\d{1,6})(\.0)?", text)
    try:
        if code := int(bare[1]) if bare else code_in(text):
            system = CRS.from_epsg(code)
        elif re.fullmatch(r"[\w /()-]{4,80}", text):
            system = CRS.from_user_input(text)
        else:
            return None
    except ProjError:
        return None
    # PROJ would settle for a name that is only alike.
    if not code and words_in(system.name) != words_in(text):
        return None
    return system if system.is_projected or system.is_geographic else None


def to_degrees(system: "CRS", x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """Longitudes and latitudes on WGS84. They are not finite where there is no such position."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(system, WGS84, always_xy=True)
    lon, lat = transformer.transform(x.tolist(), y.tolist())
    return np.array(lon).round(7), np.array(lat).round(7)


def lies_outside(system: "CRS", lon: Vector, lat: Vector) -> Mask:
    """Which positions are too far from the area that the system is for."""
    if not (area := system.area_of_use):
        return np.zeros(len(lon), dtype=bool)
    wide, high = MARGIN_OF_A_ZONE if "zone" in system.name.lower() else MARGIN
    width = (area.east - area.west) % 360 or 360
    east_of_edge = (np.where(np.isfinite(lon), lon, np.nan) - area.west + wide) % 360
    inside = (east_of_edge <= width + 2 * wide) & (lat >= area.south - high)
    return np.asarray(~(inside & (lat <= area.north + high)))
