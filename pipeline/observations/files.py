"""A file of observations as daily values: `feeds` parses it, and its hours become days here."""

from collections.abc import Sequence

import numpy as np

from hazefield.pipeline.base.days import HOURS_NEEDED
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.feeds.formats.shared import Request
from hazefield.pipeline.feeds.observations import parse_observations
from hazefield.pipeline.feeds.results import Context, Observations, Sensor
from hazefield.pipeline.observations.hourly import days_and_hours
from hazefield.pipeline.spatial.stations import Station

HOURLY_NOTE = f"a daily mean needs {HOURS_NEEDED} valid hours"


def read_observations(
    raw: bytes,
    file: str,
    feed: FeedSettings,
    context: Context,
    stations: Sequence[Station] = (),
    sensors: Sequence[Sensor] = (),
) -> Observations:
    """The daily values in the bytes of a file, in µg/m³, with the hours that they came from.

    `file` names it in messages. `stations` and `sensors` are what `read_stations` gave, which some
    formats need. A bad row becomes a problem of the result, and an unusable file a `FileError`.
    """
    parsed = parse_observations(raw, file, Request(feed, context, stations, sensors))
    days, hours = days_and_hours(parsed.periods, parsed.halved)
    notes = list(parsed.notes)
    if hours is not None:
        notes.append(HOURLY_NOTE)
        if np.isnan(days.value).all():
            notes.append("no day in this file has that many")
    if days.censored.any():
        notes.append("some values are below the detection limit, and marked as censored")
    if not len(days):
        notes.append("it holds no readings")
    return Observations(
        daily=days,
        hourly=hours,
        notes=notes,
        problems=parsed.problems,
        stations=parsed.stations,
        pollutant=parsed.pollutant,
        instrument=parsed.instrument,
        halved=parsed.halved,
        uses_stations=parsed.uses_stations,
        uses_settings=parsed.uses_settings,
        keys=parsed.keys,
    )
