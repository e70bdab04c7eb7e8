"""A station's type and area, from labels like `Rural Background` in the six languages."""

import re
from typing import NamedTuple

from hazefield.pipeline.base.words import folded
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.report import quoted
from hazefield.pipeline.feeds.tables.table import Column, Table

# Each pattern is a whole word, without its accents.
_TYPES = {
    "background": r"background|bg|fondo|fond|hintergrund\w*|tl[oa]|tlow[aey]",
    "traffic": r"traffic\w?|trafi[ck]o?|road(side)?|[kc][eu]rbside|street|verkehr\w*|routier\w?"
    r"|stradale|komunikacyjn\w+",
    "industrial": r"industr\w+|przemysl\w*",
    "airport": r"airport|aeroporto|flughafen|aeroport|aeropuerto|lotnisko",
    "port": r"port|harbou?r|porto|portuale|hafen|portuaire|puerto",
}
_AREAS = {
    "urban": r"urban[aeo]?|urbaine?|sta?e?dtisch\w*|stadt(gebiet)?|innenstadt\w*|miejsk\w+",
    "suburban": r"(sub|peri)urbai?n[aeo]?|vorsta?e?dt\w*|stadtrand|podmiejsk\w+",
    "rural": r"rurale?|la?e?ndlich\w*|pozamiejsk\w+|wiejsk\w+|remot[aeo]|abgelegen",
}
_REGIONAL = r"regional\w*"  # rural, unless the label says otherwise
_FILLERS = (
    r"(mess)?station|site|area|zon[ae]|gebiet|stazione|estacion|stacja|obszar|influence|sous|d[eiu]"
    r"|and|cent(er|re)|city|near(city)?|stadtnah|nationale?|proche|proximite"
)
_UNSTATED = r"unknown|sconosciut[ao]|unbekannt|inconnue?|desconocid[ao]|nieznan[aey]"
# As in `UB`, or `TU` for traffico urbano.
_INITIALS = {"b": "background", "f": "background", "t": "traffic", "i": "industrial"}
_AREA_INITIALS = {"u": "urban", "s": "suburban", "r": "rural"}


class Label(NamedTuple):
    """What a label says. Either part may be empty."""

    type: str = ""
    area: str = ""


def label_of(text: str) -> Label | None:
    """None unless every word is understood, so that `non-traffic` is not taken for traffic."""
    words = re.findall(r"[^\W_]+", re.sub(r"\b(sub|peri)[ -]", r"\1", folded(text)))
    if is_missing(text) or re.fullmatch(_UNSTATED, " ".join(words)):
        return Label()
    if len(words) == 1 and len(words[0]) == 2:
        for kind, area in (words[0], words[0][::-1]):
            if kind in _INITIALS and area in _AREA_INITIALS:
                return Label(_INITIALS[kind], _AREA_INITIALS[area])
    known = "|".join([*_TYPES.values(), *_AREAS.values(), _REGIONAL, _FILLERS])
    kinds, areas = (
        [name for name, pattern in names.items() if any(re.fullmatch(pattern, w) for w in words)]
        for names in (_TYPES, _AREAS)
    )
    if not areas and any(re.fullmatch(_REGIONAL, word) for word in words):
        areas = ["rural"]
    if not all(re.fullmatch(known, word) for word in words) or max(len(kinds), len(areas)) != 1:
        return None
    return Label("".join(kinds), "".join(areas))


def labels_in(
    table: Table, kind: Column | None, area: Column | None, is_listed: bool = True
) -> list[Label]:
    """Each row's type and area. Each column has the last word on its own part.

    An unknown type is none, since a map would pass over a station of a type of its own. That is
    reported if the rows are a network's stations, and so `is_listed`.
    """
    if not (kind or area):
        return [Label()] * len(table)
    kind, area = (column or Column.constant("", len(table)) for column in (kind, area))
    said = {text: label_of(text) for text in {*kind.distinct(), *area.distinct()}}
    labels, reported = [], set()
    for row in range(len(table)):
        if is_listed and said[kind[row]] is None and kind[row] not in reported:
            reported.add(kind[row])
            table.report.problem(
                int(table.lines[row]),
                f"{quoted(kind[row])} in column {kind.name!r} is no known type of station, so "
                "such stations count as background",
                "Write background, traffic, industrial, airport or port, or leave the cell empty",
            )
        first, second = said[kind[row]] or Label(), said[area[row]] or Label("", area[row].lower())
        label = Label(first.type or second.type, second.area or first.area)
        if first.area not in ("", label.area) or second.type not in ("", label.type):
            both = f"{quoted(kind[row])} beside {quoted(area[row])}"
            table.report.note(f"{both}: taken as {' '.join(label[::-1])}")
        labels.append(label)
    return labels
