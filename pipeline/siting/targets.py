"""For whom stations are sited: the people of each cell, and a sample of cells to stand for them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hazefield.pipeline.base.arrays import Indices, Vector
from hazefield.pipeline.covariates.geography import Geography
from hazefield.pipeline.covariates.landscape import COUNTRYSIDE_PEOPLE_PER_KM2, TOWN_BLURS_KM
from hazefield.pipeline.covariates.names import PEOPLE
from hazefield.pipeline.spatial.bisection import strata
from hazefield.pipeline.spatial.grid import Grid
from hazefield.pipeline.spatial.zones import Zone, added_up

Weighting = Literal["population", "towns", "area"]
UNITS: dict[Weighting, str] = {"population": "people", "towns": "percent", "area": "km2"}
SETTLED_SHARE = 0.9
GOLDEN_RATIO = (5**0.5 - 1) / 2


def weigh(
    grid: Grid, zones: Sequence[Zone], geography: Geography
) -> tuple[Weighting, Indices, Vector]:
    """What weighs, the zones' cells as flat indices, and each one's weight in its `UNITS`.

    People count if the population grid covers every zone. Towns give only shares of the people.
    """
    whole = added_up(zones)
    cells, summed, people = whole.cells, whole.area_km2, whole.people
    most = grid.cell_km2(cells)
    for zone in zones:
        np.maximum.at(most, np.searchsorted(cells, zone.whole.cells), zone.whole.area_km2)
    # Where zones overlap, as a town's and its province's do, nobody counts twice.
    area = np.minimum(summed, most)
    if people.any() and not any(zone.lacks_people for zone in zones if len(zone.whole.cells)):
        return "population", cells, people * area / summed
    if PEOPLE[0] in geography.names:
        centres = grid.points(cells)
        # A blur that is much finer than the cells would miss the towns between their centres.
        blur = min(int(np.searchsorted(TOWN_BLURS_KM, centres.cell_km / 2)), len(PEOPLE) - 1)
        density = np.fmax(
            np.exp(geography.sample(centres)[PEOPLE[blur]]), COUNTRYSIDE_PEOPLE_PER_KM2
        )
        if density.max() > 2 * COUNTRYSIDE_PEOPLE_PER_KM2:
            return "towns", cells, 100 * density * area / (density @ area)
    return "area", cells, area


def settled(people: Vector) -> Vector:
    """`[cell]`: the people of the fullest cells that hold 90% of them, and 0 elsewhere.

    A summit would teach the model most about altitude, but is no place for a station.
    """
    falling = -np.sort(-people)
    least = falling[np.searchsorted(np.cumsum(falling), SETTLED_SHARE * people.sum())]
    return np.where(people >= least, people, 0)


def sampled(grid: Grid, cells: Indices, weights: Vector, size: int) -> tuple[Indices, Vector]:
    """At most `size` of the cells, and the weight that each stands for.

    One comes from each compact stratum, with a chance in proportion to its weight. The middle one
    might be a peak between the valleys in which people live.
    """
    cells, weights = cells[weights > 0], weights[weights > 0]
    if len(cells) <= size:
        return cells, weights
    groups = strata(np.column_stack(np.divmod(cells, len(grid.x))), weights, size)
    chosen = []
    for number, group in enumerate(groups, 1):
        running = np.cumsum(weights[group])
        chosen.append(group[np.searchsorted(running, number * GOLDEN_RATIO % 1 * running[-1])])
    return cells[chosen], np.array([weights[group].sum() for group in groups])
