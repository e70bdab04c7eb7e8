"""Keep the annual reports, and find them again. Any part of a project gives the same answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import pandas as pd

from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.tables import Table
from hazefield.pipeline.base.errors import InputError
from hazefield.storage import copies, filed_reports, revisions
from hazefield.storage.database import Row
from hazefield.workers.project import Project

YEARS = range(1900, 3000)
COLUMNS = {"revision": "int64", "published": "str", "state": "str", "address": "str"}
State = Literal["current", "replaced", "lost"]


@dataclass(frozen=True)
class FiledReport:
    """One revision. Its `address` is the public path while it is the latest, then its own file."""

    year: int
    revision: int
    published: datetime  # in the project's time zone
    address: str
    content: bytes
    is_new: bool = False


@dataclass(frozen=True)
class ReportRevision:
    """A line in a report's history. One that is `lost` has no whole copy."""

    number: int
    published: datetime
    address: str
    state: State


def publish(
    project: Project, year: int, fingerprint: str, content: Callable[[int], bytes]
) -> FiledReport:
    """Record a new revision, unless the latest has this fingerprint and a whole copy.

    `content` gets the revision's number. It is called again if another command takes that number.
    """
    if year not in YEARS:
        raise InputError(f"{year} is not a year from {YEARS[0]} to {YEARS[-1]}. Write it in full.")
    database, store = project.whole_database, project.whole_store
    product = filed_reports.product_of(project.name, year)
    while True:
        with database.reading() as transaction:
            latest = revisions.latest(transaction, product)
        # This also saves a revision whose only copy is the public file, before that is replaced.
        is_whole = latest and copies.recover(store, product, latest.key)
        if latest and is_whole and latest.fingerprint == fingerprint:
            number, is_new = latest.number, False
            break
        number, is_new = latest.number + 1 if latest else 1, True
        page = content(number)
        if filed_reports.add(database, store, product, number, fingerprint, page, project.clock()):
            break
    filed_reports.mend(database, store, product)
    return _report(project, _history(project, year), number, is_new)


def revisions_of(project: Project, year: int) -> list[ReportRevision]:
    """Oldest first. Each is checked against its hash."""
    history, listed = _history(project, year), []
    for row in history:
        state: State = "current" if row is history[-1] else "replaced"
        if _content(project, row) is None:
            state = "lost"
        address = _address(project, row, history)
        listed.append(ReportRevision(row.number, _published(project, row), address, state))
    return listed


def years_of(project: Project) -> list[int]:
    """Those that have a report, the newest first."""
    with project.whole_database.reading() as transaction:
        return sorted((row.day.year for row in filed_reports.latest(transaction)), reverse=True)


def revision_table(project: Project, year: int) -> Table:
    """`revisions_of` as rows."""
    rows = [
        (r.number, r.published.isoformat("T", "seconds"), r.state, r.address)
        for r in revisions_of(project, year)
    ]
    return Table(COLUMNS, [pd.DataFrame(rows, columns=list(COLUMNS))])


def report_of(project: Project, year: int, revision: int | None = None) -> FiledReport:
    """By default the latest, from whichever copy has its hash. Nothing is written."""
    history = _history(project, year)
    return _report(project, history, history[-1].number if revision is None else revision)


def content_of(project: Project, year: int, revision: int | None = None) -> bytes:
    """The page alone of `report_of`."""
    return report_of(project, year, revision).content


def _history(project: Project, year: int) -> list[Row]:
    with project.whole_database.reading() as transaction:
        rows = filed_reports.every(transaction)
    if history := [row for row in rows if row.day.year == year]:
        return history
    years = ", ".join(dict.fromkeys(str(row.day.year) for row in rows))
    hint = f"There are reports for: {years}." if years else "`hazefield report` makes one."
    raise AbsentError(f"There is no report for {year}. {hint}")


def _report(
    project: Project, history: Sequence[Row], number: int, is_new: bool = False
) -> FiledReport:
    year, numbered = history[-1].day.year, {row.number: row for row in history}
    if not (row := numbered.get(number)):
        known = ", ".join(map(str, numbered))
        raise AbsentError(f"The report for {year} has no revision {number}. It has: {known}.")
    if (content := _content(project, row)) is None:
        # The server shows this, so it has the key and not the address.
        raise AbsentError(
            f"Revision {number} of the report for {year} is lost or damaged, and cannot be made "
            f"again. Put a good copy at {row.key}, or restore a backup."
        )
    address = _address(project, row, history)
    return FiledReport(year, number, _published(project, row), address, content, is_new)


def _content(project: Project, row: Row) -> bytes | None:
    product = filed_reports.product_of(project.name, row.day.year)
    return copies.whole_content(project.whole_store, product, row.key)


def _address(project: Project, row: Row, history: Sequence[Row]) -> str:
    public = filed_reports.product_of(project.name, row.day.year).public_key
    return project.whole_store.address(public if row is history[-1] else row.key)


def _published(project: Project, row: Row) -> datetime:
    return datetime.fromtimestamp(row.at, project.settings.zone)
