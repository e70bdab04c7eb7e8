"""Whether what the project file names is there."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from hazefield.ops.doctor.findings import Finding, State
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.config.weather import KEY_VARIABLE
from hazefield.workers.alerting.notifier import DeliveryError
from hazefield.workers.alerting.people import people_of, resolve
from hazefield.workers.ingest.sources import matching


def files(file: Path, settings: Settings, has_run: Callable[[], bool]) -> Iterator[Finding]:
    """Once a project has run, what was stored serves in place of a missing file."""
    patterns = [
        *(feed.path for feed in settings.feeds if not feed.pull),
        *(feed.stations for feed in settings.feeds),
        settings.grid.region,
        *settings.covariates.grid_patterns,
        settings.covariates.stations,
        settings.zones.file,
        settings.zones.population,
        settings.model.parameters,
        settings.natural_events.file if settings.natural_events else None,
    ]
    for pattern in filter(None, dict.fromkeys(patterns)):
        found = matching(file.absolute().parent, pattern).values()
        if closed := [path for path in found if not os.access(path, os.R_OK)]:
            yield State.FAILED, f"{closed[0]} may not be read. Correct its permissions."
        elif found:
            yield State.OK, pattern + (f": {len(found)} files" if len(found) > 1 else "")
        else:
            state = State.WARNING if has_run() else State.WRONG
            yield state, f"{pattern} names no file. Correct the path, or deliver one."


def weather(settings: Settings) -> Iterator[Finding]:
    """Where positions would be sent, and on which terms. Nothing is sent."""
    if settings.weather.source:
        where = "`weather.url`" if settings.weather.url else "open-meteo.com"
        has_key = os.environ.get(KEY_VARIABLE, "").strip()
        terms = "with a key" if has_key else f"without {KEY_VARIABLE}, for non-commercial use only"
        yield State.OK, f"pulled from {where}, {terms}"


def recipients(settings: Settings) -> Iterator[Finding]:
    """Whether each recipient's address is set and well formed. Nothing is sent."""
    if not settings.recipients:
        yield State.WARNING, "nobody is told of alerts. Add `notify` to a rule."
    if settings.alerts.approve and not settings.health.notify:
        yield State.WARNING, "nobody is asked for approval. Add `notify` to [health]."
    if settings.recipients and not settings.url:
        yield State.OK, "messages link to no page, since there is no `url`"
    try:
        resolve(settings.health.heartbeat or "")
    except DeliveryError as error:
        yield State.WRONG, str(error)
    for entry in settings.recipients.values():
        try:
            for person in (people := people_of(entry)):
                person.route.check(person.name)
        except DeliveryError as error:
            yield State.WRONG, str(error)
        else:
            yield State.OK, f"{', '.join(p.name for p in people)}; `alerts test` sends a trial"
