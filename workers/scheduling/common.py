"""Which work of a project's common part is due: its index maps, bulletins and pages."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any

from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.storage import documents, ledger, outbox, parts, revisions
from hazefield.storage.database import Transaction
from hazefield.storage.ledger import Step
from hazefield.storage.parts import COMMON
from hazefield.workers.language import TEMPLATES
from hazefield.workers.project import Project

PRODUCT_STEPS = (Step.INDEX, Step.BULLETIN, Step.MORNING)
ALL_STEPS = (*PRODUCT_STEPS, Step.DISPATCH, Step.DELIVER, Step.PRUNE)
BASIS = "basis"


def mark(transaction: Transaction, project: Project, step: Step, days: Iterable[date]) -> None:
    """From a pollutant's transaction, which changes what the common step makes these days from."""
    if not project.speaks_for_all:
        ledger.mark(parts.taken(transaction, COMMON), step, days)


def mark_page(transaction: Transaction, project: Project, day: date) -> None:
    """From the transaction of any part, which publishes something that the day's page shows."""
    is_elsewhere = not project.speaks_for_all
    ledger.mark(
        parts.taken(transaction, COMMON) if is_elsewhere else transaction, Step.MORNING, [day]
    )


def follow_settings(project: Project) -> list[str]:
    """Have every day checked if the list, or the settings of a pollutant, have changed.

    Returns a note on each pollutant that has just left the list with alerts open.
    """
    with project.of(COMMON).database.writing() as transaction:
        each = [parts.part(transaction, name) for name in project.listed]
        if not (stored := list(filter(None, (documents.read(p, "settings") for p in each)))):
            return []
        source, now = project.file.name, project.clock()
        before, after = documents.read(transaction, "settings") or {}, _in_common(project, stored)
        documents.revise(transaction, "settings", after, source, now)
        own = documents.read(each[0], TEMPLATES)
        is_reworded = documents.revise(transaction, TEMPLATES, own, TEMPLATES, now)
        if documents.revise(transaction, BASIS, digest(stored), source, now) or is_reworded:
            days = _days_published([transaction, *each])
            for step in PRODUCT_STEPS:
                ledger.mark(transaction, step, days)
        return [
            f"{POLLUTANTS[name].label} is no longer listed. Its open alerts are neither shown "
            "nor cleared until it is listed again."
            for name in before.get("among", ())
            if name not in after.get("among", ())
            and outbox.open_alerts(parts.part(transaction, name))
        ]


def _in_common(project: Project, stored: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The settings of the first pollutant that has read the list as it is.

    A day is frozen only if it is for all of them, or its index would part from their maps.
    """
    first = next((s for s in stored if s.get("among") == list(project.listed)), stored[0])
    earliest = min(settings.get("frozen_through", "") for settings in stored)
    return first | {"frozen_through": earliest or None}


def forget_basis(transaction: Transaction, at: float) -> None:
    """On the common part's rows: have the next ingest mark every day."""
    documents.revise(transaction, BASIS, None, "pollutant", at)


def _days_published(each: Iterable[Transaction]) -> Collection[date]:
    kinds = revisions.DAILY, revisions.BULLETIN, revisions.INDEX
    return {row.day for part in each for kind in kinds for row in revisions.current(part, kind)}
