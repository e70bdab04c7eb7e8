"""Revisioned JSON documents, and blobs kept by their digest."""

import json
from datetime import date
from typing import Any

import sqlalchemy as sa

from hazefield.pipeline.base import hashing
from hazefield.pipeline.spatial.directory import Directory
from hazefield.pipeline.spatial.stations import Station
from hazefield.storage import schema
from hazefield.storage.database import Transaction, of_project

DOCUMENTS = schema.documents
_LATEST = 2**63 - 1
_LAST = (
    sa.select(DOCUMENTS.c.body)
    .where(of_project(DOCUMENTS), DOCUMENTS.c.name == sa.bindparam("name"))
    .where(DOCUMENTS.c.change <= sa.bindparam("as_of"))
    .order_by(DOCUMENTS.c.change.desc())
    .limit(1)
)


def read(transaction: Transaction, name: str, as_of: int | None = None) -> Any:
    """The document's JSON as it stood at a change, by default the last. None if there is none."""
    return transaction.run(_LAST, name=name, as_of=_LATEST if as_of is None else as_of).scalar()


def history(transaction: Transaction, name: str) -> list[Any]:
    """The JSON of each of the document's revisions, oldest first."""
    return [row.body for row in transaction.rows(DOCUMENTS, DOCUMENTS.c.name == name)]


def source_of(transaction: Transaction, name: str) -> str | None:
    """The file or command that last revised the document, if there is one."""
    row = transaction.last(DOCUMENTS, DOCUMENTS.c.name == name)
    change = row and transaction.last(schema.changes, schema.changes.c.change == row.change)
    return change.source if change else None


def revise(transaction: Transaction, name: str, body: Any, source: str, at: float) -> bool:
    """Store a revision if the body, made of JSON's own types, differs from the last."""
    if body == read(transaction, name):
        return False
    change = transaction.new_change(source, at)
    transaction.insert(DOCUMENTS, {"name": name, "change": change, "body": body})
    return True


def put_blob(transaction: Transaction, digest: str, content: bytes) -> None:
    """Keep the content under its digest, unless that is there already."""
    transaction.upsert(schema.blobs, {"digest": digest, "content": content}, replace=False)


def get_blob(transaction: Transaction, digest: str) -> bytes:
    """The content that was kept under the digest, which must exist."""
    (row,) = transaction.rows(schema.blobs, schema.blobs.c.digest == digest)
    return bytes(row.content)


def put_json(transaction: Transaction, body: Any) -> str:
    """Keep JSON as a blob, so that all who say the same share it. Returns its digest."""
    content = json.dumps(body).encode()
    put_blob(transaction, digest := hashing.digest(content), content)
    return digest


def get_json(transaction: Transaction, digest: str) -> Any:
    """The inverse of `put_json`."""
    return json.loads(get_blob(transaction, digest))


def station_body(row: Station) -> dict[str, Any]:
    """A station as JSON. What a list need not say is left out, so that it is in no digest."""
    body = vars(row) | {"since": row.since and row.since.isoformat(), "aliases": list(row.aliases)}
    unsaid: dict[str, object] = {"name": "", "aliases": [], "primary": None}
    return {key: value for key, value in body.items() if key not in unsaid or value != unsaid[key]}


def station_of(body: dict[str, Any]) -> Station:
    """The inverse of `station_body`."""
    since: Any = body["since"] and date.fromisoformat(body["since"])
    aliases: Any = tuple(body.get("aliases", ()))
    return Station(**body | {"since": since, "aliases": aliases})


def read_stations(
    transaction: Transaction, name: str = "stations", as_of: int | None = None
) -> list[Station]:
    """The stations that a document lists. By default, the project's merged list as it is now."""
    return list(map(station_of, read(transaction, name, as_of) or []))


def read_directory(transaction: Transaction, as_of: int | None = None) -> Directory:
    """The codes and names of the project's stations."""
    return Directory(read_stations(transaction, as_of=as_of))
