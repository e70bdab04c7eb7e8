"""What all figures share."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from hazefield import __version__
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.language.phrasebook import one_line

INK, MUTED, RULE, BLUE, WARM = "#1b2430", "#566170", "#dde2e8", "#1f5c99", "#b4431f"
DPI = 200
PAGE_INCHES = 6.7  # the width of the text of an A4 page
FOOTER_INCHES = 0.22
LONGEST_TITLE = 70
OTHER_SCRIPTS = ("Noto Sans", "Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai")
# Last Resort has a box for every character, and the others are for formulas.
NO_TEXT_FONT = re.compile(r"\.?Last ?Resort|STIX|cm[a-z]+10")

STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "text.parse_math": False,  # a name may hold dollar signs
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
    "date.converter": "concise",
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    installed = set(font_manager.get_font_names())
    fonts = ["DejaVu Sans", *(name for name in OTHER_SCRIPTS if name in installed), "sans-serif"]
    with matplotlib.rc_context(STYLE | {"font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def fonts_for(text: str) -> list[str] | None:
    """Installed families that between them have all of the text's characters, if there are such."""
    families, lacking = ["DejaVu Sans"], set(map(ord, text))
    lacking -= _characters(font_manager.findfont("DejaVu Sans"))
    fonts = [font for font in font_manager.fontManager.ttflist if _is_for_text(font)]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        if lacking and lacking & _characters(font.fname):
            families.append(font.name)
            lacking -= _characters(font.fname)
    return None if lacking else families


def _is_for_text(font: font_manager.FontEntry) -> bool:
    is_regular = font.style == "normal" and font.weight in (400, "normal")
    return is_regular and not NO_TEXT_FONT.match(font.name)


@cache
def _characters(file: str) -> set[int]:
    try:
        return set(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):
        return set()


def new_figure(settings: Settings, title: str, subtitle: str, height: float) -> Figure:
    """As wide as the text of an A4 page. `height` is in inches, without the heading and footer."""
    top, bottom = 0.62, FOOTER_INCHES
    total = height + top + bottom
    figure = Figure((PAGE_INCHES, total), layout="constrained")
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0.01, bottom / total, 0.98, height / total))
    if len(title := one_line(title)) > LONGEST_TITLE:
        title = title[: LONGEST_TITLE - 1] + "…"
    figure.text(0.02, 1 - 0.27 / total, title, size=11, weight="bold")
    figure.text(0.02, 1 - 0.47 / total, one_line(subtitle), color=MUTED)
    footer = filter(None, [settings.name, f"hazefield {__version__}", settings.weather.credit])
    figure.text(0.02, 0.08 / total, " · ".join(footer), size=7, c=MUTED)
    if settings.simulated:
        figure.text(0.98, 0.08 / total, "SIMULATED DATA", ha="right", weight="bold", color=WARM)
    return figure


def rendered(figure: Figure, suffix: str, dpi: int = DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip("."), dpi=dpi)
    return buffer.getvalue()
