"""The target plot in English, for the validation report and as a figure of its own."""

import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from hazefield.ops.api.model_quality import Group, ModelQuality
from hazefield.ops.plots.style import new_figure
from hazefield.ops.plots.target import (
    TargetPanel,
    TargetPoint,
    TargetWords,
    target_figure,
    target_height,
)
from hazefield.ops.reports.quality_tables import TITLES, VERDICTS, remarks
from hazefield.pipeline.base.errors import InputError
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.verification.quality import Name

Documents = Mapping[str, Any]  # the indicators by name, as the JSON has them

DAILY: tuple[Name, ...] = ("fairmode", "directive")
NOTE_WIDTH = 120
TARGET_WORDS = TargetWords(
    x_axis="centred RMSE / tolerated error",
    y_axis="bias / tolerated error",
    left="correlation",
    right="spread",
    within="MQI at most 1",
    beyond="MQI above 1",
    other="other types, not scored",
)
TARGET_NOTE = (
    "Each mark is a held-out station, and its distance from the centre is its MQI. In the upper "
    "half the map is too high. To the left it errs more in correlation, and to the right in spread."
)


def target_panels(
    scored: Documents, names: Mapping[str, str], others: Documents | None = None
) -> list[TargetPanel]:
    """One for each daily indicator that has a verdict."""

    def points(found: Documents | None, name: str) -> list[TargetPoint]:
        places = found[name]["target"] if found else {}
        return [TargetPoint(names[s], x, y, found is scored) for s, (x, y) in places.items()]

    def verdict(found: Documents) -> str:
        return "MQI at 90%: {mqi_90:.2f}, {0}. Stations: {stations}".format(
            VERDICTS[found["passes"]], **found
        )

    return [
        TargetPanel(
            TITLES[name] + " (lenient)" * ("lenient" in scored[name]["caveats"]),
            verdict(scored[name]),
            points(scored, name) + points(others, name),
        )
        for name in DAILY
        if scored[name]["target"]
    ]


def target_page(settings: Settings, quality: ModelQuality) -> Figure:
    """With a heading, and the caveats. Raises `InputError` if there is nothing to draw."""
    if not quality.days:
        raise InputError("No station can be predicted from the others. The plot needs two spots.")
    groups = filter(None, (quality.mapped, quality.others))
    names = {s.station: s.name or s.station for group in groups for s in group.stations}
    scored = _documents(quality.mapped)
    notes = list(remarks(scored))
    panels = target_panels(scored, names, _documents(quality.others) if quality.others else None)
    if not panels:
        raise InputError(" ".join(["There is no target plot.", *notes]))
    lines = [line for note in (TARGET_NOTE, *notes) for line in textwrap.wrap(note, NOTE_WIDTH)]
    stations = "background stations" if quality.scored == "background" else "stations of all types"
    first, last = quality.days
    figure = new_figure(
        settings,
        f"Modelling quality of {POLLUTANTS[quality.pollutant].label}",
        f"{first} to {last} · {stations}, held out in {quality.folds} folds · not refitted",
        target_height(panels, lines),
    )
    return target_figure(panels, TARGET_WORDS, figure, lines)


def _documents(group: Group) -> Documents:
    return {name: group.indicators[name].as_document() for name in DAILY}
