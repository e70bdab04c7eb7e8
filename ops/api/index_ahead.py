"""The index of the days ahead. It is no product, but follows from the pollutants' forecasts."""

from collections.abc import Mapping
from datetime import date
from threading import Lock

from cachetools import LRUCache, cached

from hazefield.ops.api import published
from hazefield.pipeline.base.index_schemes import SCHEMES
from hazefield.pipeline.config.alerts import MOST_LEAD_DAYS
from hazefield.pipeline.products.index_maps import index_fields
from hazefield.pipeline.products.published import Map
from hazefield.storage.parts import COMMON
from hazefield.storage.revisions import INDEX
from hazefield.workers.project import Project
from hazefield.workers.steps.index import scale_of


def index_days(project: Project) -> list[date]:
    """Those whose index is published."""
    rows = published.current_revisions(project.of(COMMON), INDEX, date.min, date.max)
    return [row.day for row in rows]


def index_on(project: Project, day: date) -> Map:
    """The day's index or, past the newest, that of the forecasts which there are for it."""
    days = index_days(project)
    parts = project.pollutants() if days and day > days[-1] else []
    found = {p.part: each for p in parts for each in published.forecasts(p) if each.day == day}
    if not found:
        return published.index_of(project, day)
    counted = SCHEMES[project.settings.index_scheme].counted(found)
    return _of_forecasts(project, day, {name: found[name] for name in counted})


def _inputs(project: Project, day: date, maps: Mapping[str, Map]) -> object:
    made = [
        (n, m.attributes["input_fingerprint"], m.attributes["revision"]) for n, m in maps.items()
    ]
    return project.whole_database, day, project.settings.index_scheme, *project.listed, *made


@cached(LRUCache(MOST_LEAD_DAYS), _inputs, Lock())
def _of_forecasts(project: Project, day: date, maps: Mapping[str, Map]) -> Map:
    scheme, listed = SCHEMES[project.settings.index_scheme], list(project.listed)
    scales = {
        n: scale_of(project.of(n), int(m.attributes["parameter_version"])) for n, m in maps.items()
    }
    frame, fields = index_fields(scheme, listed, maps, scales)
    attributes = {
        "index_scheme": scheme.name,
        "pollutants": " ".join(listed),
        "pollutants_used": " ".join(maps),
        "missing_pollutants": " ".join(n for n in scheme.counted(listed) if n not in maps),
        "input_fingerprint": " ".join(m.attributes["input_fingerprint"] for m in maps.values()),
    }
    issued = min(each.issued or day for each in maps.values())
    return Map(day, issued, frame, fields, attributes, {})
