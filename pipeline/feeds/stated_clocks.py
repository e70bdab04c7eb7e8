"""The clock that a header, a title or a cell names, such as `UTC+1`, `MEZ` or `ora solare`."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from hazefield.pipeline.base.words import folded

_HOURS_AHEAD = {
    **dict.fromkeys(("utc", "gmt", "ut", "tu", "zulu", "wet", "wez"), 0),
    **dict.fromkeys(("cet", "mez", "hnec", "bst", "west", "wesz"), 1),
    **dict.fromkeys(("cest", "cedt", "mesz", "haec", "eet", "oez"), 2),
    **dict.fromkeys(("eest", "oesz"), 3),
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_UNIVERSAL = ("utc", "gmt", "ut", "tu", "zulu")
# With both of its names, a clock changes in summer as that place's does.
_PLACES = {
    "cet": "Europe/Berlin",
    "mez": "Europe/Berlin",
    "gmt": "Europe/London",
    "wet": "Europe/Lisbon",
    "eet": "Europe/Athens",
    "est": "America/New_York",
    "mst": "America/Denver",
    "pst": "America/Los_Angeles",
}
_SHIFT = r"([-+–]) ?(\d\d?)(?:[:h]?([0-5]\d))?(?![\d.,])h?"
_OFFSET = re.compile(rf"(?<![a-z])(?:utc|gmt|ut|tu) ?{_SHIFT}")
_BARE_OFFSET = re.compile(rf"(?:^|[(\[]){_SHIFT}(?:$|[)\]])")
# Each is also a word, as in the station Torino EST.
_ALSO_WORDS = ("est", "west", "wet", "ut", "tu")
_IANA = re.compile(r"(?:[A-Z][a-z]+/)+[A-Z][\w+-]+")
_REGION = re.compile("(Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)/")
_NO_OTHER_WORD = re.compile(r"(?<![a-z])(?:utc|gmt|ces?t|mes?z)(?![a-z])")
_CAPITALS = re.compile(r"(?<![A-Za-z])(?:[A-Z]{2,4}|Zulu)(?![A-Za-z])")
_UNKNOWN_CAPITALS = re.compile(r"[A-Z]{1,2}[SD]T|JST|MSK|[A-Z]{1,3}T(?=[)\]])")
_WORDS = {
    "universal": r"universal time|tempo universale|weltzeit|temps universel|tiempo universal"
    r"|czas\w* uniwersaln|greenwich (?:mean )?time",
    "standard": r"standard time|winter time|\blst\b|ora(?:rio)? solare|normalzeit|winterzeit"
    r"|heures? (?:d.hiver|normale|solaire)|hora(?:rio)? (?:solar|estandar|de invierno)"
    r"|czas\w* (?:zimow|standardow)",
    "local": r"\blo[ck]al|ortszeit|summer time|daylight|ora legale|sommerzeit"
    r"|heure (?:legale|d.ete)|hora(?:rio)? (?:oficial|de verano)|czas\w* (?:urzedow|letni)",
}
_WORD_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _WORDS.items()}
_CENTRAL = re.compile(r"central european|mitteleuropaisch|srodkowoeuropejsk|europ[ae] central")
_FOREIGN = re.compile(r"(?:eastern|central|mountain|pacific|western) (?:\w+ )?(?:\w+ )?time")
_SUMMER = re.compile(r"summer|sommer|letni|d.ete|verano|legale")
_OF_TIME = re.compile(
    r"\b(?:times?|timezone|hours?|clock|or[ae]|orari[oe]?|fuso|heures?|fuseau|horas?|horari[oa]s?"
    r"|czas\w*|godzin\w*)\b|zeit"
)
_IN_A_NAME = re.compile(rf"(?<![a-z])(?:utc|gmt|tu|ces?t|mes?z|lst)(?: ?{_SHIFT})?(?![a-z])")

Meaning = tzinfo | Literal["local", "standard", "unknown"]


@dataclass(frozen=True)
class StatedClock:
    """What `text` says. It `is_loose` if people also use that name for the time of their watch."""

    text: str
    meaning: Meaning
    is_loose: bool = False


@lru_cache(maxsize=1 << 10)
def clock_in(text: str, is_about_time: bool = True) -> StatedClock | None:
    """The clock that a text names, if any.

    Unless it `is_about_time` or says so, words such as `EST` and `local` mean something else.
    """
    plain = folded(text)
    if (place := _IANA.search(text[:200])) and _REGION.match(place[0]):
        return StatedClock(text, _zone(place[0]))
    has_time_word = bool(_OF_TIME.search(plain))
    offsets = list(_OFFSET.finditer(plain))
    if is_about_time or has_time_word or re.fullmatch(r"[-+]\d\d:\d\d", plain):
        offsets = offsets or list(_BARE_OFFSET.finditer(plain))
    if shifts := set(map(_shift, offsets)):
        return StatedClock(text, shifts.pop() if len(shifts) == 1 else "unknown")
    names = _NO_OTHER_WORD.findall(plain)
    if is_about_time or has_time_word:
        capitals = [word.lower() for word in _CAPITALS.findall(text[:200])]
        capitals = [word for word in capitals if is_about_time or _is_no_other_word(word, plain)]
        names = list(dict.fromkeys([*names, *(word for word in capitals if word in _HOURS_AHEAD)]))
    if len({_HOURS_AHEAD[name] for name in names}) > 1:
        winter, summer = sorted(names, key=_HOURS_AHEAD.__getitem__)[:: len(names) - 1]
        is_pair = winter in _PLACES and _HOURS_AHEAD[summer] - _HOURS_AHEAD[winter] == 1
        is_pair &= summer not in _PLACES
        return StatedClock(text, ZoneInfo(_PLACES[winter]) if is_pair else "unknown")
    if names:
        return StatedClock(text, _ahead(_HOURS_AHEAD[names[0]]), names[0] not in _UNIVERSAL)
    return _in_words(text, plain) if is_about_time or has_time_word else None


def is_only_a_clock(text: str) -> bool:
    """Whether a cell is the name of a clock, under whatever header. `EST` is east in Italian."""
    is_name = text.lower() in _HOURS_AHEAD or _UNKNOWN_CAPITALS.fullmatch(text)
    return bool(clock_in(text, False) or (is_name and text.lower() not in _ALSO_WORDS))


def without_clock(name: str) -> str:
    """`Fecha UTC+1` as `fecha`."""
    return _IN_A_NAME.sub("", folded(name))


def _is_no_other_word(name: str, plain: str) -> bool:
    after_time = rf"(?:(?:{_OF_TIME.pattern})(?: zone)?\W*|\b(?:in|en) |[(\[/]){name}\b|\b{name}/"
    return name not in _ALSO_WORDS or bool(re.search(after_time, plain))


def _in_words(text: str, plain: str) -> StatedClock | None:
    if _CENTRAL.search(plain):
        return StatedClock(text, _ahead(2 if _SUMMER.search(plain) else 1), is_loose=True)
    kind = next((kind for kind, words in _WORD_PATTERNS.items() if words.search(plain)), None)
    if kind == "universal":
        return StatedClock(text, _ahead(0))
    if _FOREIGN.search(plain):
        return StatedClock(text, "unknown")
    if kind:
        return StatedClock(text, "standard" if kind == "standard" else "local")
    words = (w for w in _CAPITALS.finditer(text[:200]) if w[0].lower() not in _ALSO_WORDS)
    unknown = any(_UNKNOWN_CAPITALS.match(text, word.start()) for word in words)
    return StatedClock(text, "unknown") if unknown and not text.isupper() else None


def _ahead(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))


def _shift(match: re.Match[str]) -> Meaning:
    sign, hours, minutes = match.groups()
    ahead = int(hours) + int(minutes or 0) / 60
    return _ahead(ahead if sign == "+" else -ahead) if ahead <= 14 else "unknown"


def _zone(name: str) -> Meaning:
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    return "unknown"
