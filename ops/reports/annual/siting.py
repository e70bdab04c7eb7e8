"""The report's section on where stations would help."""

from collections.abc import Iterator, Sequence

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.reports.annual.blocks import Block, cell, heading, number, table, text
from hazefield.ops.reports.annual.words import NOTHING, Words

LEAST_USEFUL = 3


def siting(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    yield text(words.say("siting.how"))
    for year in years:
        name, advice = words.pollutant(year.assessment), year.advice
        if not advice:
            yield text(words.say("siting.none", pollutant=name))
            continue
        yield heading(name)
        applies = {"by_error": advice.criterion == "error", "by_area": advice.weighting == "area"}
        yield from (text(words.say(f"siting.{key}"), "lead") for key in applies if applies[key])
        rows = (
            [
                cell(str(site.rank)),
                cell(site.town or NOTHING),
                cell(words.zone(site.zone) or NOTHING),
                number(f"{words.fixed(site.lat, 3)}°; {words.fixed(site.lon, 3)}°"),
                number(words.fixed(100 * site.gain / advice.total, 2)),
            ]
            for site in advice.proposals
        )
        head = list(map(words.label, ("siting.rank", "siting.near", "label.zone")))
        yield table([*head, *map(words.over_numbers, ("siting.position", "siting.gain"))], rows)
        if len(advice.present) > LEAST_USEFUL:
            label = year.assessment.year.stations.directory.label
            names = [label(each.station) for each in advice.present[:LEAST_USEFUL]]
            yield text(words.say("siting.least", stations=words.book.listed(names)), "note")
