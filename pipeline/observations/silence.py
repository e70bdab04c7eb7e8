"""Which stations are overdue, each by its own habit.

Some stations sample every third day, and some feeds come at noon or once a week. So a station is
silent only when it is later than it usually is.
"""

from datetime import date

import numpy as np
import pandas as pd

from hazefield.pipeline.base.days import DAY
from hazefield.pipeline.config.settings import Settings
from hazefield.pipeline.observations.completeness import deadline

LOOK_BACK = DAY * 60
USUAL_DAYS = 7
# High enough for the weekend of a station that rests then, which is one gap in five.
USUAL_GAP_QUANTILE = 0.85
LEEWAY = 2
HISTORY_DAYS = 30
SILENT_SHARE = 1 / 3
FEWEST_SILENT = 3
SERIES = ["feed", "station"]


def habits(arrivals: pd.DataFrame, through: date, now: float, settings: Settings) -> pd.DataFrame:
    """A row for each feed and station, which says whether it `is_usual` and is `overdue`.

    `arrivals` has `date`, `station`, `feed` and `at`, when a value came, for the `LOOK_BACK` days
    up to `through` or beyond. A station is usual if it has 7 of those days, or half of them.

    Its next day is its `last` plus its usual gap. That day is owed from its deadline, or from the
    day's first value if that came later. It is overdue after twice the station's usual delay: the
    median over its deliveries, of which there is at most one a day. The first is not counted, since
    it brings the past. `missed` is the number of days from the next one to `through`.
    """
    days = arrivals["date"].dt.date
    owed = (
        arrivals.groupby(days)["at"]
        .min()
        .combine(pd.Series({day: deadline(day, settings) for day in days.unique()}), max)
    )
    rows = arrivals.assign(
        delay=(arrivals["at"] - days.map(owed)).clip(lower=0), came=arrivals["at"] // 86_400
    ).sort_values("date")
    rows["gap"] = rows.groupby(SERIES)["date"].diff().dt.days
    series = rows.groupby(SERIES)
    table = series.agg(last=("date", "last"), at=("at", "last"), days=("date", "size"))
    table["deliveries"] = series["came"].nunique()
    later = rows[rows["came"] > series["came"].transform("min")]
    delay = later.groupby([*SERIES, "came"])["delay"].max().groupby(SERIES).median()
    gap = series["gap"].quantile(USUAL_GAP_QUANTILE, interpolation="lower").fillna(1)

    following = (table["last"] + pd.to_timedelta(gap, unit="D")).dt.date
    since = {day: owed.get(day, deadline(day, settings)) for day in following.unique()}
    table["missed"] = [(through - day).days + 1 for day in following]
    table["overdue"] = (table["missed"] > 0) & (
        now >= following.map(since) + LEEWAY * delay.reindex(table.index, fill_value=0)
    )
    table["last"] = table["last"].dt.date
    age = table["at"] - np.array([deadline(day, settings) for day in table["last"]])
    # What had long ended when it was loaded is history, and nobody waits for more of it.
    is_history = (age > HISTORY_DAYS * 86_400) & (table["missed"] > HISTORY_DAYS)
    table["is_usual"] = ~is_history & (table["days"] >= min(USUAL_DAYS, days.nunique() / 2))
    return table[["last", "missed", "overdue", "is_usual", "deliveries"]].reset_index()


def is_feed_silent(own: pd.DataFrame, heard: set[str], is_validated: bool) -> bool:
    """Whether all of a feed's `habits` are overdue, by three usual values or more between them.

    A validated feed, or one that has come only once, is not missed while others give most of its
    stations. Those are the `heard`.
    """
    is_covered = own["station"].isin(heard).mean() > 0.5
    if is_covered and (is_validated or own["deliveries"].max() == 1):
        return False
    return bool(own["overdue"].all() and own["missed"][own["is_usual"]].sum() >= FEWEST_SILENT)


def are_many(silent: int, usual: int) -> bool:
    """Whether over a third of the usual stations are silent, and at least three, or all but one."""
    return silent > SILENT_SHARE * usual and silent >= min(FEWEST_SILENT, max(usual - 1, 2))
