"""Store what the feeds' files say."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date

import pandas as pd

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.results import Context, Observations
from hazefield.pipeline.feeds.truncation import last_line
from hazefield.pipeline.observations.claims import among, unlike
from hazefield.pipeline.observations.deliveries import claims_in, cut_observation
from hazefield.pipeline.observations.files import read_observations
from hazefield.pipeline.observations.plausibility import FEWEST_STATIONS
from hazefield.pipeline.observations.recoding import as_listed
from hazefield.pipeline.spatial.directory import Directory
from hazefield.storage import claims, documents, file_versions, observations
from hazefield.storage.database import Transaction
from hazefield.workers.ingest import feed_stations
from hazefield.workers.ingest import stations as station_lists
from hazefield.workers.ingest.files import Arrival, read_changed
from hazefield.workers.ingest.settling import feed_sources, waiting_days
from hazefield.workers.ingest.sources import Source, stops_mid_line
from hazefield.workers.ingest.versions import Content
from hazefield.workers.work import Work

NOTES_REMEMBERED = 200
MOST_DAYS_EMPTIED = 3


def feed_source(feed: FeedSettings, number: int, settings: Settings) -> Source:
    """A feed's files, with every setting that bears on how they are read."""
    how = feed.model_dump(mode="json", exclude={"path", "stations", "pull"}, exclude_defaults=True)
    reader = [how, settings.pollutant, settings.timezone]
    return Source(f"feed:{number}", feed.path, reader, has_tables=True)


def store_feed(
    work: Work, settings: Settings, feed: FeedSettings, number: int, deadline: float
) -> None:
    """Log what the feed's new or changed files claim, each in a transaction of its own."""
    with work.project.database.reading() as transaction:
        in_files = station_lists.listed_in_files(transaction, settings)
        known = documents.read_directory(transaction)
    lookup = digest(list(map(documents.station_body, in_files.rows)), in_files.sensors)
    source = replace(feed_source(feed, number, settings), lookup=lookup)

    known_days: list[date] = []

    def read(arrival: Arrival) -> None:
        if not known_days:  # asked once, since it goes through every version of every file
            with work.project.database.reading() as transaction:
                stored = file_versions.claimed_days(transaction, feed_sources(transaction))
            known_days.extend(stored or ())
        span = (min(known_days), max(known_days)) if known_days else None
        context = Context(settings.pollutant, settings.zone, work.project.today(), span)

        def parse(raw: bytes) -> Observations:
            return read_observations(
                raw, arrival.label, feed, context, in_files.rows, in_files.sensors
            )

        raw = arrival.path.read_bytes()
        found = parse(raw)
        arrival.uses_lookup = found.uses_stations
        arrival.report(found.problems)
        claimed = claims_in(found, feed.status == "validated")
        cut = _cut(arrival, raw, found, parse) if stops_mid_line(arrival.path) else None
        said = feed_stations.said_of_stations(found)
        emptied = _emptied(work, claimed) if settings.screening.deliveries else None
        content = Content(claimed, said, settings.pollutant, cut or emptied)
        with arrival.storing(content) as (transaction, version):
            if version:
                feed_stations.take_in(transaction, number, version, said)
                known_days.extend(filter(None, (version.first_day, version.last_day)))
            notes = _news(transaction, found, known, arrival, work.project.clock())
        arrival.report((), notes)

    read_changed(work, source, read, deadline)
    if waiting_days(work, source.key):
        with work.committing() as transaction:
            feed_stations.settle(transaction, number, source.key, work.project.clock())


def _emptied(work: Work, claimed: pd.DataFrame) -> str | None:
    """Why a file without any value cannot be true: it would take many days off the maps."""
    if claimed.empty or claimed["value"].notna().any():
        return None
    with work.project.database.reading() as transaction:
        days = claimed["date"].min().date(), claimed["date"].max().date()
        stored = observations.resolved(transaction, *days).rename(columns={"station": "item"})
        claimed = as_listed(claimed, documents.read_directory(transaction))
    lost = stored[among(stored, claimed)]
    count = lost["date"].nunique()
    if count <= MOST_DAYS_EMPTIED or lost["item"].nunique() < FEWEST_STATIONS:
        return None
    return f"it has no value at all, and would empty {len(lost):,} observations on {count} days"


def _cut(
    arrival: Arrival, raw: bytes, found: Observations, parse: Callable[[bytes], Observations]
) -> str | None:
    """Why a text without a last line end is an earlier delivery that was cut short, if it is."""
    if found.rows.empty:
        return None
    days = found.rows["date"].min().date(), found.rows["date"].max().date()
    with arrival.work.project.database.reading() as transaction:
        versions = file_versions.reaching(transaction, [arrival.source.key], *days)
        used = versions[versions["state"] == "used"]
        earlier = claims.log(transaction, used["file"].tolist(), *days)
    ours = claims_in(found, validated=False)
    earlier = earlier[earlier["version"].isin(used["version"]) & among(earlier, ours)]
    if earlier.empty:
        return None
    line, rest = last_line(raw), ours[:0]
    with suppress(FileError):
        rest = claims_in(parse(raw.removesuffix(line)), validated=False)
    return cut_observation(line, unlike(ours, rest), rest, earlier, arrival.number)


def _news(
    transaction: Transaction, found: Observations, known: Directory, arrival: Arrival, now: float
) -> list[str]:
    """How the file was read, and whom it names in vain, unless the feed has said so before."""
    name, reader = f"notes:{arrival.source.key}", arrival.source.reader
    told = documents.read(transaction, name)
    if not told or told["reader"] != reader:
        told = {"notes": [], "unlisted": []}
    notes = [note for note in found.notes if note not in told["notes"]]
    placed = {row.station for row in found.stations}.union(told["unlisted"])
    unlisted = sorted(c for c in set(found.rows["station"].unique()) - placed if c not in known)
    body = {
        "reader": reader,
        "notes": [*told["notes"], *notes][-NOTES_REMEMBERED:],
        "unlisted": told["unlisted"] + unlisted,
    }
    documents.revise(transaction, name, body, arrival.label, now)
    if unlisted:
        notes.append(
            f"not in the station list: {listed(unlisted)}. Their readings are kept until they are"
        )
    return notes
