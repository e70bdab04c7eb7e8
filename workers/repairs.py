"""Find the products that were deleted or altered, and repair them.

Only files whose stamps have changed are hashed. `doctor` hashes them all.
"""

import math
import time
from collections.abc import Sequence
from itertools import islice

from hazefield.pipeline.base.progress import Progress
from hazefield.storage import copies, revisions
from hazefield.storage.database import Row
from hazefield.storage.revisions import Product
from hazefield.workers.project import Project
from hazefield.workers.report_repairs import repair_reports
from hazefield.workers.steps.publishing import mark_for_repair

SHARE_OF_TIME = 0.01
QUICK_SECONDS = 0.15  # that share of the usual poll
TURN_SECONDS = 5
OUTAGE_REST_SECONDS = 60
BATCH = 100
TOLD_AT_MOST = 10

Suspect = tuple[Row, str]
"""A revision, and the stamp that its files have now."""

_rest_until: dict[tuple[str, str], float] = {}


def repair_products(project: Project, tell: Progress) -> None:
    """Repair each product from its other copy, or else have its step compute it again."""
    repair_reports(project, tell)
    _repair_all(project, _suspects(project), tell, math.inf)


def repair_when_due(project: Project, tell: Progress) -> None:
    """The same for a worker, in short turns, and the less often the larger the archive is."""
    started = time.monotonic()
    which = project.name, project.store.address("products")
    if started < _rest_until.get(which, started):
        return
    try:
        repair_reports(project, tell)
        suspects = _suspects(project)
        # Only the search recurs. Hashing is done once for each change.
        seconds = time.monotonic() - started
        is_done = _repair_all(project, suspects, tell, time.monotonic() + TURN_SECONDS)
        if is_done and seconds > QUICK_SECONDS:
            _rest_until[which] = started + seconds / SHARE_OF_TIME
    except OSError as error:
        tell(f"The products could not be checked: {error}")
        _rest_until[which] = time.monotonic() + OUTAGE_REST_SECONDS


def _suspects(project: Project) -> list[Suspect]:
    """The stamps are taken before any file is read, so that no later change goes unseen."""
    with project.database.reading() as transaction:
        rows = revisions.kept(transaction)
    stamps = project.store.stamps("products") if rows else {}
    suspects = []
    for row in rows:
        public_key = Product(project.name, row.product, row.day).public_key
        stamp = f"{stamps.get(row.key)} {stamps.get(public_key)}"
        is_unchanged = row.stamp == stamp and row.key in stamps and public_key in stamps
        # One that is not public yet is in its step's hands. A replaced one has no second copy to
        # be repaired from, and is only protected, once.
        if (row.public and not is_unchanged) if row.is_current else row.stamp is None:
            suspects.append((row, stamp))
    return suspects


def _repair_all(
    project: Project, suspects: Sequence[Suspect], tell: Progress, deadline: float
) -> bool:
    """Returns whether all were seen to before the deadline."""
    news: list[str] = []
    waiting = iter(suspects)
    try:
        while batch := list(islice(waiting, BATCH)):
            _repair_batch(project, batch, news)
            if time.monotonic() > deadline:
                break
    finally:
        for line in news[:TOLD_AT_MOST]:
            tell(line)
        if news[TOLD_AT_MOST:]:
            tell(f"{len(news) - TOLD_AT_MOST} more products were damaged, and are not listed.")
    return next(waiting, None) is None


def _repair_batch(project: Project, batch: Sequence[Suspect], news: list[str]) -> None:
    whole = []
    for row, stamp in batch:
        product = Product(project.name, row.product, row.day)
        try:
            if row.stamp is None:
                # The first release made the public file a hard link to a writable revision.
                project.store.protect(row.key)
            found = copies.examine(project.store, product, row.key) if row.is_current else None
            if not found or (found.revision_is_whole and found.public_is_whole):
                whole.append((product, row.number, stamp))
            elif line := _repair(project, product, row.key, found):
                news.append(line)
        except OSError as error:
            # A fault of one file must not hide the others. That of a whole service has no number.
            if error.errno is None:
                raise
            news.append(f"{project.store.address(product.public_key)} was not checked: {error}")
    with project.database.writing() as transaction:
        for product, number, stamp in whole:
            revisions.set_stamp(transaction, product, number, stamp)


def _repair(project: Project, product: Product, key: str, found: copies.Copies) -> str | None:
    """Returns what was done, in words."""
    store, public = project.store, project.store.address(product.public_key)
    # A step records a revision before it touches the public path, and cannot while this is open.
    with project.database.writing() as transaction:
        if not revisions.is_public(transaction, product, key):
            return None
        if found.content is None:
            mark_for_repair(transaction, product)
            return f"{public} and its revision were both deleted or altered, and must be made anew."
        if found.revision_is_whole:
            store.put(product.public_key, found.content)
            return f"Repaired {public} from its revision: it was deleted or altered."
        store.put(key, found.content, read_only=True)
        return f"Repaired {store.address(key)} from its public file: it was deleted or altered."
