"""Revisioned JSON documents, and blobs kept by their digest."""

from datetime import date
from typing import Any

from hazefield.pipeline.spatial.stations import Station
from hazefield.storage import schema
from hazefield.storage.database import Transaction


def read(transaction: Transaction, name: str, as_of: int | None = None) -> Any:
    """The document's JSON as it stood at a change, by default the last. None if there is none."""
    table = schema.documents
    until = [] if as_of is None else [table.c.change <= as_of]
    row = transaction.last(table, table.c.name == name, *until)
    return row.body if row else None


def source_of(transaction: Transaction, name: str) -> str | None:
    """The file or command that last revised the document, if there is one."""
    row = transaction.last(schema.documents, schema.documents.c.name == name)
    change = row and transaction.last(schema.changes, schema.changes.c.change == row.change)
    return change.source if change else None


def revise(transaction: Transaction, name: str, body: Any, source: str, at: float) -> bool:
    """Store a revision if the body, made of JSON's own types, differs from the last."""
    if body == read(transaction, name):
        return False
    change = transaction.new_change(source, at)
    transaction.insert(schema.documents, {"name": name, "change": change, "body": body})
    return True


def put_blob(transaction: Transaction, digest: str, content: bytes) -> None:
    """Keep the content under its digest, unless that is there already."""
    transaction.upsert(schema.blobs, {"digest": digest, "content": content}, replace=False)


def get_blob(transaction: Transaction, digest: str) -> bytes:
    """The content that was kept under the digest, which must exist."""
    (row,) = transaction.rows(schema.blobs, schema.blobs.c.digest == digest)
    return bytes(row.content)


def station_body(row: Station) -> dict[str, Any]:
    """A station as JSON, in the form that `read_stations` reads."""
    return vars(row) | {"since": row.since and row.since.isoformat()}


def read_stations(
    transaction: Transaction, name: str = "stations", as_of: int | None = None
) -> list[Station]:
    """The stations that a document lists. By default, the project's merged list as it is now."""
    return [
        Station(**body | {"since": body["since"] and date.fromisoformat(body["since"])})
        for body in read(transaction, name, as_of) or []
    ]
