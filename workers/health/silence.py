"""The feeds and the stations that have fallen silent while others go on."""

from collections.abc import Iterator, Mapping

import pandas as pd

from hazefield.pipeline.alerts.faults import Cause, Fault
from hazefield.pipeline.alerts.health_wording import feed_name
from hazefield.pipeline.feeds.report import listed as some_of
from hazefield.pipeline.observations import silence
from hazefield.pipeline.observations.quality_control import possible_range
from hazefield.pipeline.spatial.directory import Directory
from hazefield.storage import documents, observations
from hazefield.storage.watches import FaultKey
from hazefield.workers.health.checks import Situation


def silent_parts(situation: Situation, before: Mapping[FaultKey, Fault]) -> Iterator[Fault]:
    """What was silent `before` stays so until it is heard, however long ago it last was.

    Days that nobody has reported are not counted: those are the silence of all the feeds.
    """
    transaction, settings = situation.transaction, situation.settings
    if not (last := transaction.head().last_day):
        return
    through, retired = min(last, situation.due), set(settings.health.retired)
    listed = documents.read_stations(transaction)
    directory = Directory(listed)
    feeds = [feed for feed in documents.read(transaction, "feeds") if feed["listed"]]
    feeds = [feed for feed in feeds if feed["path"] not in retired]
    stations = {row.station for row in listed} - set(map(directory.code, retired))
    rows = observations.arrivals_by_feed(transaction, through - silence.LOOK_BACK, last)
    rows = rows[
        rows["station"].isin(stations)
        & rows["feed"].isin([feed["number"] for feed in feeds])
        & rows["value"].between(*possible_range(settings))
    ]
    if rows.empty:
        return
    habits = silence.habits(rows, through, situation.project.clock(), settings)
    heard = set(habits["station"][~habits["overdue"]])
    is_explained = situation.is_held(through)

    explained: set[str] = set()
    for feed in feeds:
        own, earlier = (
            habits[habits["feed"] == feed["number"]],
            before.get((Cause.SILENT, feed["path"])),
        )
        if earlier and own["overdue"].all():
            yield earlier
            explained |= set(map(directory.code, earlier.members))
        elif silence.is_feed_silent(own, heard, feed["status"] == "validated"):
            yield _of_feed(feed["path"], own, directory, needs_message=not is_explained)
            explained |= set(own["station"])

    usual = set(habits["station"][habits["is_usual"]])
    if earlier := before.get((Cause.STATIONS, "")):
        ended = (before[Cause.SILENT, path] for path in retired if (Cause.SILENT, path) in before)
        gone = (map(directory.code, fault.members) for fault in ended)
        usual |= stations.intersection(map(directory.code, earlier.members)).difference(*gone)
    if silence.are_many(len(silent := usual - heard), len(usual)):
        yield Fault(
            Cause.STATIONS,
            f"{len(silent)} of the {len(usual)} usual stations have no usable value for {through}.",
            "Ask the provider. Maps go on with wider intervals. List stations that have closed "
            "under `health.retired`.",
            (f"Silent: {some_of(map(directory.label, sorted(silent)))}.",),
            members=tuple(sorted(silent)),
            needs_message=not is_explained
            and silence.are_many(len(silent - explained), len(usual - explained)),
        )


def _of_feed(path: str, own: pd.DataFrame, directory: Directory, needs_message: bool) -> Fault:
    return Fault(
        Cause.SILENT,
        f"The feed {feed_name(path)} ends on {own['last'].max()}, while others go on.",
        "Ask its provider. If it has ended for good, list its path under `health.retired`.",
        (f"{path} had the stations {some_of(map(directory.label, own['station']))}.",),
        about=path,
        members=tuple(own["station"]),
        needs_message=needs_message,
    )
