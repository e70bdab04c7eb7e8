"""The parts of a project: one for each pollutant, and one for what they have in common.

Each part has rows of its own, as if it were a project, and a folder of its own under products/.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import BinaryIO

import sqlalchemy as sa

from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.storage import documents, schema
from hazefield.storage.database import Database, Transaction
from hazefield.storage.objects import Found, Store
from hazefield.storage.revisions import is_report

COMMON = "common"
ORDER = (*POLLUTANTS, COMMON)
"""A transaction that writes to several parts takes them in this order, so that none deadlock."""

JOINT = "+"  # which no project's name can hold
DOCUMENT = "parts"

# A day or a period, or a day with a revision's or a message's id. Projects may share a folder, and
# one's name may start with another's.
AFTER_THE_NAME = r"_(\d{4}[^_]*|\d{4}-\d\d-\d\d_(r\d+_\w{8}|[0-9a-f]{16}-\d+))\.(nc|csv|html|xml)"


@dataclass(frozen=True)
class Layout:
    """Where each part's rows and files are. Its fields are stored.

    A project that has never had a list of pollutants has no `founder`, and only the one part.
    """

    founder: str | None = None  # the pollutant whose rows bear the project's plain name
    top: str | None = None  # the part whose files lie right in products/
    moving: str | None = None  # a part whose files are still on their way there, or from there

    def rows(self, name: str, part: str) -> str:
        """What stands for the part in the column `project`."""
        return name if self.founder in (None, part) else f"{name}{JOINT}{part}"

    def store(self, store: Store, part: str) -> Store:
        """The project's store, as the part sees it."""
        return store if self._is_at_top(part) else Subfolder(store, part)

    def key(self, key: str, part: str) -> str:
        """In the project's store, of what the part keeps under that key."""
        return key if self._is_at_top(part) else _below(key, part)

    def _is_at_top(self, part: str) -> bool:
        return self.founder is None or part == self.top


def _below(key: str, folder: str) -> str:
    top, slash, rest = key.partition("/")
    return f"{top}/{folder}{slash}{rest}" if top == "products" else key


def whole(transaction: Transaction) -> Transaction:
    """The same transaction on the rows with the plain name, which speak for the whole project."""
    return Transaction(transaction.connection, transaction.project.partition(JOINT)[0])


def seen_as(transaction: Transaction, database: Database) -> Transaction:
    """The same transaction on the rows of the part whose database that is. It takes no lock."""
    return Transaction(transaction.connection, database.project)


def layout(transaction: Transaction) -> Layout:
    """As it was last recorded."""
    return Layout(**documents.read(whole(transaction), DOCUMENT) or {})


def set_layout(transaction: Transaction, new: Layout, at: float) -> None:
    """Record what `layout` gives."""
    documents.revise(whole(transaction), DOCUMENT, asdict(new), "pollutant", at)


def part(transaction: Transaction, name: str) -> Transaction:
    """The same transaction on another part's rows, to read them."""
    rows = layout(transaction).rows(whole(transaction).project, name)
    return Transaction(transaction.connection, rows)


def taken(transaction: Transaction, name: str) -> Transaction:
    """The same in a writing transaction, to write them. The part must come later in `ORDER`."""
    other = part(transaction, name)
    other.lock()
    return other


def stored(transaction: Transaction) -> dict[str, Transaction]:
    """Every part that has rows, listed or not, in `ORDER`. A project's only part is named ""."""
    root, where = whole(transaction), layout(transaction)
    if where.founder is None:
        return {"": root}
    known = {row.project for row in root.all(sa.select(schema.projects.c.project))}
    rows = {name: where.rows(root.project, name) for name in ORDER}
    return {name: Transaction(root.connection, its) for name, its in rows.items() if its in known}


@contextmanager
def writing_all(database: Database) -> Iterator[Transaction]:
    """A transaction on the rows with the plain name, which is the one writer of every part."""
    with database.reading() as transaction:
        first, *others = (each.project for each in stored(transaction).values())
    with replace(database, project=first).writing() as transaction:
        for rows in others:
            Transaction(transaction.connection, rows).lock()
        yield whole(transaction)


def moves(store: Store, project: str, name: str, to_top: bool) -> Iterator[tuple[str, str]]:
    """Each of the part's files that is not yet where it is going, with the key that it gets."""
    ours = re.compile(f".*/{re.escape(project)}{AFTER_THE_NAME}")
    for key in sorted(filter(ours.fullmatch, store.keys("products"))):
        _, folder, rest = key.split("/", 2)
        if to_top and folder == name:
            yield key, f"products/{rest}"
        elif not to_top and folder not in ORDER and not is_report(key):
            yield key, _below(key, name)


class Subfolder(Store):
    """A store whose products/ is a folder in that of another."""

    def __init__(self, store: Store, folder: str) -> None:
        self._store, self._folder = store, folder

    def _outer(self, key: str) -> str:
        return _below(key, self._folder)

    def _inner(self, key: str) -> str:
        return key.replace(f"products/{self._folder}/", "products/", 1)

    def put(self, key: str, content: bytes, *, read_only: bool = False) -> None:
        self._store.put(self._outer(key), content, read_only=read_only)

    def protect(self, key: str) -> None:
        self._store.protect(self._outer(key))

    def get(self, key: str) -> bytes | None:
        return self._store.get(self._outer(key))

    def look_into(self, key: str, read: Callable[[BinaryIO], Found]) -> Found | None:
        return self._store.look_into(self._outer(key), read)

    def delete(self, key: str) -> None:
        self._store.delete(self._outer(key))

    def move(self, source: str, target: str) -> None:
        self._store.move(self._outer(source), self._outer(target))

    def listing(self, folder: str) -> dict[str, float]:
        return {self._inner(k): at for k, at in self._store.listing(self._outer(folder)).items()}

    def keys(self, folder: str) -> set[str]:
        return set(map(self._inner, self._store.keys(self._outer(folder))))

    def stamps(self, folder: str) -> dict[str, str]:
        return {self._inner(k): its for k, its in self._store.stamps(self._outer(folder)).items()}

    def address(self, key: str) -> str:
        return self._store.address(self._outer(key))

    def stage(self, source: str, target: str, job: str, token: int) -> Callable[[], None]:
        return self._store.stage(self._outer(source), self._outer(target), job, token)

    def fence(self, job: str, token: int) -> None:
        self._store.fence(job, token)

    def sweep(self) -> None:
        self._store.sweep()
