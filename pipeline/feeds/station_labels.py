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
_NOT = r"no[nt]?|nicht|nie|ohne|kein\w*|senza|sans|sin|bez"
_UNSTATED = r"unknown|sconosciut[ao]|unbekannt|inconnue?|desconocid[ao]|nieznan[aey]"
# As in `UB`, or `TU` for traffico urbano.
_INITIALS = {"b": "background", "f": "background", "t": "traffic", "i": "industrial"}
_AREA_INITIALS = {"u": "urban", "s": "suburban", "r": "rural"}


class Label(NamedTuple):
    """What a label says. Either part may be empty."""

    type: str = ""
    area: str = ""


def label_of(text: str) -> tuple[Label, bool]:
    """What its known words say, and whether that is all of it. `non-traffic` is not traffic."""
    words = re.findall(r"[^\W_]+", re.sub(r"\b(sub|peri)[ -]", r"\1", folded(text)))
    if is_missing(text) or re.fullmatch(_UNSTATED, " ".join(words)):
        return Label(), True
    if len(words) == 1 and len(words[0]) == 2:
        for kind, area in (words[0], words[0][::-1]):
            if kind in _INITIALS and area in _AREA_INITIALS:
                return Label(_INITIALS[kind], _AREA_INITIALS[area]), True
    known = "|".join([*_TYPES.values(), *_AREAS.values(), _REGIONAL, _FILLERS])
    kinds, areas = (
        [name for name, pattern in names.items() if any(re.fullmatch(pattern, w) for w in words)]
        for names in (_TYPES, _AREAS)
    )
    if not areas and any(re.fullmatch(_REGIONAL, word) for word in words):
        areas = ["rural"]
    if kinds and any(re.fullmatch(_NOT, word) for word in words):
        kinds = ["background"] if "background" not in kinds or len(kinds) > 1 else []
    # Of `industrial background`, the source says more.
    label = Label(min(kinds, key=lambda kind: kind == "background", default=""), "".join(areas[:1]))
    is_known = all(re.fullmatch(known, word) for word in words)
    return label, is_known and max(len(kinds), len(areas)) == 1


def labels_in(
    table: Table, kind: Column | None, area: Column | None, is_listed: bool = True
) -> list[Label]:
    """Each row's type and area. Each column has the last word on its own part.

    A label without any known word is a type or an area of its own. A type that is not wholly known
    is reported if the rows are a network's stations, and so `is_listed`.
    """
    if not (kind or area):
        return [Label()] * len(table)
    kind, area = (column or Column.constant("", len(table)) for column in (kind, area))
    said = {text: label_of(text) for text in {*kind.distinct(), *area.distinct()}}
    labels, reported = [], set()
    for row in range(len(table)):
        (first, is_type_known), (second, is_area_known) = said[kind[row]], said[area[row]]
        first = first if is_type_known or any(first) else Label(kind[row].lower(), "")
        second = second if is_area_known or any(second) else Label("", area[row].lower())
        label = Label(first.type or second.type, second.area or first.area)
        if is_listed and not is_type_known and kind[row] not in reported:
            reported.add(kind[row])
            taken = label.type or "background"
            table.report.problem(
                int(table.lines[row]),
                f"{quoted(kind[row])} in column {kind.name!r} is no known type of station, and is "
                f"taken as {taken if taken in _TYPES else 'a type of its own, unlike background'}",
                "Write background, traffic, industrial, airport or port, or leave the cell empty",
            )
        if first.area not in ("", label.area) or second.type not in ("", label.type):
            both = f"{quoted(kind[row])} beside {quoted(area[row])}"
            table.report.note(f"{both}: taken as {' '.join(label[::-1])}")
        labels.append(label)
    return labels
