"""Gather what a day's bulletin for people is made from."""

from collections.abc import Callable
from datetime import date
from functools import cached_property
from threading import Lock
from typing import NamedTuple

from cachetools import LRUCache, cached

from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.index_schemes import SCHEMES
from hazefield.pipeline.base.pollutants import POLLUTANTS
from hazefield.pipeline.compliance.standards import limits_of
from hazefield.pipeline.compliance.year_so_far import LOOKS_BACK, YearSoFar
from hazefield.pipeline.products.morning.context import context_of
from hazefield.pipeline.products.morning.figures import (
    Bulletin,
    Measured,
    PollutantDay,
    pollutants_in,
)
from hazefield.pipeline.products.morning.page import FORMAT_VERSION, Page
from hazefield.pipeline.products.pictures.index import index_picture
from hazefield.pipeline.products.pictures.scenery import Scenery
from hazefield.pipeline.products.published import Map, read_daily
from hazefield.pipeline.spatial.directory import NOBODY
from hazefield.storage import copies, documents, parts, revisions
from hazefield.storage.database import Row
from hazefield.storage.revisions import BULLETIN, DAILY, INDEX, Product
from hazefield.workers.language import phrasebook
from hazefield.workers.project import Project
from hazefield.workers.scenery import scenery_of
from hazefield.workers.snapshot import Snapshot


class PlannedPage(NamedTuple):
    """A page whose map is still to be drawn. The `fingerprint` covers all that it will hold."""

    fingerprint: str
    finish: Callable[[], Page]


class Pages:
    """Of the days from `first` to `last`, all as of one moment.

    `project` is the common part, or the only one.
    """

    def __init__(self, project: Project, first: date, last: date) -> None:
        self._project = project
        with project.database.reading() as transaction:
            self.snapshot = Snapshot(project, transaction)
            settings = self.snapshot.settings
            self._listed = settings.among or (project.part,)
            self._snapshots: dict[str, Snapshot] = {}
            self._rows: dict[tuple[str, str, date], Row] = {}
            for name in dict.fromkeys([project.part, *self._listed]):
                view = parts.seen_as(transaction, project.of(name).database)
                if name == project.part and not settings.among:
                    self._snapshots[name] = self.snapshot
                elif name in self._listed and documents.read(view, "settings"):
                    self._snapshots[name] = Snapshot(project.of(name), view)
                for kind in (BULLETIN, DAILY if name in self._listed else INDEX):
                    rows = revisions.current(view, kind, first, last)
                    self._rows |= {(name, kind, row.day): row for row in rows}
            self._book = phrasebook(transaction, settings)

    def draft(self, day: date) -> PlannedPage | None:
        """None unless the day has a bulletin and a map."""
        host, settings = self._project.part, self.snapshot.settings
        main_map = self._rows.get((host, INDEX if settings.among else DAILY, day))
        if not (main_map and (host, BULLETIN, day) in self._rows):
            return None
        counted = pollutants_in(self._content(host, BULLETIN, day)) if settings.among else None
        pollutants = [self._pollutant(name, day, counted) for name in self._listed]
        thresholds = {each.name: each.threshold.value for each in pollutants if each.bulletin}
        names = [n for n in self._listed if (n, DAILY, day) in self._rows]
        names = [n for n in names if n in thresholds or n == host]
        context = context_of(day, pollutants, self._scenery, settings, self._book)

        def finish() -> Page:
            index = self._map(host, INDEX, day, "index_band") if settings.among else None
            maps = {name: self._map(name, DAILY, day, "concentration") for name in names}
            scheme = SCHEMES[settings.index_scheme]
            picture = index_picture(index, maps, thresholds, scheme, self._scenery)
            return Page.of(context, picture, self._book)

        drawn = [main_map, *(self._rows[name, DAILY, day] for name in names)]
        return PlannedPage(
            digest(
                [FORMAT_VERSION, self._book.language, dict(self._book.own), context],
                [self._scenery.digest, thresholds, [row.values_digest for row in drawn]],
            ),
            finish,
        )

    @cached_property
    def _scenery(self) -> Scenery:
        """That of the first pollutant that has been mapped. They all share their zones."""
        mapped = (each for each in self._snapshots.values() if each.head.released_through)
        first = next(mapped, self.snapshot)
        with first.project.database.reading() as transaction:
            return scenery_of(transaction, first.settings)

    def _pollutant(self, name: str, day: date, counted: set[str] | None) -> PollutantDay:
        """A map without any observation of its day is only a forecast, and counts as missing."""
        snapshot = self._snapshots.get(name)
        settings = snapshot.settings if snapshot else None
        standard = settings.standard if settings else None
        threshold = settings.main_threshold if settings else POLLUTANTS[name].threshold
        limit = limits_of(standard, name, threshold, day.year).counted_days
        measured = _year(snapshot, day.year).on(day, limit) if snapshot else Measured(limit)
        is_known = bool(measured.usable) if counted is None else name in counted
        bulletin = None
        if is_known and (name, BULLETIN, day) in self._rows:
            bulletin = Bulletin.read(self._content(name, BULLETIN, day), day)
        directory = snapshot.stations.directory if snapshot else NOBODY
        return PollutantDay(name, standard, day.year, bulletin, measured, directory)

    def _map(self, name: str, kind: str, day: date, field: str) -> Map:
        return read_daily(self._content(name, kind, day), day, [field])

    def _content(self, name: str, kind: str, day: date) -> bytes:
        part = self._project.of(name)
        product, row = Product(part.name, kind, day), self._rows[name, kind, day]
        if (content := copies.whole_content(part.store, product, row.key)) is None:
            raise OSError(
                f"{part.store.address(product.public_key)} and its revision are both lost or "
                "damaged, and the bulletin for people needs them. `hazefield run` makes them "
                "anew, unless the day is frozen"
            )
        return content


def _key(snapshot: Snapshot, year: int) -> object:
    return snapshot.project.database, snapshot.change, year


# Each job of a backfill needs the whole year before its days.
@cached(LRUCache(2 * len(POLLUTANTS)), _key, Lock())
def _year(snapshot: Snapshot, year: int) -> YearSoFar:
    return YearSoFar(snapshot.inputs(date(year, 1, 1) - LOOKS_BACK, date(year, 12, 31)))
