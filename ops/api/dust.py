"""A year's natural dust, from the agency's list of dust days and its background stations."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from shapely.geometry.base import BaseGeometry

from hazefield.ops.api.counted import counted_days
from hazefield.ops.api.session import Session
from hazefield.pipeline.base.arrays import Mask
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.compliance.attribution import members_of
from hazefield.pipeline.compliance.counted import CountedYear
from hazefield.pipeline.compliance.dust import WINDOW_DAYS, Dust, regional_background
from hazefield.pipeline.feeds.dust_days import EVERYWHERE, read_dust_days
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.spatial.points import Points
from hazefield.workers.snapshot import Snapshot

Outlines = Mapping[str, BaseGeometry | None]


def dust_of(
    session: Session, snapshot: Snapshot, year: CountedYear, outlines: Outlines, crs: str
) -> Dust | None:
    """None for a gas, without a list, or without a station to take the load from."""
    settings, period = snapshot.settings, year.period
    if not (events := settings.natural_events) or not POLLUTANTS[settings.pollutant].is_particles:
        return None
    if not (path := snapshot.project.path(events.file)).is_file():
        raise InputError(
            f"{path}: natural_events.file names it, but it is missing. Correct the path."
        )
    first, length = period.first - DAY * WINDOW_DAYS, period.length + 2 * WINDOW_DAYS
    days: dict[str, Mask] = {}
    for day, zone in read_dust_days(path.read_bytes(), events.file, outlines):
        if 0 <= (row := (day - first).days) < length:
            days.setdefault(zone, np.zeros(length, bool))[row] = True
    if not any(listed_days[WINDOW_DAYS:-WINDOW_DAYS].any() for listed_days in days.values()):
        session.tell(f"{events.file} lists no dust day in {period.name}.")
        return None
    if not year.coverage.any():
        return None
    if not (chosen := _background(session, year, events.stations)).any():
        session.warn(
            "No dust is deducted, since no regional background station has values. Give stations "
            "the type background and the area rural, or name some in natural_events.stations."
        )
        return None
    before, after = (counted_days(snapshot, period.last.year + step).values for step in (-1, 1))
    values = np.vstack([before[-WINDOW_DAYS:], year.values, after[:WINDOW_DAYS]])[:, chosen]
    is_dusty = partial(_is_dusty, days, length, outlines, crs)
    return Dust(year.points[chosen], values, is_dusty, events.percentile)


def _background(session: Session, year: CountedYear, named: tuple[str, ...]) -> Mask:
    """`[listed station]`. The names may be shared with another pollutant, which has other lists."""
    has_values, directory = year.coverage > 0, year.stations.directory
    if not named:
        return regional_background(year.points, has_values)
    meant = list(map(directory.meant_by, named))
    if unknown := [name for name in meant if name not in directory]:
        session.warn(f"natural_events.stations names {listed(unknown)}, not in the station list.")
    chosen: Mask = np.isin(year.stations.names, list(map(directory.code, meant))) & has_values
    return chosen


def _is_dusty(
    days: Mapping[str, Mask], length: int, outlines: Outlines, crs: str, points: Points
) -> Mask:
    found = np.zeros((length, len(points)), bool)
    members = members_of(outlines, points, crs) if days.keys() - {EVERYWHERE} else {}
    for zone, listed_days in days.items():
        found[:, slice(None) if zone == EVERYWHERE else members[zone]] |= listed_days[:, None]
    return found
