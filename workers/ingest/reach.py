"""Which days the feeds have claimed, without asking the database for each file."""

from datetime import date
from functools import cached_property

from hazefield.pipeline.feeds.arrays import ObservationArrays
from hazefield.storage import file_versions
from hazefield.workers.ingest.settling import feed_sources
from hazefield.workers.work import Work

Days = tuple[date, date]


class Reach:
    """The days that the feeds have claimed, before this ingest and in it."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._read: Days | None = None
        self._by_station: dict[str, Days] = {}

    @cached_property
    def _stored(self) -> Days | None:
        """Asked once and only if needed, since it goes through every version of every file."""
        with self._work.project.database.reading() as transaction:
            return file_versions.claimed_days(transaction, feed_sources(transaction))

    def days(self) -> Days | None:
        """The first and the last."""
        return _over(self._read, self._stored) if self._stored else self._read

    def add(self, daily: ObservationArrays) -> bool:
        """Take in a file's days, and tell whether it may speak of what has been claimed before."""
        if not len(daily):
            return False
        first, last = daily.day[[0, -1]].tolist()
        earlier = {code: self._by_station.get(code) for code in daily.reporting()}
        self._by_station |= {code: _over(span, (first, last)) for code, span in earlier.items()}
        self._read = _over(self._read, (first, last))
        spans = filter(None, {self._stored, *earlier.values()})
        return any(first <= end and start <= last for start, end in spans)


def _over(one: Days | None, other: Days) -> Days:
    return (min(one[0], other[0]), max(one[1], other[1])) if one else other
