"""The report's section on natural dust: which days, which stations, and what was deducted."""

from collections.abc import Iterator, Sequence

import numpy as np

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.reports.annual.blocks import Block, Cell, cell, number, table, text
from hazefield.ops.reports.annual.words import NOTHING, Words
from hazefield.pipeline.base.arrays import Matrix
from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.compliance.assessment import Assessment
from hazefield.pipeline.compliance.dust import WINDOW_DAYS, Dust, without_dust

MOST_ZONES_NAMED = 4


def dust(years: Sequence[PollutantYear], words: Words) -> Iterator[Block]:
    """Empty without particles."""
    particles = [year for year in years if POLLUTANTS[year.assessment.pollutant].is_particles]
    if particles and not any(year.settings.natural_events for year in particles):
        yield text(words.say("dust.no_list"))
        return
    for assessment in (year.assessment for year in particles):
        if assessment.dust and assessment.loads is not None:
            yield from _deducted(assessment, assessment.dust, assessment.loads, words)
        else:
            yield text(words.say("dust.none", pollutant=words.pollutant(assessment)))
    if any(year.assessment.dust for year in particles):
        yield text(words.say("dust.note"), "note")


def _deducted(assessment: Assessment, dust: Dust, loads: Matrix, words: Words) -> Iterator[Block]:
    year, limit, book = assessment.year, assessment.limits.daily, words.book
    names = list(map(year.stations.directory.label, dust.background.station.tolist()))
    used = {
        "stations": book.listed(names),
        "window": str(WINDOW_DAYS),
        "percentile": book.number(dust.percentile, 1),
    }
    yield text(words.say("dust.used", pollutant=words.pollutant(assessment), **used), "lead")
    is_dusty, placed = dust.days_at(year.points), assessment.placed

    def row(day: int) -> Iterator[Cell]:
        zones = [z for z, members in assessment.members.items() if is_dusty[day, members].any()]
        named = book.listed(list(map(words.zone, zones)), MOST_ZONES_NAMED)
        yield cell(book.day(year.period.first + DAY * day, "MMMMd"))
        yield cell(words.say("label.all_zones") if is_dusty[day, placed].all() else named)
        some = placed[is_dusty[day, placed]]
        before = year.values[day, some]
        after = without_dust(before, loads[day, some])
        if len(taken := (before - after)[np.isfinite(before + loads[day, some])]):
            ends = book.interval([taken.min(), taken.max()], words.fixed)
            yield number(words.fixed(np.median(taken)) + (ends and f" ({ends})"))
        else:
            yield number(NOTHING)
        if limit:
            counts = [str(limit.is_exceeded_by(values).sum()) for values in (before, after)]
            yield number(counts[0], words.after_dust(*counts))

    head = [words.label("dust.day"), words.label("dust.zones"), words.over_numbers("dust.load")]
    head += [words.over_numbers("dust.over", amount=words.amount(limit))] if limit else []
    days = np.flatnonzero(is_dusty[:, placed].any(axis=1)).tolist()
    yield table(head, (list(row(day)) for day in days))
    if unknown := assessment.dust_days_unknown:
        yield text(words.say("dust.unknown", number=book.number(unknown)), "note")
