"""The report's map of each limit."""

import numpy as np

from hazefield.ops.api.annual import PollutantYear
from hazefield.ops.api.modelled import Modelled
from hazefield.ops.plots.field_maps import MapWords, Marks, field_figure
from hazefield.ops.plots.period_scales import Field, amount_scale, days_scale
from hazefield.ops.reports.annual.blocks import Block, figure
from hazefield.ops.reports.annual.words import Words
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.products.published import Frame, Map

KEYS = {key: key for key in ("background", "extrapolated", "zone", "border", "water")}
KEYS |= {"other": "hot_spot", "no figure": "no_figure", "not mapped": "not_mapped"}


def limit_map(year: PollutantYear, maps: Modelled, limit: Limit, words: Words) -> Block:
    """The annual mean or the days a year over the limit, with the stations that have a verdict."""
    assessment, run, name = year.assessment, maps.run, words.pollutant(year.assessment)
    field: Field
    if limit.period == "year":
        field, legend = maps.fields["concentration"], "µg/m³"
        what, scale = words.say("map.mean", pollutant=name), amount_scale(field, limit)
    else:
        field, legend = maps.fields["days_over"] / run.draws.years, words.say("measure.day")
        what = words.say("map.days", pollutant=name, amount=words.amount(limit))
        scale = days_scale(field, limit)
    found = assessment.findings(limit)
    shown = np.isfinite(found.measured)
    values = np.where(found.is_covered | found.is_exceeded, found.measured, np.nan)
    keys = {key: words.say(f"map.{name}") for key, name in KEYS.items()}
    said = MapWords(
        legend,
        words.say("map.limit"),
        keys,
        words.say("map.sources"),
        number=lambda value: words.book.number(value, 1),
    )
    frame = Frame.of(run.grid.crs, run.grid.x, run.grid.y)
    cells = Map(run.span.last, None, frame, maps.fields, {}, {})
    marks = Marks(assessment.year.points[shown], values[shown])
    drawn = field_figure(year.project, cells, field, scale, said, marks)
    standard = words.say(f"short.{limit.standard}")
    period = run.period.name.replace("-", "–")
    caption = words.say(
        "map.caption", what=what, period=period, limit=words.kind(limit), standard=standard
    )
    return figure(drawn, caption, "map")
