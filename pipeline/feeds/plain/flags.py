"""What the cells of a flag mean, in the six languages."""

import re
from collections.abc import Collection, Sequence
from enum import Enum, auto

import numpy as np

from hazefield.pipeline.base.arrays import Mask
from hazefield.pipeline.base.words import NO, YES, folded, key, keys, words_of
from hazefield.pipeline.config.feeds import FeedSettings
from hazefield.pipeline.feeds.numbers import is_missing
from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.tables.table import Column, Table


class Verdict(Enum):
    """What a flag says of its value."""

    VALID = auto()
    INVALID = auto()
    BELOW_LIMIT = auto()


_NOT = "(?:un|non|not|no|nicht|nie)"
_SOUND = r"(?:valid(?:e|es|o|a|i|os|as)?|g(?:u|ue)ltig|wazn[yae]|poprawn[yae]|ok|plausibel)"
_CHECKED = (
    r"(?:valid(?:ated|at[oai]|ad[oa]s?|iert|ee)|verifi(?:ed|cat[oai]|cad[oa]s?|ee?)|ratified"
    r"|gepruft|zweryfikowan[yae])"
)
_FAULTY = (
    rf"{_NOT}{_SOUND}|invalid\w*|reject\w*|scartat[oai]|verworfen|rejetee?|rechazad[oa]"
    r"|odrzucon[yae]|uniewaznion[yae]|suspect|suspicious|sospett[oa]|verdachtig|sospechos[oa]"
    r"|podejrzan[yae]|[ck]alibr\w*|etalonnage|taratura|maintenance|manutenzione|wartung"
    r"|mantenimiento|konserwacja|annullat[oa]|anulad[oa]|annulee?"
    r"|defe[ck]t\w*|broken|faulty|guast[oa]|ausfall|storung|gestort|panne|averia|awaria"
)
_INVALID = re.compile(
    rf"{_FAULTY}|errore?|erreur|fehler|fehlerhaft|blad|bledn[yae]|errat[oa]|errone[oa]?|fault"
    r"|fail(?:ed|ure)?|missing|nodata|mancante"
)
_VALID = re.compile(
    rf"{_SOUND}|{_NOT}?{_CHECKED}|provision(?:al|ally\w*)|prelimin\w+|provvisori[oa]|vorlaufig"
    r"|provisoire|wstepn[yae]|raw|brute?|accepted|approved|pass(?:ed)?"
)
_MENTION = re.compile(rf"\b(?:{_NOT} {_SOUND}|{_FAULTY})\b")
_BELOW_LIMIT = re.compile(
    r"[<≤] ?(?:lod|loq|dl|mdl|ld|lq|lr|ng|nwg|bg)?|bdl|below (?:lod|(?:the )?detection limit)"
)
# These mean something only under a name that says that the column is a flag.
_GOOD = keys("good, buono, gut, bon, bueno, dobry, normal, normale, correct, corretto, va")
_BAD = keys("bad, nv, inv, nok, ko")
_SAYS_VALID = re.compile(
    r"(?:is)?(?:valid(?:ity|ita|ite|ez|[eoa])?|gultig(?:keit)?|wazn\w+|poprawn\w+|ok|good|passed"
    r"|accepted|usable|utili[sz]+ab[il]+e|verwendbar|brauchbar|plausib\w+)"
)
_SAYS_INVALID = re.compile(rf"(?:is|has)?(?:{_INVALID.pattern}|flagged|excluded?)(?:code)?")
_SAYS_RAISED = re.compile("flag|qc|qa|qualifier")


def in_words(text: str) -> Verdict | None:
    """What a cell means whatever its column is called, if it is a plain word."""
    if _BELOW_LIMIT.fullmatch(folded(text)):
        return Verdict.BELOW_LIMIT
    # Without its accent, French for "not validated yet" would be "not valid".
    if re.fullmatch("non.validé", text.lower()) or _VALID.fullmatch(key(text)):
        return Verdict.VALID
    return Verdict.INVALID if _INVALID.fullmatch(key(text)) else None


def mentions_a_fault(text: str) -> bool:
    """Whether a remark has a word such as `invalid` or `calibration` in it."""
    return bool(_MENTION.search(folded(text)))


def says_yes_or_no(name: str) -> bool:
    """Whether a column's name is a question like `is_valid` or `rejected`."""
    return bool(_SAYS_VALID.fullmatch(key(name)) or _SAYS_INVALID.fullmatch(key(name)))


def is_yes(text: str) -> bool:
    """Whether a cell says yes."""
    return key(text) in YES or _number(text) == 1


def judged(table: Table, column: Column, feed: FeedSettings, is_chosen: bool) -> tuple[Mask, Mask]:
    """The rows that a column of flags leaves valid, and those that it puts below the limit.

    `is_chosen` says that the feed's `columns` names it. A flag that is not understood is a
    `FileError`, unless the feed lists its `valid_flags`.
    """
    labels = list(dict.fromkeys(column.distinct()))
    verdicts = {
        text: _as_listed(text, feed.valid_flags, is_chosen)
        if feed.valid_flags
        else _verdict(text, column.name, labels, is_chosen)
        for text in labels
    }
    if unknown := [text for text, verdict in verdicts.items() if verdict is None]:
        raise table.error(
            f"the column {column.name!r} seems to say which values are valid, but the meaning of "
            f"{listed(unknown)} is not known",
            "List the flags of valid values in the feed's `valid_flags`, or the column in its "
            "`ignore_columns`",
        )
    refused = [text for text in labels if verdicts[text] is Verdict.INVALID]
    kept = [text for text in labels if text not in refused]
    table.report.note(
        f"column {column.name!r}: {listed(refused) or 'nothing'} taken as invalid, "
        f"{listed(kept) or 'nothing'} as valid"
    )
    each = np.array([verdicts[text] for text in column.distinct()], dtype=object)
    return (each != Verdict.INVALID)[column.codes], (each == Verdict.BELOW_LIMIT)[column.codes]


def _as_listed(text: str, valid_flags: Sequence[str], is_chosen: bool) -> Verdict:
    said = in_words(text)
    if said is Verdict.BELOW_LIMIT:
        return said
    is_listed = folded(text) in map(folded, valid_flags) or str(_number(text)) in valid_flags
    return Verdict.VALID if is_listed or not text else (not is_chosen and said) or Verdict.INVALID


def _verdict(text: str, name: str, labels: Collection[str], is_chosen: bool) -> Verdict | None:
    if said := in_words(text):
        return said
    word, number, words = key(text), _number(text), words_of(name)
    if word in _GOOD or word == "v" or text == "=":
        return Verdict.VALID
    if word in _BAD:
        return Verdict.INVALID
    if is_missing(text):
        return Verdict.VALID
    # `N` is "no flag" beside `Y`, and "not valid" beside `V`.
    if word in ("n", "i") and any(key(other) == "v" for other in labels):
        return Verdict.INVALID
    is_no = word in NO or (number is not None and number <= 0)
    is_true = word in YES or number in (1, 2, 3, 4)  # the EEA's 2 to 4 are valid too
    if _SAYS_INVALID.fullmatch(key(name)) or any(map(_SAYS_INVALID.fullmatch, words[-1:])):
        return Verdict.VALID if word in NO or number == 0 else Verdict.INVALID if is_true else None
    if is_chosen or any(map(_SAYS_VALID.fullmatch, words)):
        return Verdict.INVALID if is_no or word == "i" else Verdict.VALID if is_true else None
    # What is not validated yet may still be valid, so only a yes is understood.
    if is_yes(text) and any(re.fullmatch(_CHECKED, each) for each in words):
        return Verdict.VALID
    none_raised = all(_number(other) == 0 or is_missing(other) for other in labels)
    return Verdict.VALID if none_raised and _SAYS_RAISED.search(key(name)) else None


def _number(text: str) -> int | None:
    whole = re.fullmatch(r"([-+]?[0-9]{1,9})(?:[.,]0+)?", text)
    return int(whole[1]) if whole else None
