"""Join what a feed has said of one station under its several codes.

The newest value holds, and within one file that under the station's own code. A blank only
withdraws what was said under the same code: a table has blanks where a code is not in use.
"""

import numpy as np
import pandas as pd

from hazefield.pipeline.base.arrays import Indices
from hazefield.pipeline.observations.day_slots import Slots
from hazefield.pipeline.spatial.directory import Directory

KEY = ["feed", "date", "item"]


def as_listed(rows: pd.DataFrame, directory: Directory, column: str = "item") -> pd.DataFrame:
    """The rows with each station's own code. They are the same object if none has an alias."""
    is_alias = rows[column].isin(directory.aliases.keys()) if directory.aliases else None
    if is_alias is None or not is_alias.any():
        return rows
    own = rows[column].mask(is_alias, rows[column].map(directory.aliases))
    return rows.assign(**{column: own})


def _weakest_first(rows: pd.DataFrame, listed: pd.DataFrame) -> Indices:
    codes = pd.factorize(rows["item"], sort=True)[0]
    return np.lexsort((codes, rows["item"] == listed["item"], rows["version"], rows["rank"]))


def one_word_each(rows: pd.DataFrame, directory: Directory) -> pd.DataFrame:
    """From a row for each feed, day and code, one for each feed, day and station."""
    if (listed := as_listed(rows, directory)) is rows:
        return rows
    listed = listed.iloc[_weakest_first(rows, listed)]
    blanks_first = np.argsort(listed["value"].notna().to_numpy(), kind="stable")
    return listed.iloc[blanks_first].drop_duplicates(KEY, keep="last")


def with_hours_joined(
    rows: pd.DataFrame, slots: Slots, directory: Directory
) -> tuple[pd.DataFrame, Slots]:
    """The same for rows with the `slots` of their hours. Each keeps the code that came last."""
    if (listed := as_listed(rows, directory)) is rows:
        return rows, slots
    order = _weakest_first(rows, listed)
    rows, slots, groups = rows.iloc[order], slots[order], listed.iloc[order].groupby(KEY)
    days, depths = groups.ngroup().to_numpy(), groups.cumcount().to_numpy()
    joined = np.empty((days.max() + 1, slots.shape[1]), slots.dtype)
    joined[days[depths == 0]] = slots[depths == 0]
    for depth in range(1, depths.max() + 1):
        ours, before = slots[depths == depth], joined[days[depths == depth]]
        holds = ~np.isnan(ours["value"]) | ~before["stated"]
        joined[days[depths == depth]] = np.where(holds, ours, before)
    is_last = groups.cumcount(ascending=False).to_numpy() == 0
    return rows[is_last], joined[days[is_last]]
