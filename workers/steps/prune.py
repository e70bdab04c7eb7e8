"""The prune step: drop old checkpoints, expired revisions and what dead workers left."""

import re
import time

from hazefield.storage import revisions
from hazefield.storage.objects import ABANDONED_SECONDS
from hazefield.storage.revisions import REVISIONS
from hazefield.workers.replay import checkpoint_key, checkpoints
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.steps.assimilate import RECENT, REPORTS
from hazefield.workers.work import Work


def prune(work: Work) -> None:
    snapshot = Snapshot(work.project)
    _prune_checkpoints(work)
    _prune_revisions(work, snapshot.settings.retention.revision_days)
    work.project.store.sweep()
    with work.committing() as transaction:
        work.finish(transaction, work.days, snapshot.as_of)


def _prune_checkpoints(work: Work) -> None:
    project = work.project
    with project.database.reading() as transaction:
        query = transaction.query(REPORTS, REPORTS.c.day, REPORTS.c.fingerprint)
        recent = transaction.all(query.order_by(REPORTS.c.day.desc()).limit(RECENT.days))
    keep = {checkpoint_key(project, row.day, row.fingerprint.partition("/")[0]) for row in recent}
    for key in checkpoints(project) - keep:
        project.store.delete(key)


def _prune_revisions(work: Work, days: int) -> None:
    project = work.project
    with work.committing() as transaction:
        expired = revisions.expired(transaction, project.clock() - days * 86_400)
        for row in expired:
            transaction.update(REVISIONS, REVISIONS.c.key == row.key, pruned=True)
        query = transaction.query(REVISIONS, REVISIONS.c.key, REVISIONS.c.pruned)
        pruned = dict(map(tuple, transaction.all(query)))
    # Projects may share a folder, and a file without a row may be about to get one.
    ours = re.compile(rf".*/{re.escape(project.name)}_\d{{4}}-\d\d-\d\d_r\d+_\w{{8}}\.\w+")
    present = project.store.keys(revisions.FOLDER)
    doomed = [key for key in present if pruned.get(key)]
    if strays := set(filter(ours.fullmatch, present - pruned.keys())):
        written, long_ago = project.store.listing(revisions.FOLDER), time.time() - ABANDONED_SECONDS
        doomed += [key for key in strays if written.get(key, long_ago) < long_ago]
    for key in doomed:
        project.store.delete(key)
