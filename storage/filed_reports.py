"""The annual reports: revisions that no step makes, and that nothing may delete or make again.

They are the whole project's. So their rows bear its plain name, and their files lie in its whole
store, whichever pollutants are listed.
"""

import re
from collections.abc import Sequence
from datetime import date

from hazefield.storage import copies, parts, projects, revisions
from hazefield.storage.database import Database, Row, Transaction
from hazefield.storage.objects import Store
from hazefield.storage.revisions import REPORT, REPORT_FOLDER, REVISIONS, NewRevision, Product

LOST = "lost "
"""Starts the stamp of a revision that was found to have no whole copy."""


def product_of(project: str, year: int) -> Product:
    """A year's report goes by its last day."""
    return Product(project, REPORT, date(year, 12, 31))


def every(transaction: Transaction) -> Sequence[Row]:
    """Every revision of every report, by year and number."""
    return parts.whole(transaction).rows(REVISIONS, REVISIONS.c.product == REPORT)


def latest(transaction: Transaction) -> Sequence[Row]:
    """The latest revision of each year's report."""
    return revisions.current(parts.whole(transaction), REPORT)


def is_lost(row: Row) -> bool:
    """Whether `mend` last found neither copy whole."""
    return bool(row.stamp and row.stamp.startswith(LOST))


def add(
    database: Database,
    store: Store,
    product: Product,
    number: int,
    fingerprint: str,
    content: bytes,
    at: float,
) -> bool:
    """Write and record a revision, unless its number has been taken. `mend` makes it public."""
    with database.writing() as transaction:
        if revisions.numbered(transaction, product, number):
            return False
        # By the new number, a `rename` that is copying files sees that it has missed one.
        change, key = transaction.next_number(), product.revision_key(number, content)
        store.put(key, content, read_only=True)
        revisions.add(transaction, product, NewRevision(number, key, fingerprint), change, at)
    return True


def mend(database: Database, store: Store, product: Product, stamp: str = "") -> copies.Copies:
    """Write either copy of the latest revision from the other. Returns them as they were found.

    The `stamp` is that of the files before the call, and is recorded if nothing is written.
    """
    # With no lease, only this lock keeps an older revision from being published over a newer.
    with database.writing() as transaction:
        row = revisions.history(transaction, product)[-1]
        found = copies.examine(store, product, row.key)
        if found.content is None:
            stamp = LOST + stamp
        elif not found.revision_is_whole:
            store.put(row.key, found.content, read_only=True)
            stamp = ""
        elif not found.public_is_whole:
            store.put(product.public_key, found.content)
            stamp = ""
        revisions.set_public(transaction, product, row.number, True)
        revisions.set_stamp(transaction, product, row.number, stamp)
    return found


def outlast_restore(transaction: Transaction, store: Store, earlier: Sequence[Row]) -> None:
    """Add to restored rows the revisions that the backup lacks, so that no number is used twice.

    They are known from the `earlier` rows or, if the database was lost, from their files.
    """
    name = projects.name(transaction)
    for row in earlier:
        transaction.upsert(REVISIONS, row._asdict() | {"stamp": None}, replace=False)
    ours = re.compile(rf".*/{re.escape(name)}_(\d{{4}})-12-31_r(\d+)_\w{{8}}\.html")
    written = store.listing(REPORT_FOLDER)
    # Of two files with one number, the older is from a command that was killed.
    for key in sorted(written, key=written.__getitem__, reverse=True):
        if found := ours.fullmatch(key):
            product, number = product_of(name, int(found[1])), int(found[2])
            if not revisions.numbered(transaction, product, number):
                revisions.add(transaction, product, NewRevision(number, key), 0, written[key])
