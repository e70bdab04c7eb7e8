"""Which of the rows that a file has lost are taken back, and which copies were cut short."""

import numpy as np
import pandas as pd
import pytest

from hazefield.pipeline.observations.claims import claims_of
from hazefield.pipeline.observations.deliveries import cut_observation
from hazefield.pipeline.observations.rewrites import judge_rewrite

START = pd.Timestamp("2024-01-01")


def file(days, stations="ABCDEF"):
    """From each day's number and its values."""
    rows = [
        (START + pd.Timedelta(days=n), s, v)
        for n, row in days.items()
        for s, v in zip(stations, row, strict=False)
    ]
    return claims_of(**dict(zip(("date", "item", "value"), zip(*rows, strict=True), strict=True)))


def lost_days(before, after):
    rewrite = judge_rewrite(before, after, np.zeros(len(before), bool))
    return [
        sorted(set((rows["date"] - START).dt.days)) for rows in (rewrite.mistakes, rewrite.kept)
    ]


X, Y, Z, FLOOR = (
    [11, 12, 13, 14, 15, 16],
    [21, 22, 23, 24, 25, 26],
    [31, 32, 33, 34, 35, 36],
    [3] * 6,
)


@pytest.mark.parametrize(
    ("before", "after", "mistakes", "kept"),
    [
        ({1: X}, {2: X}, [1], []),
        ({9: X}, {2: [*X[:5], 99]}, [9], []),
        ({1: X, 2: Y, 3: Z}, {2: X, 3: Y, 4: Z}, [1], []),
        ({1: X, 2: Y, 30: Z}, {1: X, 2: Y, 3: Z}, [30], []),
        ({1: X, 9: Y[:1]}, {1: X, 2: Y[:1]}, [9], []),
        ({1: Z[:1], 20: X, 21: Y}, {2: X, 3: Y}, [20, 21], [1]),
        ({1: X}, {2: Y}, [], [1]),
        ({1: X, 2: Y}, {2: Y, 3: Z}, [], [1]),
        ({1: FLOOR}, {2: FLOOR}, [], [1]),
        ({1: [5], 2: [7]}, {2: [7], 3: [5]}, [], [1]),
        ({1: X, 2: Y, 3: Z}, {1: X, 3: Z}, [], [2]),
    ],
    ids=[
        "a wrong date",
        "a wrong date and one wrong value",
        "every date one day off",
        "one day of several",
        "one row",
        "two days, while another is dropped",
        "the next day's file",
        "a rolling file",
        "two days at the detection limit",
        "one station that reads the same again",
        "a day is left out",
    ],
)
def test_rows_are_taken_back_only_if_their_values_have_moved(before, after, mistakes, kept):
    assert lost_days(file(before), file(after)) == [mistakes, kept]


def test_a_corrected_station_code_takes_back_the_wrong_one():
    assert lost_days(file({1: X, 2: Y}), file({1: X, 2: Y}, "ABCDEG")) == [[1, 2], []]


@pytest.mark.parametrize("network", ["veneto_so2_2013_2015", "piemonte_2004"])
@pytest.mark.parametrize(("window", "stations"), [(1, 99), (3, 99), (1, 5), (7, 1)])
def test_a_real_rolling_file_loses_nothing(shared, network, window, stations):
    rows = pd.read_csv(shared / "data" / network / "observations.csv")
    rows = rows[rows["station"].isin(rows["station"].unique()[:stations])]
    claims = claims_of(date=rows["date"], item=rows["station"], value=rows["value"])
    days = claims["date"].unique()[:25]
    files = [claims[claims["date"].isin(days[n : n + window])] for n in range(len(days) - window)]
    assert not any(lost_days(*files[n : n + 2])[0] for n in range(len(files) - 1))


@pytest.mark.parametrize(
    ("line", "now", "was", "is_cut"),
    [
        (b"2024-01-02,A,21", 21, 219, True),
        (b"2024-01-02,A,21.", 21, 21.9, True),
        (b"02/01/2024;A;21,5", 21.5, 21.55, True),
        (b'"2024-01-02","A","21', 21, 219, True),
        (b"2024-01-02,A,", np.nan, 219, True),
        (b"2024-01-02,A,0.02", 20, 21.9, True),
        (b"2024-01-02,A,21", 21, 21, False),
        (b"2024-01-02,A,21", 21, 38, False),
        (b"2024-01-02,A,21,ok", 21, 219, False),
        (b"2024-01-02,A,NA", np.nan, 219, False),
    ],
)
def test_a_last_value_that_is_the_start_of_the_earlier_one_was_cut(line, now, was, is_cut):
    last, earlier = file({1: [now]}), file({1: [was]}).assign(file=1)
    assert bool(cut_observation(line, last, last[:0], earlier, 1)) == is_cut


def test_under_another_name_only_a_file_that_repeats_the_rest_was_cut():
    earlier, cut = file({1: [*X[:5], 219]}).assign(file=1), file({1: [*X[:5], 21]})
    assert cut_observation(b"F,21", cut[5:], cut[:5], earlier, None)
    assert not cut_observation(b"F,21", cut[5:], cut[:0], earlier, None)
