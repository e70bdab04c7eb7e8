"""Prometheus metrics, read from the database at each scrape.

So they survive restarts, cover `hazefield run` too, and need no multiprocess mode.
"""

import logging
import math
import os
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from typing import cast

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import RedisError

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.verification import innovations
from hazefield.storage import (
    changes,
    documents,
    leases,
    ledger,
    outbox,
    reports,
    revisions,
    versions,
)
from hazefield.storage.database import DatabaseError, Row, Transaction
from hazefield.storage.ledger import Step
from hazefield.storage.objects import FolderStore
from hazefield.workers.execution import describe
from hazefield.workers.ingest.held import held_deliveries, stations_reporting
from hazefield.workers.ingest.problems import input_problems
from hazefield.workers.project import Project
from hazefield.workers.queue.broker import impatient_client
from hazefield.workers.queue.celery_app import queue_of

logger = logging.getLogger("hazefield")

Sample = tuple[str, float, dict[str, str]]

RULES = ("excluded", "impossible", "stuck", "outlier")
HEALTH = {
    "bias": ("forecast_bias", "Mean of the one-day forecast less the reading, in ug/m3"),
    "variance_ratio": ("innovation_variance_ratio", "Observed over expected innovation variance"),
    "autocorrelation": ("innovation_autocorrelation", "Correlation of successive innovations"),
    "coverage": ("interval_coverage_ratio", "Share of readings in their 95% forecast interval"),
    "crps": ("forecast_crps", "Mean CRPS of the one-day forecast, in ug/m3"),
    "brier": ("forecast_brier_score", "Brier score of the forecast risk at the first threshold"),
}
HELP = {
    "database_up": "1 if the database answered this scrape.",
    "broker_up": "1 if Redis answered this scrape.",
    "queue_length": "Messages waiting in the project's queue.",
    "poll_interval_seconds": "How often the feeds should be looked at.",
    "last_success_timestamp_seconds": "When each step last succeeded.",
    "step_duration_seconds": "How long each step's last successful job took.",
    "step_successes_total": "Jobs that succeeded.",
    "step_failures_total": "Jobs that failed, or whose worker died.",
    "pending_steps": "Days that wait for each step.",
    "parked_steps": "Jobs that failed too often, and wait for `hazefield retry`.",
    "unusable_inputs": "Files, feeds and settings that cannot be used.",
    "held_deliveries": "Versions of files that cannot be true, and wait for a person.",
    "newest_data_timestamp_seconds": "The end of the newest day with a reading.",
    "newest_map_timestamp_seconds": "The end of the newest day with a map.",
    "parameters_timestamp_seconds": "When the parameter version in use was made.",
    "stations_listed": "Stations in the list.",
    "stations_reporting": "Stations with a usable reading on the newest day.",
    "rejected_readings": f"Readings left out in the last {innovations.WINDOW_DAYS} days, by rule.",
    "calibration_bias": "How much too high a monitor reads at the network's mean, in ug/m3.",
    "calibration_drift_ratio": "How far a monitor has left its usual line, as a share.",
    "open_alerts": "Alerts that are open.",
    "undelivered_alerts": "Messages waiting in the outbox, one for each recipient.",
    "disk_free_bytes": "Free space where the data folder or the store is.",
    "disk_size_bytes": "The size of that disk.",
    **{name: f"{text}, over {innovations.WINDOW_DAYS} days." for name, text in HEALTH.values()},
    **{f"station_{name}": f"{text}, for one station." for name, text in HEALTH.values()},
}


def _steps(transaction: Transaction) -> Iterator[Sample]:
    pending = {row.step: row.days for row in ledger.counts(transaction, "pending")}
    parked = Counter(row.step for row in leases.parked_jobs(transaction))
    totals = leases.totals(transaction)
    for step in Step:
        labels, row = {"step": str(step)}, totals.get(step)
        yield "pending_steps", pending.get(step, 0), labels
        yield "parked_steps", parked[step], labels
        yield "step_successes_total", row.successes if row else 0, labels
        yield "step_failures_total", row.failures if row else 0, labels
        # Zero until the first success, so that an ingest that never ran looks overdue.
        if (row and row.last_success) or step == Step.INGEST:
            yield "last_success_timestamp_seconds", (row and row.last_success) or 0, labels
        if row and row.last_success:
            yield "step_duration_seconds", row.last_seconds, labels


def _archive(transaction: Transaction, project: Project) -> Iterator[Sample]:
    def end_of(day: date) -> float:
        return datetime.combine(day + DAY, time(), project.settings.zone).timestamp()

    if last_day := transaction.head().last_day:
        yield "newest_data_timestamp_seconds", end_of(last_day), {}
    if newest := revisions.newest(transaction):
        yield "newest_map_timestamp_seconds", end_of(newest.day), {}
    if standing := versions.in_force(transaction):
        made = changes.made_at(transaction, standing[-1].change)
        if made is not None:
            yield "parameters_timestamp_seconds", made, {}
    yield "stations_listed", len({row.station for row in documents.read_stations(transaction)}), {}
    yield "unusable_inputs", len(input_problems(transaction)[0]), {}
    held = held_deliveries(transaction)
    yield "held_deliveries", len(held), {}
    yield "stations_reporting", stations_reporting(transaction, held, project.today()), {}
    yield "undelivered_alerts", len(outbox.undelivered(transaction)), {}
    opened = outbox.open_alerts(transaction)
    for kind in ("risk", "health"):
        yield "open_alerts", sum(row.kind == kind for row in opened), {"kind": kind}


def _model(transaction: Transaction) -> Iterator[Sample]:
    newest = reports.newest(transaction)
    if not newest:
        return
    window = reports.between(transaction, newest.day - DAY * (innovations.WINDOW_DAYS - 1))
    rejected = Counter(verdict["rule"] for row in window for verdict in row.verdicts)
    yield from (("rejected_readings", rejected[rule], {"rule": rule}) for rule in RULES)
    overall, by_station = innovations.statistics(
        innovations.Record.of({r.day: r.errors for r in window})
    )
    for key, (name, _) in HEALTH.items():
        yield name, overall[key], {}
        for station, value in by_station[key].items():
            yield f"station_{name}", value, {"station": str(station)}
    yield from _calibration(window)


def _calibration(window: Sequence[Row]) -> Iterator[Sample]:
    """Of each monitor's newest day."""
    newest: dict[tuple[str, str], float] = {}
    for monitors in filter(None, (row.errors.get("calibration") for row in window)):
        for metric, key in (("calibration_bias", "bias"), ("calibration_drift_ratio", "drift")):
            values = zip(monitors["station"], monitors[key], strict=True)
            newest |= {(metric, station): v for station, v in values if v is not None}
    return ((metric, value, {"station": station}) for (metric, station), value in newest.items())


def _surroundings(project: Project) -> Iterator[Sample]:
    yield "poll_interval_seconds", project.poll_seconds, {}
    store = project.store
    folder = store.root if isinstance(store, FolderStore) else project.file.parent
    usage = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists()))
    yield "disk_free_bytes", usage.free, {}
    yield "disk_size_bytes", usage.total, {}
    if broker := os.environ.get("HAZEFIELD_BROKER_URL"):
        length = _queue_length(broker, queue_of(project.name))
        yield "broker_up", length is not None, {}
        yield "queue_length", math.nan if length is None else length, {}


def _queue_length(broker: str, queue: str) -> int | None:
    """One quick try: a scrape must not wait for a broker that is away."""
    try:
        with impatient_client(broker) as client:
            return cast(int, client.llen(queue))
    except (OSError, ValueError, RedisError):
        return None


def samples(project: Project) -> list[Sample]:
    """Each metric's name, value and labels. A database that is away gives `database_up` 0."""
    found = list(_surroundings(project))
    try:
        with project.database.reading() as transaction:
            found += [*_steps(transaction), *_archive(transaction, project), *_model(transaction)]
    except DatabaseError as error:
        logger.error("%s: %s", project.name, describe(error))
        return [*found, ("database_up", 0, {})]
    return [*found, ("database_up", 1, {})]


class ProjectCollector(Collector):
    """The metrics of several projects, told apart by the label `project`."""

    def __init__(self, projects: Sequence[Project]) -> None:
        self._projects = projects

    def collect(self) -> Iterator[Metric]:
        """Read every project afresh. A value that is not known is left out."""
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"hazefield_{name}", text
            )
            for name, text in HELP.items()
        }
        for project in self._projects:
            for name, value, labels in samples(project):
                if not math.isnan(value):
                    labels = {"project": project.name, **labels}
                    families[name].add_sample(f"hazefield_{name}", labels, float(value))
        return (family for family in families.values() if family.samples)
