"""The zones for which each station speaks."""

from collections.abc import Mapping

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from hazefield.pipeline.base.arrays import Indices
from hazefield.pipeline.spatial.boundaries import projected
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.projection import project
from hazefield.pipeline.spatial.zones import lies_within

# Outlines are simplified, and so leave a station on a quay in the sea.
OUTLINE_ERROR_M = 300


def members_of(
    outlines: Mapping[str, BaseGeometry | None], points: Points, crs: str
) -> dict[str, Indices]:
    """For each zone, the numbers of its points. One without an outline has them all.

    A point that lies in no zone belongs to the nearest, if that is very near.
    """
    inside = np.ones((len(outlines), len(points)), bool)
    for row, outline in zip(inside, outlines.values(), strict=True):
        if outline is not None:
            row[:] = lies_within(outline, points.lon, points.lat)
    if len(strays := np.flatnonzero(~inside.any(axis=0))):
        tree = shapely.STRtree([projected(its, crs) for its in outlines.values() if its])
        near = shapely.points(*project(points.lon[strays], points.lat[strays], crs))
        stray, nearest = tree.query_nearest(near, OUTLINE_ERROR_M, all_matches=False)
        inside[nearest, strays[stray]] = True
    return dict(zip(outlines, map(np.flatnonzero, inside), strict=True))
