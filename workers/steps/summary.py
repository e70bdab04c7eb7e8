"""The summary step: each year to date. Its ledger row and its product are dated 31 December."""

from hazefield.pipeline.compliance.periods import Period, last_scheduled
from hazefield.pipeline.compliance.standards import project_limits
from hazefield.storage.revisions import SUMMARY
from hazefield.workers.period import PeriodRun
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.steps.publishing import PlannedRevision, publish_revisions
from hazefield.workers.work import Work


def summary(work: Work) -> None:
    """Publish each year's summary, up to the last day that `risk.year_to_date` schedules."""
    snapshot = Snapshot(work.project)
    planned = {day: _planned(work, snapshot, Period.of_years(day.year)) for day in work.days}
    publish_revisions(work, snapshot, SUMMARY, planned)


def _planned(work: Work, snapshot: Snapshot, year: Period) -> PlannedRevision | None:
    head, settings = snapshot.head, snapshot.settings
    if not (settings.risk.year_to_date and head.first_day):
        return None
    newest = min(head.released_through, head.last_day)
    through = last_scheduled(settings.risk.year_to_date, year, newest)
    if through < max(year.first, head.first_day):
        return None
    limits = project_limits(settings, year.last.year)
    run = PeriodRun(snapshot, year, through, limits, work.progress)
    return (
        PlannedRevision(run.fingerprint, run.version.number, run.render)
        if run.stations_used
        else None
    )
