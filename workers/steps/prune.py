"""The prune step: drop old checkpoints, expired revisions and what dead workers left."""

import re
import time

from hazefield.storage import reports, revisions
from hazefield.storage.objects import ABANDONED_SECONDS
from hazefield.workers.replay import checkpoint_key, checkpoints
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.steps.assimilate import RECENT
from hazefield.workers.work import Work


def prune(work: Work) -> None:
    """Keep the recent days' checkpoints, and the revisions that `retention` asks for."""
    snapshot = Snapshot(work.project)
    _prune_checkpoints(work)
    _prune_revisions(work, snapshot.settings.retention.revision_days)
    work.project.store.sweep()
    with work.committing() as transaction:
        work.finish(transaction, work.days, snapshot.as_of)


def _prune_checkpoints(work: Work) -> None:
    project = work.project
    with project.database.reading() as transaction:
        recent = reports.newest_fingerprints(transaction, RECENT.days)
    # A report's fingerprint starts with that of the filter's state.
    keep = {checkpoint_key(project, day, text.partition("/")[0]) for day, text in recent.items()}
    for key in checkpoints(project) - keep:
        project.store.delete(key)


def _prune_revisions(work: Work, days: int) -> None:
    project = work.project
    with work.committing() as transaction:
        for row in revisions.expired(transaction, project.clock() - days * 86_400):
            revisions.set_pruned(transaction, row.key)
        pruned = revisions.pruned_by_key(transaction)
    # Projects may share a folder, and a file without a row may be about to get one.
    ours = re.compile(rf".*/{re.escape(project.name)}_\d{{4}}-\d\d-\d\d_r\d+_\w{{8}}\.\w+")
    present = project.store.keys(revisions.FOLDER)
    doomed = [key for key in present if pruned.get(key)]
    unknown = filter(ours.fullmatch, present - pruned.keys())
    # A report's row may be another part's, or have been lost with the database.
    if strays := [key for key in unknown if not revisions.is_report(key)]:
        written, long_ago = project.store.listing(revisions.FOLDER), time.time() - ABANDONED_SECONDS
        doomed += [key for key in strays if written.get(key, long_ago) < long_ago]
    for key in doomed:
        project.store.delete(key)
