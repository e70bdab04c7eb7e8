"""A project as one tar file: a manifest, its rows as a SQLite database, and its revisions."""

import gzip
import io
import json
import shutil
import tarfile
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from hazefield import __version__
from hazefield.pipeline.base.errors import FileError
from hazefield.storage import revisions, schema
from hazefield.storage.atomic import replacing
from hazefield.storage.database import Database, Transaction
from hazefield.storage.migrate import known_versions
from hazefield.storage.objects import Store
from hazefield.storage.revisions import REVISIONS, Product

FORMAT_VERSION = 1
MANIFEST, DATABASE, PROJECT_FILE = "manifest.json", "database.sqlite", "hazefield.toml"


def copy_rows(source: Transaction, target: Transaction) -> None:
    for table in schema.metadata.sorted_tables:
        target.delete(table)
        # Leases belong to processes, which a backup does not hold.
        if table is not schema.jobs:
            size = 20 if table is schema.blobs else 10_000
            query = source.query(table).execution_options(yield_per=size)
            for rows in source.connection.execute(query).partitions():
                target.insert(table, *(row._asdict() for row in rows))


def _kept_keys(transaction: Transaction) -> list[str]:
    rows = transaction.rows(REVISIONS, REVISIONS.c.key.is_not(None), ~REVISIONS.c.pruned)
    return [row.key for row in rows]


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


def write_backup(database: Database, store: Store, project_file: bytes, target: Path) -> list[str]:
    """The rows come from one snapshot, and the files that they name are immutable.

    Returns the keys of revisions that the store lacked.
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
            keys = _kept_keys(rows)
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
            for key in keys:
                if (content := store.get(key)) is None:
                    lacking.append(key)
                else:
                    _add(archive, key, content)
    return lacking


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
    scratch: Path,
    mark_days: Callable[[Transaction], None],
) -> None:
    """Files go first and rows last, in one transaction, so an interruption loses nothing.

    `mark_days` is called in that transaction, to have every restored day checked by the next run.
    """
    with tarfile.open(backup.path) as archive:
        content = _member(archive, archive.getmember(DATABASE))
        with _scratch_database(scratch, backup.project, content) as copy, copy.reading() as source:
            keys = set(_kept_keys(source))
            for member in archive:
                parts = member.name.split("/")
                inside = member.name.startswith(revisions.FOLDER) and ".." not in parts
                if inside and member.name in keys:
                    store.put(member.name, _member(archive, member).read())
            with database.writing() as target:
                sequence = target.head().sequence
                replaced = revisions.current(target)
                copy_rows(source, target)
                # Tokens must keep rising, in case a worker of the replaced project wakes up.
                target.update(schema.projects, sequence=max(sequence, target.head().sequence))
                target.update(REVISIONS, public=False)
                mark_days(target)
                restored = revisions.current(target)
    # The marks above have the next run check each public file; this makes them visible now.
    wanted = {Product(backup.project, row.product, row.day): row.key for row in restored}
    before = {Product(backup.project, row.product, row.day) for row in replaced}
    for product in before - wanted.keys():
        store.delete(product.public_key)
    for product, key in wanted.items():
        with suppress(FileNotFoundError):
            store.stage(key, product.public_key, "restore", 0)()
