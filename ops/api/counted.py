"""A year's measurements as they count for verdicts, and the zones that they speak for."""

from functools import partial

from shapely.geometry.base import BaseGeometry

from hazefield.ops.api.monitors import inputs_of
from hazefield.pipeline.base.arrays import Indices
from hazefield.pipeline.compliance.attribution import members_of
from hazefield.pipeline.compliance.counted import CountedYear
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.zones import WHOLE_REGION
from hazefield.workers.ingest.grid import stored_region
from hazefield.workers.ingest.hours import hours_in_parts
from hazefield.workers.ingest.zones import stored_outlines
from hazefield.workers.snapshot import Snapshot


def counted_days(snapshot: Snapshot, year: int) -> CountedYear:
    """Without the hours. A year without data has no value anywhere."""
    return CountedYear.of(inputs_of(snapshot, Period.of_years(year)), year)


def counted_year(snapshot: Snapshot, year: int) -> CountedYear:
    """With the hours."""
    days = counted_days(snapshot, year)
    span = days.period.first, days.period.last
    hours = partial(hours_in_parts, snapshot.project.database, snapshot.settings, *span)
    if days.is_validated:
        return days.with_hours(hours(only_validated=True), hours())
    return days.with_hours(hours())


def outlines_of(snapshot: Snapshot) -> dict[str, BaseGeometry | None]:
    """The zones in degrees, by name. Without any, the region is one, and may have no outline."""
    with snapshot.project.database.reading() as transaction:
        zones = stored_outlines(transaction, snapshot.settings)
        return {**zones} or {WHOLE_REGION: stored_region(transaction, snapshot.settings)}


def zone_members(snapshot: Snapshot, points: Points) -> dict[str, Indices]:
    """For each zone, the numbers of the points that speak for it."""
    return members_of(outlines_of(snapshot), points, snapshot.grid.crs)
