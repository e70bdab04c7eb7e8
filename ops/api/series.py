"""A location's values from day to day, as the published maps have them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from threading import Lock

from cachetools import LRUCache

from hazefield.ops.api import monitors, published
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.monitors import Observation
from hazefield.ops.api.names import directory_of
from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.products.published import BAND, Band, Cell, Frame, glimpse_band, read_band
from hazefield.storage.database import Row
from hazefield.storage.revisions import DAILY
from hazefield.workers.project import Project

BAND_CACHE_BYTES = 320 * 2**20
# Whole files wait in memory until they are read, so fewer of them make a batch.
THREADS, FETCHED_AT_ONCE, GLIMPSED_AT_ONCE = 32, 16, 96
YEAR = DAY * 364

Degrees = tuple[float, float]
Location = str | Degrees
"""A station's code, or a longitude and latitude."""

_bands: LRUCache[str, Band] = LRUCache(BAND_CACHE_BYTES, lambda b: b.cells.nbytes + b.values.nbytes)
_cache_lock, _reading_lock = Lock(), Lock()


@dataclass(frozen=True)
class SeriesDay:
    """`lower` and `upper` bound the central 95%. Only a station has a `reading`."""

    date: date
    mean: float | None
    lower: float | None
    upper: float | None
    extrapolated: bool
    forecast: bool
    reading: Observation | None


def location_of(station: str | None, lon: float | None, lat: float | None) -> Location:
    """Of the three, either the station or the two others must be given."""
    if station is not None and lon is None and lat is None:
        return station
    if station is None and lon is not None and lat is not None:
        return lon, lat
    raise InputError("Give either a station, or both lon and lat.")


def days_shown(project: Project, first: date | None, last: date | None) -> list[date]:
    """By default the year up to the newest map, and its forecast."""
    newest = published.newest_day(project)
    with project.database.reading() as transaction:
        start: date = transaction.head().first_day or newest
    end = max([newest, *published.forecast_days(project)])
    if first and last and first > last:
        raise InputError(f"{first} is after {last}. Swap them.")
    until = min(last or end, end)
    if until < start or (first and first > until):
        raise AbsentError(f"There are no such days. They run from {start} to {end}.")
    return each_day(max(first or min(until, newest) - YEAR, start), until)


def days_mapped(project: Project, first: date | None, last: date | None, count: int) -> list[date]:
    """By default `count` days, up to the newest map."""
    newest = published.newest_day(project)
    if first and first > newest:
        raise InputError(f"The newest map is for {newest}. Give an earlier --from.")
    days = days_shown(project, first, min(last or newest, newest))
    return days if first else days[-count:]


def series_at(project: Project, location: Location, days: Sequence[date]) -> list[SeriesDay]:
    """The maps and forecasts at a location. A station's cell may be the mapped one beside it."""
    if isinstance(location, str):
        directory = directory_of(project)
        location = directory.code(directory.meant_by(location))
    position = _position_by_day(project, location)
    measured = None
    if isinstance(location, str):
        measured = monitors.observations_between(project, days[0], days[-1], location)

    @cache
    def candidates(frame: Frame, degrees: Degrees) -> list[Cell]:
        cells = frame.around(*frame.position(*degrees))
        return cells if isinstance(location, str) else cells[:1]

    def wanted(day: date, frame: Frame) -> list[Cell]:
        return candidates(frame, position(day))

    values: dict[date, list[float]] = {}
    rows = published.current_revisions(project, DAILY, days[0], days[-1])
    for day, band in _bands_of(project, rows, wanted):
        at_cells = (band.at(cell) for cell in wanted(day, band.frame))
        values[day] = next((found.tolist() for found in at_cells if found is not None), [])
    ahead = {found.day: found for found in published.forecasts(project)}
    for day, forecast in ahead.items():
        cell = forecast.mapped_cell(*forecast.frame.position(*position(day)))
        if cell and cell in wanted(day, forecast.frame):
            values[day] = [float(forecast.fields[name][cell]) for name in BAND]

    def entry(day: date) -> SeriesDay:
        found: list[float | None] = [round(value, 3) for value in values.get(day, ())]
        mean, lower, upper, far = found or [None] * 4
        observation = (
            None if measured is None else measured.get((day, str(location)), Observation())
        )
        return SeriesDay(day, mean, lower, upper, bool(far), day in ahead, observation)

    return [entry(day) for day in days]


def label_of(project: Project, location: Location) -> str:
    """For people."""
    if not isinstance(location, str):
        return "lon {:g}, lat {:g}".format(*location)
    directory = directory_of(project)
    return directory.label(directory.meant_by(location))


def _position_by_day(project: Project, location: Location) -> Callable[[date], Degrees]:
    if not isinstance(location, str):
        return lambda day: location
    stations = monitors.station_list(project)
    if location not in stations.column:
        raise AbsentError(f"{location!r} is not in the station list. Check its spelling.")

    def position(day: date) -> Degrees:
        row = stations.rows[stations.rows_on(day)[stations.column[location]]]
        return row.lon, row.lat

    return position


def _bands_of(
    project: Project, rows: Sequence[Row], wanted: Callable[[date, Frame], list[Cell]]
) -> Iterator[tuple[date, Band]]:
    """A file that is lost or damaged leaves a gap.

    A file is read whole, and checked against its hash, unless the last such was a large map. Then
    only the wanted cells are read, provided that they look sound and that the frame is the same.
    """

    def kept(row: Row) -> Band | None:
        with _cache_lock:
            return _bands.get(project.store.address(row.key))

    def fetch(frame: Frame | None, row: Row) -> Band | bytes | None:
        if frame:
            glimpse = partial(glimpse_band, day=row.day, frame=frame, cells=wanted(row.day, frame))
            if band := project.store.look_into(row.key, glimpse):
                return band
        try:
            return published.content_of(project, row)
        except AbsentError:
            return None

    def read(row: Row, content: bytes) -> Band:
        band = read_band(content, partial(wanted, row.day))
        if band.is_whole:
            with _cache_lock:
                _bands[project.store.address(row.key)] = band
        return band

    large: Frame | None = None
    # The first goes alone, to show how the others are best read.
    batch, rest = rows[:1], rows[1:]
    with ThreadPoolExecutor(THREADS) as pool:
        while batch:
            bands = {row.day: kept(row) for row in batch}
            if None in bands.values():
                # Readers who want the same days wait for one of them to read.
                with _reading_lock:
                    bands = {row.day: kept(row) for row in batch}
                    lacking = [row for row in batch if bands[row.day] is None]
                    fetched = pool.map(partial(fetch, large), lacking)
                    for row, found in zip(lacking, fetched, strict=True):
                        if isinstance(found, bytes):
                            found = read(row, found)
                            large = None if found.is_whole else found.frame
                        bands[row.day] = found
            yield from ((day, band) for day, band in bands.items() if band)
            count = GLIMPSED_AT_ONCE if large else FETCHED_AT_ONCE
            batch, rest = rest[:count], rest[count:]
