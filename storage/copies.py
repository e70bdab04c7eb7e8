"""A product's two copies, its revision and its public file. Either can stand in for the other."""

from dataclasses import dataclass

from hazefield.storage.objects import Store
from hazefield.storage.revisions import Product, is_intact


@dataclass(frozen=True)
class Copies:
    """Which of the two are whole, and the `content` if either is."""

    revision_is_whole: bool
    public_is_whole: bool
    content: bytes | None


def examine(store: Store, product: Product, key: str) -> Copies:
    """Hash both files, against the hash in the revision's `key`."""
    revision, public = _if_whole(store, key, key), _if_whole(store, product.public_key, key)
    return Copies(revision is not None, public is not None, revision or public)


def whole_content(store: Store, product: Product, key: str) -> bytes | None:
    """The revision's content, from its own file or else the public one. None if neither has it."""
    return _if_whole(store, key, key) or _if_whole(store, product.public_key, key)


def recover(store: Store, product: Product, key: str) -> bool:
    """Whether the revision's file is whole, after mending it from the public one if need be."""
    if _if_whole(store, key, key):
        return True
    if content := _if_whole(store, product.public_key, key):
        store.put(key, content, read_only=True)
    return content is not None


def _if_whole(store: Store, place: str, key: str) -> bytes | None:
    content = store.get(place)
    return content if is_intact(key, content) else None
