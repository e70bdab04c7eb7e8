"""The alerts on record, with what became of their messages."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from hazefield.ops.api.tables import DATE
from hazefield.pipeline.alerts.episodes import Episode, Level
from hazefield.pipeline.alerts.faults import OF_A_STATION
from hazefield.pipeline.alerts.news import ENDINGS, News
from hazefield.pipeline.config.alerts import HOURLY
from hazefield.storage import outbox
from hazefield.storage.database import Row
from hazefield.storage.holds import APPROVAL, LAPSED, NEVER_LET_GO, NIGHT, REJECTED
from hazefield.storage.parts import COMMON
from hazefield.workers.project import Project

COLUMNS = {
    **dict.fromkeys(["id", "kind", "rule", "zone", "station"], "str"),
    **dict.fromkeys(["date", "last_date", "cleared_on"], DATE),
    **dict.fromkeys(["state", "level", "delivery"], "str"),
    "messages": "object",
    "pollutant": "str",
    "stage": "str",
    **dict.fromkeys(["forecast_date", "held_from"], DATE),
}
WORST_FIRST = ("pending", "expired", "unconfirmed", "sent", "dropped")


def all_alerts(project: Project, open_or_on: date | None = None) -> list[dict[str, Any]]:
    """Of every part, oldest first."""
    found = (alert for part in project.parts() for alert in list_alerts(part, open_or_on))
    return sorted(found, key=lambda alert: alert["date"])


def public_alerts(project: Project, open_or_on: date) -> list[dict[str, Any]]:
    """The same without the risk messages that nobody has approved, or alerts with only those."""
    found = []
    for alert in all_alerts(project, open_or_on):
        if alert["kind"] == "risk":
            hidden = _reasons_to_hide(project.of(alert["pollutant"]))
            shown = [
                m for m in alert["messages"] if (m["waits_for"] or m["withheld"]) not in hidden
            ]
            # The end of an alert that was never approved must not give it away.
            if shown != alert["messages"] and all(m["event"] in ENDINGS for m in shown):
                continue
            alert = alert | {"messages": shown}
        if alert["messages"] or alert["kind"] != "risk":
            found.append(alert)
    return found


def _reasons_to_hide(part: Project) -> tuple[str, ...]:
    return (APPROVAL, *NEVER_LET_GO, *([NIGHT] if part.settings.alerts.approve else []))


@dataclass(frozen=True)
class PublicRecord:
    """An alert, set back to the last that anybody may know of it."""

    row: Row
    state: str  # open, cleared or retracted
    episode: Episode  # an open one is `cleared` only if the news of its end was rejected
    messages: Sequence[Row]
    pollutant: str | None
    station: str | None

    @property
    def openings(self) -> list[Row]:
        """The messages that raised or escalated it."""
        return [message for message in self.messages if message.event not in ENDINGS]


def public_records(part: Project, first: date, last: date, id: str | None) -> list[PublicRecord]:
    """Those of one part that touch these days or are open, and the one with that `id`."""
    with part.database.reading() as transaction:
        records = outbox.around(transaction, first, last, id)
    messages = defaultdict(list)
    for message in records.messages:
        messages[message.alert].append(message)
    found = (_public_record(part, row, messages[row.id]) for row in records.alerts)
    return [record for record in found if record]


def _public_record(part: Project, row: Row, messages: Sequence[Row]) -> PublicRecord | None:
    hidden = _reasons_to_hide(part) if row.kind == "risk" else ()
    reasons = [message.hold or message.withheld for message in messages]
    record = PublicRecord(
        row,
        row.state,
        outbox.episode_of(row),
        [message for message, why in zip(messages, reasons, strict=True) if why not in hidden],
        None if _is_shared(part, row.facts) else part.part,
        (row.zone or None) if _is_of_a_station(row) else None,
    )
    if row.kind != "risk":
        return record
    if part.settings.alerts.approve or {APPROVAL, REJECTED, LAPSED}.intersection(reasons):
        # The end of an alert that was never approved is listed, and must not give it away.
        return _as_approved(record, messages) if record.openings else None
    return record if record.messages else None


def _as_approved(record: PublicRecord, messages: Sequence[Row]) -> PublicRecord:
    """Undo what the messages that are not shown would have said."""
    state, episode = record.state, record.episode
    told, newest = record.openings[-1], record.messages[-1]
    if unsaid := [m for m in messages if m.number > told.number and m.event not in ENDINGS]:
        # A message of an earlier release has no content, and was a step below the next.
        level = _level_of(told) or Level(max(_level_of(unsaid[0]) - 1, Level.EXPECTED))
        episode = replace(episode, level=level)
    if newest is not messages[-1]:
        if newest.event in ENDINGS:
            state, episode = newest.event, replace(episode, cleared=newest.day)
        elif state != "open":
            state = "open"
            episode = replace(episode, cleared=None) if messages[-1].hold else episode
    return replace(record, state=state, episode=episode)


def _level_of(message: Row) -> Level:
    return News.model_validate(message.content).level if message.content else Level.NONE


def list_alerts(project: Project, open_or_on: date | None = None) -> list[dict[str, Any]]:
    """One part's, oldest first.

    `delivery` is that of the message that fared worst with those still listed."""
    deliveries, messages = defaultdict(list), defaultdict(list)
    with project.database.reading() as transaction:
        records = outbox.records(transaction, open_or_on)
    for row in records.deliveries:
        about = {
            name: getattr(row, name)
            for name in ("recipient", "entry", "state", "attempts", "error")
        }
        deliveries[row.alert, row.number].append(about)
    informing = (m for m in records.messages if (m.content or {}).get("stage") == "information")
    grades = {message.alert: "information" for message in informing}
    for row in records.messages:
        about = {name: getattr(row, name) for name in ("event", "day", "title", "body", "withheld")}
        about |= {"waits_for": row.hold, "decision": _decision(row.decision, project)}
        sent_to = deliveries[row.alert, row.number]
        messages[row.alert].append(
            {"id": outbox.message_id(row.alert, row.number), **about, "deliveries": sent_to}
        )
    return [
        {
            "id": row.id,
            "kind": row.kind,
            "rule": row.rule,
            "zone": row.zone if row.kind == "risk" and "stations" not in row.facts else None,
            "station": (row.zone or None) if _is_of_a_station(row) else None,
            "date": row.first_day,
            "last_date": row.last_day,
            "cleared_on": row.cleared_on if row.state == "cleared" else None,
            "state": row.state,
            "level": Level(row.level).name.lower(),
            "delivery": _delivery(messages[row.id]),
            "messages": messages[row.id],
            "pollutant": None if _is_shared(project, row.facts) else project.part,
            **_stage(outbox.episode_of(row), row.kind, grades.get(row.id, "alert")),
        }
        for row in sorted(
            records.alerts,
            key=lambda row: (
                row.first_day,
                row.kind,
                row.rule,
                row.zone,
                row.facts.get("hours") or [],
            ),
        )
    ]


def _stage(episode: Episode, kind: str, grade: str) -> dict[str, Any]:
    if episode.is_warning:
        return {"stage": "warning", "forecast_date": episode.days_warned_of[0], "held_from": None}
    held_from = (episode.held_from or episode.first) if kind == "risk" else None
    return {"stage": grade, "forecast_date": None, "held_from": held_from}


def _is_shared(project: Project, facts: Mapping[str, Any]) -> bool:
    return project.part == COMMON or len(facts.get("pollutants", ())) > 1


def _is_of_a_station(row: Row) -> bool:
    is_judged_there = row.kind == HOURLY or (row.kind == "risk" and "stations" in row.facts)
    return is_judged_there or (row.kind == "health" and row.rule in OF_A_STATION)


def _decision(stored: dict[str, Any] | None, project: Project) -> dict[str, Any] | None:
    if not stored:
        return None
    return stored | {"at": datetime.fromtimestamp(round(stored["at"]), project.settings.zone)}


def _delivery(messages: list[dict[str, Any]]) -> str:
    if holding := {message["waits_for"] for message in messages} - {None}:
        return "awaiting approval" if APPROVAL in holding else "pending"
    if messages and messages[-1]["withheld"] == REJECTED:
        return "rejected"
    states: set[str] = {
        delivery["state"] for message in messages for delivery in message["deliveries"]
    }
    if states:
        return min(states, key=WORST_FIRST.index)
    return "withheld" if all(message["withheld"] for message in messages) else "no recipients"
