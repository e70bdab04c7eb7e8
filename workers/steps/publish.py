"""The publish step: each pending day's map, newest first."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache, partial

from hazefield.pipeline.digests import digest
from hazefield.pipeline.mapping import map_fields
from hazefield.pipeline.netcdf import to_bytes, to_dataset
from hazefield.pipeline.provenance import caveats
from hazefield.pipeline.walk import Night
from hazefield.storage.revisions import DAILY
from hazefield.workers.publishing import Edition, Rendering, publish_editions
from hazefield.workers.replay import Replay
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.work import Work

LazyNight = Callable[[], Night]
EditionMaker = Callable[[Snapshot, Replay, date, LazyNight], Edition | None]


def publish(work: Work) -> None:
    publish_days(work, DAILY, daily_edition)


def publish_days(work: Work, kind: str, edition_of: EditionMaker) -> None:
    snapshot = Snapshot(work.project)
    editions: dict[date, Edition | None] = {}
    for span, days in snapshot.by_span(filter(snapshot.has_data_around, work.days)).items():
        replay = Replay(snapshot, span, days[-1])
        night = _nights(replay, days)
        for day in filter(replay.has_readings_by, days):
            editions[day] = edition_of(snapshot, replay, day, partial(night, day))
    publish_editions(work, snapshot, kind, editions)


def _nights(replay: Replay, days: Sequence[date]) -> Callable[[date], Night]:
    """The filter runs only when a day turns out to need it, and then once for all."""

    @cache
    def all_nights() -> dict[date, Night]:
        return {night.day: night for night in replay.nights(days[0]) if night.day in days}

    return lambda day: all_nights()[day]


def daily_fingerprint(snapshot: Snapshot, replay: Replay, day: date) -> str:
    settings, covariates = snapshot.settings, replay.inputs.covariates
    return digest(
        replay.fingerprints[day],
        [settings.pollutant, settings.timezone, settings.simulated, settings.thresholds],
        [snapshot.grid.digest, covariates.elevation, replay.inputs.data_status(day)],
        *covariates.inputs(day, replay.model.covariates),
    )


def provenance_of(replay: Replay, night: Night, fingerprint: str) -> dict[str, str | int]:
    return {
        "parameter_version": replay.version.number,
        "input_fingerprint": fingerprint,
        "data_status": replay.inputs.data_status(night.day),
        "stations_used": int(night.outcome.used.sum()),
        **caveats(night.inputs, night.belief, night.day),
    }


def daily_edition(snapshot: Snapshot, replay: Replay, day: date, night_of: LazyNight) -> Edition:
    fingerprint = daily_fingerprint(snapshot, replay, day)

    def render() -> Rendering:
        night, grid, settings = night_of(), snapshot.grid, snapshot.settings
        threads = snapshot.project.threads
        fields = map_fields(night.belief, grid, night.surroundings, settings.thresholds, threads)
        provenance = provenance_of(replay, night, fingerprint)
        return Rendering(
            digest(*(field.tobytes() for field in fields.values())),
            lambda n: to_bytes(
                to_dataset({day: fields}, grid, settings, {**provenance, "revision": n})
            ),
        )

    return Edition(fingerprint, replay.version.number, render)
