"""What a project has to show."""

from dataclasses import dataclass, field
from datetime import date

from hazefield.ops.api import filed_reports, monitors, published
from hazefield.ops.api.contents import phrasebook_of, stamp_of
from hazefield.ops.api.index_ahead import index_days
from hazefield.ops.api.projects import Project
from hazefield.ops.api.served import OUTAGES, ServedProject
from hazefield.ops.api.status import status_of
from hazefield.ops.api.stored_periods import period_names
from hazefield.ops.plots.scales import Layer, layers_of, pollutant_label
from hazefield.ops.web.legends import pollutant_name
from hazefield.ops.web.requests import INDEX
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.words import folded
from hazefield.pipeline.language.phrasebook import Phrasebook
from hazefield.pipeline.language.texts import Text

TEXTS = ("page.", "common.", "band.", "message.lasting.hours", "message.label.stations_mean")


@dataclass(frozen=True)
class Listing:
    name: str
    pollutant: str
    simulated: bool
    newest_map: date | None
    stations: list[str]
    is_open: bool  # its database answers
    labels: dict[str, str] = field(default_factory=dict)  # for people, by code, in their order
    pollutants: dict[str, str] = field(default_factory=dict)  # the labels of a list, by name
    weather_credit: str = ""


def listing_of(served: ServedProject) -> Listing:
    """Its pollutant and its newest map are those of the first that it lists."""
    try:
        project = served.open()
        newest, stations = published.newest_mapped(project), monitors.station_list(project)
    except OUTAGES:
        about = served.name, pollutant_label(served.settings), served.settings.simulated
        return Listing(*about, None, [], is_open=False)
    about = project.name, project.label, project.settings.simulated
    several = {part.part: part.label for part in project.pollutants() if project.is_list}
    labels = {code: stations.directory.label(code) for code in stations.names}
    in_order = dict(sorted(labels.items(), key=lambda pair: folded(pair[1])))
    return Listing(
        *about,
        newest,
        stations.names,
        is_open=True,
        labels=in_order,
        pollutants=several,
        weather_credit=project.settings.weather.credit,
    )


@dataclass(frozen=True)
class Overview:
    days: list[date]
    forecast_days: list[date]
    limit: float
    layers: list[Layer]
    faults: list[str]  # without the details, which may name hosts and files
    pending_days: int
    stations_reporting: int
    stations_listed: int
    last_published: str | None


def overview_of(project: Project) -> Overview:
    status, settings = status_of(project), project.settings
    last = status["last_success"].get("publish")
    return Overview(
        published.mapped_days(project),
        published.forecast_days(project),
        settings.main_threshold,
        layers_of(settings),
        [fault["text"] for fault in status["health"]["faults"]],
        sum(step.get("days", 0) for step in status["pending"] if step["step"] == "publish"),
        status["stations_reporting"],
        status["stations_listed"],
        last and last.astimezone(settings.zone).isoformat(),
    )


@dataclass(frozen=True)
class Subject:
    """The index, or a pollutant."""

    name: str
    label: str
    days: list[date]
    forecast_days: list[date]
    periods: list[str]
    threshold: float | None


@dataclass(frozen=True)
class Contents:
    stamp: str
    wording: str  # it changes with the language and with the project's own texts
    timezone: str
    subjects: list[Subject]  # the index first
    reports: list[int]  # the years that have one


def contents_of(project: Project) -> Contents:
    # First, so that what is published meanwhile shows as new.
    stamp, book = stamp_of(project), phrasebook_of(project)
    subjects = [
        Subject(
            part.part,
            pollutant_name(book, part.part),
            published.mapped_days(part),
            published.forecast_days(part),
            period_names(part),
            part.settings.main_threshold,
        )
        for part in project.pollutants()
    ]
    if project.is_list and (days := index_days(project)):
        ahead = sorted({day for each in subjects for day in each.forecast_days if day > days[-1]})
        subjects.insert(0, Subject(INDEX, book.say("page.index.label"), days, ahead, [], None))
    years = filed_reports.years_of(project)
    return Contents(stamp, wording_of(book), project.settings.timezone, subjects, years)


def texts_of(book: Phrasebook) -> dict[str, Text]:
    return book.texts_under(*TEXTS)


def wording_of(book: Phrasebook) -> str:
    return digest(book.language, texts_of(book))
