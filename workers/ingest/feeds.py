"""Store what the feeds' files say."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.feeds.impossible import hourly_range
from hazefield.pipeline.feeds.results import Context, Observations
from hazefield.pipeline.feeds.truncation import last_line
from hazefield.pipeline.observations.claims import among, unlike
from hazefield.pipeline.observations.deliveries import claims_in, cut_observation
from hazefield.pipeline.observations.files import read_observations
from hazefield.pipeline.observations.plausibility import FEWEST_STATIONS
from hazefield.pipeline.observations.quality_control import possible_range
from hazefield.pipeline.observations.recoding import as_listed
from hazefield.storage import claims, documents, file_versions, observations
from hazefield.storage.database import Transaction
from hazefield.storage.file_versions import FileVersion
from hazefield.workers.ingest import feed_stations
from hazefield.workers.ingest import stations as station_lists
from hazefield.workers.ingest.batches import Batch
from hazefield.workers.ingest.feed_notes import FeedNotes
from hazefield.workers.ingest.files import Arrival, read_changed
from hazefield.workers.ingest.reach import Reach
from hazefield.workers.ingest.settling import waiting_days
from hazefield.workers.ingest.sources import Source, stops_mid_line
from hazefield.workers.ingest.versions import Content
from hazefield.workers.work import Work

RULES = 1
"""Raised when files would be read otherwise than before, so that those still there are."""
MOST_DAYS_EMPTIED = 3


def feed_source(feed: FeedSettings, number: int, settings: Settings) -> Source:
    """A feed's files, with every setting that bears on how they are read."""
    how = feed.model_dump(mode="json", exclude={"path", "stations", "pull"}, exclude_defaults=True)
    reader = [how, settings.pollutant, settings.timezone]
    return Source(f"feed:{number}", feed.path, reader, has_tables=True, rules=RULES)


def store_feed(
    work: Work, settings: Settings, feed: FeedSettings, number: int, deadline: float
) -> None:
    """Log what the feed's new or changed files claim."""
    with work.project.database.reading() as transaction:
        in_files = station_lists.listed_in_files(transaction, settings)
        known = documents.read_directory(transaction)
    possible = hourly_range(settings.pollutant, settings.reference_level, possible_range(settings))
    bodies = list(map(documents.station_body, in_files.rows))
    lookup = digest(bodies, in_files.sensors, possible, settings.standard)
    source = replace(feed_source(feed, number, settings), lookup=lookup)
    notes = FeedNotes(work, source, known)
    reach = Reach(work)

    def also(transaction: Transaction, version: FileVersion, content: Content) -> None:
        feed_stations.take_in(transaction, number, version, content.said)

    def read(arrival: Arrival) -> None:
        known_days, today = reach.days(), work.project.today()
        context = Context(
            settings.pollutant, settings.zone, today, known_days, settings.standard, possible
        )

        def parse(raw: bytes) -> Observations:
            return read_observations(
                raw, arrival.label, feed, context, in_files.rows, in_files.sensors
            )

        raw = arrival.path.read_bytes()
        found = parse(raw)
        arrival.uses_lookup = found.uses_stations or found.uses_settings
        arrival.report(found.problems)
        claimed, held = claims_in(found, feed.status == "validated"), None
        if reach.add(found.daily):
            if stops_mid_line(arrival.path):
                batch.commit()
                held = _cut(arrival, raw, found, parse)
            if not held and settings.screening.deliveries and _has_no_value(found):
                held = _emptied(work, claimed.frame())
        said = feed_stations.said_of_stations(found)
        content = Content(claimed, said, settings.pollutant, held)
        batch.add(arrival, content, partial(notes.tell, arrival, found))

    batch = Batch(work, also)
    read_changed(work, source, read, deadline)
    batch.commit()
    if waiting_days(work, source.key):
        with work.committing() as transaction:
            feed_stations.settle(transaction, number, source.key, work.project.clock())


def _has_no_value(found: Observations) -> bool:
    return all(np.isnan(part.value).all() for part in (found.daily, found.hourly) if part)


def _emptied(work: Work, claimed: pd.DataFrame) -> str | None:
    """Why a file without any value cannot be true: it would take many days off the maps."""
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
    days = found.daily.day[[0, -1]].tolist()
    with arrival.work.project.database.reading() as transaction:
        versions = file_versions.reaching(transaction, [arrival.source.key], *days)
        used = versions[versions["state"] == "used"]
        earlier = claims.log(transaction, used["file"].tolist(), *days)
    ours = claims_in(found, validated=False).frame()
    earlier = earlier[earlier["version"].isin(used["version"]) & among(earlier, ours)]
    if earlier.empty:
        return None
    line, rest = last_line(raw), ours[:0]
    with suppress(FileError):
        rest = claims_in(parse(raw.removesuffix(line)), validated=False).frame()
    return cut_observation(line, unlike(ours, rest), rest, earlier, arrival.number)
