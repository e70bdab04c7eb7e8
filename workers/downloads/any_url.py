"""Any address, with the date in it or without."""

import re
from collections.abc import Iterator
from datetime import date
from functools import partial

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.config.pulls import DATE_FIELD, SECRET_FIELD
from hazefield.workers.downloads.client import Client
from hazefield.workers.downloads.faults import DeniedError, NothingThereError, PullError
from hazefield.workers.downloads.service import Order, Piece

URL = ""
LOOK_BACK_DAYS = 7


def pieces(order: Order, client: Client) -> Iterator[Piece]:
    """A day without a file is usual. No file at all means a wrong address, or a refusal."""
    faults: list[PullError] = []

    def fetch(name: str, url: str) -> bytes | None:
        try:
            reply = client.download(name, url)
        except PullError as error:
            faults.append(error)
            if _is_absence(error):
                client.conditions.pop(name, None)
                return None
            if error.status == 403:  # it may be this file's alone, so the others are still tried
                raise PullError(error.cause, error.remedy, error.status) from None
            raise
        return reply.content if reply.status == 200 else None

    last_days = {_address(order.url, day): day for day in reversed(order.days())}
    names = {url: _file_name(order.url, day) for url, day in last_days.items()}
    for url, day in reversed(last_days.items()):
        yield Piece(names[url], day, partial(fetch, names[url], url))
    # Each file that was there has its conditions, even if an earlier try of this pull fetched it.
    is_any_there = any(name in client.conditions for name in names.values())
    if faults and all(map(_is_absence, faults)) and not is_any_there:
        raise _nothing_there(order, faults)


def _is_absence(error: PullError) -> bool:
    return error.status == 404 or isinstance(error, DeniedError)


def _nothing_there(order: Order, faults: list[PullError]) -> NothingThereError:
    if denied := next((fault for fault in faults if fault.status == 403), None):
        cause = f"every day since {order.first} is refused or has no file: {denied.cause}"
        return NothingThereError(cause, "Check the pull's `url`, and its key if it needs one")
    cause = f"there is no file for any day since {order.first} (404)"
    return NothingThereError(cause, "Check the pull's `url`, or raise its `look_back_days`")


def _address(pattern: str, day: date) -> str:
    return DATE_FIELD.sub(lambda field: day.strftime(field[1] or "%Y-%m-%d"), pattern)


def _file_name(pattern: str, day: date) -> str:
    """It starts with the first day that has this address, so that names sort by date."""
    url = _address(pattern, day)
    own = file_name_in(SECRET_FIELD.sub("", url))
    for _ in range(366):
        if _address(pattern, day - DAY) != url:
            return f"{day}_{own}"
        day -= DAY
    return own


def file_name_in(url: str) -> str:
    """Safe to write: no folder, not hidden, and not like a file that is still arriving."""
    last = url.partition("?")[0].rpartition("/")[2]
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", last)[-150:].lstrip(".") or "reply"
    return re.sub(r"\.(?=tmp$|part$|partial$)", "_", name)
