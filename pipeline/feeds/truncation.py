"""Whether a text that has no last line end was cut off inside a number."""

import math
import re
from collections.abc import Iterable

CUT_SHORT = "it stops in the middle of a number, and was cut short"


def last_line(raw: bytes) -> bytes:
    """What follows the last line end."""
    return raw[max(raw.rfind(b"\n"), raw.rfind(b"\r")) + 1 :]


def cut_short(
    line: bytes, values: Iterable[tuple[str, float, float]], may_be_converted: bool = False
) -> str | None:
    """In words, the value in which the last `line` stops, if it is the start of an earlier one.

    `values` has a name, the new value and the earlier one for each that the line gives. NaN is an
    empty cell. A change of unit can be allowed for only if the line gives a single value.
    """
    texts = _endings(line)
    for name, now, was in values:
        if any(_is_start(text, now, was, may_be_converted) for text in texts):
            what = "nothing" if math.isnan(now) else f"{now:.10g}"
            return f"{CUT_SHORT}: {name} has {what}, where it had {was:.10g}"
    return None


def _endings(line: bytes) -> set[str]:
    """The numbers that the line may stop in, or "" for the start of a cell.

    A comma is a decimal mark or parts two cells, so both readings are given.
    """
    texts = {""} if re.search(rb'[,;\t|]"? ?[-<]?$', line) else set()
    for pattern in (rb"-?\d+\.?\d*$", rb"-?\d+,\d*$"):
        if found := re.search(pattern, line[-40:]):
            texts.add(found[0].decode().replace(",", "."))
    return texts


def _is_start(text: str, now: float, was: float, may_be_converted: bool) -> bool:
    if not math.isfinite(was) or now == was:
        return False
    if not text:
        return math.isnan(now)
    scale = now / float(text) if may_be_converted and now and float(text) else 1
    return math.isclose(now, scale * float(text)) and f"{was / scale:.9f}".startswith(text)
