"""Find and read published products.

Readers follow the database's pointer to an immutable revision. So a night that is being published
never shows half done, no path comes from a request, and what was read once stays right.
"""

from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath
from threading import Condition, Lock

from cachetools import LRUCache, cached

from hazefield.ops.api.errors import AbsentError
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.products.published import Map, opened_product, read_days, read_maps
from hazefield.storage import revisions
from hazefield.storage.database import Row
from hazefield.storage.objects import Store
from hazefield.storage.parts import COMMON
from hazefield.storage.revisions import DAILY, FORECAST, INDEX, RISK, SUMMARY, Product
from hazefield.workers.project import Project

# A day of Italy at 1 km takes 30 MB, so this holds a forecast and five maps or more.
MAP_CACHE_BYTES = 256 * 2**20
FORECASTS_KEPT = 64
SUMMARY_ENDS_KEPT = 1024


def revision_of(project: Project, kind: str, day: date, number: int | None = None) -> Row:
    """By default the latest. A year to date is found by its last day, or a later one that year."""
    product = Product(project.name, kind, date(day.year, 12, 31) if kind == SUMMARY else day)
    with project.database.reading() as transaction:
        if number is None:
            row = revisions.latest(transaction, product)
        else:
            row = revisions.numbered(transaction, product, number)
    if not row or not row.key or row.pruned:
        which = f"{kind} product" if number is None else f"revision {number} of the {kind} product"
        raise AbsentError(f"There is no {which} for {day}.")
    if kind == SUMMARY and (last := last_day_of(project, row)) > day:
        raise AbsentError(
            f"There is no year to date for {day}: revision {row.number} runs through {last}. "
            "Ask for that day."
        )
    return row


def last_day_of(project: Project, row: Row) -> date:
    """The day of a revision. A year to date's row is dated 31 December, wherever it ends."""
    day: date = _coverage_end(project, row) if row.product == SUMMARY else row.day
    return day


def _address(project: Project, row: Row) -> str:
    return project.store.address(row.key)


@cached(LRUCache(SUMMARY_ENDS_KEPT), _address, Lock())
def _coverage_end(project: Project, row: Row) -> date:
    with opened_product(content_of(project, row)) as dataset:
        return date.fromisoformat(dataset.attrs["time_coverage_end"])


def summarised_through(project: Project, year: int) -> date | None:
    """The last day of the current year to date, if one can be read. Its file is opened once."""
    try:
        return last_day_of(project, revision_of(project, SUMMARY, date(year, 12, 31)))
    except AbsentError:
        return None


def part_with(project: Project, kind: str) -> Project:
    """The part that publishes a kind of product. The index is of no one pollutant."""
    if kind == INDEX and not project.is_list:
        raise AbsentError(f"{project.name} has no index, since `pollutant` is not a list.")
    return project.of(COMMON) if kind == INDEX else project


def content_of(project: Project, row: Row) -> bytes:
    """The file of a revision, checked against the hash in its name."""
    return content_in(project.store, row)


def content_in(store: Store, row: Row) -> bytes:
    """The same, for a reader that has outlasted its project."""
    content = store.get(row.key)
    if content is None:
        raise AbsentError(
            f"The {row.product} file of {row.day} is missing. `hazefield run` mends it."
        )
    if not revisions.is_intact(row.key, content):
        raise AbsentError(
            f"The {row.product} file of {row.day} is damaged. `hazefield run` mends it."
        )
    return content


def _size(maps: list[Map]) -> int:
    return sum(field.nbytes for found in maps for field in found.fields.values())


# The page asks for a map's parts side by side. With a condition, they wait for one of them to read.
@cached(LRUCache(MAP_CACHE_BYTES, _size), _address, condition=Condition())
def maps_of(project: Project, row: Row) -> list[Map]:
    """Each day of a revision."""
    return read_maps(content_of(project, row))


def current_revisions(project: Project, kind: str, first: date, last: date) -> list[Row]:
    with project.database.reading() as transaction:
        return list(revisions.current(transaction, kind, first, last))


def products_of(project: Project, day: date) -> list[str]:
    """The kinds of NetCDF product that the day has. A year to date must not reach past it."""
    kinds = []
    for kind in (DAILY, FORECAST, RISK, SUMMARY):
        with suppress(AbsentError):
            kinds.append(revision_of(project, kind, day).product)
    return kinds


def mapped_days(project: Project) -> list[date]:
    return [row.day for row in current_revisions(project, DAILY, date.min, date.max)]


def newest_mapped(project: Project) -> date | None:
    with project.database.reading() as transaction:
        newest = revisions.newest(transaction)
    return newest.day if newest else None


def newest_day(project: Project) -> date:
    """The day of the newest map, which must exist."""
    if not (day := newest_mapped(project)):
        raise AbsentError(f"{project.name} has no map yet. `hazefield run` makes them.")
    return day


def _newest_forecast(project: Project) -> tuple[Row, date]:
    """With the day of the newest map."""
    with project.database.reading() as transaction:
        newest, row = (revisions.newest(transaction, kind) for kind in (DAILY, FORECAST))
    if not (newest and row):
        raise AbsentError(f"{project.name} has no forecast.")
    return row, newest.day


def forecasts(project: Project) -> list[Map]:
    """The days after the newest map, from the newest forecast."""
    try:
        row, newest = _newest_forecast(project)
        return [found for found in maps_of(project, row) if found.day > newest]
    except AbsentError:
        return []


@cached(LRUCache(FORECASTS_KEPT), _address, Lock())
def _days_of(project: Project, row: Row) -> list[date]:
    return read_days(content_of(project, row))


def forecast_days(project: Project) -> list[date]:
    """The dates of `forecasts`, for which no field is unpacked."""
    try:
        row, newest = _newest_forecast(project)
        return [day for day in _days_of(project, row) if day > newest]
    except AbsentError:
        return []


def map_of(project: Project, day: date | None) -> Map:
    """The day's map or, past the newest, its forecast. By default the newest map."""
    newest = newest_day(project)
    day = day or newest
    for found in forecasts(project) if day > newest else ():
        if found.day == day:
            return found
    try:
        row = revision_of(project, DAILY, day)
    except AbsentError:
        raise AbsentError(f"There is no map for {day}. The newest is for {newest}.") from None
    return maps_of(project, row)[0]


def index_of(project: Project, day: date | None) -> Map:
    """The day's index of all the pollutants, by default the newest."""
    if not project.is_list:
        raise InputError(
            f"{project.file} has no index, since `pollutant` is not a list. Write it like "
            f'pollutant = ["{project.settings.pollutant}"], and run again.'
        )
    common = project.of(COMMON)
    with common.database.reading() as transaction:
        newest = revisions.newest(transaction, INDEX)
    if not newest:
        raise AbsentError(f"{project.name} has no index yet. `hazefield run` makes it.")
    try:
        row = revision_of(common, INDEX, day) if day else newest
    except AbsentError:
        raise AbsentError(f"There is no index for {day}. The newest is for {newest.day}.") from None
    return maps_of(common, row)[0]


def summarised_periods(project: Project, year: int) -> list[str]:
    """Those that `summary --period` has made. They have no revisions."""
    keys = project.store.keys(f"products/{SUMMARY}/{year}")
    periods = {PurePosixPath(key).stem.rpartition("_")[2] for key in keys}
    made = (p for p in periods if revisions.summary_key(project.name, year, p) in keys)
    return sorted(period for period in made if not period.endswith(("to-date", "kriged")))


def summary_content(project: Project, period: Period) -> bytes:
    key = revisions.summary_key(project.name, period.first.year, period.name)
    if (content := project.store.get(key)) is None:
        raise AbsentError(
            f"{period.name} has no summary. `hazefield summary --period {period.name}` makes it."
        )
    return content
