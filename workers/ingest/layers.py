"""Bring the covariates' layers in line with the claims of their files, on the days that wait."""

from collections.abc import Collection, Mapping
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from hazefield.pipeline.covariates.layers import ByStation, Layer, LayerKey, Source, dump_layer
from hazefield.pipeline.covariates.lookup import REACH
from hazefield.pipeline.observations.claims import KEY, ClaimArrays, by_rank, claims_of, in_force
from hazefield.storage import claims, documents, file_versions, layers
from hazefield.storage.database import Transaction
from hazefield.storage.ledger import NO_DAY
from hazefield.workers.ingest.settling import DAYS_AT_ONCE, cause_of, standing_claims, waiting_days
from hazefield.workers.scheduling import marking, spoiled_fits
from hazefield.workers.work import Work


def keep(work: Work, *found: Layer) -> None:
    """Blobs go in ahead of the claims that name them, in short transactions."""
    contents = [(layer.digest, dump_layer(layer)) for layer in found]
    with work.committing() as transaction:
        for its, content in contents:
            documents.put_blob(transaction, its, content)


def layer_claims(found: Mapping[LayerKey, str]) -> ClaimArrays:
    """From the digests of a file's layers. A number of each serves to find it under a new date."""
    frame = claims_of(
        date=np.array([key.day or NO_DAY for key in found], "datetime64[D]"),
        item=[key.name for key in found],
        value=[int(its[:12], 16) for its in found.values()],
        detail=[its.encode() for its in found.values()],
    )
    return ClaimArrays.of(frame)


def settle_layers(work: Work, source: str, kind: Source) -> None:
    """The newest grid wins, and tables are laid over each other, so that a part loses nothing."""
    while waiting_days(work, source):
        with work.committing() as transaction:
            if waiting := claims.take_unsettled(transaction, source, DAYS_AT_ONCE):
                days, now = (waiting[0].day, waiting[-1].day), work.project.clock()
                _settle(transaction, source, kind, days, cause_of(waiting), now)


def _settle(
    transaction: Transaction,
    source: str,
    kind: Source,
    days: tuple[date, date],
    cause: str,
    now: float,
) -> None:
    def key_of(day: pd.Timestamp, name: str) -> LayerKey:
        return LayerKey(kind, name, None if day.date() == NO_DAY else day.date())

    versions = file_versions.reaching(transaction, [source], *days)
    standing = by_rank(in_force(standing_claims(transaction, versions, *days)))
    rows: dict[LayerKey, list[tuple[int, str, bool]]] = {}
    for day, name, file, detail, is_copy in standing[
        [*KEY, "file", "detail", "is_copy"]
    ].to_numpy():
        rows.setdefault(key_of(day, name), []).append((file, detail.decode(), is_copy))
    wanted = {key: _combined(transaction, kind, said) for key, said in rows.items()}
    log = claims.log(transaction, versions["file"].tolist(), *days)
    claimed = {(key_of(d, n), its.decode()) for d, n, its in log[[*KEY, "detail"]].to_numpy()}
    lapsed = claimed - {(key, its) for key, said in rows.items() for _, its, _ in said}
    stored = layers.digests(transaction, *days)
    changed = {
        key: wanted.get(key, "")
        for key in {key for key, _ in claimed}
        if wanted.get(key, "") != stored.get(key, "")
        # A static grid that has since been made of tiles is in their charge.
        and (key.day or kind != "grid" or key not in stored or (key, stored[key]) in claimed)
    }
    if not changed:
        return
    if taken_back := {key for key, its in lapsed if its and key in changed and key in stored}:
        seen = partial(_days_seen, transaction, days, {key: changed[key] for key in taken_back})
        spoiled_fits.note(transaction, seen, cause, now)
    layers.add(transaction, changed, transaction.new_change(cause, now))
    if any(key.day is None for key in changed):
        marking.mark_days(transaction)
    else:
        # Earlier days forecast it; later ones take it as the day before, or carry it.
        reached = {key.day + REACH * side for key in changed if key.day for side in (-1, 1)}
        marking.mark_after(transaction, reached)


def _combined(transaction: Transaction, kind: Source, said: list[tuple[int, str, bool]]) -> str:
    """The digest of the layer that these claims (file, digest, whether a copy) make, or ""."""
    spoken = [its for _, its, is_copy in said if not is_copy]
    if kind == "grid" or len(spoken) < 2:
        return spoken[-1] if spoken else ""
    values: dict[str, float] = {}
    known: dict[int, dict[str, float]] = {}
    for file, its, is_copy in said:
        table = layers.load(transaction, its)
        assert isinstance(table, ByStation)
        before = known.setdefault(file, {})
        if not is_copy:
            values |= {
                name: value for name, value in table.values.items() if before.get(name) != value
            }
        before |= table.values
    merged = ByStation(values)
    documents.put_blob(transaction, merged.digest, dump_layer(merged))
    return merged.digest


def _days_seen(
    transaction: Transaction, days: tuple[date, date], now: Mapping[LayerKey, str], as_of: int
) -> Collection[date]:
    seen = layers.digests(transaction, *days, as_of)
    return {key.day or NO_DAY for key, its in now.items() if seen.get(key, its) != its}
