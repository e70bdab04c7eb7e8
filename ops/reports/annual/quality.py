"""The report's section on the quality of the model."""

from collections.abc import Iterator, Sequence

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.api.model_quality import ModelQuality
from hazefield.ops.plots.target import TargetPanel, TargetPoint, TargetWords, target_figure
from hazefield.ops.reports.annual.blocks import (
    Block,
    Cell,
    cell,
    figure,
    heading,
    number,
    table,
    text,
)
from hazefield.ops.reports.annual.words import NOTHING, SIGNS, SPACE, Words
from hazefield.pipeline.verification.quality import Indicator


def quality(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    yield text(words.say("quality.how"))
    for year in years:
        name, found = words.pollutant(year.assessment), year.quality
        if not (found and (errors := found.mapped.errors)):
            yield text(words.say("quality.none", pollutant=name))
            continue
        yield heading(name)
        said = words.say(
            "quality.errors",
            stations=words.book.number(len(found.mapped.stations)),
            rmse=words.fixed(errors.rmse),
            bias=words.fixed(errors.bias, signed=True),
            coverage=words.book.percent(errors.coverage),
        )
        yield text(f"{said} {words.say('quality.all_types') * (found.scored == 'all')}", "lead")
        if found.censored:
            yield text(
                words.say("quality.censored", number=words.book.number(found.censored)), "lead"
            )
        head = map(words.over_numbers, ("trends.stations", "quality.mqi", "quality.passing"))
        rows = (
            [words.label(f"quality.{k}"), *_row(each, words)]
            for k, each in found.mapped.indicators.items()
        )
        yield table([words.label("quality.objective"), *head, words.label("label.verdict")], rows)
        yield from _target(found, name, words)


def _row(indicator: Indicator, words: Words) -> list[Cell]:
    if indicator.mqi_90 is None or indicator.share_passing is None:
        return [*[number(NOTHING)] * 3, words.label(f"quality.{indicator.obstacle}")]
    verdict = "met" if indicator.passes else "exceeded"
    said = words.say("quality.passes" if indicator.passes else "quality.fails")
    caveats = (words.say(f"quality.{caveat}") for caveat in indicator.caveats)
    return [
        number(str(indicator.stations)),
        number(words.fixed(indicator.mqi_90, 2)),
        number(words.book.percent(indicator.share_passing)),
        cell(
            f"{SIGNS['met' if indicator.passes else 'exceeded']}{SPACE}{said}",
            *caveats,
            style=verdict,
        ),
    ]


def _target(found: ModelQuality, name: str, words: Words) -> Iterator[Block]:
    groups = [(found.mapped, True), *([(found.others, False)] if found.others else [])]
    panels = []
    for key, indicator in found.mapped.indicators.items():
        if indicator.target and indicator.mqi_90 is not None:
            points = [
                TargetPoint(each.name or each.station, *target[each.station], is_scored)
                for group, is_scored in groups
                for each in group.stations
                if each.station in (target := group.indicators[key].target)
            ]
            result = f"{words.say('quality.mqi')}: {words.fixed(indicator.mqi_90, 2)}"
            panels.append(TargetPanel(words.say(f"quality.{key}"), result, points))
    if panels:
        keys = "x_axis", "y_axis", "left", "right", "within", "beyond"
        said = {key: words.say(f"quality.{key}") for key in keys}
        said["other"] = words.say("quality.unscored")
        drawn = target_figure(
            panels, TargetWords(**said, number=lambda value: words.book.number(value, 2))
        )
        yield figure(drawn, words.say("quality.caption", pollutant=name))
