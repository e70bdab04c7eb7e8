"""Published revisions, and where their files are."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import PurePosixPath

import sqlalchemy as sa

from hazefield.pipeline.base.hashing import digest
from hazefield.storage import schema
from hazefield.storage.database import Condition, Row, Transaction

REVISIONS = schema.revisions
DAILY, FORECAST, BULLETIN = "daily", "forecast", "bulletin"
RISK, SUMMARY, INDEX = "risk", "summary", "index"
MORNING = "morning"
"""The bulletin for people."""
REPORT = "report"
"""The annual report. It has no step, so what looks after the steps' products leaves it out."""
FOLDER = "products/revisions"
PUBLIC_REPORTS, REPORT_FOLDER = f"products/{REPORT}", f"{FOLDER}/{REPORT}"
HAS_STEP = REVISIONS.c.product != REPORT


def is_report(key: str) -> bool:
    """Whether the key, in the project's whole store, is that of a report or of its revision."""
    return key.startswith((f"{PUBLIC_REPORTS}/", f"{REPORT_FOLDER}/"))


def summary_key(project: str, year: int, period: str) -> str:
    """Where in the store a period's summary lies."""
    return f"products/{SUMMARY}/{year}/{project}_{period}.nc"


@dataclass(frozen=True)
class Product:
    """One public file. Its `kind` is its folder under products/, but a page lies by its CSV."""

    project: str
    kind: str
    day: date

    @property
    def public_key(self) -> str:
        """Where in the store users find the current revision."""
        if self.kind == SUMMARY:
            return summary_key(self.project, self.day.year, f"{self.day.year}-to-date")
        if self.kind == REPORT:
            return f"{PUBLIC_REPORTS}/{self.day.year}/{self.project}_{self.day.year}.html"
        suffix = {BULLETIN: "csv", MORNING: "html"}.get(self.kind, "nc")
        folder = BULLETIN if self.kind == MORNING else self.kind
        return f"products/{folder}/{self.day.year}/{self.project}_{self.day}.{suffix}"

    def revision_key(self, number: int, content: bytes) -> str:
        """The hash in the name means that a stale worker can never overwrite a revision."""
        suffix = PurePosixPath(self.public_key).suffix
        name = f"{self.project}_{self.day}_r{number}_{digest(content)[:8]}{suffix}"
        return f"{FOLDER}/{self.kind}/{self.day.year}/{name}"


@dataclass(frozen=True)
class NewRevision:
    """A revision to record. One without a `key` withdraws its product."""

    number: int
    key: str | None = None
    fingerprint: str = ""
    values_digest: str = ""
    parameter_version: int | None = None


def _of(product: Product) -> tuple[Condition, ...]:
    return REVISIONS.c.product == product.kind, REVISIONS.c.day == product.day


def is_intact(key: str, content: bytes | None) -> bool:
    """Whether the content is there, and has the hash that the revision's key ends in."""
    return content is not None and PurePosixPath(key).stem.endswith(digest(content)[:8])


def latest(transaction: Transaction, product: Product) -> Row | None:
    """The product's last revision, which has no `key` if it withdrew the product."""
    return transaction.last(REVISIONS, *_of(product))


def numbered(transaction: Transaction, product: Product, number: int) -> Row | None:
    """The product's revision of that number, if it has one."""
    return transaction.last(REVISIONS, *_of(product), REVISIONS.c.number == number)


def history(transaction: Transaction, product: Product) -> Sequence[Row]:
    """Every revision of the product, oldest first, with its withdrawals."""
    return transaction.rows(REVISIONS, *_of(product))


def made_after(transaction: Transaction, kind: str, change: int) -> Sequence[Row]:
    """The revisions of one kind that were made from a later state of the project than `change`."""
    return transaction.rows(REVISIONS, REVISIONS.c.product == kind, REVISIONS.c.change > change)


def _has_successor() -> Condition:
    later = REVISIONS.alias("later")
    same = (later.c[name] == REVISIONS.c[name] for name in ("project", "product", "day"))
    return sa.exists().where(*same, later.c.number > REVISIONS.c.number)


def current(
    transaction: Transaction, kind: str | None = None, first: date = date.min, last: date = date.max
) -> Sequence[Row]:
    """The latest revision of every product that is not withdrawn, of one kind or of any step."""
    where = [REVISIONS.c.day.between(first, last), REVISIONS.c.key.is_not(None), ~_has_successor()]
    where.append(HAS_STEP if kind is None else REVISIONS.c.product == kind)
    return transaction.rows(REVISIONS, *where)


def kept(transaction: Transaction) -> Sequence[Row]:
    """The revisions of the steps' products that should have a file, newest day first.

    Each has its `product`, `day`, `number`, `key`, `public` and `stamp`, and `is_current`.
    """
    return _kept(transaction, HAS_STEP)


def kept_reports(transaction: Transaction) -> Sequence[Row]:
    """The same of the annual reports, which only the rows with the plain name have."""
    return _kept(transaction, ~HAS_STEP)


def _kept(transaction: Transaction, which: Condition) -> Sequence[Row]:
    columns = (REVISIONS.c[name] for name in ("product", "day", "number", "key", "public", "stamp"))
    query = transaction.query(REVISIONS, *columns, (~_has_successor()).label("is_current"))
    query = query.where(which, REVISIONS.c.key.is_not(None), ~REVISIONS.c.pruned)
    return transaction.all(query.order_by(REVISIONS.c.day.desc(), *REVISIONS.primary_key))


def is_public(transaction: Transaction, product: Product, key: str) -> bool:
    """Whether the public path should hold that revision now, with no other on its way there."""
    row = latest(transaction, product)
    return bool(row and row.key == key and row.public)


def newest(transaction: Transaction, kind: str = DAILY) -> Row | None:
    """The current revision of the last day that has a product of this kind."""
    published = (REVISIONS.c.product == kind, REVISIONS.c.key.is_not(None))
    return transaction.last(REVISIONS, *published, ~_has_successor())


def newest_map(transaction: Transaction) -> Row | None:
    """The `newest` daily map or, for the common part, which has none, the newest index."""
    return newest(transaction) or newest(transaction, INDEX)


def tally(transaction: Transaction) -> list[float]:
    """How many revisions there are, and when the last was made."""
    query = transaction.query(REVISIONS, sa.func.count(), sa.func.max(REVISIONS.c.at))
    return list(transaction.all(query)[0])


def expired(transaction: Transaction, before: float) -> Sequence[Row]:
    """Revisions that were replaced before that time, but never a first one or a report's."""
    successor = REVISIONS.alias("successor")
    same = (successor.c[name] == REVISIONS.c[name] for name in ("project", "product", "day"))
    replaced = sa.exists().where(
        *same, successor.c.number > REVISIONS.c.number, successor.c.public, successor.c.at <= before
    )
    kept = (REVISIONS.c.key.is_not(None), ~REVISIONS.c.pruned)
    return transaction.rows(REVISIONS, HAS_STEP, REVISIONS.c.number > 1, *kept, replaced)


def pruned_by_key(transaction: Transaction) -> dict[str, bool]:
    """For the key of every revision's file, whether it has been pruned."""
    query = transaction.query(REVISIONS, REVISIONS.c.key, REVISIONS.c.pruned)
    return dict(map(tuple, transaction.all(query.where(REVISIONS.c.key.is_not(None)))))


def add(
    transaction: Transaction, product: Product, revision: NewRevision, as_of: int, at: float
) -> None:
    """Record a revision that was made from the inputs `as_of` a change, and is not public yet."""
    made = {"product": product.kind, "day": product.day, "change": as_of, "at": at}
    transaction.insert(REVISIONS, {**made, **asdict(revision), "public": False})


def set_public(transaction: Transaction, product: Product, number: int, public: bool) -> None:
    """Record whether the product's public path is known to hold this revision."""
    transaction.update(REVISIONS, *_of(product), REVISIONS.c.number == number, public=public)


def set_stamp(transaction: Transaction, product: Product, number: int, stamp: str) -> None:
    """Record the stamps that the revision's files had when they were found whole."""
    transaction.update(REVISIONS, *_of(product), REVISIONS.c.number == number, stamp=stamp)


def set_pruned(transaction: Transaction, key: str) -> None:
    """Record that a revision's file is to be deleted. Its row stays."""
    transaction.update(REVISIONS, REVISIONS.c.key == key, pruned=True)
