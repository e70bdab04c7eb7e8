"""The morning step: each day's bulletin for people, as a page beside its CSV."""

from datetime import date
from functools import partial

from hazefield.pipeline.base.hashing import digest
from hazefield.storage.revisions import MORNING
from hazefield.workers.pages import Pages, PlannedPage
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.steps.publishing import (
    NO_PARAMETERS,
    PlannedRevision,
    RevisionContent,
    plan_each,
    publish_revisions,
)
from hazefield.workers.work import Work


def morning(work: Work) -> None:
    """Publish the page of each day that has a bulletin, and withdraw that of any other day."""
    project = work.project
    if not project.speaks_for_all:
        # It had pages before it joined a list.
        publish_revisions(work, Snapshot(project), MORNING, {})
        return
    pages = Pages(project, work.days[0], work.days[-1])

    def planned(day: date) -> PlannedRevision | None:
        draft = pages.draft(day)
        return draft and PlannedRevision(draft.fingerprint, NO_PARAMETERS, partial(_made, draft))

    publish_revisions(work, pages.snapshot, MORNING, plan_each(work.days, planned))


def _made(draft: PlannedPage) -> RevisionContent:
    content = draft.finish().html.encode()
    return RevisionContent(digest(content), lambda _: content)
