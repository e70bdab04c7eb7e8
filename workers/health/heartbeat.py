"""The call to a dead man's switch, which raises its own alarm when the calls stop."""

from collections.abc import Sequence

from hazefield.pipeline.alerts.faults import Cause, Fault
from hazefield.pipeline.base.progress import Progress
from hazefield.storage import documents, ledger, revisions, watches
from hazefield.storage.ledger import Step
from hazefield.workers.alerting.notifier import DeliveryError
from hazefield.workers.alerting.people import AddressBook, resolve
from hazefield.workers.health.judgement import situation
from hazefield.workers.project import Project

SECONDS = 10


def call_after_a_good_night(project: Project, faults: Sequence[Fault], tell: Progress) -> None:
    """Once for each newest map, when its alerts are out and at worst some rows were rejected."""
    if any(fault.cause != Cause.REJECTED for fault in faults):
        return
    with project.database.reading() as transaction:
        stored = documents.read(transaction, "settings") or {}
        label, newest = stored.get("health", {}).get("heartbeat"), revisions.newest(transaction)
        if not label or not newest or newest.day == watches.heartbeat_day(transaction):
            return
        is_unfinished = any(
            row.day == newest.day or row.step == Step.DELIVER for row in ledger.pending(transaction)
        )
        if is_unfinished or newest.day < situation(transaction, project).due:
            return
    try:
        _call(resolve(AddressBook(project).entry(label)))
    except DeliveryError as error:
        tell(f"health.heartbeat could not be called: {error}")
        return
    with project.database.writing() as transaction:
        watches.set_heartbeat_day(transaction, newest.day)


def _call(url: str) -> None:
    """The address is a secret, so no error quotes it."""
    import httpx

    from hazefield.workers.downloads.client import connection

    try:
        with connection() as http:
            reply = http.get(url, timeout=SECONDS, follow_redirects=True)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise DeliveryError(f"{type(error).__name__}. Check the address.") from None
    if not reply.is_success:
        raise DeliveryError(f"it answered {reply.status_code}. Check the address.")
