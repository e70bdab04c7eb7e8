"""Commit small files together, since a commit takes longer than reading one."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hazefield.storage.database import DatabaseError, Transaction
from hazefield.storage.file_versions import FileVersion
from hazefield.storage.leases import LeaseLostError
from hazefield.workers.ingest.files import Arrival, refusing
from hazefield.workers.ingest.versions import Content
from hazefield.workers.work import Work

MOST_SECONDS = 0.5  # of reading, which bounds the memory and how long other writers wait


class _Read(NamedTuple):
    arrival: Arrival
    content: Content
    digests: set[str]
    afterwards: Callable[[], None]


@dataclass
class Batch:
    """Files that have been read, and are stored in that order. `also` stores more of a version."""

    work: Work
    also: Callable[[Transaction, FileVersion, Content], None]
    _waiting: list[_Read] = field(default_factory=list)
    _started: float = field(default_factory=time.monotonic)

    def add(self, arrival: Arrival, content: Content, afterwards: Callable[[], None]) -> None:
        """Store the file now or with the next ones, and then call `afterwards`."""
        self._waiting.append(_Read(arrival, content, arrival.digests(), afterwards))
        if time.monotonic() > self._started + MOST_SECONDS:
            self.commit()

    def commit(self) -> None:
        """Store the files that wait."""
        waiting, self._waiting = self._waiting, []
        try:
            stored = self._store(waiting) if waiting else []
        except (DatabaseError, LeaseLostError):
            raise
        except Exception:
            stored = []
            for read in waiting:  # one at a time, to find the file that is to blame
                with refusing(read.arrival):
                    stored += self._store([read])
        for read, version in stored:
            read.arrival.tell_of(version)
            read.afterwards()
        self._started = time.monotonic()

    def _store(self, waiting: Sequence[_Read]) -> list[tuple[_Read, FileVersion | None]]:
        stored = []
        with self.work.committing() as transaction:
            for read in waiting:
                if version := read.arrival.record(transaction, read.content, read.digests):
                    self.also(transaction, version, read.content)
                stored.append((read, version))
        return stored
