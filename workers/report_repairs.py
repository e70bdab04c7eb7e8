"""Repair the annual reports. No step can make one again, so a loss is recorded, and told once."""

from hazefield.pipeline.base.progress import Progress
from hazefield.storage import filed_reports
from hazefield.storage.database import Row
from hazefield.storage.revisions import PUBLIC_REPORTS, REPORT_FOLDER
from hazefield.workers.project import Project

REMEDY = (
    "Put a good copy there, or restore a backup. `hazefield report` can only make a new revision."
)


def repair_reports(project: Project, tell: Progress) -> None:
    """Of the project's parts, only the one that speaks for all does anything."""
    if not project.speaks_for_all:
        return
    with project.whole_database.reading() as transaction:
        rows = filed_reports.latest(transaction)
    store = project.whole_store
    stamps = store.stamps(PUBLIC_REPORTS) | store.stamps(REPORT_FOLDER) if rows else {}
    for row in rows:
        try:
            _repair(project, row, stamps, tell)
        except OSError as error:
            tell(f"The report for {row.day.year} was not checked: {error}")


def _repair(project: Project, row: Row, stamps: dict[str, str], tell: Progress) -> None:
    store, product = project.whole_store, filed_reports.product_of(project.name, row.day.year)
    keys = row.key, product.public_key
    stamp = " ".join(str(stamps.get(key)) for key in keys)
    is_unchanged = row.stamp == stamp and all(key in stamps for key in keys)
    if is_unchanged or row.stamp == filed_reports.LOST + stamp:
        return
    found = filed_reports.mend(project.whole_database, store, product, stamp)
    revision, public = map(store.address, keys)
    if found.content is None:
        if not filed_reports.is_lost(row):
            tell(f"{public} and its revision are both lost or damaged. {REMEDY}")
    elif not found.revision_is_whole:
        tell(f"Repaired {revision} from its public file.")
    elif not found.public_is_whole:
        tell(f"Repaired {public} from its revision.")
