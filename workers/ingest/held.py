"""The deliveries that are held, and wait for a person."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from hazefield.storage import documents, file_versions, reports
from hazefield.storage.database import Row, Transaction
from hazefield.workers.ingest.versions import READ, command


@dataclass(frozen=True)
class Held:
    """A version of a file that is not used: on some `days`, or with none of them, at all."""

    version: Row
    days: list[date]
    cause: str

    @property
    def what(self) -> str:
        """Which days are held, and why."""
        if not self.days:
            return self.cause
        if len(self.days) == 1:
            return f"on {self.days[0]}, {self.cause}"
        return f"on {len(self.days)} days to {self.days[-1]}; on {self.days[0]}, {self.cause}"

    def __str__(self) -> str:
        label = self.version.label
        key = ", or correct the feed's `unit`" if self.days else ""
        accept, give_up = command("accept", label), command("withdraw", label, "--held")
        return (
            f"{label} is held: {self.what}. Deliver it again, corrected{key}. If it is right, "
            f"{accept} uses it; {give_up} gives it up."
        )


def all_held(transaction: Transaction, with_overtaken: bool = True) -> list[Held]:
    """By version, whether or not anybody still waits for it."""
    by_day: dict[int, Held] = {}
    for row in file_versions.holds(transaction):
        if row.state == "used" and (with_overtaken or not row.is_overtaken):
            by_day.setdefault(row.number, Held(row, [], row.cause)).days.append(row.day)
    whole = [
        Held(row, [], row.why)
        for row in file_versions.where(transaction, state="held", is_copy=False)
        if with_overtaken or row == file_versions.newest(transaction, row.file, READ)
    ]
    return sorted([*by_day.values(), *whole], key=lambda held: held.version.number)


def held_deliveries(transaction: Transaction) -> list[Held]:
    """Those of the project's present sources that no delivery has replaced and nobody given up."""
    sources = (documents.read(transaction, "intake") or {}).get("sources", [])
    return [
        held
        for held in all_held(transaction, with_overtaken=False)
        if held.version.source in sources and held.version.verdict != "given up"
    ]


def stations_reporting(transaction: Transaction, held: Sequence[Held], today: date) -> int:
    """How many had a usable observation on the newest day: none, if all of that day is held."""
    report, last = reports.newest(transaction), transaction.head().last_day
    if not report or any((last or date.min) < day < today for each in held for day in each.days):
        return 0
    return int(report.stations_reporting)
