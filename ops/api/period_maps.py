"""A period's summary as it stands now, and what the stations measured beside it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from hazefield.ops.api import published, summaries
from hazefield.ops.api.counted_periods import CountedPeriod
from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.session import Session, days_between
from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.compliance.periods import Period
from hazefield.pipeline.compliance.standards import Limits
from hazefield.pipeline.compliance.summary import days_over, percentile_90_4
from hazefield.pipeline.compliance.verdicts import LEAST_COVERAGE
from hazefield.pipeline.products.published import Map, read_maps
from hazefield.pipeline.spatial.points import Points
from hazefield.workers.period import PeriodRun
from hazefield.workers.snapshot import Snapshot


@dataclass(frozen=True)
class PeriodMap:
    period: Period
    limits: Limits
    summary: Map  # its `day` is the last that it covers
    snapshot: Snapshot

    @property
    def least_coverage(self) -> float:
        """The share of the days that a station's figure needs, as for a verdict."""
        return self.snapshot.settings.compliance.coverage or LEAST_COVERAGE[self.limits.standard]

    def measured(self, variable: str) -> tuple[Points, Vector] | None:
        """The stations that count and their own figure for a variable, if they have such a one.

        The figure is NaN where a station has too few of the days that the summary covers.
        """
        figures: dict[str, Callable[[Vector], Any]] = {
            "concentration": np.mean,
            "concentration_p90_4": percentile_90_4,
            "days_over": lambda values: days_over(values, self.limits.counted_days),
        }
        if variable not in figures:
            return None
        values = CountedPeriod.of(self.snapshot, self.period).values
        coverage = np.isfinite(values).mean(axis=0)
        found = np.full(len(coverage), np.nan)
        for column in np.flatnonzero(coverage >= self.least_coverage):
            found[column] = figures[variable](values[np.isfinite(values[:, column]), column])
        columns = np.flatnonzero(coverage)
        return self.snapshot.stations.on(self.summary.day)[columns], found[columns]


def period_map(session: Session, period: Period, standard: str | None) -> PeriodMap:
    """The stored summary, unless its inputs or its limits differ. Then `summary` makes it anew."""
    limits = summaries.chosen_limits(session.project.settings, standard, period.last.year)
    days_between(session.ingested(), period.first, period.last)  # refuses before any fit
    snapshot = session.prepared()
    run = PeriodRun(snapshot, period, snapshot.head.last_day, limits, session.progress)
    found = _stored(session, run)
    if not found:
        session.tell(f"{period.name} has no summary of the present data and limits. Making one.")
        summaries.summary(
            session,
            period.name,
            points=None,
            stations=False,
            zones=False,
            kriged=False,
            standard=standard,
        )
        (found,) = read_maps(published.summary_content(session.project, period))
    last = date.fromisoformat(found.attributes["time_coverage_end"])
    return PeriodMap(period, limits, replace(found, day=last), snapshot)


def _stored(session: Session, run: PeriodRun) -> Map | None:
    with suppress(AbsentError, OSError):  # a damaged file is made anew too
        (found,) = read_maps(published.summary_content(session.project, run.period))
        stated = [found.attributes.get(name) for name in ("input_fingerprint", "standard")]
        if stated == [run.fingerprint, run.limits.standard]:
            return found
    return None
