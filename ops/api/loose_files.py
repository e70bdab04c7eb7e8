"""Files that are read without a project, with options in the place of its keys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from hazefield.ops.api.tables import DATE, Table
from hazefield.pipeline.base.errors import FileError, InputError
from hazefield.pipeline.base.pollutants import PM10, STANDARDS
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.feeds.results import Context, Observations, Stations
from hazefield.pipeline.feeds.stations import read_stations
from hazefield.pipeline.feeds.tables import limits
from hazefield.pipeline.observations.files import read_observations

DEFAULT_POLLUTANT = PM10.name
_OPTIONS = {
    "columns": "--column ROLE=NAME",
    "timezone": "--feed-timezone",
    "valid_flags": "--valid-flag",
    "ignore_columns": "--ignore-column",
}
_EARLIEST_CLOCK = timedelta(hours=14)  # ahead of UTC, so that no zone's today is in the future


@dataclass(frozen=True)
class LooseFiles:
    """A file of observations and perhaps a station list, with how to read them."""

    observations: Path
    stations: Path | None
    feed: FeedSettings
    pollutant: str | None
    zone: ZoneInfo | None
    standard: str | None = None

    @classmethod
    def of(
        cls,
        observations: Path,
        stations: Path | None,
        pollutant: str | None,
        timezone: str | None,
        keys: Mapping[str, Any],
    ) -> Self:
        """Check the options as a project file's keys are checked.

        `keys` holds those of a feed, whose own `timezone` is `feed_timezone`, and the `standard`.
        """
        feed = {key.removeprefix("feed_"): value for key, value in keys.items() if value}
        standard = feed.pop("standard", None)
        feed["columns"] = dict(text.partition("=")[::2] for text in keys.get("columns", ()))
        project = {
            "name": "loose",
            "pollutant": pollutant or DEFAULT_POLLUTANT,
            "timezone": timezone or "UTC",
        }
        try:
            settings = Settings.model_validate(project | {"feeds": [feed | {"path": "*"}]})
        except ValidationError as error:
            detail = error.errors()[0]
            key = next(str(part) for part in detail["loc"] if part not in ("feeds", 0))
            option = _option(key) if detail["loc"][0] == "feeds" else f"--{key}"
            cause = detail["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
            raise InputError(f"{option} cannot be used: {cause}.") from None
        if standard not in (None, *STANDARDS):
            raise InputError(f"--standard cannot be used: it is none of {', '.join(STANDARDS)}.")
        zone, pollutant = settings.zone if timezone else None, pollutant and settings.pollutant
        return cls(observations, stations, settings.feeds[0], pollutant, zone, standard)

    def read(self) -> tuple[Stations, Observations]:
        """The station list, empty if none was given, and the observations."""
        now = datetime.now(self.zone) if self.zone else datetime.now(UTC) + _EARLIEST_CLOCK
        context = Context(self.pollutant, self.zone, now.date(), standard=self.standard)
        listed = Stations([])
        try:
            if path := self.stations:
                listed = read_stations(_content(path), str(path), self.feed, self.pollutant)
            path = self.observations
            return listed, read_observations(
                _content(path), str(path), self.feed, context, listed.rows, listed.sensors
            )
        except FileError as error:
            error.args = (with_options(str(error)),)
            raise


def daily_values(found: Observations) -> Table:
    """The `date`, `station` and `value` (µg/m³) of each day that has a value."""
    columns = {"date": DATE, "station": "str", "value": "float64"}
    return Table(columns, [found.rows.dropna(subset="value")[list(columns)]])


def with_options(message: str) -> str:
    """The message, and the options that stand for the keys that its remedy names."""
    keys = dict.fromkeys(re.findall(r"`(\w+)`|\b(columns) = |which (pollutant) is wanted", message))
    options = [_option("".join(groups)) for groups in keys]
    return f"{message} Here, use {' or '.join(options)}." if options else message


def _option(key: str) -> str:
    return _OPTIONS.get(key, f"--{key.replace('_', '-')}")


def _content(path: Path) -> bytes:
    limits.check(str(path), path.stat().st_size, limits.BYTES, "bytes")
    return path.read_bytes()
