"""A project as one tar file: a manifest, its rows as a SQLite database, and its revisions."""

import gzip
import io
import json
import shutil
import tarfile
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from hazefield import __version__
from hazefield.pipeline.base.errors import FileError
from hazefield.storage import copies, filed_reports, parts, presence, projects, revisions, schema
from hazefield.storage.atomic import replacing
from hazefield.storage.database import Database, Row, Transaction
from hazefield.storage.migrate import known_versions
from hazefield.storage.objects import Store
from hazefield.storage.revisions import REPORT, REVISIONS, Product

FORMAT_VERSION = 2  # version 1 had only the one part
MANIFEST, DATABASE, PROJECT_FILE = "manifest.json", "database.sqlite", "hazefield.toml"


def copy_rows(source: Transaction, target: Transaction) -> None:
    """Of every part, in place of all that the target's project had."""
    for part in parts.stored(target).values():
        for table in schema.metadata.sorted_tables:
            part.delete(table)
    for part in parts.stored(source).values():
        _copy_part(part, projects.seen_as(target, part.project))


def _copy_part(source: Transaction, target: Transaction) -> None:
    for table in schema.metadata.sorted_tables:
        target.delete(table)
        # Leases and watches belong to processes, which a backup does not hold.
        if table not in (schema.jobs, schema.workers, schema.watches):
            size = 20 if table is schema.blobs else 10_000
            query = source.query(table).execution_options(yield_per=size)
            for rows in source.connection.execute(query).partitions():
                target.insert(table, *(row._asdict() for row in rows))
    # These describe the machine that the rows came from.
    target.update(schema.projects, home=None)
    target.update(REVISIONS, stamp=None)


@dataclass(frozen=True)
class Filed:
    """A revision, and the store as its part sees it."""

    row: Row
    product: Product
    store: Store
    key: str  # in the project's whole store, and in a backup
    public_key: str  # likewise


def _filed(
    transaction: Transaction, store: Store, which: Callable[[Transaction], Sequence[Row]]
) -> list[Filed]:
    layout, found = parts.layout(transaction), []
    for name, part in parts.stored(transaction).items():
        for row in which(part):
            product = Product(transaction.project, row.product, row.day)
            keys = (layout.key(key, name) for key in (row.key, product.public_key))
            found.append(Filed(row, product, layout.store(store, name), *keys))
    return found


def _kept(transaction: Transaction, store: Store) -> list[Filed]:
    return _filed(transaction, store, revisions.kept) + _reports(transaction, store)


def _reports(transaction: Transaction, store: Store) -> list[Filed]:
    """They lie under no part."""
    found = []
    for row in revisions.kept_reports(transaction):
        product = Product(transaction.project, row.product, row.day)
        found.append(Filed(row, product, store, row.key, product.public_key))
    return found


@contextmanager
def _scratch_database(
    folder: Path, project: str, content: IO[bytes] | None = None
) -> Iterator[Database]:
    with tempfile.TemporaryDirectory(dir=folder, prefix=".hazefield-") as scratch:
        path = Path(scratch) / DATABASE
        if content:
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)
        database = Database.at(path, project)
        try:
            database.migrate()
            yield database
        finally:
            database.close()


def write_backup(
    database: Database, store: Store, project_file: bytes, target: Path
) -> list[Filed]:
    """The rows come from one snapshot, and the files that they name are immutable.

    Returns the revisions that are left out, having no whole copy. If a current one or a report's
    is among them, an earlier backup at `target` may be all that has it, and moves to `set_aside`.
    """
    manifest = {
        "format_version": FORMAT_VERSION,
        "software": __version__,
        "schema": known_versions()[-1],
        "project": database.project,
    }
    lacking = []
    with _scratch_database(target.parent, database.project) as copy:
        with database.reading() as source, copy.writing() as rows:
            copy_rows(source, rows)
            kept = _kept(rows, store)
        # Closing the last connection folds the write-ahead log into the file.
        copy.close()
        path = Path(str(copy.engine.url.database))
        with (
            replacing(target, mode=0o600, scratch=path.parent) as file,
            tarfile.open(fileobj=file, mode="w:gz", compresslevel=1) as archive,
        ):
            _add(archive, MANIFEST, json.dumps(manifest).encode())
            _add(archive, PROJECT_FILE, project_file)
            archive.add(path, DATABASE)
            for each in kept:
                if content := copies.whole_content(each.store, each.product, each.row.key):
                    _add(archive, each.key, content)
                else:
                    lacking.append(each)
            is_incomplete = any(f.row.is_current or f.product.kind == REPORT for f in lacking)
            if is_incomplete and looks_like_backup(target) and not set_aside(target).exists():
                target.replace(set_aside(target))
    return lacking


def set_aside(target: Path) -> Path:
    """Where the last backup from before any damage is kept."""
    return target.with_name(f"{target.name}.before-damage")


def _add(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mtime = len(content), int(time.time())
    archive.addfile(member, io.BytesIO(content))


@dataclass(frozen=True)
class Backup:
    """A backup that has been checked, with the name and the project file that it holds."""

    path: Path
    project: str
    project_file: bytes


def looks_like_backup(path: Path) -> bool:
    """Whether the file starts as a backup does. It may still be damaged."""
    try:
        with tarfile.open(path) as archive:
            return next((member.name for member in archive), None) == MANIFEST
    except (OSError, EOFError, tarfile.TarError, zlib.error):
        return False


def check_backup(path: Path) -> Backup:
    """Read to the end, where gzip's checksum is, before anything is replaced."""
    try:
        with gzip.open(path) as stream:
            with tarfile.open(fileobj=stream, mode="r|") as archive:
                small = {
                    member.name: _member(archive, member).read()
                    for member in archive
                    if member.name in (MANIFEST, PROJECT_FILE)
                }
            stream.read()
        manifest = json.loads(small[MANIFEST])
        if manifest["format_version"] > FORMAT_VERSION or manifest["schema"] > known_versions()[-1]:
            raise FileError(str(path), None, "it is from a newer hazefield", "Upgrade hazefield")
        return Backup(path, manifest["project"], small[PROJECT_FILE])
    except (OSError, EOFError, KeyError, ValueError, tarfile.TarError, zlib.error) as error:
        cause = f"this is not a whole hazefield backup ({error})"
        raise FileError(str(path), None, cause, "Use a file that `backup` wrote") from None


def _member(archive: tarfile.TarFile, member: tarfile.TarInfo) -> IO[bytes]:
    if (content := archive.extractfile(member)) is None:
        raise ValueError(f"{member.name} is not a file")
    return content


def restore_backup(
    backup: Backup,
    database: Database,
    store: Store,
    home: Path,
    scratch: Path,
    mark_days: Callable[[str, Transaction], None],
) -> list[Filed]:
    """Files go first and rows last, in one transaction, so an interruption loses nothing.

    `mark_days` is called in it with each part, to have every restored day checked by the next run.
    Returns the products of which neither the backup nor the store has a whole copy.
    """
    with tarfile.open(backup.path) as archive:
        content = _member(archive, archive.getmember(DATABASE))
        with _scratch_database(scratch, backup.project, content) as copy, copy.reading() as source:
            _restore_files(archive, {f.key for f in _kept(source, store)}, store)
            with parts.writing_all(database) as target:
                presence.refuse_if_in_use(target, "restore")
                sequence = max(part.head().sequence for part in parts.stored(target).values())
                replaced = _filed(target, store, revisions.current)
                reports = filed_reports.every(target)
                for row in filed_reports.latest(target):
                    # The backup may have another revision for the public path.
                    copies.recover(store, Product(backup.project, REPORT, row.day), row.key)
                copy_rows(source, target)
                filed_reports.outlast_restore(target, store, reports)
                projects.set_home(target, home)
                for name, part in parts.stored(target).items():
                    # Tokens must keep rising, in case a worker of the replaced project wakes up.
                    part.update(schema.projects, sequence=max(sequence, part.head().sequence))
                    part.update(REVISIONS, public=False)
                    mark_days(name, part)
                restored = _filed(target, store, revisions.current)

    # The marks above have the next run check each public file; this makes them visible now.
    for key in {each.public_key for each in replaced} - {each.public_key for each in restored}:
        store.delete(key)
    lacking = []
    for each in restored:
        if copies.recover(each.store, each.product, each.row.key):
            each.store.stage(each.row.key, each.product.public_key, "restore", 0)()
        else:
            lacking.append(each)
    return lacking + _mend_reports(database, store)


def _mend_reports(database: Database, store: Store) -> list[Filed]:
    """Returns those whose latest revision has no whole copy."""
    with database.reading() as transaction:
        latest = [each for each in _reports(transaction, store) if each.row.is_current]
    return [f for f in latest if filed_reports.mend(database, store, f.product).content is None]


def _restore_files(archive: tarfile.TarFile, keys: set[str], store: Store) -> None:
    for member in archive:
        inside = member.name.startswith("products/") and ".." not in member.name.split("/")
        if inside and member.name in keys:
            content = _member(archive, member).read()
            # The first release backed up whatever the file held.
            if revisions.is_intact(member.name, content):
                store.put(member.name, content, read_only=True)
