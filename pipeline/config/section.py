"""The base of every section of the project file."""

from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
)

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Text = Annotated[str, Field(min_length=1)]


class Section(BaseModel):
    """A validator's message is "cause. Remedy", which the project file's reader splits."""

    model_config = ConfigDict(extra="forbid", frozen=True)


def _without_repeats(values: tuple[object, ...]) -> tuple[object, ...]:
    if len(set(values)) < len(values):
        raise ValueError("an entry is repeated. List each once")
    return values


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        alike = sorted(z for z in available_timezones() if name.lower() in z.lower())
        example = f'"{alike[0]}"' if alike else '"Europe/Rome", or "Etc/GMT-1" for UTC+1'
        raise ValueError(f"the zone is unknown. Use an IANA name such as {example}") from None
    return name


Distinct = AfterValidator(_without_repeats)
TimeZone = Annotated[str, AfterValidator(_known_zone)]
