"""The keys of one `[[feeds]]` entry."""

from typing import Literal

from hazefield.pipeline.section import Section, Text


class FeedSettings(Section):
    kind: Literal["csv"] = "csv"
    path: Text
    stations: Text | None = None
    status: Literal["provisional", "validated"] = "provisional"
