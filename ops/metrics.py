"""Prometheus metrics, read from the database at each scrape.

So they survive restarts, cover `hazefield run` too, and need no multiprocess mode.
"""

import logging
from collections.abc import Iterator, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy.exc import SQLAlchemyError

from hazefield.storage import schema
from hazefield.workers.execution import describe
from hazefield.workers.project import Project

logger = logging.getLogger("hazefield")

Sample = tuple[str, float, dict[str, str]]

HELP = {
    "database_up": "1 if the project's database answered this scrape.",
    "last_success_timestamp_seconds": "When each step last succeeded.",
    "stations_reporting": "Stations with a reading on the newest processed day.",
}


def samples(project: Project) -> Iterator[Sample]:
    with project.database.reading() as transaction:
        for row in transaction.rows(schema.step_totals):
            if row.last_success:
                yield "last_success_timestamp_seconds", row.last_success, {"step": row.step}
        report = transaction.last(schema.reports)
        yield "stations_reporting", report.stations_reporting if report else 0, {}


class ProjectCollector(Collector):
    def __init__(self, projects: Sequence[Project]) -> None:
        self._projects = projects

    def collect(self) -> Iterator[Metric]:
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"hazefield_{name}", text
            )
            for name, text in HELP.items()
        }
        for project in self._projects:
            found: list[Sample]
            try:
                found = [*samples(project), ("database_up", 1, {})]
            except SQLAlchemyError as error:
                logger.error("%s: %s", project.name, describe(error))
                found = [("database_up", 0, {})]
            for name, value, labels in found:
                labels = {"project": project.name, **labels}
                families[name].add_sample(f"hazefield_{name}", labels, value)
        return (family for family in families.values() if family.samples)
