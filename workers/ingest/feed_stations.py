"""What a feed's own files say of its stations: where they stand, and their instruments."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from hazefield.pipeline.feeds.results import Observations
from hazefield.storage import claims, documents, file_versions
from hazefield.storage.database import Transaction
from hazefield.storage.file_versions import FileVersion
from hazefield.storage.ledger import NO_DAY

Said = dict[str, Any]


def instruments_document(feed: int) -> str:
    """The name of the document with the instrument of each station that a feed has marked."""
    return f"feed-instruments:{feed}"


def own_stations_document(feed: int) -> str:
    """The name of the document with the stations whose positions a feed's own files give."""
    return f"feed-stations:{feed}"


def said_of_stations(found: Observations) -> Said | None:
    """As JSON: the `stations` that the file places, all whom it has `named`, and `instruments`."""
    reporting = set(found.daily.reporting())
    # A position that was borrowed from the station list goes when the list drops it.
    named = {row.station for row in found.stations} | (reporting if found.uses_stations else set())
    said = {
        # A row that is a copy of a listed one must not lay claim to its aliases.
        "stations": [documents.station_body(replace(row, aliases=())) for row in found.stations],
        "named": sorted(named),
        "instruments": dict.fromkeys(
            sorted(reporting) if found.instrument else (), found.instrument
        ),
    }
    return said if any(said.values()) else None


def take_in(transaction: Transaction, feed: int, version: FileVersion, said: Said | None) -> None:
    """Lay a new version's word over the others. A file that was read anew keeps its turn."""
    if version.state != "used" or version.is_copy:
        return
    if version.origin != version.number:
        claims.unsettle(transaction, version.source, [NO_DAY], version.label)
    elif said:
        _store(transaction, feed, [_stored(transaction, feed), said], version.label, version.at)


def settle(transaction: Transaction, feed: int, source: str, at: float) -> None:
    """Start again from the versions that are used, if one has been taken back or read anew."""
    for waiting in claims.take_unsettled(transaction, source, 1):
        used = file_versions.where(transaction, source=source, state="used", is_copy=False)
        newest = {version.origin: version.said for version in used}
        turns = [said for _, said in sorted(newest.items(), reverse=True) if said]
        words = (documents.get_json(transaction, said) for said in reversed(dict.fromkeys(turns)))
        # Schema 1 did not record which file placed a station.
        _store(transaction, feed, [_stored(transaction, feed, "first "), *words], waiting.cause, at)


def _stored(transaction: Transaction, feed: int, prefix: str = "") -> Said:
    return {
        "stations": documents.read(transaction, prefix + own_stations_document(feed)) or [],
        "named": [],
        "instruments": documents.read(transaction, prefix + instruments_document(feed)) or {},
    }


def _store(
    transaction: Transaction, feed: int, words: Iterable[Said], cause: str, at: float
) -> None:
    rows: list[dict[str, Any]] = []
    instruments: dict[str, str] = {}
    for said in words:
        named = set(said["named"])
        rows = [*(row for row in rows if row["station"] not in named), *said["stations"]]
        instruments |= said["instruments"]
    rows.sort(key=lambda row: (row["station"], row["since"] or ""))
    documents.revise(transaction, own_stations_document(feed), rows or None, cause, at)
    documents.revise(transaction, instruments_document(feed), instruments or None, cause, at)
