"""Where a project's data lie: its folder, its database and its store."""

import os
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.config.settings import Settings
from hazefield.storage import extras
from hazefield.storage.database import Address
from hazefield.storage.objects import FolderStore, Store


def data_dir_of(file: Path, settings: Settings) -> Path:
    """The project's data folder, as an absolute path."""
    return file.absolute().parent / Path(settings.data_dir).expanduser()


def database_address(data_dir: Path) -> Address:
    """HAZEFIELD_DATABASE_URL, or else a SQLite file in the data folder."""
    return os.environ.get("HAZEFIELD_DATABASE_URL") or data_dir / "hazefield.sqlite"


def open_store(data_dir: Path, name: str) -> Store:
    """A shared store gives each project a folder of its own."""
    address = os.environ.get("HAZEFIELD_STORE_URL")
    if not address:
        return FolderStore(data_dir)
    url = urlsplit(address)
    if url.scheme == "s3" and url.netloc and "@" not in url.netloc:
        extras.require("s3", "HAZEFIELD_STORE_URL names S3")
        # Its library is an extra, which may not be installed.
        from hazefield.storage.s3 import S3Store

        return S3Store(f"{address.rstrip('/')}/{name}")
    if url.scheme in ("file", "") and not url.netloc:
        return FolderStore(
            Path(url2pathname(url.path) if url.scheme else address).absolute() / name
        )
    raise InputError(
        "HAZEFIELD_STORE_URL is not a store's address. Use s3://bucket/prefix, with credentials "
        "in the AWS_ variables, or file:///folder."
    )
