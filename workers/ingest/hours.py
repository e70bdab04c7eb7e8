"""Read the hours that hold from the log of claims. No table repeats them."""

from collections.abc import Iterator
from datetime import date

from hazefield.pipeline.base.days import DAY, each_day
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.observations.settling import is_among_holds
from hazefield.pipeline.observations.station_hours import StationHours, station_hours
from hazefield.pipeline.spatial.directory import Directory
from hazefield.storage import claims, documents, file_versions, observations
from hazefield.storage.database import Database, Transaction
from hazefield.workers.ingest.settling import DAYS_AT_ONCE, feeds_claims


def hours_between(
    transaction: Transaction,
    settings: Settings,
    directory: Directory,
    span: tuple[date, date],
    station: str | None = None,
    only_validated: bool = False,
) -> StationHours:
    """Of all stations, or of the one with that code."""
    codes: list[str] | None = None
    if not claims.has_hours(transaction, *span):
        codes = []  # so that a network of daily values is not read in vain
    elif station:
        codes = [station, *(alias for alias, own in directory.aliases.items() if own == station)]
    said, _ = feeds_claims(transaction, settings, *span, codes)
    said = said.assign(is_held=is_among_holds(said, file_versions.held_days(transaction, *span)))
    decisions = observations.decisions(transaction, *span, transaction.head().sequence)
    feeds = [f for f in observations.ranked_feeds(transaction) if f.validated or not only_validated]
    return station_hours(span, said, feeds, decisions, directory, settings)


def hours_in_parts(
    database: Database, settings: Settings, first: date, last: date, only_validated: bool = False
) -> Iterator[tuple[date, StationHours]]:
    """The same for any range of days, a month at a time and each with its first day."""
    with database.reading() as transaction:
        directory = documents.read_directory(transaction)
        claimed = file_versions.observed_days(transaction)
    if not claimed:
        return
    first, last = max(first, claimed[0]), min(last, claimed[1])
    for start in each_day(first, last)[::DAYS_AT_ONCE]:
        span = start, min(start + DAY * (DAYS_AT_ONCE - 1), last)
        with database.reading() as transaction:
            hours = hours_between(transaction, settings, directory, span, None, only_validated)
        if hours.stations:
            yield start, hours
