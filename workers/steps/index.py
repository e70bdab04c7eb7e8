"""The steps of a project's common part: each day's index map, and its bulletin."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

from hazefield.pipeline.base.hashing import digest
from hazefield.pipeline.base.index_schemes import SCHEMES
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.models.parameters import model_of
from hazefield.pipeline.observations.transform import Transform
from hazefield.pipeline.products import common_bulletin as zonal
from hazefield.pipeline.products.bulletin import COLUMNS
from hazefield.pipeline.products.index_maps import NEEDED, index_dataset, index_fields
from hazefield.pipeline.products.netcdf import Provenance, to_bytes
from hazefield.pipeline.products.published import read_daily, stations_used
from hazefield.pipeline.products.spreadsheet import csv_text, read_csv_text
from hazefield.storage import assessments, copies, revisions, versions
from hazefield.storage.database import Row
from hazefield.storage.revisions import BULLETIN, DAILY, INDEX, Product
from hazefield.workers.project import Project, stored_settings
from hazefield.workers.snapshot import Snapshot
from hazefield.workers.steps.publishing import (
    NO_PARAMETERS,
    PlannedRevision,
    RevisionContent,
    plan_each,
    publish_revisions,
)
from hazefield.workers.work import Work

Planner = Callable[[Project, Settings, date], PlannedRevision | None]


def index(work: Work) -> None:
    """Publish the index of each day on which any pollutant has a map from its observations."""
    _publish(work, INDEX, _planned_map)


def common_bulletin(work: Work) -> None:
    """Publish the index of each zone, for each day on which any pollutant is assessed."""
    _publish(work, BULLETIN, _planned_bulletin)


def _publish(work: Work, kind: str, plan: Planner) -> None:
    # The snapshot comes first, so a pollutant that changes from here on leaves the day pending.
    snapshot = Snapshot(work.project)
    planned = plan_each(work.days, partial(plan, work.project, snapshot.settings))
    publish_revisions(work, snapshot, kind, planned)


def _current(part: Project, kind: str, day: date) -> Row | None:
    with part.database.reading() as transaction:
        row = revisions.latest(transaction, Product(part.name, kind, day))
    return row if row and row.key else None


def _content(part: Project, row: Row) -> bytes:
    product = Product(part.name, row.product, row.day)
    if (content := copies.whole_content(part.store, product, row.key)) is None:
        raise OSError(
            f"{part.store.address(product.public_key)} and its revision are both lost or damaged, "
            "and the index needs them. `hazefield run` makes them anew, unless the day is frozen"
        )
    return content


def _observed_map(part: Project, day: date) -> Row | None:
    """A map without any observation of its day is only a forecast, and counts as missing."""
    row = _current(part, DAILY, day)
    return row if row and stations_used(_content(part, row)) else None


def _planned_map(project: Project, settings: Settings, day: date) -> PlannedRevision | None:
    scheme = SCHEMES[settings.index_scheme]
    found = {name: row for name in settings.among if (row := _observed_map(project.of(name), day))}
    if not (rows := {name: found[name] for name in scheme.counted(found)}):
        return None
    fingerprint = digest(
        [scheme.name, settings.among, settings.timezone, settings.simulated],
        [[name, row.fingerprint, row.values_digest] for name, row in rows.items()],
    )
    render = partial(_rendered_map, project, settings, day, rows, fingerprint)
    return PlannedRevision(fingerprint, NO_PARAMETERS, render)


def _rendered_map(
    project: Project, settings: Settings, day: date, rows: Mapping[str, Row], fingerprint: str
) -> RevisionContent:
    maps = {n: read_daily(_content(project.of(n), row), day, NEEDED) for n, row in rows.items()}
    scales = {n: scale_of(project.of(n), row.parameter_version) for n, row in rows.items()}
    frame, fields = index_fields(SCHEMES[settings.index_scheme], settings.among, maps, scales)

    def content(number: int) -> bytes:
        provenance: Provenance = {"input_fingerprint": fingerprint, "revision": number}
        return to_bytes(index_dataset(day, frame, fields, maps, settings, provenance))

    return RevisionContent(digest(*(field.tobytes() for field in fields.values())), content)


def scale_of(part: Project, version: int) -> Transform:
    """That of the parameters which a map was made with, even if others are now in force."""
    with part.database.reading() as transaction:
        return model_of(versions.numbered(transaction, version).document).scale


def _planned_bulletin(project: Project, settings: Settings, day: date) -> PlannedRevision | None:
    levels = {name: _zone_levels(project.of(name), day) for name in settings.among}
    if not any(levels.values()):
        return None
    content = csv_text(zonal.common_bulletin(day, levels, settings)).encode()
    rendered = RevisionContent(digest(content), lambda _: content)
    return PlannedRevision(digest(content), NO_PARAMETERS, lambda: rendered)


def _zone_levels(part: Project, day: date) -> zonal.ZoneLevels:
    """A day is assessed anew even if it is frozen. Then only its files say what was published."""
    row = _current(part, BULLETIN, day)
    with part.database.reading() as transaction:
        assessment = assessments.on_day(transaction, day)
        frozen_through = stored_settings(transaction).frozen_through if row else None
    assessed = zonal.levels_assessed(assessment.zones if assessment else [])
    if not (row and frozen_through and day <= frozen_through):
        return assessed
    if not _observed_map(part, day):
        return {}
    return zonal.levels_published(read_csv_text(_content(part, row).decode(), COLUMNS), assessed)
