"""Which clock the EEA's hours are read on."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from hazefield.pipeline.feeds.dates import Stamps
from hazefield.pipeline.feeds.formats.eea_clock import with_offsets
from hazefield.pipeline.feeds.tables.table import Column

HEADER = "Samplingpoint,Pollutant,Start,End,Value,Unit,AggType,Validity,Verification,ResultTime\n"
ROME, FIXED = "Europe/Rome", "Etc/GMT-1"
LATE, PROMPT = "2025-09-20 10:00:00", "2024-11-02 10:00:00"


def civil_day(day, clock, point="IT/SPO.IT1A", verification=3, delivered=PROMPT, stamp="%F %T"):
    """A day of Rome's, written on that clock. Its hours read 1, 2, 3 and so on."""
    edges = pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(days=1), freq="h", tz=ROME)
    written = edges.tz_convert(clock).strftime(stamp)
    return "".join(
        f"{point},5,{written[n - 1]},{written[n]},{n},ug.m-3,hour,1,{verification},{delivered}\n"
        for n in range(1, len(edges))
    )


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-01-15", range(24)),
        ("2024-03-31", [0, 1, *range(3, 24)]),
        ("2024-07-01", range(24)),
        ("2024-10-27", [0, 1, 2, 24, *range(3, 24)]),
    ],
)
@pytest.mark.parametrize(
    ("clock", "keys"),
    [
        (ROME, {}),
        (ROME, {"verification": 2, "delivered": LATE}),
        (ROME, {"verification": 1}),
        (FIXED, {"verification": 1, "delivered": LATE}),
        (FIXED, {"point": "DE/SPO.DE_1"}),
        (FIXED, {"stamp": "%F %T +01:00"}),
    ],
)
def test_each_hour_keeps_its_place_in_the_civil_day(read, day, hours, clock, keys):
    result = read(HEADER + civil_day(day, clock, **keys), zone=ROME)
    assert set(result.hourly.frame()["date"]) == {pd.Timestamp(day)}
    assert result.hourly.frame().sort_values("value")["hour"].tolist() == list(hours)
    assert (result.rows["value"].tolist(), result.problems) == ([(len(hours) + 1) / 2], [])


def test_points_and_years_of_one_file_each_have_their_own_clock(days):
    text = (
        civil_day("2023-07-01", FIXED, verification=1, delivered="2024-09-20 10:00:00")
        + civil_day("2024-07-01", ROME, verification=1, delivered=LATE)
        + civil_day("2024-10-27", ROME)
        + civil_day("2024-10-27", ROME, "IT/SPO.IT2A")
        + civil_day("2024-07-01", FIXED, "AT/SPO.1")
    )
    assert [value for *_, value in days(HEADER + text, zone=ROME)] == [12.5, 12.5, 12.5, 13, 13]


def test_a_point_that_skips_no_hour_in_spring_stays_in_winter_time(days):
    text = "".join(civil_day(day, FIXED) for day in ("2024-03-31", "2024-04-01"))
    assert [value for *_, value in days(HEADER + text, zone=ROME)] == [12, 12.5]


def test_italian_days_and_unreadable_stamps_are_not_moved(days):
    row = "IT/SPO.IT1A,5,{},2024-07-02 00:00:00,30,ug.m-3,day,1,3,\n"
    text = HEADER + row.format("2024-07-01 00:00:00") + row.format("soon")
    assert days(text, problems=1) == [("IT/SPO.IT1A", "2024-07-01", 30)]


def test_a_stated_zone_is_the_clock_of_any_country():
    wall = np.array(["2024-01-01T12", "2024-07-01T12"], dtype="datetime64[s]")
    start = Stamps(np.arange(2), wall, np.full(2, np.nan))
    stamps = with_offsets(None, start, Column.constant("IE/1", 2), ZoneInfo("Europe/Dublin"))
    assert stamps.offset.tolist() == [0, 3600]
