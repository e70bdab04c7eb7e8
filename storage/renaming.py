"""Give a project's rows and files another name."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hazefield.storage import projects, revisions, schema
from hazefield.storage.database import Transaction
from hazefield.storage.objects import Store
from hazefield.storage.revisions import REVISIONS

# A day or a period, or a day with a revision's or a message's id. Projects may share a folder, and
# one's name may start with another's.
AFTER_THE_NAME = r"_(\d{4}[^_]*|\d{4}-\d\d-\d\d_(r\d+_\w{8}|[0-9a-f]{16}-\d+))\.(nc|csv|xml)"


def copy_files(source: Store, old: str, target: Store, new: str) -> None:
    """Copy every product as it is. Checkpoints are only a cache."""
    for key, renamed in _keys(source, old, new):
        if (content := source.get(key)) is not None:
            target.put(renamed, content, read_only=key.startswith(revisions.FOLDER))


def move_rows(transaction: Transaction, new: str) -> Transaction:
    """Replace whatever rows `new` has. Returns the same transaction, under the new name."""
    old, renamed = transaction.project, projects.seen_as(transaction, new)
    for table in schema.metadata.sorted_tables:
        renamed.delete(table)
        transaction.update(table, project=new)
    for row in renamed.rows(REVISIONS, REVISIONS.c.key.is_not(None)):
        which = (REVISIONS.c[name] == getattr(row, name) for name in ("product", "day", "number"))
        renamed.update(REVISIONS, *which, key=_renamed(row.key, old, new), stamp=None)
    return renamed


def delete_files(source: Store, old: str, target: Store, new: str) -> None:
    """Delete the checkpoints, and the products that `copy_files` has copied."""
    copied = target.keys("products")
    for key, renamed in _keys(source, old, new):
        if renamed in copied and not _is_one_file(source.address(key), target.address(renamed)):
            source.delete(key)
    for key in source.keys(f"checkpoints/{old}"):
        source.delete(key)


def _keys(store: Store, old: str, new: str) -> Iterator[tuple[str, str]]:
    ours = re.compile(f".*/{re.escape(old)}{AFTER_THE_NAME}")
    for key in sorted(filter(ours.fullmatch, store.keys("products"))):
        yield key, _renamed(key, old, new)


def _renamed(key: str, old: str, new: str) -> str:
    folder, _, name = key.rpartition("/")
    return f"{folder}/{new}{name.removeprefix(old)}"


def _is_one_file(one: str, other: str) -> bool:
    """As it is when only the case has changed, on a disk that ignores case."""
    with suppress(OSError):
        return Path(one).samefile(other)
    return False
