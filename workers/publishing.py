"""How any product goes public: an immutable revision, its pointer, then the public path."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from hazefield.storage import ledger, revisions
from hazefield.storage.database import Row
from hazefield.storage.leases import LeaseLostError
from hazefield.storage.ledger import Step
from hazefield.storage.revisions import REVISIONS, Product
from hazefield.workers.project import Project
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.work import Work

STEP_OF_PRODUCT = {
    revisions.DAILY: Step.PUBLISH,
    revisions.FORECAST: Step.FORECAST,
    revisions.BULLETIN: Step.BULLETIN,
    revisions.RISK: Step.RISK,
    revisions.SUMMARY: Step.SUMMARY,
}


@dataclass(frozen=True)
class Rendering:
    values_digest: str
    content: Callable[[int], bytes]  # from the revision's number


@dataclass(frozen=True)
class Edition:
    """What a product should hold now. It is rendered only if that is not what it holds."""

    fingerprint: str
    parameter_version: int
    render: Callable[[], Rendering]


def _job(work: Work) -> str:
    return f"{work.project.name}_{work.lease.step}_{work.lease.batch}"


def publish_editions(
    work: Work, snapshot: Snapshot, kind: str, editions: Mapping[date, Edition | None]
) -> None:
    """Newest first. One day that cannot be published does not hold back the others."""
    work.project.store.fence(_job(work), work.lease.token)
    failure = None
    for day in reversed(work.days):
        work.progress(str(day))
        try:
            product = Product(work.project.name, kind, day)
            state = publish_edition(work, snapshot, product, editions.get(day))
        except LeaseLostError:
            raise
        except Exception as error:
            failure = failure or error
            continue
        with work.committing() as transaction:
            work.finish(transaction, [day], snapshot.as_of, state)
    if failure:
        raise failure


def publish_edition(
    work: Work, snapshot: Snapshot, product: Product, edition: Edition | None
) -> str:
    """Bring the public path in line; None withdraws the product. Returns the step's new state."""
    store = work.project.store
    with work.project.database.reading() as transaction:
        latest = revisions.latest(transaction, product)
        forced = ledger.is_forced(transaction, work.lease.step, product.day)
    held = latest if latest and latest.key else None
    is_same = (held.fingerprint if held else None) == (edition.fingerprint if edition else None)
    frozen_through = snapshot.settings.frozen_through
    is_frozen = bool(held and frozen_through and product.day <= frozen_through)
    state = "frozen" if is_frozen and not is_same else "done"
    if (is_same or is_frozen) and not forced and (latest is None or latest.public):
        return state

    is_intact = bool(held and revisions.is_intact(held.key, store.get(held.key)))
    if is_frozen and not is_same and not is_intact:
        raise OSError(f"the frozen {product.public_key} is lost or damaged; restore a backup")
    revision: dict[str, Any] | None = None
    if is_intact and (is_frozen or (is_same and not forced)):
        pass
    elif edition:
        rendering = edition.render()
        if not (held and is_intact and is_same and held.values_digest == rendering.values_digest):
            revision = _write_revision(work, product, _next(latest), edition, rendering)
    elif held:
        revision = {"number": _next(latest), "key": None, "fingerprint": "", "values_digest": ""}
    if revision or latest:
        _go_public(work, snapshot, product, revision, latest)
    return state


def _next(latest: Row | None) -> int:
    return int(latest.number) + 1 if latest else 1


def _write_revision(
    work: Work, product: Product, number: int, edition: Edition, rendering: Rendering
) -> dict[str, Any]:
    content = rendering.content(number)
    key = product.revision_key(number, content)
    work.project.store.put(key, content)
    return {
        "number": number,
        "key": key,
        "fingerprint": edition.fingerprint,
        "values_digest": rendering.values_digest,
        "parameter_version": edition.parameter_version,
    }


def _go_public(
    work: Work, snapshot: Snapshot, product: Product, new: dict[str, Any] | None, latest: Row | None
) -> None:
    project = work.project
    revision = new or (latest._asdict() if latest else {})
    this = (*product.rows, REVISIONS.c.number == revision["number"])
    key = revision["key"]
    link = key and project.store.stage(key, product.public_key, _job(work), work.lease.token)
    with work.committing() as transaction:
        if new:
            made = {"change": snapshot.as_of, "at": project.clock(), "public": False}
            transaction.insert(
                REVISIONS, {"product": product.kind, "day": product.day, **new, **made}
            )
    link() if link else project.store.delete(product.public_key)
    try:
        with work.committing() as transaction:
            transaction.update(REVISIONS, *this, public=True)
            ledger.mark(transaction, Step.PRUNE)
    except LeaseLostError:
        # A deletion cannot be made conditional, so the successor's work is checked once more.
        mark_for_repair(project, [product])
        raise


def mark_for_repair(project: Project, products: list[Product]) -> None:
    with project.database.writing() as transaction:
        for product in products:
            if latest := revisions.latest(transaction, product):
                transaction.update(
                    REVISIONS, *product.rows, REVISIONS.c.number == latest.number, public=False
                )
                ledger.mark(transaction, STEP_OF_PRODUCT[product.kind], [product.day])


def mark_missing_files(project: Project) -> None:
    """Somebody may have deleted products; the next pass puts them back."""
    with project.database.reading() as transaction:
        current = revisions.public_files(transaction)
    present = project.store.keys("products")
    products = ((Product(project.name, kind, day), key) for kind, day, key in map(tuple, current))
    if lost := [p for p, key in products if p.public_key not in present or key not in present]:
        mark_for_repair(project, lost)
