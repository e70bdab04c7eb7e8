"""What OpenAQ's flags say about a record, whose `hasFlags` only says that one touches it."""

from collections.abc import Sequence
from datetime import datetime

from hazefield.workers.downloads.client import Record

_LEVELS = ("NONE", "INFO", "WARNING", "ERROR")
# On the flags for values outside OpenAQ's limits. It has made those null, and one such flag can
# span the good hours between them.
_ALREADY_APPLIED = "Added as part of ingestion"


def is_flagged(record: Record) -> bool:
    """Whether the record has both a value and a flag."""
    return record.get("value") is not None and bool((record.get("flagInfo") or {}).get("hasFlags"))


def add_levels(records: Sequence[Record], sensor: int, flags: Sequence[Record]) -> None:
    """Give each flagged record the `level` of the gravest of the flags that cover it."""
    own = [flag for flag in flags if sensor in (flag.get("sensorIds") or [sensor])]
    if not own:
        return
    spans = [
        (*_span(flag), flag["flagType"]["level"])
        for flag in own
        if flag.get("note") != _ALREADY_APPLIED
    ]
    for record in filter(is_flagged, records):
        start, end = _span(record["period"])
        levels = [
            level
            for first, last, level in spans
            # A flag of one instant is on a measurement's stamp, which is the end of its period.
            if (first < end and start < last) or last == end
        ]
        record["flagInfo"]["level"] = max(levels, key=_LEVELS.index, default="NONE")


def _span(period: Record) -> tuple[datetime, datetime]:
    start, end = period.get("datetimeFrom") or period["datetimeTo"], period["datetimeTo"]
    return datetime.fromisoformat(start["utc"]), datetime.fromisoformat(end["utc"])
