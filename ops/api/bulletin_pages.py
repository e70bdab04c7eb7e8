"""The bulletin for people."""

from datetime import date

from hazefield.ops.api import bulletin_files
from hazefield.ops.api.errors import AbsentError
from hazefield.workers.morning import page_of
from hazefield.workers.pages import Pages
from hazefield.workers.project import Project


def html_of(project: Project, day: date | None) -> str:
    """The day's page as it was published; by default the newest day's.

    A day that has only its CSV, as one of an earlier release does, has it made now, and not stored.
    """
    project = bulletin_files.part_asked_for(project, None)
    day = bulletin_files.revision_of(project, day).day
    if page := page_of(project, day):
        return page.html
    if not (draft := Pages(project, day, day).draft(day)):
        raise AbsentError(f"The bulletin for {day} has no map yet. `hazefield run` makes it.")
    return draft.finish().html


def headline_of(project: Project, day: date) -> str:
    """That of the day's published page, or "" if it has none."""
    page = page_of(bulletin_files.part_asked_for(project, None), day)
    return page.headline if page else ""
