"""The store on S3. Credentials and the endpoint come from the usual AWS_ variables."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import obstore.store
from obstore.exceptions import BaseError

from hazefield.storage.objects import Store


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
