"""Whether every kept revision and every public file still has its hash. Nothing is repaired."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from hazefield.ops.doctor.findings import Finding, State
from hazefield.storage import copies, revisions
from hazefield.storage.database import Database, Row, Transaction
from hazefield.storage.objects import Store
from hazefield.storage.revisions import REPORT, Product
from hazefield.workers.project import Project
from hazefield.workers.report_repairs import REMEDY

LISTED_AT_MOST = 10


def products(opened: Callable[[], Project | None]) -> Iterator[Finding]:
    """Damage to a current product fails. That to a replaced revision is past repair, and warns."""
    if not (project := opened()):
        return
    with closing(project):
        name = project.name
        checked = _checked(
            name, project.whole_database, project.whole_store, revisions.kept_reports
        )
        for part in project.parts():
            checked += _checked(name, part.database, part.store, revisions.kept)
    faults = list(filter(None, checked))
    for state in (State.FAILED, State.WARNING):
        alike = [finding for finding in faults if finding[0] == state]
        yield from alike[:LISTED_AT_MOST]
        if alike[LISTED_AT_MOST:]:
            yield state, f"and {len(alike) - LISTED_AT_MOST} more"
    if not faults:
        yield State.OK, f"{len(checked)} revisions and their public files are whole"


def _checked(
    name: str, database: Database, store: Store, kept: Callable[[Transaction], Sequence[Row]]
) -> list[Finding | None]:
    """For each of the revisions that are `kept`."""
    with database.reading() as transaction:
        rows = kept(transaction)
    found = {row.key: _finding(store, Product(name, row.product, row.day), row) for row in rows}
    # What a worker has replaced or pruned meanwhile is not damaged.
    with database.reading() as transaction:
        now = {row.key: (row.is_current, row.public) for row in kept(transaction)}
    return [found[r.key] if now.get(r.key) == (r.is_current, r.public) else None for r in rows]


def _finding(store: Store, product: Product, row: Row) -> Finding | None:
    revision, public = store.address(row.key), store.address(product.public_key)
    if not row.is_current:
        if revisions.is_intact(row.key, store.get(row.key)):
            return None
        return State.WARNING, f"the replaced {revision} is lost or damaged. A backup may have it."
    found = copies.examine(store, product, row.key)
    if found.content is None:
        remedy = "`hazefield run` makes them anew; a frozen day may need a backup."
        if product.kind == REPORT:
            remedy = REMEDY
        return State.FAILED, f"{public} and its revision are lost or damaged. {remedy}"
    if not found.revision_is_whole:
        return State.FAILED, f"{revision} is lost or damaged. `hazefield run` repairs it."
    if row.public and not found.public_is_whole:
        return State.FAILED, f"{public} is lost or altered. `hazefield run` repairs it."
    return None
