"""Back a project up, and restore it."""

import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from hazefield.ops.api.errors import FailureError
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.progress import Progress
from hazefield.storage import changes, presence
from hazefield.storage.backup import (
    check_backup,
    looks_like_backup,
    restore_backup,
    set_aside,
    write_backup,
)
from hazefield.storage.database import Transaction
from hazefield.storage.parts import COMMON
from hazefield.storage.revisions import REPORT
from hazefield.workers.identity import place_of
from hazefield.workers.project import open_unchecked, opened
from hazefield.workers.report_repairs import REMEDY
from hazefield.workers.scheduling.common import forget_basis
from hazefield.workers.scheduling.marking import mark_days


def back_up(file: Path, target: Path, tell: Progress) -> None:
    """Of the project in `file`. The `target` may replace an earlier backup, and nothing else."""
    if not target.absolute().parent.is_dir():
        raise InputError(f"{target}: its folder does not exist. Make it first.")
    if target.exists() and target.stat().st_size and not looks_like_backup(target):
        raise InputError(
            f"{target} exists and is not a backup, so it is left alone. Choose another name."
        )
    with opened(file) as project:
        lacking = write_backup(
            project.whole_database, project.whole_store, file.read_bytes(), target.absolute()
        )
    for each in lacking:
        tell(f"{each.store.address(each.row.key)} is lost or damaged, so it is not in the backup.")
    earlier = set_aside(target)
    aside = f" An earlier backup is kept in {earlier}." if lacking and earlier.exists() else ""
    if current := [each.product.kind for each in lacking if each.row.is_current]:
        remedy = "`hazefield run` makes them anew; then back up again."
        if REPORT in current:
            remedy = "No run makes a report anew, so follow `hazefield doctor`; then back up again."
        raise FailureError(
            f"{target} was written, but lacks {len(current)} of the current products. "
            f"{remedy}{aside}"
        )
    tell(f"Wrote {target}.{aside}")


def restore(file: Path, source: Path, tell: Progress) -> None:
    """Into the project in `file`, which is written from the backup if it does not exist."""
    found = check_backup(source)
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(found.project_file)
        tell(f"Wrote {file} from the backup.")
    with closing(open_unchecked(file)) as project:
        if project.name != found.project:
            raise InputError(
                f"{source} holds the project {found.project!r}, but {file} names {project.name!r}. "
                "Give its own project file, or a path for a new one."
            )
        database, store = project.whole_database, project.whole_store
        with database.reading() as transaction:
            presence.refuse_if_in_use(transaction, "restore")
            has_rows = changes.newest(transaction) is not None
        database.register()
        folder = project.path(project.settings.data_dir)
        folder.mkdir(parents=True, exist_ok=True)
        if has_rows:
            stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
            replaced = folder / f"replaced-{project.name}-{stamp}.backup"
            write_backup(database, store, file.read_bytes(), replaced)
            tell(f"What was here is kept in {replaced}.")
        lacking = restore_backup(found, database, store, place_of(file), folder, _mark_days)
    for each in lacking:
        then = f". {REMEDY}" if each.product.kind == REPORT else ", which must be made anew."
        tell(f"{source} has no whole copy of {each.public_key}{then}")
    tell(f"Restored {found.project}. The next run carries on from there.")


def _mark_days(part: str, transaction: Transaction) -> None:
    forget_basis(transaction, time.time()) if part == COMMON else mark_days(transaction)
