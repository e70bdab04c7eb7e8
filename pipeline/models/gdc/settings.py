"""The keys under `[model.gdc]`. With all three switches off, it is the model that the paper ran."""

from typing import Annotated

from pydantic import Field

from hazefield.pipeline.section import Section

MOST_FUNCTIONS = 8


class GdcSettings(Section):
    functions: Annotated[int, Field(ge=1, le=MOST_FUNCTIONS, strict=True)] | None = None
    dynamic_bias: bool = True
    separate_noise: bool = True
    small_scale: bool = True
