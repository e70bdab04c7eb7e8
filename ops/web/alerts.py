"""The alerts, as anybody may see them."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query

from hazefield.ops.api.alerts import public_alerts
from hazefield.ops.api.day_alerts import DayAlerts, alerts_on
from hazefield.ops.api.projects import Project
from hazefield.ops.web.requests import Day, Named, Served
from hazefield.pipeline.alerts.episodes import Subject
from hazefield.pipeline.alerts.faults import is_fault

router = APIRouter(prefix="/api/projects/{project}")


@router.get("/days/{day}/alerts")
def day_alerts(
    served: Served,
    day: Day,
    # PostgreSQL cannot compare a text that has a NUL.
    alert: Annotated[str | None, Query(pattern=r"^[^\x00]*$")] = None,
) -> DayAlerts:
    """Those of all pollutants as they stood on that day, worst first. `alert` asks for one more."""
    return alerts_on(served.open(), day, alert)


@router.get("/alerts")
def alerts(
    named: Named, day: Annotated[date | None, Query(alias="date")] = None
) -> list[dict[str, Any]]:
    """The open ones, and those that held on that day: risk before health, and newest first."""
    return alerts_of(named, day)


def alerts_of(project: Project, day: date | None) -> list[dict[str, Any]]:
    """Without who was told, and without the text about a fault, which names files and people."""

    def shown(alert: dict[str, Any]) -> dict[str, Any]:
        is_private = is_fault(Subject(alert["kind"], alert["rule"], ""))
        messages = [
            {"day": m["day"], "title": m["title"], "body": "" if is_private else m["body"]}
            for m in alert["messages"]
        ]
        whose = project.of(alert["pollutant"]).label if alert["pollutant"] else None
        return alert | {"messages": messages, "label": whose if project.is_list else None}

    newest_first = reversed(public_alerts(project, open_or_on=day or date.min))
    return sorted(map(shown, newest_first), key=lambda alert: alert["kind"] == "health")
