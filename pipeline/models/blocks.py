"""Large networks are fitted as a sum of likelihoods over compact blocks of sites."""

import numpy as np

from hazefield.pipeline.arrays import Indices
from hazefield.pipeline.places import Places

EXACT_UP_TO_SITES = 80
BLOCK_SITES = 45
MOST_BLOCKS = 16


def blocks_of(network: Places) -> list[Indices]:
    """A dozen parameters need no more than a spread of blocks."""
    is_small = len(network) <= EXACT_UP_TO_SITES
    blocks = split_in_space(network, 1 if is_small else -(-len(network) // BLOCK_SITES))
    return blocks[:: -(-len(blocks) // MOST_BLOCKS)]


def split_in_space(network: Places, count: int) -> list[Indices]:
    """Compact groups of nearly equal size, by repeated cuts across the longest axis."""
    if count == 1:
        return [np.arange(len(network))]
    centred = network.position_km - network.position_km.mean(axis=0)
    axis = np.linalg.svd(centred, full_matrices=False)[2][0]
    order = np.argsort(centred @ (axis * np.sign(axis.sum())), kind="stable")
    cut = len(network) * (count // 2) // count
    halves = [(order[:cut], count // 2), (order[cut:], count - count // 2)]
    return [half[group] for half, parts in halves for group in split_in_space(network[half], parts)]
