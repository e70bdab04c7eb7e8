"""A pollutant's section of the report: each limit by zone, with its map and the outlook."""

from collections.abc import Iterator

import numpy as np

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.reports.annual.blocks import Block, Cell, cell, heading, number, table, text
from hazefield.ops.reports.annual.maps import limit_map
from hazefield.ops.reports.annual.words import NOTHING, SIGNS, SPACE, Words, key_of
from hazefield.pipeline.base.arrays import Indices
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.assessment import OUTLOOKS, Assessment
from hazefield.pipeline.compliance.ozone import AOT40_OBJECTIVE, AOT40_TARGET
from hazefield.pipeline.compliance.verdicts import Findings
from hazefield.pipeline.products.morning.words import capitalised
from hazefield.pipeline.products.morning.zones import LEAST_MAPPED_SHARE


def verdicts(year: PollutantYear, words: Words) -> Iterator[Block]:
    assessment = year.assessment
    if not assessment.limits.all:
        yield text(words.say("verdicts.no_limit"))
    if not assessment.year.has_data.any():
        yield text(words.say("verdicts.no_data"), "caution")
        return
    for limit in assessment.limits.all:
        yield heading(f"{capitalised(words.kind(limit))}: {words.rule(limit)}")
        if limit.kind == "hourly" and not assessment.findings(limit).coverage.any():
            yield text(words.say("verdicts.no_hours"), "caution")
            continue
        yield _by_zone(year, limit, words)
        if limit in assessment.limits.mapped:
            notes = ["modelled", *["no_population"] * (not year.has_people)]
            said = (words.say(f"verdicts.{key}") for key in (notes if year.maps else ["no_model"]))
            yield text(" ".join(said), "note")
            if year.maps:
                yield limit_map(year, year.maps, limit, words)
        if limit.kind == "target":
            yield from _aot40(assessment, words)
    yield from _outlook(year, words)


def _verdict(found: Findings, members: Indices, words: Words) -> str:
    verdict = found.verdict(found.worst(members))
    return f"{SIGNS[verdict]}{SPACE}{words.say(f'verdict.{key_of(verdict)}')}"


def _by_zone(year: PollutantYear, limit: Limit, words: Words) -> Block:
    assessment = year.assessment
    found, later = assessment.findings(limit), assessment.findings(limit, after_dust=True)
    is_mapped = bool(year.maps and limit in assessment.limits.mapped)
    modelled = {"area_over": False} | ({"people_over": True} if year.has_people else {})
    modelled = modelled if is_mapped else {}

    def row(zone: str, members: Indices) -> Iterator[Cell]:
        worst, share = found.worst(members), year.mapped_shares.get(zone, 0)
        is_partial = is_mapped and share < LEAST_MAPPED_SHARE
        partial = words.say("verdicts.partly_mapped", share=words.book.percent(share))
        yield cell(words.zone(zone), partial * is_partial)
        if worst is None:
            yield from (cell(words.say("label.no_station")), number(NOTHING), number(NOTHING))
        else:
            years = words.years(assessment, found, worst)
            yield cell(words.station(assessment, worst), years * (limit.years > 1))
            measured = words.measured(found, worst), words.measured(later, later.worst(members))
            yield number(measured[0], words.after_dust(*measured))
            yield number(words.share(found.coverage[worst]))
        counts = {
            "exceeding": found.is_exceeded[members].sum(),
            "stations": len(found.having_data(members)),
        }
        tally = words.say("label.stations_exceeding", **{k: str(n) for k, n in counts.items()})
        yield cell(
            _verdict(found, members, words),
            tally * bool(counts["exceeding"]),
            words.after_dust(*(_verdict(each, members, words) for each in (found, later))),
            style=f"verdict {key_of(found.verdict(worst))}",
        )
        yield from (words.exposed(*year.exposed(zone, limit), each) for each in modelled.values())

    rows = [list(row(*each)) for each in assessment.members.items()]
    if modelled and year.in_all_zones and len(rows) > 1:
        total = [
            words.exposed(*year.exposed(None, limit), each, "total") for each in modelled.values()
        ]
        rows.append(
            [
                cell(words.say("label.all_zones"), style="total"),
                *[cell("", style="total")] * 4,
                *total,
            ]
        )
    head = [words.label("label.zone"), words.label("label.worst")]
    head += map(words.over_numbers, (f"measure.{limit.period}", "label.coverage"))
    head += [
        words.label("label.verdict"),
        *(words.over_numbers(f"label.{key}") for key in modelled),
    ]
    return table(head, rows)


def _aot40(assessment: Assessment, words: Words) -> Iterator[Block]:
    yield heading(words.say("verdicts.aot40"))
    if np.isnan(assessment.aot40).all():
        yield text(words.say("verdicts.aot40_none"))
        return

    def highest(members: Indices) -> Iterator[Cell]:
        for each in assessment.aot40:
            if np.isnan(own := each[members]).all():
                yield number(NOTHING)
            else:
                station = words.station(assessment, members[np.nanargmax(own)])
                yield number(words.book.number(np.nanmax(own)), station)

    head = map(words.over_numbers, ("verdicts.aot40_year", "verdicts.aot40_mean"))
    rows = ([cell(words.zone(zone)), *highest(its)] for zone, its in assessment.members.items())
    yield table([words.label("label.zone"), *head], rows)
    levels = {"target": AOT40_TARGET, "objective": AOT40_OBJECTIVE}
    yield text(
        words.say("verdicts.aot40_note", **{k: words.book.number(v) for k, v in levels.items()}),
        "note",
    )


def _outlook(year: PollutantYear, words: Words) -> Iterator[Block]:
    assessment = year.assessment
    others = (assessment.outlook(name) for name in OUTLOOKS if name != assessment.limits.standard)
    limits = [
        each for its in others for each in its.all if assessment.findings(each).coverage.any()
    ]
    if not limits:
        return

    def figure(limit: Limit, members: Indices) -> Cell:
        distance = assessment.findings(limit).distance(members)
        decimals = int(limit.period == "year" or limit.years > 1)
        note = "" if np.isnan(distance) else f"({words.fixed(distance, decimals, signed=True)})"
        return words.figure(assessment, limit, members, note, of_highest=True)

    rows = [
        [cell(words.zone(zone)), *(figure(limit, members) for limit in limits)]
        for zone, members in assessment.members.items()
    ]
    if year.in_all_zones:
        key = "label.people_over" if year.has_people else "label.area_over"
        total = (
            words.exposed(*year.exposed(None, each), year.has_people, "total") for each in limits
        )
        rows.append([cell(words.say(key), words.say("label.all_zones"), style="total"), *total])
    head = (
        number(words.say(f"short.{limit.standard}"), words.kind(limit), words.brief_rule(limit))
        for limit in limits
    )
    yield heading(words.say("outlook.title"))
    yield table([words.label("label.zone"), *head], rows)
    yield text(f"{words.legend()} {words.say('outlook.note')}", "note")
