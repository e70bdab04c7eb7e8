"""The cost of each of many small files."""

import time

import numpy as np
import pandas as pd

from hazefield.workers.runner import Runner
from support import simulation
from support.workspace import Workspace

DAYS, STATIONS = 3650, 50


def deliver(folder, days, hourly, file_each_day=True):
    """Random values of one decimal, for each day or each of its hours."""
    stations, rng = simulation.scattered(STATIONS), np.random.default_rng(1)
    workspace = Workspace(folder).configure(timezone="UTC")
    workspace.write("stations.csv", stations)
    stamps = pd.date_range("2010-01-01", periods=days * (24 if hourly else 1), freq="Dh"[hourly])
    rows = pd.MultiIndex.from_product([stamps, stations["station"]], names=["date", "station"])
    rows = rows.to_frame(index=False).assign(value=rng.uniform(10, 40, len(rows)).round(1))
    for day, part in rows.groupby(rows["date"].dt.date) if file_each_day else [("all", rows)]:
        workspace.write(f"incoming/{day}.csv", part)
    return workspace


def seconds_to_ingest(workspace):
    with workspace.open() as project:
        started = time.perf_counter()
        Runner(project).ingest()
        return time.perf_counter() - started


def compare(folder):
    """Ten years of daily files and one of hourly files, beside pandas alone and one large file."""
    for days, hourly in ((DAYS, False), (365, True)):
        many, one = (deliver(folder / f"{days}-{n}", days, hourly, not n) for n in range(2))
        paths, started = sorted((many.folder / "incoming").iterdir()), time.perf_counter()
        for path in paths:
            pd.read_csv(path, parse_dates=["date"])
        peer = time.perf_counter() - started
        first, again, whole = map(seconds_to_ingest, (many, many, one))
        print(
            f"{days:,} files of {STATIONS} stations' {'hours' if hourly else 'days'}: "
            f"{first:.1f} s, or {1000 * first / days:.1f} ms each; unchanged {again:.2f} s; "
            f"in one file {whole:.1f} s; pandas.read_csv {1000 * peer / days:.1f} ms each"
        )
