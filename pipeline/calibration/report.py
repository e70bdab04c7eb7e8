"""What is reported of each calibrated monitor: by day, and over a period."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hazefield.pipeline.base.arrays import Labels, Vector
from hazefield.pipeline.calibration.equivalence import Criterion, equivalence


@dataclass(frozen=True)
class Calibrated:
    """One day, as `[monitor]`. Each reads `offset + gain · μ`; concentrations are in µg/m³."""

    station: Labels
    instrument: Labels
    raw: Vector
    calibrated: Vector
    sd: Vector
    offset: Vector
    gain: Vector
    bias: Vector  # at the network's mean level
    bias_sd: Vector
    reference: Vector  # what one beside the monitor read, or NaN
    drift: Vector  # as a share of what it should read; NaN if the kind has no such term
    usual_drift: Vector  # the sd of that, for a sound monitor

    def columns(self) -> dict[str, list[Any]]:
        """The fields as lists for JSON: numbers to four decimals, and None for NaN."""
        station, instrument, *numbers = (getattr(self, field.name) for field in fields(self))
        rounded = (np.where(np.isnan(n), np.array(None), n.round(4)).tolist() for n in numbers)
        lists = [station.tolist(), instrument.tolist(), *rounded]
        return {field.name: values for field, values in zip(fields(self), lists, strict=True)}


def monitor_reports(days: pd.DataFrame, criterion: Criterion) -> Iterator[dict[str, Any]]:
    """For each monitor: its line and bias by day, with a 95% interval, and `equivalence` tests.

    `days` has `Calibrated`'s columns and `date`, in order of days.
    """
    half_width = ndtri(0.975) * days["bias_sd"]
    days = days.assign(lower=days["bias"] - half_width, upper=days["bias"] + half_width)
    for (station, instrument), rows in days.groupby(["station", "instrument"]):
        pairs = rows.dropna(subset="reference")
        reference = pairs["reference"].to_numpy()
        # The calibrated value has seen that day's reference, so only the line is put to the test.
        corrected = (pairs["raw"] - pairs["offset"]) / pairs["gain"]
        before = equivalence(reference, pairs["raw"].to_numpy(), criterion)
        after = equivalence(reference, corrected.to_numpy(), criterion)
        tests = {"raw": asdict(before), "corrected": asdict(after)} if before and after else None
        series = rows[["date", "offset", "gain", "bias", "lower", "upper", "drift"]].round(4)
        yield {
            "station": station,
            "instrument": instrument,
            "days": series.astype(object).where(series.notna(), None).to_dict("records"),
            "equivalence": tests,
        }
