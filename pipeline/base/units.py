"""Units of concentration."""

import re
from functools import lru_cache

from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.base.words import folded

MICROGRAMS = "µg/m³"
_PER = "per|pro|par|por|al|na"
_CUBIC_METRE = (
    r"n?m ?[-^*]*3|n?mc\b|cubic met|kubikmeter|metr[oe]s? cub|metr szescienny|scm\b|cbm\b"
)
_PER_VOLUME = rf"[ _./·*-]*(?:(?:{_PER}) )?(?:{_CUBIC_METRE})"
_PARTS = rf"(?:part(?:s|i|ies|es)|teile|czesci) (?:{_PER})"
_SPELLINGS = {
    MICROGRAMS: rf"(?:ug|mcg|mi[ck]rogram\w*){_PER_VOLUME}",
    "mg/m³": rf"(?:mg|mill?igram\w*){_PER_VOLUME}",
    "ng/m³": rf"(?:ng|nanogram\w*){_PER_VOLUME}",
    "ppb": rf"ppbv?(?![a-z])|nmol[ /.]mol|{_PARTS} (?:bill[io]|mill?iard|mil millones)",
    "ppm": rf"ppmv?(?![a-z])|umol[ /.]mol|{_PARTS} mill?i?on",
}
_PATTERNS = {unit: re.compile(rf"(?<![a-z])(?:{text})") for unit, text in _SPELLINGS.items()}
_ANY_UNIT = re.compile(
    r"(?<![a-z])(?:(?:[umnkp]?g|[unm]?mol) ?[/_.·-]? ?(?:n?[cd]?m ?[-^]*3|mc)"
    r"|(?:[umnkp]?g|[unm]?mol)/(?:[a-z]{1,3}\d?)|pp(?:[bmt]v?|hm)|(?:mi[ck]ro|mill?i|nano)gram\w*)"
    r"(?![a-z])"
)
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*(?:g ?/|/ ?[cmd]|%|ppt|aqi)[^()\[\]]*|[mn]g)[)\]]")
_MASS = {MICROGRAMS: 1.0, "mg/m³": 1e3, "ng/m³": 1e-3}
_PARTS_PER_BILLION = {"ppb": 1.0, "ppm": 1e3}

# The litres that a mole of air fills, by the temperature in °C to which a standard refers.
_LITRES_PER_MOLE = {20: 24.049, 25: 24.45}


@lru_cache(maxsize=1 << 10)
def unit_of(text: str) -> str | None:
    """The one unit that the text mentions, such as "µg/m³" or "ppb". None for none or several."""
    plain = folded(text)
    found = [unit for unit, pattern in _PATTERNS.items() if pattern.search(plain)]
    return found[0] if len(found) == 1 else None


def unit_in_text(text: str) -> str:
    """What `unit_of` gives, or else the words that look like another concentration, or ""."""
    return unit_of(text) or " or ".join(_ANY_UNIT.findall(folded(text)))


@lru_cache(maxsize=1 << 12)
def unit_in_name(name: str) -> str:
    """The unit in a column's name, even an unknown one in brackets. Empty if it has none."""
    unknown = _IN_BRACKETS.search(folded(name))
    return unit_of(name) or (unknown[1] if unknown else unit_in_text(name))


def is_by_volume(unit: str | None) -> bool:
    """Whether a unit, as `unit_of` names it, is a share of the air's volume."""
    return unit in _PARTS_PER_BILLION


def reference_celsius(standard: str | None) -> int:
    """The temperature at which a standard weighs gases: 25 °C in the US, 20 °C elsewhere."""
    return 25 if standard == "us" else 20


def to_micrograms(unit: str | None, pollutant: str | None, celsius: int) -> float | None:
    """The factor from a unit, as `unit_of` names it, to µg/m³, or None if there is none.

    For a gas of M grams per mole, 1 ppb is M / V µg/m³, with V = 24.049 litres at 20 °C (293 K and
    101.3 kPa) and 24.45 at 25 °C. Particles have no such factor.
    """
    grams_per_mole = POLLUTANTS[pollutant].grams_per_mole if pollutant else None
    if unit in _PARTS_PER_BILLION and grams_per_mole:
        return _PARTS_PER_BILLION[unit] * grams_per_mole / _LITRES_PER_MOLE[celsius]
    return _MASS.get(unit or "")
