"""The layers that the page offers for a map, in the project's language."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hazefield.ops.api.stored_periods import StoredPeriod
from hazefield.ops.plots import period_scales
from hazefield.ops.plots.period_scales import Scale
from hazefield.ops.plots.scales import POLLUTANT_COLOURS, SPREAD, UNIT, layers_of
from hazefield.pipeline.base.index_schemes import SCHEMES
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.language.phrasebook import Phrasebook
from hazefield.pipeline.products.maps import exceedance_name, threshold_label
from hazefield.pipeline.products.morning.levels import Level
from hazefield.pipeline.products.morning.words import capitalised
from hazefield.pipeline.products.published import Map


@dataclass(frozen=True)
class Legend:
    """A class holds the values above one edge, up to and including the next.

    `ticks` are the numbers written at the `edges`. Classes that have `names` have no ticks.
    """

    name: str
    label: str
    title: str
    variable: str
    unit: str
    edges: list[float]
    colours: list[str]
    ticks: list[float] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    limit_at: int | None = None  # the first class that is over the limit
    note: str = ""

    def classes(self, shown: Map) -> NDArray[np.uint8]:
        """Rows run from the north. A missing cell has the number after the last class."""
        return Scale(self.edges, self.colours, {}).classes(shown.fields[self.variable][::-1])


def pollutant_name(book: Phrasebook, pollutant: str) -> str:
    return capitalised(book.pollutant(pollutant))


def above(book: Phrasebook, settings: Settings, year: int, value: float) -> str:
    """As "above the EU daily limit of 50 µg/m³"."""
    return Level.of(settings.pollutant, settings.standard, year, value).above(book)


def as_mapped(settings: Settings, shown: Map) -> Settings:
    """The settings, unless the map is of a pollutant that the project no longer maps."""
    if (pollutant := shown.attributes["pollutant"]) == settings.pollutant:
        return settings
    risk = settings.risk.model_copy(update={"thresholds": _thresholds(shown), "standard": None})
    return settings.model_copy(update={"pollutant": pollutant, "risk": risk})


def _thresholds(shown: Map) -> tuple[float, ...]:
    return tuple(each["threshold"] for each in shown.descriptions.values() if "threshold" in each)


def _legend(name: str, words: Sequence[str], variable: str, unit: str, scale: Scale) -> Legend:
    label, title, note = words
    ticks = list(scale.ticks.values())
    colours = scale.edges, scale.colours
    return Legend(name, label, title, variable, unit, *colours, ticks, [], scale.limit_at, note)


def _spread(shown: Map, what: str, book: Phrasebook) -> Legend:
    words = [book.say(f"page.uncertainty.{key}", what=what) for key in ("label", "title", "note")]
    scale = period_scales.plain_scale(shown.fields[SPREAD])
    return _legend("uncertainty", words, SPREAD, UNIT, scale)


def of_day(shown: Map, settings: Settings, book: Phrasebook) -> list[Legend]:
    """The limit is the project's present one. The risks are those that the map was made with."""
    pollutant, limit, year = POLLUTANTS[settings.pollutant], settings.main_threshold, shown.day.year
    name = pollutant_name(book, pollutant.substance)
    what = f"{name}, {book.say(f'bulletin.statistic.{pollutant.statistic}')}"
    amounts = layers_of(settings)[0]
    place = amounts.edges.index(limit) + 1
    scale = Scale(amounts.edges, amounts.colours, dict(enumerate(amounts.edges, 1)), place)
    note = book.say("page.concentration.note", above=above(book, settings, year, limit))
    words = book.say("page.concentration.label"), what, note

    def risk(threshold: float) -> Legend:
        variable, value = exceedance_name(threshold), book.number(threshold, 2)
        title = book.say("page.risk.title", what=what, above=above(book, settings, year, threshold))
        words = book.say("page.risk.label", value=value), title, ""
        name = "risk" if threshold == limit else f"risk-{threshold_label(threshold)}"
        return _legend(name, words, variable, "%", period_scales.percent_scale())

    return [
        _legend("concentration", words, "concentration", UNIT, scale),
        *map(risk, sorted(_thresholds(shown), key=lambda threshold: threshold != limit)),
        _spread(shown, what, book),
    ]


def of_index(shown: Map, book: Phrasebook) -> list[Legend]:
    scheme, listed = (
        SCHEMES[shown.attributes["index_scheme"]],
        shown.attributes["pollutants"].split(),
    )

    def flags(name: str, variable: str, colours: Sequence[str], names: list[str]) -> Legend:
        label, title = book.say(f"page.{name}.label"), book.say(f"page.{name}.title")
        edges = [number + 0.5 for number in range(1, len(names))]
        note = book.say(f"bulletin.index.{scheme.name}")
        return Legend(
            name, label, title, variable, "", edges, list(colours), names=names, note=note
        )

    bands = [book.say(f"band.{scheme.name}.{band.replace(' ', '_')}") for band in scheme.bands]
    colours = [POLLUTANT_COLOURS[POLLUTANTS[name].substance] for name in listed]
    return [
        flags("index", "index_band", scheme.colours, bands),
        flags("worst", "worst_pollutant", colours, [pollutant_name(book, n) for n in listed]),
    ]


def of_period(stored: StoredPeriod, settings: Settings, book: Phrasebook) -> list[Legend]:
    """A layer that rests on a limit is offered only while the project has that limit."""
    fields, limits, years = stored.summary.fields, stored.limits, stored.period.years
    name = pollutant_name(book, settings.pollutant)
    standard = book.say(f"report.standards.{limits.standard}") if limits else ""
    is_whole = stored.summary.attributes["days_summarised"] == stored.period.length

    def layer(key: str, variable: str, unit: str, scale: Scale, note: str, **values: str) -> Legend:
        words = (
            book.say(f"page.{key}.{part}", None, what=name, **values) for part in ("label", "title")
        )
        return _legend(variable, [*words, note], variable, unit, scale)

    def amount(value: float) -> str:
        return f"{book.number(value, 2)}\N{NO-BREAK SPACE}{UNIT}"

    annual, note = limits.annual if limits else None, ""
    if annual:
        key = "limit" if years == 1 and is_whole else "comparison"
        note = book.say(f"page.mean.{key}", amount=amount(annual.value), standard=standard)
    scale = period_scales.amount_scale(fields["concentration"], annual)
    legends = [layer("mean", "concentration", UNIT, scale, note)]
    if limits:
        counted = limits.counted_days
        # A month may be too short to use up the allowance, and would be all of one colour.
        is_in_reach = 0 < (counted.allowance or 0) < stored.period.length
        scale = period_scales.days_scale(
            fields["days_over"], counted if is_in_reach else None, max(years, 1)
        )
        note = allowance_note(book, counted.allowance, counted.standard, counted.years)
        over = above(book, settings, stored.period.last.year, counted.value)
        unit = book.say("page.days_over.unit")
        legends.append(layer("days_over", "days_over", unit, scale, note, above=over))
        scale = period_scales.percent_scale()
        if limits.daily and "p_over_allowance" in fields:
            daily = limits.daily
            values = {"amount": amount(daily.value), "days": book.number(daily.allowance or 0)}
            legends.append(layer("too_often", "p_over_allowance", "%", scale, standard, **values))
        if annual and "p_over_annual_limit" in fields:
            values = {"amount": amount(annual.value)}
            legends.append(layer("too_high", "p_over_annual_limit", "%", scale, standard, **values))
    return [*legends, _spread(stored.summary, legends[0].title, book)]


def allowance_note(book: Phrasebook, days: int | None, standard: str | None, years: int) -> str:
    """How many days a standard allows. A threshold of the project's own has no allowance."""
    if days is None or not standard:
        return ""
    key = "allowed_on_average" if years > 1 or standard == "us" else "allowed"
    allowed = book.say(f"bulletin.year.{key}", days)
    return f"{book.say(f'report.standards.{standard}')}{book.say('message.colon')} {allowed}"
