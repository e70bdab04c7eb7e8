"""The keys under `[model.convolution]`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hazefield.pipeline.section import Section

Count = Annotated[int, Field(ge=1, le=100, strict=True)]


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Counts = Annotated[tuple[Count, ...], Field(min_length=1), BeforeValidator(_listed)]


class ConvolutionSettings(Section):
    kernels: Counts = (5, 10, 15, 20)  # held-out days choose among them
    shape: Literal["round", "per-axis"] = "round"
    passing_weights: bool = True
    harmonics: Annotated[int, Field(ge=0, le=6, strict=True)] = 2
