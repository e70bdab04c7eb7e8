"""Krige the stations' means over a season or a quarter, and test that as Bonaventura et al. do."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hazefield.pipeline.arrays import Progress, Vector, silent
from hazefield.pipeline.geostat.choice import Choice, Options, choose
from hazefield.pipeline.geostat.normality import jarque_bera
from hazefield.pipeline.geostat.plane import Plane
from hazefield.pipeline.history import History, network_of
from hazefield.pipeline.models.transform import Predictive, Transform
from hazefield.pipeline.places import SAME_SPOT_KM, Places

LEAST_COVERAGE = 0.75
PAPERS_SHAPES = ("exponential", "linear", "flexible")
AUTOMATIC = ("auto", "auto")


@dataclass(frozen=True)
class StationMeans:
    places: Places
    values: Vector

    @classmethod
    def of(cls, history: History, days: int) -> Self:
        """Of the reference monitors that cover 75% of a period with that many days."""
        history = [readings[readings.places.instrument == ""] for readings in history]
        network = network_of(history)
        totals, counts = np.zeros((2, len(network)))
        for readings in history:
            sites = network.find(readings.places)
            totals[sites] += readings.values
            counts[sites] += 1
        enough = counts >= LEAST_COVERAGE * days
        return cls(network[enough], totals[enough] / counts[enough])


@dataclass(frozen=True)
class KrigedMeans:
    plane: Plane
    choice: Choice

    @classmethod
    def of(cls, means: StationMeans, threshold: float, options: Options) -> Self:
        plane, log = Plane.around(means.places), Transform.suited_to(means.values, threshold, True)
        return cls(plane, choose(plane.km(means.places), means.values[None], log, options))

    def at(self, places: Places) -> Predictive:
        return self.choice.kriging.at(self.plane.km(places))


def study(
    means: StationMeans, threshold: float, options: Options, progress: Progress = silent
) -> list[dict[str, Any]]:
    """A row for the automatic choice, and one for each of the paper's models as it fits them.

    Everything is done anew for each station, without it and any other at its spot: the trend, the
    variogram and the choice.
    """
    laws: dict[tuple[str, str], dict[int, Predictive]] = defaultdict(dict)
    picked: Counter[str] = Counter()
    apart = means.places.distance_km(means.places) > SAME_SPOT_KM
    for number, others in enumerate(apart):
        progress(f"station {number + 1} of {len(apart)}")
        if others.any():
            rest = StationMeans(means.places[others], means.values[others])
            kriged = KrigedMeans.of(rest, threshold, options)
            point, choice = kriged.plane.km(means.places[number : number + 1]), kriged.choice
            laws[AUTOMATIC][number] = choice.kriging.at(point)
            picked[str(choice.chosen or "the stations' mean")] += 1
            for candidate in choice.candidates:
                if candidate.variogram in PAPERS_SHAPES:
                    found = laws[candidate.trend, candidate.variogram]
                    if candidate in choice.as_fitted:
                        found[number] = choice.as_fitted[candidate].at(point)
    return [
        {"trend": trend, "variogram": shape, "failures": len(apart) - len(found)}
        | _scores(list(found.values()), means.values[list(found)])
        | ({"chosen": dict(picked.most_common())} if (trend, shape) == AUTOMATIC else {})
        for (trend, shape), found in laws.items()
    ]


def _scores(laws: list[Predictive], values: Vector) -> dict[str, float | None]:
    names = ["rmse", "crps", "coverage", "interval_width", "width_variance", "jarque_bera_p"]
    if not laws:
        return dict.fromkeys(names)
    mean, lower, upper, crps, residual = np.hstack(
        [
            [
                law.mean(),
                law.quantile(0.025),
                law.quantile(0.975),
                law.crps(value),
                (law.scale.forward(value) - law.location) / np.sqrt(law.variance),
            ]
            for law, value in zip(laws, values[:, None], strict=True)
        ]
    )
    normality = jarque_bera(residual)
    figures = [
        float(np.sqrt(np.mean((mean - values) ** 2))),
        float(crps.mean()),
        float(np.mean((lower <= np.maximum(values, 0)) & (values <= upper))),
        float(np.mean(upper - lower)),
        float(np.var(upper - lower)),
        normality[1] if normality else None,
    ]
    return dict(zip(names, figures, strict=True))
