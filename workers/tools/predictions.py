"""Predictions at places of the user's choosing."""

from collections.abc import Iterator, Sequence
from datetime import date

import pandas as pd

from hazefield.pipeline.arrays import Progress
from hazefield.pipeline.days import DAY, each_day
from hazefield.pipeline.errors import InputError
from hazefield.pipeline.hindsight import LOOK_AHEAD, nights_backwards, smoothed
from hazefield.pipeline.models.parameters import model_of
from hazefield.pipeline.provenance import forecast_covariates
from hazefield.pipeline.stations import Station, StationList
from hazefield.pipeline.walk import Night
from hazefield.workers.replay import Replay
from hazefield.workers.snapshot import Snapshot

COLUMNS = ["date", "station", "mean", "median", "sd", "lower", "upper", "p_exceed"]


def days_between(
    snapshot: Snapshot, first: date | None, last: date | None, lead: int = 0
) -> list[date]:
    """The days with data among those asked for; with a lead, `last` may lie that far beyond."""
    head = snapshot.head
    days = each_day(
        max(first or date.min, head.first_day),
        min(last or head.last_day, head.last_day + DAY * lead),
    )
    if not days:
        raise InputError(
            f"There is no day from {first or head.first_day} to {last or head.last_day}. "
            f"The data run from {head.first_day} to {head.last_day}."
        )
    return days


def covariates_ahead(snapshot: Snapshot, day: date) -> str:
    names = model_of(snapshot.version(day).document).covariates
    return f"Covariates for {day}: {forecast_covariates(snapshot.inputs(day, day), names, [day])}."


def as_listed(points: Sequence[Station], snapshot: Snapshot) -> StationList:
    """A point with a listed station's name is that station."""
    names = {point.station for point in points}
    listed = [row for row in snapshot.stations.rows if row.station in names]
    others = [point for point in points if point.station not in snapshot.stations.column]
    return StationList([*listed, *others], borrow_altitudes=False)


def predict(
    snapshot: Snapshot,
    points: Sequence[Station],
    days: Sequence[date],
    lead: int,
    progress: Progress,
    smooth: bool = False,
) -> Iterator[pd.DataFrame]:
    """A frame for each day, with the points in the order given."""
    targets = as_listed(points, snapshot)
    order = [targets.column[name] for name in dict.fromkeys(point.station for point in points)]

    def frame(night: Night) -> pd.DataFrame:
        day = night.day + DAY * lead
        places = targets.places[targets.rows_on(day)[order]]
        law = night.predictive(places, lead)
        values = [law.mean(), law.quantile(0.5), law.sd(), law.quantile(0.025)]
        values += [law.quantile(0.975), law.exceedance(snapshot.settings.thresholds[0])]
        return pd.DataFrame(dict(zip(COLUMNS, [day, places.station, *values], strict=True)))

    for span, wanted in snapshot.by_span(day - DAY * lead for day in days).items():
        if smooth:
            replay = Replay(snapshot, span, min(span.last + LOOK_AHEAD, snapshot.head.last_day))
            nights = nights_backwards(replay.inputs, replay.model, span, wanted[0], progress)
            yield from reversed([frame(n) for n in smoothed(nights) if n.day <= wanted[-1]])
            continue
        for night in Replay(snapshot, span, wanted[-1]).nights(wanted[0]):
            progress(f"predict {night.day}")
            if night.day >= wanted[0] and len(night.belief.network):
                yield frame(night)
