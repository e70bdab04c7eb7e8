"""The plain values that the report's template lays out. All their text is in its language."""

import base64
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.figure import Figure

from hazefield.ops.plots.style import rendered
from hazefield.pipeline.language.phrasebook import one_line

DPI = 170

Block = dict[str, Any]
Cell = dict[str, Any]


def section(name: str, title: str, blocks: Iterable[Block]) -> Block:
    return {"id": name, "title": title, "blocks": list(blocks)}


def heading(words: str) -> Block:
    return {"kind": "heading", "text": words}


def text(words: str, style: str = "") -> Block:
    """The `style` may be "lead", "note", "caution" or "good"."""
    return {"kind": "text", "text": words, "style": style}


def bullets(lines: Iterable[str]) -> Block:
    return {"kind": "list", "lines": list(lines)}


def cell(words: str, *notes: str, style: str = "") -> Cell:
    """Each of the `notes` that is not empty has a line of small print."""
    return {"text": one_line(words), "notes": [one_line(n) for n in notes if n], "style": style}


def number(words: str, *notes: str, style: str = "") -> Cell:
    return cell(words, *notes, style=f"number {style}".strip())


def table(head: Sequence[Cell], rows: Iterable[Sequence[Cell]]) -> Block:
    return {"kind": "table", "head": list(head), "rows": list(map(list, rows))}


def figure(drawn: Figure, caption: str, style: str = "") -> Block:
    source = "data:image/png;base64," + base64.b64encode(rendered(drawn, ".png", DPI)).decode()
    return {"kind": "figure", "source": source, "caption": caption, "style": style}
