"""Fields of concentration, uncertainty and risk, computed in blocks of bounded size."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hazefield.pipeline.arrays import Indices, Mask
from hazefield.pipeline.belief import Belief
from hazefield.pipeline.grid import Grid
from hazefield.pipeline.places import Places
from hazefield.pipeline.threads import in_threads

# Cells times state entries in one block: 8 MB for each of a few working matrices.
BLOCK_ENTRIES = 1_000_000
LEAST_REACH_KM = 50.0
REACH_IN_SPACINGS = 3.0
FEWEST_SPOTS = 3

Fields = dict[str, NDArray[np.float32]]


def threshold_label(threshold: float) -> str:
    return np.format_float_positional(threshold, trim="-").replace(".", "p")


def exceedance_name(threshold: float) -> str:
    return f"exceedance_probability_{threshold_label(threshold)}"


def map_fields(
    belief: Belief,
    grid: Grid,
    surroundings: Callable[[Places], Places],
    thresholds: Sequence[float],
    threads: int = 1,
) -> Fields:
    """Blocks do not depend on the number of threads, so neither does the result."""
    names = ["concentration", *(f"concentration_{part}" for part in ("sd", "lower", "upper"))]
    names += [*map(exceedance_name, thresholds), "extrapolated"]
    fields = {name: np.full(grid.inside.shape, np.nan, dtype=np.float32) for name in names}
    is_far = far_from(belief.network)

    def fill(cells: Indices) -> None:
        places = surroundings(grid.places(cells))
        law = belief.predictive(places)
        columns: list[NDArray[Any]] = [
            law.mean(),
            law.sd(),
            law.quantile(0.025),
            law.quantile(0.975),
        ]
        columns += [
            *map(law.exceedance, thresholds),
            is_far(places) | belief.model.is_beyond(places),
        ]
        for field, column in zip(fields.values(), columns, strict=True):
            field.reshape(-1)[cells] = column

    in_threads(fill, list(grid.blocks(max(BLOCK_ENTRIES // len(belief.state.mean), 256))), threads)
    return fields


def spots(network: Places) -> Places:
    """One station for each position, to about 100 m."""
    _, first = np.unique(np.round([network.lon, network.lat], 3), axis=1, return_index=True)
    return network[first]


def far_from(network: Places) -> Callable[[Places], Mask]:
    """A test for places beyond the network's reach. One or two spots reach nowhere."""
    distinct = spots(network)
    if len(distinct) < FEWEST_SPOTS:
        return lambda at: np.ones(len(at), dtype=bool)
    spacing = np.median(distinct.nearest(distinct, 2)[0][:, 1])
    reach = max(LEAST_REACH_KM, REACH_IN_SPACINGS * float(spacing))
    return lambda at: distinct.nearest(at, 1)[0][:, 0] > reach
