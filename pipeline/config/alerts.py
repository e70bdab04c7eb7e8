"""The keys of `[[alerts.rules]]`, and the presets that fill them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.pollutants import PM10, POLLUTANTS
from hazefield.pipeline.config.section import Positive, Section, Text

MOST_DAYS = 14
MOST_LEAD_DAYS = 3

_EU = {
    name: {"threshold": pollutant.eu_alert_threshold, "area_km2": 100}
    for name, pollutant in POLLUTANTS.items()
    if pollutant.eu_alert_threshold
}
_PO = {"threshold": 50, "area_share": 0.5, "lead_days": 0}
PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "eu-information": _EU,
    "eu-alert": {name: {"days": 3, **keys} for name, keys in _EU.items()},
    "po-basin-orange": {PM10.name: {"days": 4, **_PO}},
    "po-basin-red": {PM10.name: {"days": 10, **_PO}},
    "lombardy-orange": {PM10.name: {"days": 2, **_PO}},
    "lombardy-red": {PM10.name: {"days": 7, **_PO}},
}
EXTENTS = ("area_share", "area_km2", "population_share")


def _is_a_recipient(entry: str) -> str:
    if not re.fullmatch(r"env:\w+|[\w+.-]+://.+|[\w+.-]+#[0-9a-f]{8}", entry):
        raise ValueError('an entry is not a recipient. Give an apprise URL, or "env:VARIABLE"')
    return entry


def _is_a_web_address(entry: str) -> str:
    if not re.fullmatch(r"env:\w+|https?://.+|https?#[0-9a-f]{8}", entry):
        raise ValueError('it is no web address. Start it with https://, or give "env:VARIABLE"')
    return entry


def label_of(recipient: str) -> str:
    """What stands for a recipient wherever it is stored or shown: a URL may hold a password."""
    scheme, is_url, _ = recipient.partition("://")
    return f"{scheme}#{digest(recipient)[:8]}" if is_url else recipient


Share = Annotated[float, Field(gt=0, le=1)]
Recipients = tuple[Annotated[str, AfterValidator(_is_a_recipient)], ...]


class Rule(Section):
    """One `[[alerts.rules]]` entry: how likely, how high (µg/m³), how wide and how long."""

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
        """With a threshold and an extent: its own keys, else its preset's, else the defaults.

        A share that the user did not state is one of the area or of the people, and sets both.
        """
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
        rule = self.model_validate(keys)
        if any(getattr(self, key) for key in EXTENTS):
            return rule
        return rule.model_copy(update={"population_share": rule.area_share})

    @property
    def takes_either_share(self) -> bool:
        """Whether its share of the area and its share of the people are each enough."""
        return bool(self.area_share and self.population_share)


class AlertSettings(Section):
    """`[alerts]`: the rules for risk alerts. Without any, there is one with the defaults."""

    rules: tuple[Rule, ...] = (Rule(),)


class HealthSettings(Section):
    """`[health]`: who is told of faults, what is called after a good night, and what has ended."""

    notify: Recipients | None = None  # by default, the recipients of the rules
    heartbeat: Annotated[str, AfterValidator(_is_a_web_address)] | None = None
    retired: tuple[Text, ...] = ()  # feeds' paths and stations' codes
