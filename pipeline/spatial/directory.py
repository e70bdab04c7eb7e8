"""Which station a code stands for, and what people call it. Nothing else decides that."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hazefield.pipeline.spatial.stations import Station

# State, county and site. A spreadsheet drops the leading zero of the first nine states.
_US_SITE = re.compile(r"(\d\d)-(\d{3})-(\d{4})|(?:840)?(\d\d)(\d{3})(\d{4})|([1-9])(\d{3})(\d{4})")


def spellings(code: str) -> list[str]:
    """All the ways to write a code, in a fixed order. AQS and AirNow differ on a site in the US."""
    if not (match := _US_SITE.fullmatch(code)):
        return [code]
    state, county, site = filter(None, match.groups())
    digits = f"{state:0>2}{county}{site}"
    forms = [f"{state:0>2}-{county}-{site}", digits, f"840{digits}", digits.removeprefix("0")]
    return list(dict.fromkeys(forms))


class Directory:
    """The stations' codes and names, from rows in which `joined` has left one code for each.

    `aliases` gives the station's own code for each of its other codes and spellings.
    """

    def __init__(self, rows: Iterable["Station"] = ()) -> None:
        rows = list(rows)
        self._codes = {row.station for row in rows}
        self.names = {row.station: row.name for row in rows if row.name}
        self.aliases = {
            spelling: row.station
            for row in reversed(rows)
            for code in (row.station, *row.aliases)
            for spelling in spellings(code)
            if spelling not in self._codes
        }

    def __contains__(self, code: str) -> bool:
        return code in self._codes or code in self.aliases

    def code(self, code: str) -> str:
        """The station's own code. One that is not listed stays as it is."""
        return self.aliases.get(code, code)

    def name(self, code: str) -> str:
        """The station's name, or "" if it has none."""
        return self.names.get(self.code(code), "")

    def label(self, code: str) -> str:
        """For people: `Name (code)`, since names need not differ; without a name, the code."""
        return f"{name} ({self.code(code)})" if (name := self.name(code)) else self.code(code)

    def meant_by(self, text: str) -> str:
        """What a person has typed, with the name of just one station replaced by its code."""
        named = [code for code, name in self.names.items() if name.casefold() == text.casefold()]
        return named[0] if len(named) == 1 and text not in self else text


NOBODY = Directory()
"""In which every code stands for itself."""
