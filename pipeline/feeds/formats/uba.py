"""The German Umweltbundesamt's export, whose hours end at their stamp in UTC+1."""

from collections.abc import Sequence

from hazefield.pipeline.base.words import key
from hazefield.pipeline.feeds import clock, pollutants
from hazefield.pipeline.feeds.dates import read_stamps
from hazefield.pipeline.feeds.formats.shared import ObservationRows, Request, concentrations, has
from hazefield.pipeline.feeds.tables.table import Row, Table

KIND = "uba"
TITLE = "the German UBA"


def recognises(header: Row, below: Sequence[Row]) -> bool:
    """Whether the header has a station code, a pollutant, a kind of statistic and a value."""
    return has(header, "stationscode", "schadstoff", "artderauswertung", "messwert")


def read(table: Table, request: Request) -> ObservationRows:
    """The daily and hourly means. Rows of any other statistic are reported."""
    column = table.column("schadstoff")
    table, pollutant = pollutants.rows_of(table, column, request.context.pollutant)
    statistic = table.column("artderauswertung")
    means = statistic.matches(lambda text: key(text) in ("tagesmittel", "einstundenmittelwert"))
    table.complain(~means, statistic, "{} is no daily or hourly mean", "Export one of those")
    table = table.where(means)
    daily = table.column("artderauswertung").matches(lambda text: key(text) == "tagesmittel")
    pattern = request.feed.date_format or "%d.%m.%Y"
    stamps = read_stamps(table, table.column("datum"), pattern, table.get("uhrzeit"))
    stamps = request.on_feeds_clock(stamps, table.column("stationscode").codes)
    ending = request.feed.stamps != "start"
    periods = clock.hours(stamps, request.context.zone, clock.UTC_PLUS_1, ending)
    periods = periods.unless(daily, clock.whole_days(stamps.days()))
    unit = table.column("einheit")
    values = concentrations(table, table.column("messwert"), unit, pollutant, request)
    return ObservationRows(table, table.column("stationscode"), periods, values, pollutant)
