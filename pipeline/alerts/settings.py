"""The keys of `[[alerts.rules]]`, and the presets that fill them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hazefield.pipeline.digests import digest
from hazefield.pipeline.section import Positive, Section, Text

MOST_DAYS = 14
MOST_LEAD_DAYS = 3

_EU = {"area_km2": 100}
_PO = {"threshold": 50, "area_share": 0.5, "lead_days": 0}
PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "eu-information": {"pm10": {"threshold": 90, **_EU}, "pm25": {"threshold": 50, **_EU}},
    "eu-alert": {
        "pm10": {"threshold": 90, "days": 3, **_EU},
        "pm25": {"threshold": 50, "days": 3, **_EU},
    },
    "po-basin-orange": {"pm10": {"days": 4, **_PO}},
    "po-basin-red": {"pm10": {"days": 10, **_PO}},
    "lombardy-orange": {"pm10": {"days": 2, **_PO}},
    "lombardy-red": {"pm10": {"days": 7, **_PO}},
}
EXTENTS = ("area_share", "area_km2", "population_share")


def _is_a_recipient(entry: str) -> str:
    if not re.fullmatch(r"env:\w+|[\w+.-]+://.+|[\w+.-]+#[0-9a-f]{8}", entry):
        raise ValueError('an entry is not a recipient. Give an apprise URL, or "env:VARIABLE"')
    return entry


def label_of(recipient: str) -> str:
    """What stands for a recipient wherever it is stored or shown: a URL may hold a password."""
    scheme, is_url, _ = recipient.partition("://")
    return f"{scheme}#{digest(recipient)[:8]}" if is_url else recipient


Share = Annotated[float, Field(gt=0, le=1)]
Recipients = tuple[Annotated[str, AfterValidator(_is_a_recipient)], ...]


class Rule(Section):
    name: Text = "high-risk"
    preset: str | None = None
    threshold: Positive | None = None
    area_share: Share | None = None
    area_km2: Positive | None = None
    population_share: Share | None = None
    days: Annotated[int, Field(ge=1, le=MOST_DAYS)] = 1
    averaging: Literal["each", "mean"] = "each"
    probability: Share = 0.7
    lead_days: Annotated[int, Field(ge=0, le=MOST_LEAD_DAYS)] = 1
    clear_days: Annotated[int, Field(ge=1, le=MOST_DAYS)] = 2
    notify: Recipients = ()

    @model_validator(mode="after")
    def _has_one_extent(self) -> Self:
        if sum(getattr(self, key) is not None for key in EXTENTS) > 1:
            raise ValueError(f"it has more than one of {', '.join(EXTENTS)}. Keep one")
        return self

    def completed(self, pollutant: str, threshold: float) -> Self:
        """With a threshold and one extent: its own keys, else its preset's, else the defaults."""
        layers: list[dict[str, Any]] = [{"threshold": threshold, "area_share": 0.1}]
        if self.preset:
            if pollutant not in PRESETS.get(self.preset, {}):
                usable = ", ".join(name for name, rules in PRESETS.items() if pollutant in rules)
                remedy = (
                    f"Use {usable}" if usable else "Its legal thresholds are hourly: write a rule"
                )
                raise ValueError(f"there is no preset {self.preset!r} for {pollutant}. {remedy}")
            layers.append({"name": self.preset, **PRESETS[self.preset][pollutant]})
        layers.append(self.model_dump(exclude_unset=True, exclude_none=True))
        keys: dict[str, Any] = {}
        for layer in layers:
            if layer.keys() & EXTENTS:
                keys = {key: value for key, value in keys.items() if key not in EXTENTS}
            keys |= layer
        return self.model_validate(keys)


class AlertSettings(Section):
    rules: tuple[Rule, ...] = (Rule(),)


class HealthSettings(Section):
    notify: Recipients = ()
