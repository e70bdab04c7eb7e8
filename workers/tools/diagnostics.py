"""The model's health over time, and its variogram beside the readings'."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hazefield.pipeline import health
from hazefield.pipeline.arrays import Matrix, Vector
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.days import DAY, each_day
from hazefield.pipeline.errors import InputError
from hazefield.pipeline.geostat.daily_kriging import LAG_COUNT, Variogram, pooled_variogram
from hazefield.pipeline.history import DayReadings, History, network_of
from hazefield.pipeline.models.regression import Regression
from hazefield.pipeline.places import Places
from hazefield.pipeline.screening.rules import without_spikes
from hazefield.storage import schema
from hazefield.workers.project import Project
from hazefield.workers.replay import Replay
from hazefield.workers.snapshot import Snapshot

REPORTS = schema.reports


def health_record(project: Project, first: date, last: date) -> health.Record | None:
    """It starts early enough for the first day to have its whole window.

    The project's own first day is left out, since its forecast had nothing to go on.
    """
    days = REPORTS.c.day.between(first - DAY * (health.WINDOW_DAYS - 1), last)
    with project.database.reading() as transaction:
        errors = {
            row.day: row.errors
            for row in transaction.rows(
                REPORTS, days, REPORTS.c.day > (transaction.head().first_day or first)
            )
        }
    return health.Record.of(errors) if errors else None


def health_by_day(project: Project, first: date, last: date) -> pd.DataFrame:
    """What the metrics would have said on each day, and the count of its used readings."""
    if not (record := health_record(project, first, last)):
        raise InputError(f"No day from {first} to {last} has been run. `hazefield run` does that.")
    errors = record.tables["standardised"]
    count = errors.count(axis=1)
    sums = pd.DataFrame(
        {
            "coverage": (errors.abs() <= ndtri(0.975)).sum(axis=1),
            "variance_ratio": record.totals["joint"],
            "bias": record.tables["error"].sum(axis=1),
            "count": count,
        }
    )
    sums = sums.rolling(health.WINDOW_DAYS, min_periods=1).sum()
    counts = sums.pop("count")
    table = sums.div(counts.where(counts > 0), axis=0).assign(stations_used=count)
    return table[table.index >= first]


@dataclass(frozen=True)
class Variograms:
    """By classes of distance, over the pairs of readings that share a day."""

    days: tuple[date, date]
    lags_km: Vector
    pairs: Vector
    of_readings: Vector  # in (µg/m³)²
    pooled: Variogram
    of_residuals: Vector  # on the model's scale, without its regression
    of_model: Vector  # what the model expects of those same pairs
    kind: str
    is_log: bool


def variograms(snapshot: Snapshot, first: date, last: date) -> Variograms:
    """The model is that of the last day, with the coefficients that the filter had by then."""
    replay = Replay(snapshot, snapshot.span(last), last)
    for night in replay.nights(last):
        belief = night.belief.beliefs[0]
    inputs, level = snapshot.inputs(first, last), snapshot.settings.reference_level
    history = [inputs.readings(d, first, belief.model.covariates) for d in each_day(first, last)]
    history = [readings for readings in history if len(readings.values)]
    if snapshot.settings.screening.outliers:
        history = [without_spikes(readings, level) for readings in history]
    network = network_of(history)
    pairs, halves = _pair_sums(history, network)
    distance = network.distance_km(network)
    if not (pairs * distance).any():
        raise InputError(
            f"A variogram needs stations at two spots that report on the same day, and from "
            f"{first} to {last} there are none. Try other days."
        )
    reach = max(distance.max() / 2, distance[pairs * distance > 0].min() * 1.01)
    classes = (distance / reach * LAG_COUNT).astype(np.intp).ravel()
    counts = np.bincount(classes, pairs.ravel())[:LAG_COUNT].astype(np.float64)

    def by_class(sums: Matrix) -> Vector:
        means: Vector = (
            np.bincount(classes, sums.ravel())[:LAG_COUNT][counts > 0] / counts[counts > 0]
        )
        return means

    residuals = [_residuals(belief, readings) for readings in history]
    return Variograms(
        (first, last),
        by_class(pairs * distance),
        counts[counts > 0],
        by_class(halves),
        pooled_variogram(history),
        by_class(_pair_sums(residuals, network)[1]),
        by_class(pairs * _semivariances(belief, network)),
        replay.version.document["kind"],
        belief.model.scale.is_log,
    )


def _pair_sums(history: History, network: Places) -> tuple[Matrix, Matrix]:
    """For each pair of sites, once: its days in common, and its sum of half squared differences."""
    pairs, halves = np.zeros((2, len(network), len(network)))
    for readings in history:
        sites = network.find(readings.places)
        pairs[np.ix_(sites, sites)] += 1
        halves[np.ix_(sites, sites)] += (readings.values[:, None] - readings.values) ** 2 / 2
    return np.triu(pairs, 1), np.triu(halves, 1)


def _residuals(belief: Belief, readings: DayReadings) -> DayReadings:
    z, system = readings.on_scale(belief.model.scale)[0], belief.system
    for component, block in zip(system.components, system.blocks, strict=True):
        if isinstance(component, Regression):
            z = z - component.loading(readings.places) @ belief.state.mean[block]
    return replace(readings, values=z)


def _semivariances(belief: Belief, network: Places) -> Matrix:
    """γ(i, j) = (C(i, i) + C(j, j)) / 2 − C(i, j), with noise and without the regression."""
    covariance = np.diag(belief.model.noise(network))
    for component in belief.model.components(network):
        if not isinstance(component, Regression):
            loading = component.loading(network)
            covariance += loading @ component.prior().covariance @ loading.T
            covariance += component.remainder(network, network)
    semivariances: Matrix = np.add.outer(*[covariance.diagonal()] * 2) / 2 - covariance
    return semivariances
