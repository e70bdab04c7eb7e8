"""The columns that give another column's unit or flag, known by their names or their cells."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from hazefield.pipeline.base.units import unit_in_name, unit_in_text
from hazefield.pipeline.base.words import key, keys, without_brackets, words_of
from hazefield.pipeline.feeds.headers import Roles
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.plain import flags
from hazefield.pipeline.feeds.plain.flags import Verdict
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.substance_names import substance_of
from hazefield.pipeline.feeds.tables.table import Table

Role = Literal["unit", "valid"]

_PART = "(?:daten|messwert|wert|value|data|qualitats|gultigkeits|pruf|mass)?"
_UNIT = re.compile(rf"{_PART}(?:units?|unita|einheit|unites?|unidad(?:es)?|jednostk[ai]|uom|udm)")
_SURELY_A_FLAG = re.compile(
    rf"{_PART}(?:(?:qc|qa)?flag[sa]?|q[ac]|qaqc|qualifiers?|validity|validita|validite|validez"
    r"|gultigkeit|waznosc|kennzeichen)"
)
_PERHAPS_A_FLAG = re.compile(
    rf"{_PART}(?:status|statut|stato|estado|etat|state|quality|qualita|qualitat|qualite|calidad"
    r"|jakosci?|valid(?:[eoa]|ated|at[oa]|ad[oa]|iert|ation|azione|acion|ierung)?|gultig|wazn[ya]"
    r"|walidacj[ai])"
)
# Each is also a word for a country or a part of one.
_OR_A_STATE = keys("stato, estado, etat, state")
_FILLERS = keys(
    "is, of, the, code, name, type, level, indicator, control, check, data, value, measurement,"
    "measure, result, di, del, codice, dato, valore, misura, der, des, wert, messwert, messung,"
    "de, du, la, donnee, mesure, valeur, codigo, valor, medida, kod, pomiaru, danych, miary"
)
_NOT_A_FLAG = keys(
    "date, time, by, from, to, until, hours, days, count, percent, data ora, ore, stunden, datum,"
    "heures, horas, fecha, godzin, index, indice, indeks"
)
_CATEGORIES = re.compile(
    r"(?:very|molto|sehr|tres|muy|bardzo)?(?:moderat[eoa]|fair|poor|unhealthy\w*|hazardous"
    r"|accettabile|discret[oa]|mediocre|scadente|pessim[oa]|massig|moyen|degrade"
    r"|regular|desfavorable|umiarkowan[ya]|dostateczn[ya])"
)
_MOST_CODES = 12


@dataclass(frozen=True)
class Companion:
    """The column at `position` gives the `role` of the one at `owner`, or with None of all."""

    position: int
    role: Role
    owner: int | None


def companions(table: Table, roles: Roles, is_wide: bool) -> list[Companion]:
    """All such columns, which then count as used. The feed's `columns` outranks the search.

    It is a `FileError` if a column may or may not be a flag.
    """
    chosen: dict[Role, int | None] = {
        role: roles.position(table, role) for role in ("unit", "valid") if role in roles.chosen
    }
    free = [n for n in table.unused() if n not in chosen.values()]
    owners = {_residue(table.header[n]): n for n in free if not _has_role_word(table.header[n])}
    owners.pop("", None)
    found: dict[int, Role] = {}
    values = roles.positions(table.header, "value")
    for position in (n for n in free if n not in values):
        role = _by_name(table, position, owners)
        if role := role or _by_cells(table, position, is_wide, "valid" in chosen):
            found[position] = role
    table.used.update(found, (n for n in chosen.values() if n is not None))
    measured = [n for n in free if n not in found and table.header[n]]
    result = [Companion(n, role, None) for role, n in chosen.items() if n is not None]
    for role in set(found.values()) - set(chosen):
        positions = [n for n, own in found.items() if own == role]
        named = {n: _owner_by_name(table, n, owners, measured) for n in positions}
        unnamed = [n for n in positions if named[n] is None]
        named |= _owners_by_place(table, unnamed, measured)
        result += [Companion(n, role, owner) for n, owner in named.items()]
    return sorted(result, key=lambda companion: companion.position)


def of_column(found: Sequence[Companion], role: Role, position: int) -> list[int]:
    """The positions of the columns that give that role to the values at `position`."""
    own = [each.position for each in found if each.role == role and each.owner == position]
    common = [each.position for each in found if each.role == role and each.owner is None]
    return own + common if role == "valid" else own or common


def _is_role_word(word: str) -> bool:
    return any(pattern.fullmatch(word) for pattern in (_UNIT, _SURELY_A_FLAG, _PERHAPS_A_FLAG))


@lru_cache(maxsize=1 << 12)  # a feed's files have the same header
def _has_role_word(name: str) -> bool:
    words = words_of(name)
    return any(map(_is_role_word, words)) or any(map(flags.says_yes_or_no, (name, *words[-1:])))


@lru_cache(maxsize=1 << 12)
def _residue(name: str) -> str:
    """What a name says besides its role: `pm10` of `PM10 (µg/m³)` and of `Flag of PM10`."""
    name = without_brackets(name) if unit_in_name(name) else name
    words = (key(name),) if unit_in_name(name) else words_of(name)
    return "".join(
        word
        for word in words
        if word not in _FILLERS and not _is_role_word(word) and not flags.says_yes_or_no(word)
    )


def _by_name(table: Table, position: int, owners: dict[str, int]) -> Role | None:
    name = table.header[position]
    if not _has_role_word(name):
        return None
    words, residue = words_of(name), _residue(name)
    # A number is what a spreadsheet or pandas adds to a name that comes again.
    is_plain = not residue or residue.isdigit() or residue in owners or flags.says_yes_or_no(name)
    if any(map(_UNIT.fullmatch, words)):
        return "unit" if is_plain else None
    if not (is_plain or any(map(_SURELY_A_FLAG.fullmatch, words))) or _NOT_A_FLAG & set(words):
        return None
    labels = [text for text in table.distinct(position) if not is_missing(text)]
    numbers = [text for text in labels if re.fullmatch(r"[-+]?[\d.,]+", text)]
    if len(numbers) > _MOST_CODES or any(re.search(r"[.,]0*[1-9]", text) for text in numbers):
        return None  # a measurement, such as that of a station with the code QA
    if any(_CATEGORIES.fullmatch(key(text)) for text in labels):
        return None  # the quality of the air, and not of the value
    if key(name) in _OR_A_STATE and (_are_states(labels) or not any(map(flags.in_words, labels))):
        is_code = any(len(text) == 1 or text == "-1" for text in labels)
        return "valid" if is_code or {*labels} <= {"VA", "NV"} else None
    return "valid"


def _by_cells(table: Table, position: int, is_wide: bool, is_flag_chosen: bool) -> Role | None:
    words = table.words(position)
    if not words or substance_of(table.header[position]):
        return None
    labels = table.distinct(position)
    if any(re.match(r"[-+<−]? ?\.?\d", text) for text in labels):
        return None
    words = [text for text in words if not is_missing(text) or flags.in_words(text)]
    units = [text for text in words if len(text) < 40 and unit_in_text(text)]
    if 2 * len(units) > len(words) and not any(re.search(r"\b\d+ ", text) for text in units):
        return "unit"
    verdicts = set(map(flags.in_words, words))
    if words and all(len(text) == 1 for text in words) and "V" in words and len(words) > 1:
        return "valid"
    if {"<", "≤"} & {*words} or (Verdict.VALID in verdicts and not _are_states(words)):
        return "valid"
    # These may as well stand in place of the column's own numbers.
    faults = [
        text
        for text in words
        if flags.mentions_a_fault(text) or flags.in_words(text) is Verdict.BELOW_LIMIT
    ]
    if not faults or is_flag_chosen or (is_wide and len(words) == len(labels)):
        return None  # in the last case, a station that was out of order all the time
    name = table.header[position]
    raise table.error(
        f"the column {name!r} says {listed(faults, 3)}, which may be a flag of its values",
        f'If so, name it in the feed, as in columns = {{ valid = "{name}" }}. If not, list it in '
        "the feed's `ignore_columns`",
    )


def _are_states(labels: Sequence[str]) -> bool:
    """`OK` beside `TX` is Oklahoma."""
    is_code = all(re.fullmatch("[A-Z]{2}", text) for text in labels)
    return is_code and not {*labels} <= {"OK", "KO", "VA", "NV"}


def _owner_by_name(
    table: Table, position: int, owners: dict[str, int], measured: Sequence[int]
) -> int | None:
    """The column that it is named after. An absent pollutant's flag is its own."""
    name = table.header[position]
    owner = owners.get(_residue(name))
    if owner is not None and owner != position:
        return owner
    if substance := substance_of(_residue(name)):
        named = [n for n in measured if substance_of(table.header[n])]
        alike = [n for n in named if substance_of(table.header[n]) == substance]
        return alike[0] if len(alike) == 1 else position if named and not alike else None
    return None


def _owners_by_place(table: Table, positions: list[int], measured: list[int]) -> dict[int, int]:
    """A column like `flag` that comes again and again belongs each time to the one beside it."""
    names = Counter(key(table.header[n]).rstrip("0123456789") for n in positions)
    found: dict[int, int] = {}
    for name, count in names.items():
        alike = [n for n in positions if key(table.header[n]).rstrip("0123456789") == name]
        group = positions if count == 1 and len(positions) == len(measured) else alike
        if len(group) < 2 or not measured:
            continue
        is_ahead = group[0] < measured[0]
        beside = [_beside(n, measured, is_ahead) for n in group]
        if None not in beside and len(set(beside)) == len(beside):
            found |= {n: owner for n, owner in zip(group, beside, strict=True) if owner is not None}
    return found


def _beside(position: int, measured: list[int], is_ahead: bool) -> int | None:
    index = bisect(measured, position) - (not is_ahead)
    return measured[index] if 0 <= index < len(measured) else None
