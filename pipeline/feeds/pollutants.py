"""The choice of one pollutant from a file."""

from collections.abc import Callable, Iterable

from hazefield.pipeline.feeds.report import listed
from hazefield.pipeline.feeds.substance_names import pollutant_of as pollutant_of
from hazefield.pipeline.feeds.tables.files import OtherContent
from hazefield.pipeline.feeds.tables.table import Column, Table

_CHECK_PATH = "Check the project's pollutant and the feed's path"


def choose(
    table: Table,
    names: Iterable[str],
    wanted: str | None,
    meaning: Callable[[str], str | None] = pollutant_of,
    remedy: str = _CHECK_PATH,
) -> str:
    """The wanted pollutant, or else the only one among these names.

    `meaning` gives the pollutant of a name. If the wanted one is absent, `OtherContent` is raised.
    """
    names = list(names)
    present = sorted(set(filter(None, map(meaning, names))))
    if wanted in present:
        return wanted
    if wanted is None and len(present) == 1:
        return present[0]
    if wanted is None and present:
        raise table.error(f"it holds {listed(present)}", "Say which pollutant is wanted")
    raise OtherContent(
        table.report.file,
        table.header_line,
        f"it holds no {wanted or 'known pollutant'}, only {listed(meaning(n) or n for n in names)}",
        remedy,
    )


def rows_of(
    table: Table,
    column: Column,
    wanted: str | None,
    meaning: Callable[[str], str | None] = pollutant_of,
    remedy: str = _CHECK_PATH,
) -> tuple[Table, str]:
    """The rows whose cell in `column` names the pollutant that `choose` gives, and its name."""
    chosen = choose(table, column.distinct(), wanted, meaning, remedy)
    table.complain(column.matches(lambda name: not name), column, "no pollutant is named", "Add it")
    if others := [name for name in column.distinct() if name and meaning(name) != chosen]:
        table.report.note(f"passed over as not {chosen}: {listed(others)}")
    return table.where(column.matches(lambda name: meaning(name) == chosen)), chosen


def columns_of(
    table: Table, wanted: str | None, meaning: Callable[[str], str | None] = pollutant_of
) -> tuple[list[int], str]:
    """The positions of the columns named after the pollutant that `choose` gives, and its name."""
    chosen = choose(table, table.header, wanted, meaning)
    return [n for n, name in enumerate(table.header) if meaning(name) == chosen], chosen
