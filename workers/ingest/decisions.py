"""A person's word on versions of files: to take them back, or to use them after all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hazefield.pipeline.base.errors import InputError
from hazefield.storage import claims, file_versions
from hazefield.storage.database import Row, Transaction
from hazefield.storage.ledger import NO_DAY
from hazefield.workers.ingest import versions
from hazefield.workers.ingest.files import use_newest
from hazefield.workers.scheduling import spoiled_fits

Action = Literal["withdraw", "give up", "accept"]
WHOLE_FILES = ("stations:", "region:", "zones:")
"""The sources of one file, of which each version replaces the last one whole."""


@dataclass(frozen=True)
class Decision:
    """What is decided, why, and when."""

    action: Action
    reason: str
    at: float


def decide(transaction: Transaction, chosen: Sequence[Row], decision: Decision) -> None:
    """Record it for these versions, and for their content wherever else it has been delivered."""
    for version in chosen:
        if decision.action == "accept" and version.is_copy and version.state == "used":
            # It becomes a statement of its own, and the newest.
            rank = transaction.next_number()
            _amend(transaction, version, decision, is_copy=False, origin=rank, why="")
            continue
        for same in file_versions.where(transaction, origin=version.origin):
            if same.state not in ("unusable", "replaced"):
                _amend(transaction, same, decision, **_outcome(same, decision))


def _outcome(version: Row, decision: Decision) -> dict[str, object]:
    if decision.action == "give up" and version.state == "used":
        return {"verdict": "given up"}
    if decision.action != "accept":
        return {"state": "withdrawn", "why": decision.reason}
    if version.state == "withdrawn":
        return {"state": "used", "why": ""}
    return {"state": "used", "verdict": "accepted", "why": ""}


def _amend(transaction: Transaction, version: Row, decision: Decision, **values: object) -> None:
    cause, source = f"{decision.action} {version.label}: {decision.reason}", version.source
    was_in_use = version == file_versions.newest(transaction, version.file, ["used"])
    file_versions.amend(
        transaction, version.number, decisions=[*version.decisions, vars(decision)], **values
    )
    if decision.action == "withdraw":  # which answers the question that a later version raised
        for later in file_versions.where(transaction, file=version.file, is_doubtful=True):
            file_versions.amend(transaction, later.number, is_doubtful=False)
    versions.unsettle(transaction, source, versions.days_claimed(transaction, version), cause)
    if versions.is_feed(source):
        claims.unsettle(transaction, source, [NO_DAY], cause)
    if not source.startswith(WHOLE_FILES):
        return
    if not file_versions.newest(transaction, version.file, ["used"]):
        raise InputError(
            f"{version.label} has no earlier version to go back to, and the project cannot do "
            "without it. Correct the file instead."
        )
    use_newest(transaction, version.file, cause, decision.at)
    if source.startswith("stations:") and was_in_use and decision.action == "withdraw":
        spoiled_fits.note(
            transaction, lambda as_of: [NO_DAY] * (as_of > version.number), cause, decision.at
        )
