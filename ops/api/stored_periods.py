"""The summaries that are stored, read as they are. Nothing is computed anew."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePosixPath
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from hazefield.ops.api import published
from hazefield.ops.api.period_maps import PeriodMap
from hazefield.ops.api.summaries import chosen_limits
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.progress import silent
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.standards import Limits
from hazefield.pipeline.products.published import Map, read_maps
from hazefield.storage.revisions import SUMMARY, summary_key
from hazefield.workers.period import PeriodRun
from hazefield.workers.project import Project
from hazefield.workers.snapshot import Snapshot

TO_DATE = "-to-date"
MEASURED = ("concentration", "days_over")
PERIODS_KEPT = 4


@dataclass(frozen=True)
class StoredPeriod:
    period: Period
    summary: Map  # its `day` is the last that it covers
    limits: Limits | None  # None if the project no longer has those that it was made with
    is_outdated: bool  # its inputs or settings have changed since it was made
    measured: dict[str, dict[str, float]]  # by station and variable, where enough days count


def period_names(project: Project) -> list[str]:
    """Of the years to date and of what `summary` has made, the newest first."""
    years = published.current_revisions(project, SUMMARY, date.min, date.max)
    names = [f"{row.day.year}{TO_DATE}" for row in years]
    for key in project.store.keys(f"products/{SUMMARY}"):
        with suppress(InputError):
            period = Period.named(PurePosixPath(key).stem.rpartition("_")[2])
            if key == summary_key(project.name, period.first.year, period.name):
                names.append(period.name)
    return sorted(sorted(names), key=lambda name: name[:4], reverse=True)


def stored_period(project: Project, name: str) -> StoredPeriod:
    """`name` is one of `period_names`."""
    period = Period.named(name.removesuffix(TO_DATE))
    if is_kept_up := name.endswith(TO_DATE):
        year = published.revision_of(project, SUMMARY, period.last)
        content = published.content_of(project, year)
    else:
        content = published.summary_content(project, period)
    return _read(project, Snapshot(project), period, content, is_kept_up)


def _state(
    project: Project, snapshot: Snapshot, period: Period, content: bytes, is_kept_up: bool
) -> object:
    settings = project.settings.model_dump_json()
    return project.database, snapshot.change, snapshot.as_of, digest(settings, content)


# It reads all the period's observations, which takes seconds, and the page asks several times.
@cached(LRUCache(PERIODS_KEPT), _state, Lock())
def _read(
    project: Project, snapshot: Snapshot, period: Period, content: bytes, is_kept_up: bool
) -> StoredPeriod:
    (summary,) = read_maps(content)
    summary = replace(summary, day=date.fromisoformat(summary.attributes["time_coverage_end"]))
    if limits := _limits_of(project, summary, period):
        with suppress(InputError):  # its days may have been withdrawn
            is_outdated = not is_kept_up and summary.attributes["input_fingerprint"] != (
                PeriodRun(snapshot, period, summary.day, limits, silent).fingerprint
            )
            covered = PeriodMap(replace(period, last=summary.day), limits, summary, snapshot)
            return StoredPeriod(period, summary, limits, is_outdated, _measured(covered))
    return StoredPeriod(period, summary, limits, True, {})


def _limits_of(project: Project, summary: Map, period: Period) -> Limits | None:
    stated = summary.attributes.get("standard"), summary.descriptions["days_over"].get("limit")
    for standard in (None, stated[0]):
        with suppress(InputError):
            limits = chosen_limits(project.settings, standard, period.last.year)
            if (limits.standard, str(limits.counted_days)) == stated:
                return limits
    return None


def _measured(covered: PeriodMap) -> dict[str, dict[str, float]]:
    figures: dict[str, dict[str, float]] = {}
    for variable in MEASURED:
        if found := covered.measured(variable):
            for (station, *_), value in zip(found[0].identities, found[1], strict=True):
                if np.isfinite(value):
                    figures.setdefault(station, {})[variable] = round(float(value), 4)
    return figures
