"""The alert for deliveries that are held."""

from dataclasses import replace

from hazefield.pipeline.alerts.episodes import Episode, Level, Subject
from hazefield.pipeline.alerts.faults import Cause
from hazefield.storage import outbox
from hazefield.storage.database import Transaction
from hazefield.storage.outbox import episode_of, subject_of
from hazefield.workers.alerting.announcer import STALE_AFTER, Announcer
from hazefield.workers.ingest.held import held_deliveries
from hazefield.workers.project import Project, stored_settings


def watch_held(transaction: Transaction, project: Project) -> None:
    """Raise an alert for a held delivery, and clear it when none of its files waits any more.

    Those that follow it from the same source join it, so that a broken feed sends one message.
    """
    held = {each.version.number: each for each in held_deliveries(transaction)}
    rows = {row.id: row for row in outbox.open_alerts(transaction) if row.rule == Cause.HELD}
    rows = {id: row for id, row in rows.items() if row.kind == "health"}
    if not (held or rows):
        return
    today = project.today()
    announcer = Announcer(transaction, stored_settings(transaction), today, project.clock())
    known = {number for row in rows.values() for number in row.facts["versions"]}
    new: dict[str, list[int]] = {}
    for number in sorted(held.keys() - known):
        new.setdefault(held[number].version.source, []).append(number)
    for row in rows.values():
        episode, is_recent = episode_of(row), row.last_day >= today - STALE_AFTER
        numbers = [number for number in row.facts["versions"] if number in held]
        if is_recent and (more := new.pop(row.facts["source"], None)):
            numbers, episode = numbers + more, replace(episode, last=today)
        episode = replace(episode, facts=row.facts | {"versions": numbers})
        if numbers != row.facts["versions"]:
            episode = episode if numbers else replace(episode, cleared=today)
            announcer.reconcile(subject_of(row), [episode], [row])
    for source, numbers in new.items():
        first = held[numbers[0]]
        facts = {"source": source, "versions": numbers, "text": str(first)}
        subject = Subject("health", Cause.HELD.value, first.version.label)
        announcer.reconcile(subject, [Episode(today, today, Level.OCCURRING, facts)], [])
