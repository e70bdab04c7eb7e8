"""Hours that reach a project in several files."""

import numpy as np
import pandas as pd
import pytest

from support.ingested import ingested
from support.workspace import Workspace

STATIONS = "station,lon,lat\nA,9,45\nB,9.1,45.1\n"
FEED = {"path": "incoming/*", "stations": "stations.csv", "stamps": "start"}
VALIDATED = {"path": "validated/*", "status": "validated", "stamps": "start"}


def hours(first, values, station="A"):
    stamps = pd.date_range(first, periods=len(values), freq="h")
    return pd.DataFrame({"date": stamps.strftime("%F %R"), "station": station, "value": values})


def seen(workspace):
    return {(station, day[5:]): value for (station, day), value in ingested(workspace).items()}


def start(workspace):
    """One daily value, so that the project always has something to show."""
    workspace.configure(feeds=[FEED, VALIDATED]).write("stations.csv", STATIONS)
    workspace.write("incoming/0.csv", "date,station,value\n2024-01-01,B,1\n2024-01-02,B,1\n")
    return workspace


@pytest.fixture
def after(workspace):
    """Delivers a file, and gives what the project then knows of station A."""
    start(workspace)

    def after(name, table):
        workspace.write(name, table)
        return {day: value for (station, day), value in seen(workspace).items() if station == "A"}

    return after


def test_a_day_split_over_two_files_gets_its_mean(after, backend):
    assert after("incoming/am.csv", hours("2024-01-02", [10] * 12)) == {}
    assert after("incoming/pm.csv", hours("2024-01-02 12:00", [30] * 12)) == {"01-02": 20}


def test_the_newest_word_on_an_hour_wins_and_a_file_saved_again_adds_only_changes(after):
    assert after("incoming/day.csv", hours("2024-01-02", [40] * 20)) == {"01-02": 40}
    assert after("incoming/fix.csv", hours("2024-01-02 03:00", [80, 80])) == {"01-02": 44}
    assert after("incoming/day.csv", hours("2024-01-02", [40] * 19 + [60])) == {"01-02": 45}
    assert after("incoming/void.csv", hours("2024-01-02 03:00", [-999] * 3)) == {}


def test_a_few_hours_do_not_withdraw_a_daily_value(after):
    mixed = pd.concat([hours("2024-01-02", [5] * 24, "B"), hours("2024-01-02", [33])])
    mixed = pd.concat([mixed, hours("2024-01-03", [34])])
    assert after("incoming/1.csv", mixed) == {"01-02": 33, "01-03": 34}
    assert after("incoming/2.csv", hours("2024-01-03 01:00", [9] * 3)) == {"01-02": 33, "01-03": 34}


def test_validated_hours_withdraw_their_gaps_and_not_the_day_that_they_spill_into(after):
    after("incoming/1.csv", hours("2024-01-01", [30] * 120))
    year = hours("2024-01-01", [50] * 97).drop([*range(24, 48), *range(50, 60)])
    assert after("validated/b.csv", year) == {"01-01": 50, "01-04": 50, "01-05": 30}
    assert after("validated/a.csv", hours("2024-01-05 01:00", [26] * 23))["01-05"] == 27
    whole = hours("2024-01-01", [50] * 97)
    for table, value in ((whole, 50), (year, None), (whole, 50)):
        assert after("validated/b.csv", table).get("01-02") == value


def test_changed_keys_give_what_a_clean_run_gives(workspace, after):
    first = after("incoming/1.csv", hours("2024-01-02", [10] * 18 + [-999] * 6 + [20] * 18 + [39]))
    assert first == {"01-02": 10, "01-03": 21}
    workspace.configure(feeds=[FEED | {"stamps": "end"}])
    assert {k: v for k, v in seen(workspace).items() if k[0] == "A"} == {
        ("A", "01-02"): round(190 / 18, 4),
        ("A", "01-03"): round(379 / 18, 4),
    }
    workspace.configure(feeds=[FEED])
    assert after("incoming/empty.csv", "date,station,value\n") == first


@pytest.mark.parametrize("seed", range(3))
def test_any_deliveries_give_the_means_of_the_newest_hours(tmp_path, seed):
    random, newest = np.random.default_rng(seed), {}
    nightly, clean = start(Workspace(tmp_path / "nightly")), start(Workspace(tmp_path / "clean"))
    for number in range(1, 9):
        first = pd.Timestamp("2024-01-03") + pd.Timedelta(hours=random.integers(60))
        values = random.choice([-999, *range(10, 20)], (2, random.integers(3, 40)))
        table = pd.concat([hours(first, row, name) for row, name in zip(values, "AB", strict=True)])
        newest |= {(row.station, row.date): row.value for row in table.itertuples()}
        for workspace in (nightly, clean):
            workspace.write(f"incoming/{number}.csv", table)
        seen(nightly)
    days = {}
    for (station, stamp), value in newest.items():
        days.setdefault((station, stamp[5:10]), []).extend([value] * (value > 0))
    means = {key: round(np.mean(valid), 4) for key, valid in days.items() if len(valid) >= 18}
    assert means
    assert seen(nightly) == seen(clean) == means | {("B", "01-01"): 1, ("B", "01-02"): 1}
