"""The assimilate step: advance the filter over a span's pending days."""

from dataclasses import asdict
from datetime import date

from hazefield.pipeline.assimilation.cycle import Analysis
from hazefield.pipeline.base.days import DAY, dekad_start
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.config.alerts import MOST_DAYS
from hazefield.pipeline.verification.innovations import errors_of
from hazefield.storage import ledger, reports
from hazefield.storage.ledger import Step
from hazefield.storage.reports import Report
from hazefield.workers.replay import Replay
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.work import Work

# Far enough back for the longest alert rule.
RECENT = DAY * (MOST_DAYS + 1)


def assimilate(work: Work) -> None:
    """Only the newest span is run; the job is claimed again for any before it."""
    snapshot = Snapshot(work.project)
    if outside := [day for day in work.days if not snapshot.has_data_around(day)]:
        with work.committing() as transaction:
            reports.remove(transaction, outside)
            ledger.mark(transaction, Step.ALERT, outside)
            work.finish(transaction, outside, snapshot.as_of)
        return
    span, days = snapshot.by_span(work.days).popitem()
    replay = Replay(snapshot, span, days[-1])
    with work.committing() as transaction:
        reported = reports.fingerprints(transaction, days)
        same = [day for day in days if reported.get(day) == _fingerprint(replay, day)]
        work.finish(transaction, same, snapshot.as_of)
        ledger.mark(transaction, Step.PRUNE)
    if not (stale := sorted(set(days) - set(same))):
        return

    unsaved: list[Report] = []
    for analysis in replay.analyses(stale[0]):
        work.progress(str(analysis.day))
        ends_dekad = dekad_start(analysis.day + DAY) > analysis.day
        if analysis.day >= stale[0] - DAY and _is_worth_saving(snapshot, analysis.day, ends_dekad):
            replay.save(analysis)
        if analysis.day == stale[-1] and not analysis.state.is_exact:
            work.tell(
                f"The network is filtered in {len(analysis.state.subdomains)} overlapping areas."
            )
        if analysis.day in stale:
            unsaved.append(_report(analysis, _fingerprint(replay, analysis.day)))
        if unsaved and (ends_dekad or analysis.day == stale[-1]):
            done = [report.day for report in unsaved]
            with work.committing() as transaction:
                reports.save(transaction, unsaved)
                ledger.mark(transaction, Step.ALERT, done)
                work.finish(transaction, done, snapshot.as_of)
            unsaved = []


def _is_worth_saving(snapshot: Snapshot, day: date, ends_dekad: bool) -> bool:
    """The next night starts from a recent day, and each batch of maps from the day before it."""
    head = snapshot.head
    is_recent: bool = day > min(head.released_through, head.last_day) - RECENT
    return is_recent or (ends_dekad and day + DAY >= dekad_start(head.publish_from or date.min))


def _fingerprint(replay: Replay, day: date) -> str:
    """A report also tells of the observations that never reach the filter."""
    verdicts = [asdict(verdict) for verdict in replay.inputs.verdicts(day, replay.span.origin)]
    return f"{replay.fingerprints[day]}/{digest(verdicts, replay.inputs.settings.main_threshold)}"


def _report(analysis: Analysis, fingerprint: str) -> Report:
    return Report(
        day=analysis.day,
        fingerprint=fingerprint,
        stations_reporting=int(analysis.departures.used.sum()),
        verdicts=[asdict(verdict) for verdict in analysis.verdicts()],
        errors=errors_of(analysis),
    )
