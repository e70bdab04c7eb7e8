"""Hours to days."""

import numpy as np
import pandas as pd
import pytest

from hazefield.pipeline.base.errors import FileError
from hazefield.pipeline.observations.day_slots import SLOT, SLOTS, means_of
from support.hours import means_of_files


def table(stamps, values, header="date,station,value"):
    rows = (f"{stamp},A,{value}\n" for stamp, value in zip(stamps, values, strict=True))
    return f"{header}\n{''.join(rows)}"


def clock(hours, day="2024-01-30"):
    return [f"{day} {hour:02}:00" for hour in hours]


@pytest.mark.parametrize(("valid", "mean"), [(17, None), (18, 40)])
def test_a_day_needs_18_hours_whether_the_others_are_absent_or_blank(days, valid, mean):
    absent = table(clock(range(valid)), [40] * valid)
    blank = table(clock(range(24)), [40] * valid + [""] * (24 - valid))
    assert days(absent) == days(blank) == [("A", "2024-01-30", mean)]


def test_repeated_rows_do_not_complete_a_day(days):
    assert days(table(clock(range(11)) * 2, [40] * 22)) == [("A", "2024-01-30", None)]


@pytest.mark.parametrize("last", ["2024-01-31 00:00", "2024-01-30 24:00", "2024-01-31"])
def test_hour_ending_stamps(days, last):
    assert days(table([*clock(range(1, 24)), last], [48] * 23 + [144])) == [("A", "2024-01-30", 52)]


@pytest.mark.parametrize("first", [0, 1])
def test_hours_in_a_column_of_their_own(days, first):
    stamps = [f"30/01/2024,{hour + first}" for hour in range(24)]
    text = table(stamps, [48] * 23 + [144], "data,ora,stazione,valore")
    assert days(text) == [("A", "2024-01-30", 52)]


def test_a_range_of_times_is_not_an_offset(days):
    stamps = [f"2024-01-30,{hour:02}:00-{hour + 1:02}:00" for hour in range(24)]
    text = table(stamps, range(24), "date,time,station,value")
    assert days(text) == [("A", "2024-01-30", 11.5)]


def test_stamps_that_could_start_or_end_need_the_key(days):
    text = table([*clock(range(24)), "2024-01-31 00:00"], [24] + [48] * 23 + [144])
    with pytest.raises(FileError, match="`stamps`"):
        days(text)
    assert ("A", "2024-01-30", 47) in days(text, stamps="start")
    assert ("A", "2024-01-30", 52) in days(text, stamps="end")


@pytest.mark.parametrize(
    ("unit", "value", "mean"),
    [("µg/m³", 60, 60), ("mg/m3", 0.06, 60), ("ppb", 60, 114.7794), ("ppm", 0.06, 114.7794)],
)
def test_a_missing_mark_is_known_before_the_unit_is_converted(days, unit, value, mean):
    text = table(clock(range(24)), [value] * 23 + [-999], f"date,station,value [{unit}]")
    assert days(text, pollutant="no2")[0][2] == pytest.approx(mean)


@pytest.mark.parametrize(("day", "length"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("written", ["local", "offset", "utc"])
@pytest.mark.parametrize("ending", [0, 1])
@pytest.mark.parametrize("copies", [1, 2])
def test_a_clock_change_loses_and_doubles_no_hour(read, day, length, written, ending, copies):
    stamps = pd.date_range(day, periods=length + ending, freq="h", tz="Europe/Rome")[ending:]
    stamps = {"local": stamps.tz_localize(None), "offset": stamps, "utc": stamps.tz_convert("UTC")}
    values = [n * n for n in range(length)]
    text = table(list(stamps[written]) * copies, values * copies)
    result = read(text, zone="Europe/Rome", stamps=("start", "end")[ending])
    assert result.rows["value"].tolist() == [pytest.approx(sum(values) / length)]
    assert sorted(result.hourly.frame()["value"]) == values
    assert not result.problems


def test_a_day_split_over_two_files_is_joined(read):
    first = read(table(clock(range(1, 24)), [48] * 23), stamps="end")
    second = read(table(["2024-01-31 00:00"], [144]), stamps="end")
    assert means_of_files(first, second)["value"].tolist() == [52]


def test_observations_are_averaged_by_the_hour_first(days):
    stamps = [*clock(range(18)), "2024-01-30 17:20", "2024-01-30 17:40"]
    assert days(table(stamps, [10] * 18 + [37, 37])) == [("A", "2024-01-30", 11)]


@pytest.mark.parametrize(
    ("cells", "day"),
    [
        (["<5"] * 24, [5, True]),
        (["<5"] * 23 + [6], [5, True]),
        (["<5"] * 23 + [122.5], [7.5, False]),
        (["<5"] * 12 + [97.5] * 12, [50, False]),
        (["<5"] * 6 + [4.5] * 18, [4, False]),
        (["<4"] * 12 + ["<6"] * 11 + [""], [114 / 23, True]),
    ],
)
def test_a_day_is_censored_if_it_is_mostly_and_on_average_below_the_limit(read, cells, day):
    assert read(table(clock(range(24)), cells)).rows.iloc[0, 2:].tolist() == pytest.approx(day)


def test_a_stored_mean_is_right_to_the_last_digit_so_that_no_upgrade_revises_it():
    rng = np.random.default_rng(1)
    slots = np.zeros((500, SLOTS), SLOT)
    slots["value"] = np.where(rng.random(slots.shape) < 0.05, np.nan, rng.random(slots.shape))
    slots["censored"][:100] = True
    # As the first release took them. With a NaN among them, pandas adds by Kahan's sum.
    right = pd.Series(slots["value"].ravel()).groupby(np.arange(500).repeat(SLOTS)).mean()
    assert means_of(slots, np.zeros(500, bool))[0].tolist() == right.tolist()


def test_so_is_an_hour_of_several_observations(read):
    stamps = [f"2024-01-30 00:{minute}" for minute in ("00", "15", "30", "45")]
    hours = read(table(stamps, ["<5", "<5", "<5", 6])).hourly.frame()
    assert hours[["value", "censored"]].to_numpy().tolist() == [[5, True]]


@pytest.mark.parametrize(
    ("pollutant", "unit", "cell"),
    [
        *(("pm10", "ug/m3", cell) for cell in (9999, 999.9, 985, 7000, -888, -60, 1e9)),
        ("so2", "ug/m3", 9999),
        ("no2", "ppb", 999),
        ("pm25", "mg/m3", 99.999),
    ],
)
def test_an_impossible_hour_is_reported_and_reaches_no_mean(read, pollutant, unit, cell):
    usual = 0.02 if unit == "mg/m3" else 20
    clean, spoilt = (
        read(table(clock(range(24)), [usual] * 23 + [last], f"date,site,value ({unit})"), pollutant)
        for last in (usual, cell)
    )
    assert spoilt.rows["value"].tolist() == pytest.approx(clean.rows["value"].tolist())
    assert [problem.line for problem in spoilt.problems] == [25]


def test_an_impossible_hour_is_known_in_a_file_of_one_hour(read):
    for others in ("", "2024-01-30 03:00,B,20\n2024-01-30 03:00,C,25\n"):
        found = read(table(clock([3]), [7000]) + others, stamps="start")
        assert (found.hourly.frame()["value"].isna().tolist()[0], len(found.problems)) == (True, 1)


@pytest.mark.parametrize(
    "cells",
    [
        pytest.param([20] * 23 + [1400], id="fireworks"),
        pytest.param([2] * 23 + [-12], id="noise"),
        pytest.param([2000] * 20 + [7000] * 4, id="a dust storm"),
        pytest.param([20_000] * 24, id="a wrong unit, which is held as a whole"),
    ],
)
def test_extreme_hours_that_can_be_true_stay(days, cells):
    assert days(table(clock(range(24)), cells))[0][2] == pytest.approx(sum(cells) / 24)


def test_dates_without_a_time_say_why_they_give_no_day(read):
    found = read("date,station,value\n2024-01-30,A,5\n", stamps="start")
    assert any("have no time" in note and "`stamps`" in note for note in found.notes)


def test_daily_and_hourly_stations_share_a_file(days, read):
    text = table(clock(range(24)), [40] * 24) + "2024-01-29,G,7\n2024-01-30,G,8\n"
    assert days(text) == [("G", "2024-01-29", 7), ("A", "2024-01-30", 40), ("G", "2024-01-30", 8)]
    assert set(read(text).hourly.frame()["station"]) == {"A"}


def test_local_midnights_written_in_utc_are_daily_values(days, read):
    text = table(["2024-03-30T23:00Z", "2024-03-31T22:00Z"], [1, 2])
    assert days(text, zone="Europe/Rome") == [("A", "2024-03-31", 1), ("A", "2024-04-01", 2)]
    assert read(text, zone="Europe/Rome").hourly is None
