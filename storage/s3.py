"""The store on S3. Credentials and the endpoint come from the usual AWS_ variables."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, BinaryIO, cast

import obstore.store
from obstore.exceptions import BaseError

from hazefield.storage.objects import Found, Store

# More bytes cost less than another request. A map's header and coordinates lie in its head, and
# the margin around one node of its index of chunks holds the node beside it.
HEAD_BYTES, MARGIN_BYTES = 96 * 2**10, 4 * 2**10


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except BaseError as error:
        cause = str(error).splitlines()[0][:400]
        # All that the library says when it refuses to go without TLS.
        if " http://" in cause and cause.endswith("builder error"):
            cause += ". For an endpoint without TLS, set AWS_ALLOW_HTTP=true."
        raise OSError(f"the object store failed: {cause}") from None


class _Excerpt(io.RawIOBase):
    """A file of which only `pieces` are at hand. The rest reads as zeros, and is noted."""

    def __init__(self, size: int, pieces: dict[int, bytes]) -> None:
        self._size, self._pieces, self._position = size, pieces, 0
        self.lacking: dict[int, int] = {}  # the end of each range, by its start

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target, start = memoryview(buffer).cast("B"), self._position
        if (count := min(len(target), self._size - start)) <= 0:
            return 0
        self._position = end = start + count
        for first, piece in self._pieces.items():
            if first <= start and end <= first + len(piece):
                target[:count] = piece[start - first : end - first]
                return count
        target[:count] = bytes(count)
        start, end = max(start - MARGIN_BYTES, 0), min(end + MARGIN_BYTES, self._size)
        self.lacking[start] = max(end, self.lacking.get(start, 0))
        return count


class S3Store(Store):
    """A store under a bucket's prefix. A failure of the service is an OSError."""

    def __init__(self, url: str) -> None:
        self._url = url
        with _as_os_error():
            # The library ends a request after 30 s. The ledger does the patient retrying.
            self._bucket = obstore.store.S3Store.from_url(
                url, retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=30)}
            )

    def put(self, key: str, content: bytes, *, read_only: bool = False) -> None:
        with _as_os_error():
            self._bucket.put(key, content, use_multipart=False)

    def protect(self, key: str) -> None:
        """Nothing to do: an object cannot be edited in place, and has one name."""

    def get(self, key: str) -> bytes | None:
        try:
            with _as_os_error():
                return bytes(self._bucket.get(key).bytes())
        except FileNotFoundError:
            return None

    def look_into(self, key: str, read: Callable[[BinaryIO], Found]) -> Found | None:
        try:
            with _as_os_error():
                size, head = self._head(key)
                pieces = {0: head}
                while True:
                    file = _Excerpt(size, pieces)
                    found = read(cast(BinaryIO, file))
                    if not file.lacking:
                        return found
                    starts, ends = list(file.lacking), list(file.lacking.values())
                    fetched = self._bucket.get_ranges(key, starts=starts, ends=ends, coalesce=0)
                    pieces.update(zip(starts, map(bytes, fetched), strict=True))
        except FileNotFoundError:
            return None

    def _head(self, key: str) -> tuple[int, bytes]:
        """The object's size and its first bytes."""
        try:
            reply = self._bucket.get(key, options={"range": (0, HEAD_BYTES)})
        except BaseError as error:
            # An empty object has no range at all.
            if "416 Range Not Satisfiable" in str(error):
                return 0, b""
            raise
        return reply.meta["size"], bytes(reply.bytes())

    def delete(self, key: str) -> None:
        with _as_os_error():
            self._bucket.delete(key)

    def listing(self, folder: str) -> dict[str, float]:
        with _as_os_error():
            found = self._bucket.list(folder).collect()
        return {entry["path"]: entry["last_modified"].timestamp() for entry in found}

    def keys(self, folder: str) -> set[str]:
        return set(self.listing(folder))

    def stamps(self, folder: str) -> dict[str, str]:
        with _as_os_error():
            found = self._bucket.list(folder).collect()
        return {e["path"]: f"{e['size']}:{e['e_tag'] or e['last_modified']}" for e in found}

    def address(self, key: str) -> str:
        return f"{self._url}/{key}"

    def stage(self, source: str, target: str, job: str, token: int) -> Callable[[], None]:
        """The write is conditional on what the target holds now."""
        with _as_os_error():
            content = self._bucket.get(source).bytes()
            try:
                condition: Any = {"e_tag": self._bucket.head(target)["e_tag"]}
            except FileNotFoundError:
                condition = "create"

        def publish() -> None:
            with _as_os_error():
                self._bucket.put(target, content, mode=condition, use_multipart=False)

        return publish

    def fence(self, job: str, token: int) -> None:
        """Nothing to void: a stale write fails its condition."""

    def sweep(self) -> None:
        """Nothing to remove: an object appears whole, or not at all."""
