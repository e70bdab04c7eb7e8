"""The keys under `[model.spde]`."""

from typing import Annotated

from pydantic import Field

from hazefield.pipeline.section import Positive, Section


class SpdeSettings(Section):
    vertices: Annotated[int, Field(ge=100, le=3000, strict=True)] = 600
    prior_range_km: Positive | None = None  # the range is shorter with probability 5%
    prior_sd: Positive = 1.0  # each standard deviation is larger with probability 5%
