"""What is done, late or failed, and why. It only reads the database."""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.config.project_file import read_settings
from hazefield.pipeline.observations.completeness import day_due
from hazefield.storage import (
    deliveries,
    documents,
    holds,
    leases,
    ledger,
    outbox,
    revisions,
    versions,
)
from hazefield.storage.database import Row, Transaction
from hazefield.storage.parts import COMMON, seen_as
from hazefield.workers.health.checks import error_of
from hazefield.workers.health.judgement import Health, database_fault, judge, judge_all
from hazefield.workers.ingest.chorus import in_chorus
from hazefield.workers.ingest.held import held_deliveries, stations_reporting
from hazefield.workers.ingest.problems import grids_in_use, input_problems, kept_rows
from hazefield.workers.project import Project

Status = dict[str, Any]


SUMMED = ("open_alerts", "open_warnings", "undelivered_messages", "awaiting_approval")
JOINED = ("unusable_inputs", "held", "kept_rows", "rejected_rows", "grids")
OF_STEPS = ("pending", "frozen_with_changed_inputs", "running", "failing", "parked")


def whole_status(project: Project) -> Status:
    """With a list, `pollutants` has each one's own status.

    The health, the counts and the lists beside it are then the whole project's, and the days are
    those of the first pollutant.
    """
    if not project.is_list:
        return status_of(project)
    each = {part.part: status_of(part) for part in project.parts()}
    with project.database.reading() as transaction:
        health = judge_all(transaction, project).document(with_details=True)
        index = revisions.newest(seen_as(transaction, project.of(COMMON).database), revisions.INDEX)
    index_key = index and revisions.Product(project.name, index.product, index.day).public_key
    return {
        **each[project.part],
        "health": health,
        **{key: sum(its[key] for its in each.values()) for key in SUMMED},
        **{key: _once(project, {name: its[key] for name, its in each.items()}) for key in JOINED},
        **{
            key: [
                step | {"pollutant": _whose(name)}
                for name, its in each.items()
                for step in its[key]
            ]
            for key in OF_STEPS
        },
        "newest_index": index.day if index else None,
        "newest_index_file": index_key and project.of(COMMON).store.address(index_key),
        "pollutants": {name: each[name] for name in project.listed},
    }


def _whose(part: str) -> str | None:
    return None if part == COMMON else part


def _once(project: Project, said: Mapping[str, Sequence[str]]) -> list[str]:
    lines = ((project.of(name).label, line) for name, some in said.items() for line in some)
    return in_chorus(lines, len(project.listed))


def status_of(project: Project) -> Status:
    """Of one part."""
    with project.database.reading() as transaction:
        head, newest = transaction.head(), revisions.newest(transaction)
        held = held_deliveries(transaction)
        unusable, rejected = input_problems(transaction)
        jobs = [job_status(row) for row in leases.jobs(transaction)]
        due = day_due(project.clock(), project.settings)
        return {
            "project": project.name,
            "simulated": project.settings.simulated,
            "health": judge(transaction, project).document(with_details=True),
            "first_day": head.first_day,
            "last_day": head.last_day,
            "newest_map": newest.day if newest else None,
            "newest_map_file": newest
            and project.store.address(
                revisions.Product(project.name, newest.product, newest.day).public_key
            ),
            "day_due": due,
            "late": why_late(head, due) if not newest or newest.day < due else None,
            "stations_listed": len({row.station for row in documents.read_stations(transaction)}),
            "stations_reporting": stations_reporting(transaction, held, project.today()),
            "pending": day_ranges(transaction, "pending"),
            "frozen_with_changed_inputs": day_ranges(transaction, "frozen"),
            "running": [job for job in jobs if job["state"] == "running"],
            "failing": [job for job in jobs if job["state"] == "failing"],
            "parked": [job for job in jobs if job["state"] == "parked"],
            "open_alerts": len(outbox.open_alerts(transaction)),
            "open_warnings": len(outbox.open_warnings(transaction)),
            "undelivered_messages": deliveries.count_waiting(transaction),
            "awaiting_approval": len(holds.held_since(transaction, holds.APPROVAL)),
            "grids": grids_in_use(transaction),
            "unusable_inputs": unusable,
            "held": list(map(str, held)),
            "kept_rows": kept_rows(transaction),
            "rejected_rows": rejected,
            "parameter_versions": _versions(transaction),
            "last_success": {
                row.step: datetime.fromtimestamp(round(row.last_success), UTC)
                for row in leases.totals(transaction).values()
                if row.last_success
            },
        }


def without_database(file: Path, error: Exception) -> Status:
    """All that can be said while the database fails."""
    settings, health = read_settings(file), Health([database_fault(error)])
    about = {"project": settings.name, "simulated": settings.simulated}
    return about | {"health": health.document(with_details=True)}


def problems_of(project: Project) -> list[str]:
    """The inputs that cannot be used or are held, and then the rejected rows."""
    said = {}
    for part in project.pollutants():
        with part.database.reading() as transaction:
            unusable, rejected = input_problems(transaction)
            said[part.part] = [*unusable, *map(str, held_deliveries(transaction)), *rejected]
    return _once(project, said)


def step_name(step: Status) -> str:
    """Of an entry in one of the lists `OF_STEPS`, with its pollutant if there are several."""
    whose = f" of {POLLUTANTS[step['pollutant']].label}" if step.get("pollutant") else ""
    return f"{step['step']}{whose}"


def frozen_lines(status: Status) -> Iterator[str]:
    """A sentence for each step that left frozen days as they were."""
    for step in status["frozen_with_changed_inputs"]:
        yield (
            f"Frozen: the inputs of {step['days']} frozen days from {step['from']} to {step['to']} "
            f"have changed, and {step_name(step)} left them as they were."
        )


def why_late(head: Row, due: date) -> str:
    if head.last_day is None:
        return "no listed station has a reading yet"
    if head.last_day < due:
        return f"{due} is due, but the feeds end on {head.last_day}"
    if (head.released_through or date.min) < due:
        return f"{due} is due and has data, but no run or worker has taken it up"
    return f"{due} is due, and its steps are not finished"


def job_status(row: Row) -> Status:
    held = leases.is_held(row, time.time())
    error = error_of(row)
    return {
        "step": row.step,
        "from": None if row.batch == ledger.NO_DAY else row.batch,
        "state": "parked" if row.parked else "running" if held else "failing" if error else "idle",
        "attempts": row.attempts,
        "error": error,
    }


def day_ranges(transaction: Transaction, state: str) -> list[Status]:
    return [
        {"step": row.step}
        | (
            {}
            if row.first == ledger.NO_DAY
            else {"days": row.days, "from": row.first, "to": row.last}
        )
        for row in ledger.counts(transaction, state)
    ]


def _versions(transaction: Transaction) -> list[Status]:
    standing = {version.number for version in versions.in_force(transaction)}
    return [
        {
            "number": row.number,
            "starts": row.starts,
            "status": row.status,
            "in_force": row.number in standing,
            "reason": row.reason,
        }
        for row in versions.history(transaction)
    ]
