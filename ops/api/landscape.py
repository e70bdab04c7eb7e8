"""What a map shows besides its values: the sea, lakes, borders, terrain and towns."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from hazefield.pipeline.base.arrays import Vector
from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.covariates.atlas import Atlas
from hazefield.pipeline.covariates.coast import Coast
from hazefield.pipeline.covariates.layers import Layer, LayerKey
from hazefield.pipeline.covariates.names import ALTITUDE
from hazefield.pipeline.products.published import Map
from hazefield.pipeline.spatial.grid import Grid
from hazefield.pipeline.spatial.points import Points
from hazefield.pipeline.spatial.projection import project as to_metres
from hazefield.pipeline.spatial.projection import unproject
from hazefield.storage import documents, layers
from hazefield.storage.ledger import NO_DAY
from hazefield.workers.ingest.coast import stored_coast
from hazefield.workers.ingest.geography import stored_atlas
from hazefield.workers.ingest.grid import stored_region
from hazefield.workers.project import Project
from hazefield.workers.snapshot import Snapshot


@dataclass(frozen=True)
class Landscape:
    """The built-in geography, unless that is switched off, and the user's terrain, if any."""

    coast: Coast | None
    atlas: Atlas | None
    terrain: Layer | None

    @classmethod
    def of(cls, project: Project, crs: str) -> Self:
        """As it was last ingested, with the coast in the metres of `crs`."""
        is_on = project.settings.covariates.geography
        with project.database.reading() as transaction:
            atlas = stored_atlas(transaction) if is_on else None
            own = layers.digests(transaction, NO_DAY, NO_DAY).get(LayerKey("grid", ALTITUDE, None))
            is_used = own and project.settings.covariates.grid
            terrain = layers.load(transaction, own) if own and is_used else None
        return cls(coast_in(project, crs), atlas, terrain)

    def own_heights(self, lon: Vector, lat: Vector) -> Vector:
        """`[point]`: metres by the user's terrain; NaN where there is none."""
        if self.terrain is None:
            return np.full(len(lon), np.nan)
        return self.terrain.sample(Points.of(lon, lat))


def landscape_stamp(project: Project) -> str:
    """It changes with the landscape, the outlines and the stations, but not with a night."""
    with project.database.reading() as transaction:
        stored = [documents.read(transaction, n) for n in ("atlas", "coast", "stations", "zones")]
        region = stored_region(transaction, project.settings)
        grids = sorted(layers.digests(transaction, NO_DAY, NO_DAY).values())
    return digest(stored, region.wkb if region else None, grids, project.settings.covariates)


def coast_in(project: Project, crs: str) -> Coast | None:
    """The stored coast in the metres of `crs`. A frozen day may have another than the grid."""
    with project.database.reading() as transaction:
        coast = stored_coast(transaction) if project.settings.covariates.geography else None
    if coast is None or CRS(coast.crs) == CRS(crs):
        return coast

    def moved(shape: BaseGeometry) -> BaseGeometry:
        def transform(points: np.ndarray) -> np.ndarray:
            return np.column_stack(
                to_metres(*unproject(points[:, 0], points[:, 1], coast.crs), crs)
            )

        return shapely.make_valid(shapely.transform(shape, transform))

    return Coast(crs, moved(coast.sea), moved(coast.lakes), moved(coast.borders))


def grid_of(project: Project, day_map: Map) -> Grid | None:
    """The grid that the map was made on, or None if the project has left that behind."""
    grid = Snapshot(project).grid_on(day_map.issued or day_map.day)
    frame = day_map.frame
    is_same = np.allclose(grid.frame.bounds, (frame.west, frame.south, frame.east, frame.north))
    mapped = np.isfinite(day_map.fields["concentration"])
    return grid if is_same and np.array_equal(grid.inside, mapped) else None
