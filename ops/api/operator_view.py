"""All that the operator is shown of a project: its problems, its messages and its runs."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from hazefield.ops.api import status
from hazefield.ops.api.problems import Finding, Problem, Reader, with_problems
from hazefield.ops.api.served import OUTAGES, ServedProject
from hazefield.storage import deliveries, file_versions, holds, leases, revisions
from hazefield.storage.database import Transaction
from hazefield.storage.ledger import Step
from hazefield.storage.parts import COMMON
from hazefield.workers.health.checks import Situation
from hazefield.workers.health.judgement import Health, database_fault, judge_all, situation
from hazefield.workers.ingest.chorus import in_chorus
from hazefield.workers.ingest.problems import input_problems, kept_rows, labels_with_problems
from hazefield.workers.project import Project


@dataclass(frozen=True)
class Runs:
    """Of one pollutant, or of the index and the messages of a list of them."""

    label: str
    newest_map: date | None
    day_due: date
    late: str | None
    pending: list[dict[str, Any]]
    steps: list[dict[str, Any]]  # running, failing or parked
    last_success: dict[str, datetime]


@dataclass(frozen=True)
class Messages:
    """Only their numbers."""

    awaiting_approval: int
    undelivered: int


@dataclass(frozen=True)
class OperatorView:
    """All times are in `timezone`. While the database fails there are no `messages` or `runs`."""

    project: str
    simulated: bool
    timezone: str
    at: datetime
    verdict: str
    is_ready: bool
    faults: list[Finding]
    notices: list[Finding]
    remarks: list[Finding] = field(default_factory=list)  # which do not change the verdict
    messages: Messages | None = None
    runs: list[Runs] = field(default_factory=list)


def operator_view(served: ServedProject) -> OperatorView:
    """Of all its pollutants. A database that fails is itself the verdict."""
    try:
        project = served.open()
        with project.database.reading() as transaction:
            return _view(transaction, project)
    except OUTAGES as error:
        reader = Reader(served.file, [served.settings])
        return _judged(reader, Health([database_fault(error)]), time.time())


def _view(transaction: Transaction, project: Project) -> OperatorView:
    views = project.views(transaction)
    each = [situation(views[part.part], part) for part in project.parts()]
    reader = Reader(
        project.file,
        [*(now.settings for now in each), *project.listed.values()],
        {str(held): held for now in each for held in now.held},
        {label for view in views.values() for label in labels_with_problems(view)}
        | {r.label for v in views.values() for r in file_versions.where(v, is_doubtful=True)},
    )
    health = judge_all(transaction, project)
    view = _judged(reader, health, project.clock())
    told = {detail for fault in health.faults for detail in fault.details}
    return replace(
        view,
        remarks=[*view.remarks, *_remarks(each, reader, told)],
        messages=Messages(
            sum(len(holds.held_since(its, holds.APPROVAL)) for its in views.values()),
            sum(map(deliveries.count_waiting, views.values())),
        ),
        runs=[_runs(now, reader) for now in each],
    )


def _judged(reader: Reader, health: Health, now: float) -> OperatorView:
    settings = reader.settings[0]
    return OperatorView(
        settings.name,
        settings.simulated,
        settings.timezone,
        reader.moment(now),
        health.verdict,
        not health.faults,
        [reader.finding(fault) for fault in health.faults],
        [Finding(n.rule, n.text, n.remedy, n.station or "") for n in health.notices],
        list(reader.unrecorded_edit(health)),
    )


def _runs(now: Situation, reader: Reader) -> Runs:
    transaction, project = now.transaction, now.project
    newest, is_common = revisions.newest_map(transaction), project.part == COMMON
    is_late = not is_common and (not newest or newest.day < now.due)
    totals = leases.totals(transaction)
    return Runs(
        "Index and messages" if is_common else project.label,
        newest.day if newest else None,
        now.due,
        status.why_late(transaction.head(), now.due) if is_late else None,
        status.day_ranges(transaction, "pending"),
        [
            job | {"error": job["error"] and reader.error(job["error"], job["step"])}
            for job in map(status.job_status, now.jobs)
            if job["state"] != "idle"
        ],
        {
            step.value: reader.moment(totals[step].last_success)
            for step in Step
            if step in totals and totals[step].last_success
        },
    )


def _remarks(each: Sequence[Situation], reader: Reader, told: set[str]) -> Iterator[Finding]:
    """What `status` lists beside the faults."""
    unused = (line for now in each for line in input_problems(now.transaction)[1])
    if lines := [line for line in dict.fromkeys(unused) if line not in told]:
        rows = [line for line in lines if reader.label_in(line)]
        finding = Finding("left-out", "Rows, stations or settings that are not used.", "")
        finding = reader.with_rows(finding, rows)
        yield with_problems(
            finding, reader.problems(line for line in lines if not reader.label_in(line))
        )
    if kept := dict.fromkeys(line for now in each for line in kept_rows(now.transaction)):
        finding = Finding("kept-rows", "Files that have lost rows, which still count.", "")
        yield with_problems(finding, reader.problems(kept))
    frozen = [
        (now.project.label, line)
        for now in each
        for line in status.frozen_lines(
            {"frozen_with_changed_inputs": status.day_ranges(now.transaction, "frozen")}
        )
    ]
    if frozen:
        remedy = "To have them made again, lower `frozen_through`."
        finding = Finding("frozen", "Frozen days whose inputs have changed.", remedy)
        lines = in_chorus(frozen, len(each[0].project.listed))
        yield with_problems(finding, [Problem(cause=line) for line in lines])
