"""The report's first section: all verdicts at a glance."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.reports.annual.blocks import (
    Block,
    Cell,
    bullets,
    cell,
    heading,
    number,
    table,
    text,
)
from hazefield.ops.reports.annual.words import NOTHING, Words
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.assessment import Assessment
from hazefield.pipeline.compliance.verdicts import Verdict

Judged = Sequence[tuple[PollutantYear, Limit]]


def summary(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    judged = [(year, limit) for year in years for limit in year.assessment.limits.all]
    yield from _status(years, words)
    yield bullets(_findings(judged, words))
    yield _by_limit(judged, words)
    notes = ["note", *["dust"] * any(year.assessment.dust for year in years)]
    yield text(" ".join(words.say(f"summary.{key}") for key in notes), "note")
    zones = list(dict.fromkeys(zone for year in years for zone in year.assessment.members))
    if len(zones) > 1:
        yield heading(words.say("summary.by_zone"))
        yield _by_zone(judged, zones, words)
        yield text(words.legend(), "note")


def _status(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    if not all(year.assessment.has_ended for year in years):
        yield text(words.say("not_over"), "caution")
    with_data = [year.assessment for year in years if year.assessment.year.has_data.any()]
    if names := [words.book.pollutant(a.pollutant) for a in with_data if not _is_validated(a)]:
        yield text(words.say("provisional", pollutants=words.book.listed(names)), "caution")
    elif with_data:
        yield text(words.say("validated"), "good")
    if names := [words.book.pollutant(a.pollutant) for a in with_data if a.provisional(a.placed)]:
        yield text(words.say("left_out", pollutants=words.book.listed(names)), "caution")


def _is_validated(assessment: Assessment) -> bool:
    found = map(assessment.findings, assessment.limits.all)
    return all(assessment.is_validated(each, assessment.placed) for each in found)


def _tally(assessment: Assessment, limit: Limit, after_dust: bool = False) -> Counter[Verdict]:
    found = assessment.findings(limit, after_dust)
    return Counter(found.verdict(found.worst(members)) for members in assessment.members.values())


def _findings(judged: Judged, words: Words) -> Iterator[str]:
    count, everything = words.book.number, Counter[Verdict]()
    for year, limit in judged:
        assessment = year.assessment
        everything += (tally := _tally(assessment, limit))
        if not tally["exceeded"]:
            continue
        named = {"pollutant": words.pollutant(assessment), "limit": words.kind(limit)}
        zones = {"number": count(tally["exceeded"]), "zones": count(tally.total())}
        if tally.total() > 1:
            said = words.say("summary.exceeded", **named, **zones)
        else:
            said = words.say("summary.exceeded_alone", **named)
        if assessment.dust:
            after = count(_tally(assessment, limit, after_dust=True)["exceeded"])
            said += " " + words.say("summary.after_dust", number=after)
        yield said
    if not everything["exceeded"]:
        yield words.say("summary.none")
    if lacking := everything["insufficient data"]:
        yield words.say(
            "summary.insufficient", number=count(lacking), verdicts=count(everything.total())
        )
    if doubtful := sum(_in_doubt(year.assessment, limit) for year, limit in judged):
        yield words.say("summary.doubtful", number=count(doubtful))


def _in_doubt(assessment: Assessment, limit: Limit) -> int:
    """How many zones have no verdict, and a station that is on course to exceed the limit."""
    found = assessment.findings(limit)
    zones = assessment.members.values()
    return sum(
        1 for its in zones if found.casts_doubt[its].any() and not found.is_exceeded[its].any()
    )


def _by_limit(judged: Judged, words: Words) -> Block:
    columns: dict[Verdict, str] = {
        "exceeded": "exceeded_in",
        "met": "met_in",
        "insufficient data": "insufficient_in",
    }
    has_people = any(year.has_people for year, _ in judged)

    def row(year: PollutantYear, limit: Limit) -> Iterator[Cell]:
        assessment = year.assessment
        before, after = (_tally(assessment, limit, after_dust) for after_dust in (False, True))
        yield cell(f"{words.pollutant(assessment)}, {words.kind(limit)}", words.rule(limit))
        for verdict in columns:
            style = "exceeded" if verdict == "exceeded" and before[verdict] else ""
            counts = [words.book.number(tally[verdict]) for tally in (before, after)]
            yield number(counts[0], words.after_dust(*counts), style=style)
        found = assessment.findings(limit)
        if (worst := found.worst(assessment.placed)) is None:
            yield from (number(NOTHING), cell(NOTHING))
        else:
            yield number(words.measured(found, worst), words.say(f"unit.{limit.period}"))
            yield cell(words.station(assessment, worst))
        if has_people:
            yield words.exposed(*year.exposed(None, limit), of_people=True)

    head = [
        words.label("label.limit"),
        *(words.over_numbers(f"summary.{k}") for k in columns.values()),
    ]
    head += [
        words.over_numbers("summary.highest"),
        words.label("label.station"),
        *[words.over_numbers("label.people_over")] * has_people,
    ]
    return table(head, (list(row(*each)) for each in judged))


def _by_zone(judged: Judged, zones: Sequence[str], words: Words) -> Block:
    head = [
        number(words.pollutant(year.assessment), words.kind(limit), words.brief_rule(limit))
        for year, limit in judged
    ]

    def figure(assessment: Assessment, limit: Limit, zone: str) -> Cell:
        return words.figure(assessment, limit, assessment.members.get(zone, np.zeros(0, np.intp)))

    rows = (
        [cell(z), *(figure(year.assessment, limit, z) for year, limit in judged)] for z in zones
    )
    return table([words.label("label.zone"), *head], rows)
