"""The assess step: each zone's figures and rule probabilities, from joint draws."""

from collections import deque
from collections.abc import Sequence
from datetime import date

from hazefield.pipeline.alerts.station_rules import station_rules
from hazefield.pipeline.assimilation.cycle import Analysis
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.products import zonal_statistics
from hazefield.pipeline.products.bulletin import MOST_DAYS_RUNNING, zones_above
from hazefield.pipeline.products.maps import Fields, exceedance_name, map_fields
from hazefield.pipeline.products.netcdf import read_fields
from hazefield.pipeline.products.zonal_statistics import ZoneDay, knows_terrain, rules_for
from hazefield.storage import assessments, ledger, revisions
from hazefield.storage.database import Transaction
from hazefield.storage.ledger import Step
from hazefield.workers.replay import Replay
from hazefield.workers.scheduling import common
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.steps.forecast import forecast_fingerprint, map_ahead
from hazefield.workers.steps.publish import daily_fingerprint
from hazefield.workers.work import Work


def assess(work: Work) -> None:
    """Assess the days whose fingerprints have changed, and mark their bulletins and alerts."""
    snapshot = Snapshot(work.project)
    with work.project.database.reading() as transaction:
        assessed = assessments.fingerprints(transaction, work.days)
        stored = {
            day: fingerprint
            for day, fingerprint in assessed.items()
            if not ledger.is_forced(transaction, Step.ASSESS, day)
        }
    on_maps = (r for r in snapshot.settings.rules if r.basis == "map" and not r.stations)
    reach = max((rule.days for rule in on_maps), default=1)
    mapped: list[date] = []
    for span, days in snapshot.by_span(filter(snapshot.has_data_around, work.days)).items():
        replay = Replay(snapshot, span, days[-1])
        wanted = {
            d: _fingerprint(snapshot, replay, d, reach)
            for d in days
            if replay.has_observations_by(d)
        }
        mapped += wanted
        if not (stale := [day for day in wanted if wanted[day] != stored.get(day)]):
            continue
        recent: deque[Analysis] = deque(maxlen=reach)
        for analysis in replay.analyses(stale[0] - DAY * (reach - 1)):
            recent.append(analysis)
            if analysis.day in stale:
                work.progress(str(analysis.day))
                maps = _maps(snapshot, replay, analysis)
                # The filter's inputs alone, so that no rule or zone moves another's figures.
                seed = int(replay.fingerprints[analysis.day], 16)
                laid, grid = snapshot.zones_on(analysis.day), snapshot.grid_on(analysis.day)
                towns = snapshot.townspeople_on(analysis.day) if knows_terrain(replay.model) else {}
                settings = snapshot.settings_on(analysis.day)
                zones = zonal_statistics.assess(
                    recent, settings, laid, towns, grid, maps, seed, work.project.threads
                )
                with work.committing() as transaction:
                    _replace(transaction, snapshot, analysis.day, wanted[analysis.day], zones)
    with work.committing() as transaction:
        for day in assessed.keys() - set(mapped):
            _replace(transaction, snapshot, day, None, [])
        work.finish(transaction, work.days, snapshot.as_of)


def _fingerprint(snapshot: Snapshot, replay: Replay, day: date, reach: int) -> str:
    """A hash of all that the day's assessment depends on."""
    inputs, names = replay.inputs, replay.model.covariates
    directory = snapshot.stations.directory
    expected = inputs.stations.on(day)[
        zonal_statistics.expected_stations(inputs, day, replay.span.origin)
    ]
    return digest(
        forecast_fingerprint(snapshot, replay, day),
        [digest(*inputs.covariates.inputs(day - DAY * age, names)) for age in range(1, reach)],
        [rule.fingerprinted() for rule in rules_for(snapshot.settings_on(day), replay.model)],
        snapshot.zones_digest_on(day),
        expected.identities,
        # The alert step judges these, and is marked when a day is assessed again.
        *(each.fingerprinted() for each in station_rules(snapshot.settings, directory, day.year)),
    )


def _maps(snapshot: Snapshot, replay: Replay, analysis: Analysis) -> list[Fields]:
    """The day's map and its forecasts: as published, unless they are frozen, lost or late."""
    day, threads = analysis.day, snapshot.project.threads
    settings = snapshot.settings_on(day)
    today = _published(snapshot, revisions.DAILY, day, daily_fingerprint(snapshot, replay, day))
    if not today:
        grid = snapshot.grid_on(day)
        today = [
            map_fields(analysis.state, grid, analysis.surroundings, settings.thresholds, threads)
        ]
    ahead = _published(
        snapshot, revisions.FORECAST, day, forecast_fingerprint(snapshot, replay, day)
    )
    leads = range(1, settings.forecast.days + 1)
    return today + (ahead or [map_ahead(snapshot, analysis, lead) for lead in leads])


def _published(snapshot: Snapshot, kind: str, day: date, fingerprint: str) -> list[Fields]:
    """The fields of each day of a product, or none unless it is whole and has this fingerprint."""
    project = snapshot.project
    with project.database.reading() as transaction:
        latest = revisions.latest(transaction, revisions.Product(project.name, kind, day))
    if latest and latest.fingerprint == fingerprint:
        content = project.store.get(latest.key)
        if content and revisions.is_intact(latest.key, content):
            risks = map(exceedance_name, snapshot.settings.thresholds)
            return read_fields(content, ["concentration", *risks])
    return []


def _replace(
    transaction: Transaction,
    snapshot: Snapshot,
    day: date,
    fingerprint: str | None,
    zones: Sequence[ZoneDay],
) -> None:
    before = assessments.on_day(transaction, day)
    if fingerprint:
        assessments.save(transaction, day, fingerprint, zones)
    else:
        assessments.remove(transaction, day)
    threshold = snapshot.settings.main_threshold
    last = day
    if zones_above(before.zones if before else [], threshold) != zones_above(zones, threshold):
        # Later bulletins count this day among their days running.
        last += DAY * MOST_DAYS_RUNNING
    ledger.mark(transaction, Step.BULLETIN, ledger.days_of(transaction, Step.BULLETIN, day, last))
    ledger.mark(transaction, Step.ALERT, [day])
    common.mark(transaction, snapshot.project, Step.BULLETIN, [day])
