"""A file is written again without some of its rows: were they mistakes, or has it only moved on?"""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from hazefield.pipeline.base.arrays import Mask
from hazefield.pipeline.observations.claims import among, unlike

MATCHING_SHARE = 0.8
# How many different values must reappear. Low or rounded ones often agree by chance, and a file
# that rolls on over days that it had before is seldom a correction.
TELLING_VALUES, TELLING_VALUES_IF_ROLLING = 3, 5
MOST_REPEATS = 10


@dataclass(frozen=True)
class Rewrite:
    """What becomes of the claims that a file no longer makes."""

    mistakes: pd.DataFrame
    kept: pd.DataFrame  # those with a value
    rolls: bool  # whether it has only dropped its oldest days and gone on to later ones


def judge_rewrite(before: pd.DataFrame, after: pd.DataFrame, misread: Mask) -> Rewrite:
    """Compare two contents of a file. `misread` marks claims of `before` from keys since corrected.

    A lost claim is a mistake if it was misread, if its value now stands under another date or
    station, or if it was one of the empty days between a mistake and the rest of the file.
    """
    is_lost = ~among(before, after)
    lost = before[is_lost]
    if lost.empty:
        return Rewrite(lost, lost, False)
    rolls = rolls_on(before, after)
    has_value = lost["value"].notna().to_numpy()
    is_mistake = misread[is_lost] | among(lost, _moved(before, after, lost[has_value], rolls))
    by_item = pd.Series(has_value).groupby(lost["item"].to_numpy())
    is_mostly_empty = (by_item.transform("mean") < 0.5).to_numpy() & (len(lost) < len(before))
    had_mistake = lost["item"].isin(lost["item"][is_mistake]).to_numpy()
    is_mistake |= ~has_value & (had_mistake | is_mostly_empty)
    return Rewrite(lost[is_mistake], lost[~is_mistake & has_value], rolls)


def rolls_on(before: pd.DataFrame, after: pd.DataFrame) -> bool:
    """Whether `after` reaches later than `before`, and lacks only days before its own."""
    if after.empty or before.empty or after["date"].max() <= before["date"].max():
        return False
    lost = before[~among(before, after)]
    starts = after.groupby("item")["date"].min().reindex(lost["item"]).to_numpy()
    return not (lost["date"].to_numpy() > starts).any()


def _moved(
    before: pd.DataFrame, after: pd.DataFrame, lost: pd.DataFrame, rolls: bool
) -> pd.DataFrame:
    """The lost claims whose values have come back in another place."""
    departed, arrived = (
        unlike(a, b).dropna(subset="value") for a, b in ((before, after), (after, before))
    )
    if lost.empty or arrived.empty:
        return lost[:0]
    overlaps = among(before, after).any()
    needed = TELLING_VALUES_IF_ROLLING if rolls and overlaps else TELLING_VALUES
    redated = _pairs(departed, arrived, "item")
    redated["shift"] = redated["date_now"] - redated["date"]
    if len(redated) and _tells(redated["value"], redated["shift"], len(departed), needed):
        shifted = redated[redated["shift"] == redated["shift"].mode().iloc[0]]
        return lost[lost["date"].isin(shifted["date"].tolist())]
    recoded = _pairs(lost, arrived[~among(arrived, before)], "date")
    found = [lost[:0]]
    if not rolls:
        returned = lost[among(lost, redated) | among(lost, recoded)]
        # A few rows tell nothing by their values, but such a file has no other cause to lose them.
        if len(returned) == len(lost) and len(lost) <= needed:
            return lost
    for pairs, group, target in ((redated, "date", "shift"), (recoded, "item", "item_now")):
        matches = dict(list(pairs[among(pairs, lost)].groupby(group)))
        found += [
            rows
            for name, rows in lost.groupby(group)
            if name in matches
            and _tells(matches[name]["value"], matches[name][target], len(rows), needed)
        ]
    moved = pd.concat(found)
    # Where a rolling file takes up new codes, the days that it has rolled past are no mistakes.
    is_passed = rolls & (moved["date"] < after["date"].min()) & ~among(moved, redated)
    mistakes: pd.DataFrame = moved[~is_passed]
    return mistakes


def _pairs(old: pd.DataFrame, new: pd.DataFrame, same: str) -> pd.DataFrame:
    """Each old and new claim that agree in their value and in the column `same`."""
    on, columns = [same, "value"], ["date", "item", "value"]
    rare = new[new.groupby(on)["value"].transform("size") <= MOST_REPEATS]
    return old[columns].merge(rare[columns], on=on, suffixes=("", "_now"))


def _tells(values: "pd.Series[float]", places: "pd.Series[Any]", count: int, needed: int) -> bool:
    """Whether most of `count` values have gone to one place, with `needed` different ones."""
    together = values[places == places.mode().iloc[0]]
    return len(together) >= MATCHING_SHARE * count and together.nunique() >= needed
