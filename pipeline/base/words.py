"""Names compared without their case, accents, punctuation and units."""

import re
import unicodedata
from functools import lru_cache

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_TRAILING_UNIT = re.compile(r"[ _,]+(in )?([umn]g[ _/.]*m[-^]?3|pp[bm]v?)$")
_LETTERS = str.maketrans({"ł": "l", "μ": "u", "−": "-", "φ": "", "λ": ""})
# Spaces without width, which come along with a name that is pasted from a web page.
_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f")
_LONGEST_NAME = 200


def trimmed(cell: str) -> str:
    """A cell without the spaces around it, and with its accents in composed form (NFC)."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return cell.strip()


def folded(text: str) -> str:
    """Lower case and no accents, with PM₁₀ as pm10 and µg/m³ as ug/m3."""
    if text.isascii():
        return text[:_LONGEST_NAME].lower().strip()
    letters = unicodedata.normalize("NFKD", text[:_LONGEST_NAME]).casefold().translate(_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def without_brackets(text: str) -> str:
    """The text without what stands in round or square brackets, which is often a unit."""
    return _BRACKETS.sub("", text).strip()


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """`Station code` and `station_code` are both `stationcode`, and `Value (ppb)` is `value`."""
    return re.sub(r"[\W_]+", "", _TRAILING_UNIT.sub("", without_brackets(folded(name))))


@lru_cache(maxsize=1 << 12)
def words_of(name: str) -> tuple[str, ...]:
    """`PM10_qcFlag` has the folded words `pm10`, `qc` and `flag`."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Za-z]{2})", " ", name[:_LONGEST_NAME])
    return tuple(re.findall(r"[^\W_]+", folded(apart)))


def keys(names: str) -> frozenset[str]:
    """The keys of some names with commas between them."""
    return frozenset(key(name) for name in names.split(","))


YES = keys("true, t, yes, y, s, j, vero, wahr, ja, vrai, oui, si, verdadero, tak")
NO = keys("false, f, no, n, falso, falsch, nein, faux, non, nie")
