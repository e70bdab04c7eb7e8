"""The store of products and checkpoints, and its version for a folder."""

import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Protocol, TypeVar

from hazefield.storage.atomic import replacing

ABANDONED_SECONDS = 86_400

Found = TypeVar("Found")


class Store(Protocol):
    """Keys are relative paths. A reader sees a whole object, or none."""

    def put(self, key: str, content: bytes, *, read_only: bool = False) -> None:
        """Write the object, or replace it. `read_only` keeps an editor from saving over it."""

    def protect(self, key: str) -> None:
        """Make the object read-only, if it is there, and part it from any other name it has."""

    def get(self, key: str) -> bytes | None:
        """The object's content, or None if there is none."""

    def look_into(self, key: str, read: Callable[[BinaryIO], Found]) -> Found | None:
        """What `read` finds in an object of which it needs little, or None if there is no object.

        The object must be one that is never replaced. `read` never waits for the network, so it
        may hold a lock. Instead it may be called several times, and see zeros for what has not
        been fetched yet, at which it must not raise. Only a call that saw none of those counts.
        """

    def delete(self, key: str) -> None:
        """Remove the object, if it is there."""

    def move(self, source: str, target: str) -> None:
        """Give the object another key, if it is there. It has one or both at any moment."""
        if (content := self.get(source)) is not None:
            self.put(target, content)
            self.delete(source)

    def listing(self, folder: str) -> dict[str, float]:
        """The keys under a folder, each with the time it was written."""

    def keys(self, folder: str) -> set[str]:
        """The same without the times, which is faster."""

    def stamps(self, folder: str) -> dict[str, str]:
        """The keys under a folder, each with a text that changes whenever it is written to."""

    def address(self, key: str) -> str:
        """Where a person finds it."""

    def stage(self, source: str, target: str, job: str, token: int) -> Callable[[], None]:
        """Prepare a copy, and return the call that makes it public.

        Stage first, check the lease next, and only then call. If a successor has published in
        between, the call fails.
        """

    def fence(self, job: str, token: int) -> None:
        """Void what the job's holders before this token have staged."""

    def sweep(self) -> None:
        """Remove what dead workers left half written."""


class FolderStore(Store):
    """A store whose keys are paths below `root`. Each write is on the disk when it returns."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def put(self, key: str, content: bytes, *, read_only: bool = False) -> None:
        target, scratch = self.root / key, self._scratch(key)
        scratch.mkdir(parents=True, exist_ok=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target, mode=0o444 if read_only else 0o666, scratch=scratch) as file:
            file.write(content)
        _sync_folder(target.parent)

    def protect(self, key: str) -> None:
        path = self.root / key
        with suppress(FileNotFoundError):
            status = path.stat()
            if status.st_nlink > 1:
                self.put(key, path.read_bytes(), read_only=True)
            elif status.st_mode & 0o222:
                # Only its owner may, and some file systems have no modes.
                with suppress(PermissionError):
                    path.chmod(status.st_mode & 0o555)

    def get(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except FileNotFoundError:
            return None

    def look_into(self, key: str, read: Callable[[BinaryIO], Found]) -> Found | None:
        try:
            with (self.root / key).open("rb") as file:
                return read(file)
        except FileNotFoundError:
            return None

    def delete(self, key: str) -> None:
        (self.root / key).unlink(missing_ok=True)

    def move(self, source: str, target: str) -> None:
        old, new = self.root / source, self.root / target
        new.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            shutil.move(old, new)
        _sync_folder(new.parent)
        with suppress(OSError):  # unless other files are left in them
            os.removedirs(old.parent)

    def listing(self, folder: str) -> dict[str, float]:
        return {key: status.st_mtime for key, status in self._statuses(folder)}

    def stamps(self, folder: str) -> dict[str, str]:
        # A program can put the time of modification back, but not that of the change.
        return {
            key: f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
            for key, status in self._statuses(folder)
        }

    def _statuses(self, folder: str) -> Iterator[tuple[str, os.stat_result]]:
        for key in self.keys(folder):
            with suppress(FileNotFoundError):
                yield key, (self.root / key).stat()

    def keys(self, folder: str) -> set[str]:
        found: set[str] = set()
        for parent, _, names in os.walk(self.root / folder):
            prefix = Path(parent).relative_to(self.root).as_posix()
            found.update(f"{prefix}/{name}" for name in names)
        return found

    def address(self, key: str) -> str:
        return str(self.root / key)

    def stage(self, source: str, target: str, job: str, token: int) -> Callable[[], None]:
        staged = self._scratch("products") / job / f"{token}.{uuid.uuid4().hex}.part"
        # With a hard link, whoever edited the public file would edit its source too.
        self.put(staged.relative_to(self.root).as_posix(), (self.root / source).read_bytes())

        def publish() -> None:
            public = self.root / target
            public.parent.mkdir(parents=True, exist_ok=True)
            staged.replace(public)
            _sync_folder(public.parent)

        return publish

    def fence(self, job: str, token: int) -> None:
        for staged in (self._scratch("products") / job).glob("*.part"):
            if int(staged.name.partition(".")[0]) < token:
                staged.unlink(missing_ok=True)

    def sweep(self) -> None:
        for path in self.root.glob("*/.staging/*"):
            try:
                if path.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
            except FileNotFoundError:
                continue

    def _scratch(self, key: str) -> Path:
        # Under the key's top folder, which may be a file system of its own.
        return self.root / key.partition("/")[0] / ".staging"


def _sync_folder(path: Path) -> None:
    """A new name is safe from a power cut only once its folder is on the disk."""
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
