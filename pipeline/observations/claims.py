"""What the versions of files have claimed, and which of those claims stand.

A claim is one version's word on an `item` and a `date`: a station's daily value or its hours, or a
covariate's layer. A version is logged as its differences from the version before it, so a claim is
carried by each later version of its file, up to the next entry for that item and date.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hazefield.pipeline.base.arrays import Mask, Vector
from hazefield.pipeline.base.hashing import digest

KEY = ["date", "item"]
OWN_KEY = ["file", *KEY]
TYPES: dict[str, Any] = {
    "date": "datetime64[s]",
    "item": "str",
    "value": "float64",  # of hours, the mean of the valid ones, however few
    "censored": "bool",
    "halved": "bool",  # whether censored hours stand at half their detection limit
    "detail": "object",  # the bytes of a day's hours, or of a layer's digest; else empty
}


class Kind(IntEnum):
    """Of an entry in the log. The numbers are stored."""

    SAID = 0
    DROPPED = 1  # the file no longer says it, and what it said before stands
    ERASED = 2  # the file no longer says it, and all that it said before was a mistake
    MOVED = 3  # likewise, but only the claim that this entry repeats was one


def claims_of(**columns: Any) -> pd.DataFrame:
    """Claims with the columns of `TYPES`, in the order of `KEY`. With no columns, none."""
    given = columns or {"date": [], "item": [], "value": []}
    frame = pd.DataFrame({"censored": False, "halved": False, "detail": b"", **given})
    return frame[list(TYPES)].astype(TYPES).sort_values(KEY, ignore_index=True)


@dataclass(frozen=True)
class ClaimArrays:
    """The columns of `claims_of`, for the many small files that never need a frame."""

    date: NDArray[np.datetime64]
    item: NDArray[np.object_]
    value: Vector
    censored: Mask
    halved: Mask
    detail: NDArray[np.object_]

    @classmethod
    def of(cls, claims: pd.DataFrame) -> Self:
        """From a frame with at least those columns."""
        return cls(*(claims[name].to_numpy() for name in TYPES))

    def __len__(self) -> int:
        return len(self.date)

    def frame(self) -> pd.DataFrame:
        """As `claims_of` gives them, if they are in its order."""
        return pd.DataFrame(vars(self)).astype(TYPES)

    def digest(self) -> str:
        """A hash of what the claims say, whatever file they were read from."""
        numbers = (a.tobytes() for a in (self.date.astype("M8[s]"), self.censored, self.halved))
        values = np.where(np.isnan(self.value), np.inf, self.value + 0.0).tobytes()
        return digest(self.item.tolist(), *numbers, values, b"".join(self.detail.tolist()))


def content_of(log: pd.DataFrame, version: int) -> pd.DataFrame:
    """All that a version claims, from its file's `log`, which is in the order of the versions."""
    newest = log[log["version"] <= version].drop_duplicates(KEY, keep="last")
    return newest[newest["kind"] == Kind.SAID]


def among(claims: pd.DataFrame, others: pd.DataFrame) -> Mask:
    """Which of the claims are on an item and date that one of the others is on."""
    if claims.empty or others.empty:
        return np.zeros(len(claims), dtype=bool)
    ours, theirs = (pd.MultiIndex.from_frame(frame[KEY]) for frame in (claims, others))
    return np.asarray(ours.isin(theirs))


def unlike(claims: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The claims that the others lack, or give differently. Each has distinct keys."""
    if others.empty:
        return claims
    return claims[~_are_equal(claims, claims[KEY].merge(others, on=KEY, how="left"))]


def _are_equal(ours: pd.DataFrame, theirs: pd.DataFrame) -> Mask:
    a, b = ours["value"].to_numpy(), theirs["value"].to_numpy()
    equal: Mask = (a == b) | (np.isnan(a) & np.isnan(b))
    for name in ("censored", "halved", "detail"):
        equal &= ours[name].to_numpy() == theirs[name].to_numpy()
    return equal


def entries(claims: pd.DataFrame, previous: pd.DataFrame, mistakes: pd.DataFrame) -> pd.DataFrame:
    """The log's entries, with their `kind`, for a version that follows the content `previous`.

    `mistakes` are earlier claims of the file that the new version takes back, each with the `kind`
    of entry that does so.
    """
    dropped = previous[~among(previous, claims) & ~among(previous, mistakes)]
    parts = (
        unlike(claims, previous).assign(kind=int(Kind.SAID)),
        dropped.assign(kind=int(Kind.DROPPED), value=np.nan, detail=b""),
        mistakes,
    )
    return pd.concat([part[[*TYPES, "kind"]] for part in parts], ignore_index=True)


def carried(log: pd.DataFrame, standing: pd.DataFrame) -> pd.DataFrame:
    """The entries that a standing version carries, each as the word of the first that does.

    `log` has the `file` and `version` of each entry. `standing` has a row for each version that
    counts: its `version`, `file`, `rank`, `is_copy`, `rereads`, `is_partial` and whatever else is
    wanted in the result. A partial version is known only by its own entries, and what takes a
    claim back is the word of its own version alone.
    """
    log = log.sort_values([*OWN_KEY, "version"], ignore_index=True)
    until = log.groupby(OWN_KEY, sort=False)["version"].shift(-1).fillna(np.inf)
    if (lapsed := ~log["version"].isin(standing["version"]) & (log["kind"] == Kind.SAID)).any():
        whole = standing.loc[~standing["is_partial"], ["file", "version"]].sort_values("version")
        orphans = log.loc[lapsed, ["file", "version"]].sort_values("version")
        heirs = pd.merge_asof(
            orphans,
            whole.assign(heir=whole["version"]),
            on="version",
            by="file",
            direction="forward",
        )["heir"].set_axis(orphans.index)
        log = log.assign(version=log["version"].mask(lapsed, heirs))
    log = log[(log["version"] < until) & (log["kind"] != Kind.DROPPED)]
    return log.astype({"version": "int64"}).merge(standing.drop(columns="file"), on="version")


def in_force(claims: pd.DataFrame) -> pd.DataFrame:
    """Of `carried` entries, the claims that their own files have not taken back or merely repeated.

    A claim that has moved uncovers what the file had said there before. An erasure takes back all
    the file's claims on its item and date. So does a new reading of the same bytes, which keeps
    their rank, and so does a copy, whose original speaks for it. Copies stay in the result, since
    a later version of the file is compared with them.
    """
    if len(moved := claims[claims["kind"] == Kind.MOVED]):
        same = [*OWN_KEY, "value", "detail"]
        last_move = claims[same].merge(
            moved.drop_duplicates(same, keep="last"), on=same, how="left"
        )
        claims = claims[~(claims["version"].to_numpy() <= last_move["version"].to_numpy())]
    if claims.duplicated(OWN_KEY).any():
        own = claims.groupby(OWN_KEY, sort=False).ngroup()
        rank = claims["rank"].mask(claims["rereads"]).groupby(own).ffill().fillna(claims["rank"])
        wipes = (claims["kind"] == Kind.ERASED) | claims["rereads"] | claims["is_copy"]
        last_wipe = claims["version"].where(wipes, 0).groupby(own).transform("max")
        claims = claims.assign(rank=rank.astype("int64"))[claims["version"] >= last_wipe]
        claims = claims[claims["kind"] == Kind.SAID]
        claims = claims[
            ~(claims.duplicated(OWN_KEY).to_numpy() & _are_equal(claims, claims.shift()))
        ]
    return claims[claims["kind"] == Kind.SAID]


def by_rank(claims: pd.DataFrame) -> pd.DataFrame:
    """Oldest first, so that the last claim on an item and date is the one that holds."""
    return claims.sort_values(["rank", "version"], kind="stable")
