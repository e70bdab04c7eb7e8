"""The ingest step: from the project's files to revisioned tables."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.compliance.primary import primary_notes
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.observations.instruments import calibration_notes
from hazefield.pipeline.spatial.stations import Station, StationList
from hazefield.storage import documents
from hazefield.storage.database import Transaction
from hazefield.workers.alerting.held import watch_held
from hazefield.workers.downloads import schedule
from hazefield.workers.ingest import covariates, feeds, geography, grid, settling, stations, zones
from hazefield.workers.ingest import settings as project_file
from hazefield.workers.ingest.feed_notes import has_given_hours
from hazefield.workers.project import claim_home
from hazefield.workers.repairs import repair_when_due
from hazefield.workers.scheduling import readiness
from hazefield.workers.work import Work

PATIENCE_SECONDS = 3


def ingest_and_release(work: Work) -> None:
    """What a worker does unattended: a bad edit is reported, and the last good one carries on."""
    ingest(work, PATIENCE_SECONDS)
    with work.committing() as transaction:
        now = datetime.fromtimestamp(work.project.clock(), UTC)
        if due := readiness.last_day_due(transaction, now):
            readiness.release(transaction, due)
    repair_when_due(work)


def ingest(work: Work, patience: float) -> list[str]:
    """Returns the obstacles: faults in the project file, or in a file that it cannot do without."""
    claim_home(work.project)
    deadline = time.monotonic() + patience
    obstacles: list[str] = []

    @contextmanager
    def noting_obstacles() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            obstacles.append(str(error))

    with work.project.database.reading() as transaction:
        stored = documents.read(transaction, "settings")
    settings = Settings.model_validate(stored) if stored else work.project.settings
    with noting_obstacles():
        settings = project_file.reread_settings(work)
    numbers = project_file.store_settings(work, settings)
    with noting_obstacles():
        project_file.store_pinned_parameters(work, settings)
    with noting_obstacles():
        grid.store_region(work, settings, deadline)
    for feed in settings.feeds:
        with noting_obstacles():
            stations.store_station_file(work, settings, feed, deadline)
    # Once so that the feeds know who is listed, and again with the stations that they place.
    stations.merge_station_lists(work, settings, numbers)
    for feed, number in zip(settings.feeds, numbers, strict=True):
        feeds.store_feed(work, settings, feed, number, deadline)
    strays = stations.merge_station_lists(work, settings, numbers)
    settling.settle_feeds(work, settings)
    if stations.judge_held_lists(work, settings):
        strays = stations.merge_station_lists(work, settings, numbers)
        settling.settle_feeds(work, settings)
    if not obstacles:
        with noting_obstacles():
            grid.store_grid(work, settings)
            geography.store_atlas(work, settings)
            zones.store_zones(work, settings, deadline)
    # The user's grids are cut to the project's grid, and a terrain is compared with the atlas.
    with noting_obstacles():
        covariates.store_covariates(work, settings, deadline)
    if not obstacles:
        with noting_obstacles():
            geography.store_surveys(work, settings)

    obstacles = list(dict.fromkeys(obstacles))
    with work.committing() as transaction:
        strays += station_notes(documents.read_stations(transaction), settings)
        strays += _zone_notes(transaction, settings, work.project.settings)
        readiness.refresh_extent(transaction)
        schedule.mark_if_due(transaction, settings, work.project.clock())
        sources = _sources(settings, numbers)
        body = {"obstacles": obstacles, "strays": strays, "sources": sources}
        before = documents.read(transaction, "intake") or {"strays": []}
        documents.revise(transaction, "intake", body, "ingest", work.project.clock())
        watch_held(transaction, work.project)
    for stray in (stray for stray in strays if stray not in before["strays"]):
        work.tell(stray)
    return obstacles


def station_notes(rows: Sequence[Station], settings: Settings) -> list[str]:
    """Where the settings for calibration and detection limits, or `primary`, do not fit."""
    stations = StationList(rows, borrow_altitudes=False)
    named = {name for limit in settings.detection_limits for name in limit.stations}
    return (
        calibration_notes(rows, settings)
        + primary_notes(stations)
        + [
            f"detection_limits names {name!r}, which is not in the station list. Correct the code."
            for name in sorted(named)
            if name not in stations.directory
        ]
    )


def _zone_notes(transaction: Transaction, settings: Settings, opened: Settings) -> list[str]:
    """Settings that were stored have lost a `timezone` of UTC, which the `opened` ones have not."""
    if "timezone" in settings.model_fields_set | opened.model_fields_set:
        return []
    if not any(has_given_hours(transaction, key) for key in settling.feed_sources(transaction)):
        return []
    return [
        "The feeds give hours, and the project file has no `timezone`, so days run from midnight "
        'in UTC. Add your own at its top, such as timezone = "Europe/Rome".'
    ]


def _sources(settings: Settings, numbers: list[int]) -> list[str]:
    sources = [*grid.region_source(settings), *covariates.covariate_sources(settings)]
    sources += zones.zone_sources(settings)
    for feed, number in zip(settings.feeds, numbers, strict=True):
        sources += [
            feeds.feed_source(feed, number, settings),
            *stations.station_source(feed, settings),
        ]
    return [source.key for source in sources] + list(schedule.pulled_feeds(settings))
