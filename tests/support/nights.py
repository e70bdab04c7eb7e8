"""Simulated nights of eight stations, each run on the morning after."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import pandas as pd

from support import simulation
from support.simulation import day

STATIONS = simulation.scattered(8)


def morning_after(on):
    return datetime.combine(on + timedelta(1), time(8), UTC).timestamp()


def risk(workspace):
    return [alert for alert in workspace.json("alerts") if alert["kind"] == "risk"]


def deliver(workspace, on, level, name=None):
    values = level * np.linspace(0.95, 1.05, len(STATIONS))
    rows = pd.DataFrame({"date": on, "station": STATIONS["station"], "value": values.round(1)})
    workspace.write(f"incoming/{name or on}.csv", rows)


def nights(workspace, levels, first=0):
    for number, level in enumerate(levels, first):
        deliver(workspace, day(number), level)
        workspace.run(now=morning_after(day(number)))
