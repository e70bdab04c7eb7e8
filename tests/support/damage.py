"""Accidents to a project's products, in whichever store is in use."""

from pathlib import Path

from hazefield.storage import revisions
from hazefield.storage.objects import FolderStore


def keys_of(workspace, day):
    """Those of the day's public map and of its current revision."""
    with workspace.open() as project, project.database.reading() as transaction:
        product = revisions.Product(project.name, revisions.DAILY, day)
        return product.public_key, revisions.latest(transaction, product).key


def alter(workspace, *keys):
    """Change one byte. In a folder that is done in place, as an editor does it."""
    with workspace.open() as project:
        for key in keys:
            content = project.store.get(key)
            content = content[:-1] + bytes([content[-1] ^ 255])
            if isinstance(project.store, FolderStore):
                path = Path(project.store.address(key))
                path.chmod(0o644)
                path.write_bytes(content)
            else:
                project.store.put(key, content)


def delete(workspace, *keys):
    with workspace.open() as project:
        for key in keys:
            project.store.delete(key)
