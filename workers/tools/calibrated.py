"""What the calibration made of each monitor's readings."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date

import pandas as pd

from hazefield.pipeline.arrays import Progress
from hazefield.workers.replay import Replay
from hazefield.workers.snapshot import Snapshot

COLUMNS = ["date", "station", "raw", "calibrated", "sd"]


def calibrated(
    snapshot: Snapshot, days: Sequence[date], progress: Progress
) -> Iterator[pd.DataFrame]:
    """A frame for each day on which a monitor that is no reference has a usable reading."""
    for span, wanted in snapshot.by_span(days).items():
        replay = Replay(snapshot, span, wanted[-1])
        for night in replay.nights(wanted[0]):
            progress(f"calibrate {night.day}")
            if night.day >= wanted[0] and (monitors := night.outcome.calibrated):
                raw = replay.inputs.stated(night.day, monitors.station)
                yield pd.DataFrame({"date": night.day, **asdict(monitors), "raw": raw})
