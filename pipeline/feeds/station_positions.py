"""Where a plain station list puts its stations: in degrees, or in a stated coordinate system."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.feeds import station_columns
from hazefield.pipeline.feeds.angles import LAT, LON, Axis, heading, read_angles
from hazefield.pipeline.feeds.coordinate_systems import (
    WGS84,
    code_in,
    lies_outside,
    system_named,
    to_degrees,
)
from hazefield.pipeline.feeds.headers import Roles
from hazefield.pipeline.feeds.lengths import with_units
from hazefield.pipeline.feeds.numbers import is_missing, parse_numbers
from hazefield.pipeline.feeds.report import listed, quoted
from hazefield.pipeline.feeds.station_rows import Fault, Positions
from hazefield.pipeline.feeds.tables.table import Column, Table

if TYPE_CHECKING:
    from pyproj import CRS

NEEDED = "Name the columns station, lon and lat (or x, y and epsg), or set the feed's `columns`"
_MOST_KILOMETRES = 10_000
_PARTS = {r"min(ute[ns]?|uti|utos|uty)?": 60, r"se[ckg](ond[eis]+|unden|undos|undy)?": 3600}


def read_positions(table: Table, roles: Roles, has_altitude: bool) -> Positions:
    """Degrees where a row has them, and else its projected position."""
    has_degrees = all(roles.positions(table.header, role) for role in ("lon", "lat"))
    has_metres = all(roles.positions(table.header, role) for role in ("x", "y"))
    if not (has_degrees or has_metres):
        for role in ("lon", "lat"):
            roles.column(table, role)  # which names a chosen column that is missing
        raise table.error(f"{listed(table.header)} give no whole position", NEEDED)
    systems = station_columns.system_column(table, roles)
    found = None
    if has_degrees:
        found = _geographic(table, _pair(table, roles, "lon", "lat"), systems, has_metres)
        empty = found.sources[0].matches(is_missing) & found.sources[1].matches(is_missing)
        if not has_metres or not empty.any():
            return found
    x, y = _pair(table, roles, "x", "y")
    if not (systems or _stated_above(table, x, y)):
        if found:
            return found
        raise table.error("x and y come without their coordinate system", "Add a column epsg")
    units = station_columns.unit_column(table, [x, y], has_altitude, "x", "y")
    rows = empty if found else np.ones(len(table), dtype=bool)
    projected = _projected(table, x, y, systems, units, rows)
    if not found:
        return projected
    lon, lat = np.where(rows, [projected.lon, projected.lat], [found.lon, found.lat])
    return Positions(lon, lat, found.sources, [*found.faults, *projected.faults])


def _pair(table: Table, roles: Roles, first: str, second: str) -> tuple[Column, Column]:
    one, other = roles.column(table, first), roles.column(table, second)
    assert one and other
    return one, other


def _stated_above(table: Table, x: Column, y: Column) -> int | None:
    """The EPSG code in the two headings."""
    codes = {code_in(heading(table, column)) for column in (x, y)} - {None}
    if len(codes) > 1:
        cause = f"{x.name!r} and {y.name!r} state different coordinate systems"
        raise table.error(cause, "Give both in one")
    return codes.pop() if codes else None


def _degrees(table: Table, column: Column, axis: Axis) -> Vector:
    """With the side, the minutes and the seconds, where those have columns of their own."""
    values = read_angles(table, column, axis, station_columns.side_column(table, column, axis))
    if (np.nan_to_num(values) % 1 == 0).all():
        for pattern, per_degree in _PARTS.items():
            if part := station_columns.part_column(table, axis, pattern):
                count = np.where(part.matches(is_missing), 0, read_angles(table, part, axis))
                count = np.where(abs(count) < 60, abs(count), np.nan)
                values = (values + np.copysign(count / per_degree, values)).round(7)
    return values


def _geographic(
    table: Table, columns: tuple[Column, Column], systems: Column | None, has_metres: bool
) -> Positions:
    """Degrees on another datum are converted. A projected system is that of x and y."""
    lon, lat = _degrees(table, columns[0], LON), _degrees(table, columns[1], LAT)
    above, faults = _stated_above(table, *columns), []
    names = systems or Column.constant("", len(table))
    for name in set(names.distinct()) if systems or above not in (None, WGS84) else ():
        rows = names.matches(name.__eq__) & (abs(lon) <= 180) & (abs(lat) <= 90)
        own = None if is_missing(name) else system_named(name)
        if not (own or is_missing(name) or has_metres):
            faults.append(_unknown(rows, name))
        system = system_named(str(above)) if above else own
        if above and own and own.is_geographic and own != system and not has_metres:
            faults.append(_contradicted(rows, name))
        elif system and system.is_geographic and system.to_epsg() != WGS84:
            lon[rows], lat[rows] = to_degrees(system, lon[rows], lat[rows])
            faults.append(_outside(system, lon, lat, rows))
    return Positions(lon, lat, columns, faults)


@dataclass(frozen=True)
class _Lengths:
    """A column of x or y: its numbers, and each one's stated unit in metres, or NaN."""

    values: Vector
    unit: Vector

    def on(self, system: "CRS") -> Vector:
        """In the system's own unit. Its kind of foot is the one that `ft` means."""
        ratio = np.nan_to_num(self.unit / system.axis_info[0].unit_conversion_factor, nan=1)
        return np.asarray(self.values * np.where(np.isclose(ratio, 1, rtol=1e-4), 1, ratio))


def _lengths(table: Table, column: Column, units: Column | None) -> _Lengths:
    bare, unit, sure = with_units(table, column, units)
    # No station is placed to the millimetre within a kilometre of a grid's origin, so 155.000 has
    # thousands. In kilometres it has decimals.
    three = r"^(-?[1-9]\d{0,2})[.,](\d{3})$"
    as_thousands, as_decimals = (
        parse_numbers(table, bare.renamed(lambda t, to=to: re.sub(three, to, t)), large=True).values  # type: ignore[misc]
        for to in (r"\1\2", r"\1.\g<2>0")
    )
    return _Lengths(np.where(unit == 1000, as_decimals, as_thousands) * sure, unit)


def _projected(
    table: Table, x: Column, y: Column, systems: Column | None, units: Column | None, wanted: Mask
) -> Positions:
    east, north = _lengths(table, x, units), _lengths(table, y, units)
    above = (code := _stated_above(table, x, y)) and system_named(str(code))
    names = systems or Column.constant("", len(table))
    zones = table.get("utmzone", "zoneutm", "zonautm", "huso", "husoutm", "fuso", "fusoutm")
    lon, lat = np.full((2, len(table)), np.nan)
    faults = []
    for name in sorted(set(names.distinct())):
        rows = names.matches(name.__eq__) & wanted & ((east.values != 0) | (north.values != 0))
        system = above if is_missing(name) else system_named(name)
        if not system:
            faults.append(_unknown(rows, name or str(code or "")))
            continue
        if above and above.is_projected:
            if system.is_projected and system != above:
                faults.append(_contradicted(rows, name))
            system = above
        if system.is_geographic:
            given = _degrees(table, x, LON), _degrees(table, y, LAT)
            lon[rows], lat[rows] = given[0][rows], given[1][rows]
            rows &= (abs(lon) <= 180) & (abs(lat) <= 90)
        else:
            given = east.on(system), north.on(system)
            rows &= np.isfinite(given[0] + given[1])
            if rows.any() and np.isnan(north.unit[rows]).all():
                faults += _in_kilometres(system, *given, rows)
        lon[rows], lat[rows] = to_degrees(system, given[0][rows], given[1][rows])
        faults.append(_outside(system, lon, lat, rows))
        if zones and system.utm_zone:
            faults.append(_in_another_zone(system.utm_zone, zones, rows))
    return Positions(lon, lat, (x, y), faults)


def _unknown(rows: Mask, name: str) -> Fault:
    cause = f"is in the system {quoted(name)}, which is not an EPSG code"
    return Fault(rows, cause, "Give one like 32632")


def _contradicted(rows: Mask, name: str) -> Fault:
    return Fault(rows, f"is in {quoted(name)}, but its header says otherwise", "Correct one")


def _in_another_zone(zone: str, zones: Column, rows: Mask) -> Fault:
    others = zones.matches(lambda text: re.findall(r"[1-9]\d?", text)[:1] not in ([], [zone[:-1]]))
    cause = f"is in UTM zone {zone} by its system, but not by the column {zones.name!r}"
    return Fault(rows & others, cause, "Give each row the EPSG code of its own zone")


def _outside(system: "CRS", lon: Vector, lat: Vector, rows: Mask) -> Fault:
    return Fault(
        rows & lies_outside(system, lon, lat),
        f"lies outside the area of {system.name}",
        "Check the system, the order of x and y, and their unit, which 'x (km)' would state",
    )


def _in_kilometres(system: "CRS", x: Vector, y: Vector, rows: Mask) -> list[Fault]:
    """Kilometres that are taken for metres lie by the grid's origin, which may be in its area."""
    if abs(y[rows]).max() >= _MOST_KILOMETRES:
        return []
    scaled = (np.where(abs(v) < _MOST_KILOMETRES, 1000 * v, v)[rows] for v in (x, y))
    if lies_outside(system, *to_degrees(system, *scaled)).any():
        return []
    return [Fault(rows, "may be in kilometres", "State the unit in both headers, like 'x (km)'")]
