"""How well the map meets the legal objectives at held-out stations, quickly and as data alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import pandas as pd

from hazefield.ops.api.session import days_between
from hazefield.ops.api.validation import Validation
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress, silent
from hazefield.pipeline.fitting.fit import FIT_DAYS
from hazefield.pipeline.verification.cross_validation import NothingToScoreError
from hazefield.pipeline.verification.quality import Indicator, Name, indicators
from hazefield.pipeline.verification.scores import brief_scores
from hazefield.pipeline.verification.splits import Split
from hazefield.storage import versions
from hazefield.workers.execution import one_blas_thread
from hazefield.workers.project import Project
from hazefield.workers.snapshot import Snapshot

NO_ROWS = pd.DataFrame(columns=["station", "value", "model_mean"])


@dataclass(frozen=True)
class Errors:
    """Of the map's mean and its 95% interval, in µg/m³. A positive bias is too high."""

    readings: int
    rmse: float
    mae: float
    bias: float
    correlation: float | None
    coverage: float
    interval_width: float


@dataclass(frozen=True)
class HeldOut:
    """One station. Its MQIs and target points are in the indicators, if it has days enough."""

    station: str
    name: str  # "" without one
    type: str
    observed_mean: float  # in µg/m³
    errors: Errors


@dataclass(frozen=True)
class Group:
    """Held-out stations that are judged together. Without any, there are no `errors`."""

    indicators: Mapping[Name, Indicator]
    stations: tuple[HeldOut, ...] = ()
    errors: Errors | None = None


@dataclass(frozen=True)
class ModelQuality:
    """With an `obstacle`, nothing was scored and no indicator has a verdict."""

    pollutant: str
    mapped: Group  # the stations that a map stands for
    others: Group | None = None  # traffic, industrial and the like, from their position alone
    scored: Literal["background", "all"] = "background"  # "all": none was background or untyped
    obstacle: Literal["no_days", "not_fitted", "too_few_stations"] | None = None
    days: tuple[date, date] | None = None  # the first and the last that were scored
    folds: int = 0
    censored: int = 0  # readings of `mapped` stations below a detection limit, and not scored
    version: int | None = None  # of the parameters
    donor: str | None = None  # the pollutant that it borrows from; stations are hidden for both
    refitted: bool = False  # for each fold; else the parameters have seen the held-out stations


def model_quality(snapshot: Snapshot, year: int, progress: Progress = silent) -> ModelQuality:
    """Of that year's days with data, on the default folds of `validate`."""
    head = snapshot.head
    if head.first_day is None or not head.first_day.year <= year <= head.last_day.year:
        return replace(_unscored(snapshot, 0), obstacle="no_days")
    days = days_between(snapshot, date(year, 1, 1), date(year, 12, 31))
    return _quality(snapshot, days, progress)


def recent_quality(
    project: Project, first: date | None, last: date | None, progress: Progress
) -> ModelQuality:
    """The same of any days, by default the last year's. Raises `InputError` before any fit."""
    with project.database.reading() as transaction:
        if not versions.in_force(transaction) or transaction.head().first_day is None:
            raise InputError("There are no parameters yet. Run `hazefield run` first.")
        snapshot = Snapshot(project, transaction)
    days = days_between(snapshot, first, last)
    return _quality(snapshot, days if first else days[-FIT_DAYS:], progress)


def _unscored(snapshot: Snapshot, days: int) -> ModelQuality:
    pollutant = snapshot.settings.pollutant
    return ModelQuality(pollutant, Group(indicators(NO_ROWS, pollutant, days)))


def _quality(snapshot: Snapshot, days: list[date], progress: Progress) -> ModelQuality:
    if not snapshot.versions:
        return replace(_unscored(snapshot, len(days)), obstacle="not_fitted")
    first, last = days[0], days[-1]
    validation = Validation(snapshot, (first, last), Split(), refit=False, progress=progress)
    try:
        with one_blas_thread:
            found = validation.with_stored_parameters()
    except NothingToScoreError:
        return replace(_unscored(snapshot, len(days)), obstacle="too_few_stations")
    mapped = found.as_mapped()
    others = found.held_out.drop(mapped.held_out.index)
    return ModelQuality(
        snapshot.settings.pollutant,
        _group(snapshot, mapped.held_out, len(days)),
        _group(snapshot, others, len(days)) if len(others) else None,
        scored="background" if found.has_background else "all",
        days=(first, last),
        folds=len(validation.folds),
        censored=len(mapped.censored),
        version=snapshot.version(last).number,
        donor=snapshot.settings.donor if any(found.weights) else None,
    )


def _group(snapshot: Snapshot, rows: pd.DataFrame, days: int) -> Group:
    stations = (
        HeldOut(
            str(station),
            snapshot.stations.directory.name(str(station)) or "",
            str(its["type"].iloc[-1]),
            float(its["value"].mean()),
            Errors(**brief_scores(its, "model")),
        )
        for station, its in rows.groupby("station")
    )
    found = indicators(rows, snapshot.settings.pollutant, days)
    return Group(found, tuple(stations), Errors(**brief_scores(rows, "model")))
