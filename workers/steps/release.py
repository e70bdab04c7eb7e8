"""Which days are due, and which fits."""

from collections.abc import Collection
from datetime import date, datetime

from hazefield.pipeline.days import DAY
from hazefield.pipeline.digests import digest
from hazefield.pipeline.punctuality import LOOK_BACK, deadline, has_quorum, punctual_stations
from hazefield.pipeline.settings import Settings
from hazefield.storage import documents, ledger, readings, revisions, schema, versions
from hazefield.storage.database import Row, Transaction
from hazefield.storage.ledger import PRODUCT_STEPS, STEPS, Step

FULL_HISTORY_DAYS = 365
DAYS_BETWEEN_REFITS = 28


def refresh_extent(transaction: Transaction) -> None:
    """Products run from the first day with data to the last; mark the days that join or leave."""
    head = transaction.head()
    listed = {row.station for row in documents.read_stations(transaction)}
    first, last = readings.extent(transaction, listed) or (None, None)
    if (first, last) == (head.first_day, head.last_day):
        return
    transaction.update(schema.projects, first_day=first, last_day=last)
    if first is None or last is None or head.first_day is None:
        ledger.mark_days(transaction)
        return
    ledger.mark_days(transaction, min(first, head.first_day), max(first, head.first_day) - DAY)
    ledger.mark_days(transaction, min(last, head.last_day) + DAY, max(last, head.last_day))


def last_day_due(transaction: Transaction, now: datetime) -> date | None:
    """The newest day whose deadline has passed, or whose punctual stations have reported."""
    head = transaction.head()
    if head.last_day is None or documents.read(transaction, "grid") is None:
        return None
    settings = Settings.model_validate(documents.read(transaction, "settings"))
    day: date = head.last_day
    while day > (head.released_through or date.min) and now.timestamp() < deadline(day, settings):
        listed = {row.station for row in documents.read_stations(transaction)}
        arrivals = readings.arrivals(transaction, day - LOOK_BACK, day - DAY)
        expected = punctual_stations(arrivals[arrivals["station"].isin(listed)], settings)
        reported = set(readings.resolved(transaction, day, day)["station"])
        if has_quorum(reported, expected or listed):
            break
        day -= DAY
    return day if day >= head.first_day else None


def release(transaction: Transaction, through: date) -> None:
    before = transaction.head().released_through or date.min
    if through > before:
        transaction.update(schema.projects, released_through=through)
        ledger.mark_days(transaction, before + DAY, through)
    again = [Step.FIT] * (through > before) + [Step.REFIT] * (_month(through) > _month(before))
    schedule_fits(transaction, again)


def set_publish_from(transaction: Transaction, day: date) -> None:
    """Earlier days get no first map. Those that have one are still kept right."""
    before = transaction.head().publish_from
    transaction.update(schema.projects, publish_from=day)
    published = transaction.query(revisions.REVISIONS, revisions.REVISIONS.c.day)
    unwanted = (STEPS.c.step.in_(PRODUCT_STEPS), STEPS.c.day < day, STEPS.c.day.not_in(published))
    transaction.delete(STEPS, *unwanted)
    if before and day < before:
        ledger.mark_days(transaction, day, before - DAY)


def model_basis(settings: Settings) -> str:
    """A hash of the settings that a fit depends on."""
    model = settings.model.model_dump(
        exclude={"parameters", "monthly_refit"}, exclude_defaults=True
    )
    covariates = settings.covariates
    use = covariates.use and sorted(covariates.use)
    sources = bool(covariates.grid), bool(covariates.stations)
    treatment = settings.model_dump(
        mode="json", include={"calibration", "detection_limits"}, exclude_defaults=True
    )
    return digest(model, settings.pollutant, use, *sources, treatment)


def history_end(head: Row) -> date:
    """A fit sees no day that has not been released, unless none has."""
    released = head.released_through
    end: date = (
        min(released, head.last_day) if released and released >= head.first_day else head.last_day
    )
    return end


def reason_to_fit_afresh(transaction: Transaction, settings: Settings) -> str | None:
    head, current = transaction.head(), versions.in_force(transaction)
    if not current:
        return "first fit"
    if current[0].status == "pinned" or current[0].basis != model_basis(settings):
        return "the model's settings changed"
    known = current[0].history_days
    if known < FULL_HISTORY_DAYS and (history_end(head) - head.first_day).days + 1 >= 2 * known:
        return "the history has doubled"
    return None


def schedule_fits(transaction: Transaction, again: Collection[Step] = ()) -> None:
    """The steps in `again` get a fresh start, even if they have failed or are parked."""
    head = transaction.head()
    settings = Settings.model_validate(documents.read(transaction, "settings"))
    if settings.model.parameters or head.first_day is None:
        return
    if reason_to_fit_afresh(transaction, settings):
        step = Step.FIT
    elif refit_is_due(transaction, settings):
        step = Step.REFIT
    else:
        return
    if step in again or not ledger.is_pending(transaction, step, STEPS.c.day == schema.NO_DAY):
        ledger.mark(transaction, step)


def refit_is_due(transaction: Transaction, settings: Settings) -> bool:
    head, latest = transaction.head(), transaction.last(versions.VERSIONS)
    if not (settings.model.monthly_refit and head.released_through and latest and latest.through):
        return False
    end = history_end(head)
    return (
        _month(end) > _month(latest.through) and (end - latest.through).days >= DAYS_BETWEEN_REFITS
    )


def _month(day: date) -> date:
    return day.replace(day=1)
