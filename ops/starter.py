"""A first project file, from the user's own files."""

import json
import os
import re
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from string import Template

from hazefield.pipeline.arrays import Progress
from hazefield.pipeline.errors import InputError
from hazefield.pipeline.feeds.observations import read_observations
from hazefield.pipeline.feeds.results import Context, Stations
from hazefield.pipeline.feeds.stations import read_stations
from hazefield.pipeline.project_file import parse_settings
from hazefield.pipeline.region import without_strays


@dataclass(frozen=True)
class Start:
    file: Path
    observations: Path
    stations: Path | None
    name: str | None
    pollutant: str | None
    timezone: str


def _pollutant_in(name: str) -> str:
    found = re.findall(r"pm[ _-]?10|pm[ _-]?2[._,]?5|so2|no2", name.lower())
    return re.sub(r"[\W_]", "", found[0]) if len(found) == 1 else "pm10"


def project_text(start: Start) -> str:
    folder = start.file.resolve().parent

    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    def relative(path: Path) -> str:
        return quoted(Path(os.path.relpath(path.resolve(), folder)).as_posix())

    name = start.name or re.sub(r"[^\w.-]+", "-", folder.name).strip("-.")[:80] or "project"
    return Template(files("hazefield.ops").joinpath("starter.toml").read_text("utf-8")).substitute(
        name=quoted(name),
        pollutant=quoted(start.pollutant or _pollutant_in(start.observations.name)),
        timezone=quoted(start.timezone),
        observations=relative(start.observations),
        stations=f"stations = {relative(start.stations)}"
        if start.stations
        else '# stations = "stations.csv"',
    )


def write_project(start: Start, warn: Progress) -> list[str]:
    """Nothing is written unless the files can be used. Returns how they were read."""
    if start.file.exists():
        raise InputError(f"{start.file} exists already. Edit it, or choose another folder.")
    text = project_text(start)
    settings = parse_settings(text, str(start.file))
    feed, listed = settings.feeds[0], Stations([])
    if start.stations:
        listed = read_stations(
            start.stations.read_bytes(), str(start.stations), feed, settings.pollutant
        )
    context = Context(settings.pollutant, settings.zone, datetime.now(settings.zone).date())
    found = read_observations(
        start.observations.read_bytes(), str(start.observations), feed, context, listed.rows
    )
    named = {row.station for row in listed.rows}
    candidates = [*listed.rows, *(row for row in found.stations if row.station not in named)]
    stations, strays = without_strays(candidates, None, str(start.stations or start.observations))
    for problem in (*listed.problems, *strays, *found.problems):
        warn(str(problem))
    rows = found.rows.dropna(subset="value")
    is_listed = rows["station"].isin({row.station for row in stations})
    if not is_listed.any():
        raise InputError(
            f"{start.observations}: none of its {len(rows):,} readings is of a station with a "
            "position. Give --stations a list that has the same station codes."
        )
    start.file.parent.mkdir(parents=True, exist_ok=True)
    start.file.write_text(text, "utf-8")

    lon, lat, values = [s.lon for s in stations], [s.lat for s in stations], rows["value"]
    unlisted = rows["station"][~is_listed].unique().tolist()
    return [
        f"{start.observations}: {len(rows):,} values of {rows['station'].nunique()} stations, "
        f"{rows['date'].min().date()} to {rows['date'].max().date()}",
        f"  taken as {settings.pollutant} in µg/m³: lowest {values.min():g}, "
        f"median {values.median():g}, highest {values.max():g}",
        *(f"  {note}" for note in found.notes),
        *([f"  not in the station list: {', '.join(unlisted[:10])}"] if unlisted else []),
        f"{start.stations or 'Its own stations'}: {len({s.station for s in stations})} stations, "
        f"longitude {min(lon):.2f} to {max(lon):.2f}, latitude {min(lat):.2f} to {max(lat):.2f}",
        *(f"  {note}" for note in listed.notes),
        f"Wrote {start.file}. Check it, then: hazefield run -c {start.file}",
    ]
