"""The bulletin for people."""

from datetime import date
from typing import NamedTuple

from hazefield.ops.api import bulletin_files
from hazefield.ops.api.errors import AbsentError
from hazefield.storage import copies, revisions
from hazefield.workers.morning import Page, page_of
from hazefield.workers.pages import Pages
from hazefield.workers.project import Project


class BulletinPage(NamedTuple):
    day: date
    revision: int | None  # None if it was made on request
    html: str


def page_on(project: Project, day: date | None) -> BulletinPage:
    """The day's page as it was published; by default the newest day's.

    A day that has only its CSV, as one of an earlier release does, has it made now, and not stored.
    """
    project = bulletin_files.part_asked_for(project, None)
    day = bulletin_files.revision_of(project, day).day
    product = revisions.Product(project.name, revisions.MORNING, day)
    with project.database.reading() as transaction:
        row = revisions.latest(transaction, product)
    if row and row.key and (content := copies.whole_content(project.store, product, row.key)):
        return BulletinPage(day, row.number, Page.read(content).html)
    if not (draft := Pages(project, day, day).draft(day)):
        raise AbsentError(f"The bulletin for {day} has no map yet. `hazefield run` makes it.")
    return BulletinPage(day, None, draft.finish().html)


def html_of(project: Project, day: date | None) -> str:
    """The same, as text alone."""
    return page_on(project, day).html


def headline_of(project: Project, day: date) -> str:
    """That of the day's published page, or "" if it has none."""
    page = page_of(bulletin_files.part_asked_for(project, None), day)
    return page.headline if page else ""
