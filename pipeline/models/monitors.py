"""What a parameter version holds of the calibration."""

import re
from typing import Annotated, Self

from pydantic import Field

from hazefield.pipeline.base.serialisation import Stored
from hazefield.pipeline.spatial.directory import Directory

Share = Annotated[float, Field(gt=0)]


def monitor_name(station: str, instrument: str, lon: float, lat: float) -> str:
    """A monitor starts anew when it is moved or exchanged. This form is stored."""
    return f"{station} ({instrument}) at {lon}, {lat}"


def _recoded(monitor: str, directory: Directory) -> str:
    # Both the code and the instrument may hold brackets.
    starts = (monitor[: bracket.start()] for bracket in re.finditer(r" \(", monitor))
    code = max((start for start in starts if start in directory), key=len, default="")
    return directory.code(code) + monitor.removeprefix(code)


class Instrument(Stored):
    """How one class of monitors errs, as standard deviations relative to the concentration.

    The defaults describe a well-kept automatic monitor.
    """

    noise: Share = 0.04  # of the network's mean level
    relative_noise: Share = 0.04  # of the day's level
    spread: Share = 0.04  # between monitors, lasting
    drift: Share = 0.03  # of each monitor, over months
    wander: Share = 0.03  # of all together, over days
    gain: Share = 1.0  # as fitted; it only sizes the prediction's errors


class Summary(Stored):
    """One monitor's fitted history, as up to four observations with independent noise of sd 1.

    `values[row]` ≈ `loading[row, basis]` times the coefficients of the four lasting bases in
    `calibration/terms.py`. They say as much about those as all the monitor's days did.
    """

    monitor: str
    loading: tuple[tuple[float, float, float, float], ...]
    values: tuple[float, ...]


class Calibration(Stored):
    """How each class of monitors errs, and what the fit learned of each monitor."""

    level: Annotated[float, Field(gt=0)]  # the network's mean, in µg/m³
    site_sd: Share = 0.3  # of the references' prediction at a monitor's station, as a share of it
    instruments: dict[str, Instrument] = Field(default_factory=dict)
    summaries: tuple[Summary, ...] = ()

    def of(self, instrument: str) -> Instrument:
        """The class's errors, or the usual ones if the fit did not see it."""
        return self.instruments.get(instrument) or Instrument()

    def as_listed(self, directory: Directory) -> Self:
        """With what the fit learned of each monitor under the code that its station has now."""
        summaries = tuple(
            summary.model_copy(update={"monitor": _recoded(summary.monitor, directory)})
            for summary in self.summaries
        )
        return self.model_copy(update={"summaries": summaries})
