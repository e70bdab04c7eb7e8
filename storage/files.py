"""The record of each input file, by its source and its name: what it held, and its problems."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

from hazefield.storage import schema
from hazefield.storage.database import Row, Transaction

FILES = schema.files


@dataclass(frozen=True)
class FileRecord:
    """What came of reading a file. The rows that this module gives have the same fields."""

    source: str
    name: str
    number: int  # stays with the file when it changes
    signature: str  # size and times: if these are the same, the file is not opened
    digest: str
    reader: str  # a hash of the settings that it was read with
    unreadable: bool
    problems: list[str]
    due: date | None = None  # when it is read again, though it has not changed


def save(transaction: Transaction, record: FileRecord) -> None:
    """Add the file's record, or replace the one that it has."""
    transaction.upsert(FILES, vars(record))


def of_source(transaction: Transaction, source: str) -> Sequence[Row]:
    """Every file that the source has ever had, by name."""
    return transaction.rows(FILES, FILES.c.source == source)


def problems(transaction: Transaction, sources: Collection[str]) -> Sequence[Row]:
    """For each file of these sources, by name: its `number`, `unreadable` and `problems`."""
    query = transaction.query(FILES, FILES.c.number, FILES.c.unreadable, FILES.c.problems)
    query = query.order_by(FILES.c.name)
    return transaction.all(query.where(FILES.c.source.in_(sources)))


def set_signature(transaction: Transaction, source: str, name: str, signature: str) -> None:
    """Note the new size and times of a file whose content is the same."""
    transaction.update(FILES, FILES.c.source == source, FILES.c.name == name, signature=signature)


def forget_problems(transaction: Transaction, source: str, names: Collection[str]) -> None:
    """For files that have gone. One that was unreadable is read again if it comes back."""
    which = (FILES.c.source == source, FILES.c.name.in_(names))
    transaction.update(FILES, *which, FILES.c.unreadable, signature="", digest="")
    transaction.update(FILES, *which, problems=[], unreadable=False)
