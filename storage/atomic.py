"""Write a file so that a reader sees the old one or the new one, and never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(
    target: Path, *, sync: bool = True, mode: int = 0o666, scratch: Path | None = None
) -> Iterator[BinaryIO]:
    """A new file that takes the place of `target` if the block ends without an error.

    It is written under a unique name, beside the target or in `scratch`, which must be on the
    same file system. With `sync` it is on the disk before it is renamed. `mode` gives its
    permissions, less the umask.
    """
    partial = (scratch or target.parent) / f".{uuid.uuid4().hex}.part"
    try:
        # Made and opened at once, since the mode may forbid writing.
        with open(partial, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            yield file
            if sync:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
