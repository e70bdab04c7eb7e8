"""The report's account of its data, and its annex of every station."""

from collections.abc import Iterator, Sequence

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.api.tables import records
from hazefield.ops.reports.annual.blocks import Block, Cell, cell, heading, number, table, text
from hazefield.ops.reports.annual.trends import slope_of
from hazefield.ops.reports.annual.words import NOTHING, Words
from hazefield.pipeline.compliance.assessment import Assessment, LeftOut
from hazefield.pipeline.compliance.ozone import has_valid_summer
from hazefield.pipeline.products.morning.words import capitalised

MOST_NAMED = 40


def completeness(years: Sequence[PollutantYear], unusable: int, words: Words) -> Iterator[Block]:
    head = [words.over_numbers(f"data.{key}") for key in ("stations", "covered", "mean", "without")]
    rows = (list(_coverage(year.assessment, words)) for year in years)
    yield table([words.label("label.pollutant"), words.label("data.status"), *head], rows)
    is_whole = True
    for year in years:
        assessment, name = year.assessment, words.pollutant(year.assessment)
        if left_out := assessment.left_out(assessment.placed):
            is_whole = False
            yield heading(words.say("data.left_out", pollutant=name))
            yield _left_out(assessment, left_out, words)
        if names := [words.station(assessment, each) for each in assessment.outsiders.tolist()]:
            yield text(
                words.say(
                    "data.outsiders", pollutant=name, stations=words.book.listed(names, MOST_NAMED)
                )
            )
        if year.held_days:
            is_whole = False
            yield text(
                words.say("data.held", pollutant=name, number=str(year.held_days)), "caution"
            )
    if unusable:
        yield text(words.say("data.problems", number=words.book.number(unusable)), "caution")
    elif is_whole:
        yield text(words.say("data.nothing"))


def _coverage(assessment: Assessment, words: Words) -> Iterator[Cell]:
    year, placed = assessment.year, assessment.placed
    placed, least = placed[year.has_data[placed]], assessment.least_coverage()
    status = words.say("data.validated" if year.is_validated else "data.provisional")
    yield from (cell(words.pollutant(assessment)), cell(status if len(placed) else NOTHING))
    yield number(str(len(placed)))
    if assessment.pollutant == "o3":
        yield number(str(has_valid_summer(year)[placed].sum()))
    else:
        yield number(str((year.coverage[placed] >= least).sum()), f"≥ {words.book.percent(least)}")
    yield number(words.share(year.coverage[placed].mean()) if len(placed) else NOTHING)
    yield number(str(sum(not year.has_data[its].any() for its in assessment.members.values())))


def _left_out(assessment: Assessment, left_out: Sequence[LeftOut], words: Words) -> Block:
    head = [words.label("label.station"), words.label("data.why")]
    head += [
        words.over_numbers(f"data.{key}") for key in ("values", "their_mean", "their_days_over")
    ]
    is_earlier = [each.year != assessment.year.period.last.year for each in left_out]
    rows = (
        [
            cell(words.station(assessment, each.station), str(each.year) * any(is_earlier)),
            words.label(f"reason.{each.reason}"),
            number(words.book.number(each.number), words.say(f"unit.{each.unit}")),
            number(words.fixed(each.mean)),
            number(NOTHING if each.over is None else words.book.number(each.over)),
        ]
        for each in left_out
    )
    return table(head, rows)


def annex(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    for year in years:
        if year.assessment.year.has_data[year.assessment.placed].any():
            yield heading(words.pollutant(year.assessment))
            yield _stations(year, words)
            yield text(words.legend(), "note")


def _stations(year: PollutantYear, words: Words) -> Block:
    assessment, points = year.assessment, year.assessment.year.points
    coverage, has_data = assessment.year.coverage, assessment.year.has_data
    limits = [each for each in assessment.limits.all if assessment.findings(each).coverage.any()]
    # Of a station that has moved, the last row is that of its newest position.
    slopes = {row["station"]: row for row in records(year.trends.stations)} if year.trends else {}
    has_trends = any(row["slope"] is not None for row in slopes.values())

    def kind(station: int) -> str:
        named = filter(None, (str(points.type[station]), str(points.area[station])))
        keys = {name: f"report.type.{name}" for name in named}
        return ", ".join(words.book.say(k) if words.book.has(k) else n for n, k in keys.items())

    rows = []
    for zone, members in assessment.members.items():
        for one in members[has_data[members], None]:
            station = int(one[0])
            row = [cell(words.zone(zone)), cell(words.station(assessment, station))]
            row += [cell(kind(station) or NOTHING), number(words.share(coverage[station]))]
            row += [words.figure(assessment, limit, one) for limit in limits]
            trend = slopes.get(str(points.station[station]))
            rows.append(row + [number(slope_of(trend, words) if trend else NOTHING)] * has_trends)
    head = [
        *map(words.label, ("label.zone", "label.station", "label.type")),
        words.over_numbers("label.coverage"),
    ]
    head += [number(capitalised(words.kind(limit)), words.brief_rule(limit)) for limit in limits]
    return table(head + [words.over_numbers("trends.slope")] * has_trends, rows)
