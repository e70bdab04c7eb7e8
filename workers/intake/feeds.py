"""Store what the feeds' files say."""

from hazefield.pipeline.feeds.observations import read_observations
from hazefield.pipeline.feeds.results import Context, Observations
from hazefield.pipeline.feeds.settings import FeedSettings
from hazefield.pipeline.ranking import with_gaps_withdrawn
from hazefield.pipeline.settings import Settings
from hazefield.pipeline.stations import row_order
from hazefield.storage import documents, ledger, readings
from hazefield.storage.database import Transaction
from hazefield.workers.intake.files import Arrival, Source, take_in
from hazefield.workers.intake.geography import own_stations_document
from hazefield.workers.work import Work

NAMED_AT_MOST = 10


def feed_source(feed: FeedSettings, number: int, settings: Settings) -> Source:
    how = feed.model_dump(mode="json", exclude={"path", "stations"}, exclude_defaults=True)
    return Source(f"feed:{number}", feed.path, [how, settings.pollutant, settings.timezone])


def store_feed(
    work: Work, settings: Settings, feed: FeedSettings, number: int, deadline: float
) -> None:
    with work.project.database.reading() as transaction:
        stations = documents.read_stations(transaction)
    listed = {row.station for row in stations}
    said: set[str] = set()

    def read(arrival: Arrival) -> None:
        with work.project.database.reading() as transaction:
            known_days = readings.stated_days(transaction)
        context = Context(settings.pollutant, settings.zone, work.project.today(), known_days)
        found = read_observations(arrival.content(), arrival.label, feed, context, stations)
        notes = [note for note in [*found.notes, *_unlisted(found, listed)] if note not in said]
        said.update(notes)
        arrival.report(found.problems, notes)
        rows = with_gaps_withdrawn(found.rows) if feed.status == "validated" else found.rows
        with arrival.storing() as (transaction, file):
            now = work.project.clock()
            _store_own_stations(transaction, found, number, arrival.label, now)
            if arrival.number:
                rows = readings.changed_rows(transaction, file, rows)
            if len(rows):
                change = transaction.new_change(arrival.label, now)
                readings.add_statements(transaction, rows, change, number, file)
                ledger.mark_after(transaction, rows["date"].drop_duplicates().dt.date)

    take_in(work, feed_source(feed, number, settings), read, deadline)


def _unlisted(found: Observations, listed: set[str]) -> list[str]:
    names = sorted(
        set(found.rows["station"].unique()) - listed - {s.station for s in found.stations}
    )
    if not names:
        return []
    more = f" and {len(names) - NAMED_AT_MOST} more" if len(names) > NAMED_AT_MOST else ""
    shown = ", ".join(map(repr, names[:NAMED_AT_MOST]))
    return [f"not in the station list: {shown}{more}. Their readings are kept until they are"]


def _store_own_stations(
    transaction: Transaction, found: Observations, feed: int, label: str, now: float
) -> None:
    if found.stations:
        name, named = own_stations_document(feed), {row.station for row in found.stations}
        others = [r for r in documents.read_stations(transaction, name) if r.station not in named]
        rows = sorted([*others, *found.stations], key=row_order)
        documents.revise(transaction, name, [documents.station_body(r) for r in rows], label, now)
