"""The deliver step: empty the outbox.

A worker that dies between sending and recording sends that one message again, under the same id.
"""

import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from hazefield.storage import deliveries, outbox
from hazefield.storage.database import Row
from hazefield.storage.deliveries import CAP_FILE, State
from hazefield.workers.alerting import notifier
from hazefield.workers.alerting.addressing import address
from hazefield.workers.alerting.notifier import DeliveryError, UnconfirmedError, UnreachableError
from hazefield.workers.alerting.people import AddressBook
from hazefield.workers.project import stored_settings
from hazefield.workers.work import Work

SERVERS_AT_ONCE = 8


def deliver(work: Work) -> None:
    """Send what waits. Each entry of `notify` has a thread, so a dead server holds up no other."""
    project = work.project
    courier = _Courier(work, AddressBook(project))
    # Again for what was posted meanwhile, which must not wait out the rest after a failure.
    while True:
        with work.committing() as transaction:
            settings = stored_settings(transaction)
            address(transaction, settings, courier.book, project.clock())
            as_of = transaction.head().sequence
            waiting = [
                r for r in deliveries.waiting(transaction) if r.recipient not in courier.failed
            ]
        if not waiting:
            break
        courier.carry(waiting, list(settings.recipients))
    if courier.failed:
        raise DeliveryError(" ".join(courier.failed.values()))
    with work.committing() as transaction:
        work.finish(transaction, work.days, as_of)


@dataclass(frozen=True)
class _Courier:
    """One try for each person. After a failure their later messages wait, and so stay in order."""

    work: Work
    book: AddressBook
    failed: dict[str, str] = field(default_factory=dict)  # by person
    unreachable: dict[str, str] = field(default_factory=dict)  # by entry
    stopping: threading.Event = field(default_factory=threading.Event)

    def carry(self, waiting: Sequence[Row], entries: Sequence[str]) -> None:
        by_entry, first_entry = defaultdict(list), dict[str, str]()
        for row in waiting:
            by_entry[first_entry.setdefault(row.recipient, row.entry)].append(row)
        with ThreadPoolExecutor(SERVERS_AT_ONCE) as threads:
            try:
                list(threads.map(lambda rows: self._in_turn(rows, entries), by_entry.values()))
            except BaseException:
                self.stopping.set()
                raise

    def _in_turn(self, rows: Sequence[Row], entries: Sequence[str]) -> None:
        doubtful = {row.recipient for row in rows if row.is_failing}
        for row in sorted(rows, key=lambda row: row.recipient in doubtful):
            if row.recipient in self.failed or self.stopping.is_set():
                continue
            with self.work.committing():
                pass  # a worker that has lost its lease must not send
            state: State = "sent"
            error = None
            try:
                self._send(row, entries)
            except UnconfirmedError as failure:
                state, error = "unconfirmed", str(failure)
                self.work.tell(error)
            except OSError as failure:
                state, error = "pending", self.failed.setdefault(row.recipient, str(failure))
            with self.work.committing() as transaction:
                deliveries.record_attempt(transaction, row, state, error)

    def _send(self, row: Row, entries: Sequence[str]) -> None:
        project = self.work.project
        file = f"{project.name}_{row.day}_{outbox.message_id(row.alert, row.number)}.xml"
        if row.recipient == CAP_FILE:
            project.store.put(f"products/alerts/{row.day.year}/{file}", row.cap.encode())
            return
        failure = self.book.error(row.entry) or DeliveryError(f"{row.entry}: it has changed.")
        # A mailbox that is listed with two servers gets one copy, from the first that works.
        for entry in dict.fromkeys([row.entry, *entries]):
            for person in (p for p in self.book.people(entry) if p.key == row.recipient):
                if entry in self.unreachable:
                    failure = UnreachableError(person.name + self.unreachable[entry])
                    continue
                try:
                    attachment = row.cap and (file, row.cap)
                    notifier.send(person.route, person.name, row.title, row.body, attachment)
                except UnconfirmedError:
                    raise
                except DeliveryError as error:
                    failure = error
                    if isinstance(error, UnreachableError):
                        self.unreachable[entry] = str(error).removeprefix(person.name)
                else:
                    self.work.tell(f"Sent to {person.name}: {row.title}")
                    return
        raise failure
