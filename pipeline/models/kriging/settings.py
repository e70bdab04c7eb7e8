"""The keys under `[model.kriging]`."""

from typing import Annotated, Literal

from pydantic import Field

from hazefield.pipeline.geostat.names import Estimator, Scale, Shape, Trend
from hazefield.pipeline.section import Section

Count = Annotated[int, Field(ge=1, le=20, strict=True)]


class KrigingSettings(Section):
    scale: Literal["auto", Scale] = "auto"
    trend: Literal["auto", Trend] = "auto"
    variogram: Literal["auto", Shape] = "auto"
    estimator: Estimator = "cressie-hawkins"
    trend_cells: tuple[Count, Count] = (5, 4)
