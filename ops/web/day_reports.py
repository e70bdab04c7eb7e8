"""What stands beside a day's map."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from hazefield.ops.api import bulletin_files, bulletins, monitors, published
from hazefield.ops.api.bulletin_pages import headline_of
from hazefield.ops.api.contents import phrasebook_of
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.explanation import revisions_of
from hazefield.ops.api.health import health_by_day
from hazefield.ops.api.projects import Project
from hazefield.ops.api.tables import records
from hazefield.ops.web.legends import above, allowance_note
from hazefield.ops.web.requests import INDEX, Shown
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.compliance.standards import project_limits

MOST_CHANGES_SHOWN = 20


@dataclass(frozen=True)
class Revision:
    number: int
    published: str
    state: str
    changes: list[str]  # the first twenty; `hazefield explain` has all
    change_count: int


@dataclass(frozen=True)
class DayReport:
    """That of the index has only the first four."""

    day: date
    zones: list[dict[str, Any]]  # the bulletin's rows
    headline: str  # of the bulletin for people
    products: list[str]
    zones_above: str = ""  # in words, the threshold of the zones' areas and people
    days_over: list[tuple[str, int]] = field(default_factory=list)  # since 1 January; most first
    limit: float | None = None
    allowance: int | None = None
    days_above: str = ""  # the two in words
    days_allowed: str = ""
    secondary: list[str] = field(default_factory=list)  # beside a primary one, so not counted
    health: dict[str, float | None] = field(default_factory=dict)  # over the 30 days to this one
    revisions: list[Revision] = field(default_factory=list)
    summaries: list[str] = field(default_factory=list)
    summarised_through: date | None = None  # the last day of the year to date


def day_report_of(shown: Shown) -> DayReport:
    project, day = shown.project, shown.map.issued or shown.map.day
    zones: list[dict[str, Any]] = []
    # Later steps may not have reached the day yet.
    with suppress(AbsentError):
        part = bulletin_files.part_asked_for(project, None if shown.is_index else project.part)
        zones = records(bulletins.between(part, day, day))
    products = [INDEX] if shown.is_index else published.products_of(project, day)
    report = DayReport(day, zones, headline_of(project, day), products)
    return report if shown.is_index else _of_pollutant(project, report)


def _of_pollutant(project: Project, report: DayReport) -> DayReport:
    day, settings, book = report.day, project.settings, phrasebook_of(project)
    limit = project_limits(settings, day.year).counted_days
    threshold = report.zones[0]["threshold"] if report.zones else settings.main_threshold
    health = {}
    with suppress(InputError, IndexError):
        health = records(health_by_day(project, day, day))[-1]
    history = [
        Revision(e.revision, e.published, e.state, e.changes[:MOST_CHANGES_SHOWN], len(e.changes))
        for e in revisions_of(project, day)
    ]
    over = monitors.days_over(project, day, limit)
    return replace(
        report,
        zones_above=above(book, settings, day.year, threshold),
        days_over=sorted(over.items(), key=lambda pair: (-pair[1], pair[0])),
        limit=limit.value,
        allowance=limit.allowance,
        days_above=above(book, settings, day.year, limit.value),
        days_allowed=allowance_note(book, limit.allowance, limit.standard, limit.years),
        secondary=monitors.secondary_in(project, day.year),
        health=health,
        revisions=history,
        summaries=published.summarised_periods(project, day.year),
        summarised_through=published.summarised_through(project, day.year),
    )
