"""What the calibration made of the observations of each monitor that is no reference."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

import pandas as pd

from hazefield.ops.api.session import Session, days_between
from hazefield.ops.api.tables import DATE, Table, numbers
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.pollutants import POLLUTANTS, standard_named
from hazefield.pipeline.base.progress import Progress
from hazefield.pipeline.calibration.equivalence import Criterion, limit_to_test_at
from hazefield.pipeline.calibration.report import monitor_reports
from hazefield.pipeline.observations.instruments import calibration_notes
from hazefield.workers.replay import Replay
from hazefield.workers.snapshot import Snapshot

COLUMNS = {"date": DATE, "station": "str", **numbers("raw", "calibrated", "sd")}


def calibrated(session: Session, first: date | None, last: date | None) -> Table:
    """Each usable observation of those monitors, raw and calibrated."""
    snapshot = _prepared(session)
    days = _each_day(snapshot, days_between(snapshot, first, last), session.progress)
    return Table(COLUMNS, (day[list(COLUMNS)] for day in days))


def calibration_report(
    session: Session,
    first: date | None,
    last: date | None,
    reference_uncertainty: float,
    standard: str | None = None,
) -> dict[str, Any]:
    """Each monitor's bias from day to day, and its test of equivalence at the `limit` value.

    That is of the `standard`; by default the project's, or the EU's on the last day.
    """
    settings = session.project.settings
    try:
        named = standard or settings.standard
        named = named and standard_named(named, settings.pollutant)
    except ValueError as error:
        raise InputError(f"--standard: {error}.") from None
    snapshot = _prepared(session)
    wanted = days_between(snapshot, first, last)
    limit = limit_to_test_at(settings.pollutant, named, wanted[-1].year)
    record = POLLUTANTS[settings.pollutant]
    criterion = Criterion(limit.value, record.equivalence_objective, reference_uncertainty)
    days = list(_each_day(snapshot, wanted, session.progress))
    monitors = list(monitor_reports(pd.concat(days), criterion)) if days else []
    for monitor in monitors:
        monitor["name"] = snapshot.stations.directory.name(monitor["station"])
    return {
        "simulated": settings.simulated,
        **asdict(criterion),
        "limit_kind": "hourly" if record.statistic == "max1h" else limit.kind,
        "standard": limit.standard,
        "monitors": monitors,
    }


def _prepared(session: Session) -> Snapshot:
    if not session.project.settings.calibration:
        raise InputError(
            f"{session.project.file}: nothing is calibrated. Add [calibration], with the "
            'instruments that count as references: reference = ["gravimetric"].'
        )
    snapshot = session.prepared()
    for note in calibration_notes(snapshot.stations.rows, snapshot.settings):
        session.warn(note)
    return snapshot


def _each_day(
    snapshot: Snapshot, days: Sequence[date], progress: Progress
) -> Iterator[pd.DataFrame]:
    for span, wanted in snapshot.by_span(days).items():
        replay = Replay(snapshot, span, wanted[-1])
        for analysis in replay.analyses(wanted[0]):
            progress(f"calibrate {analysis.day}")
            if analysis.day >= wanted[0] and (monitors := analysis.departures.calibrated):
                raw = replay.inputs.stated(analysis.day, monitors.station)
                yield pd.DataFrame({"date": analysis.day, **asdict(monitors), "raw": raw})
