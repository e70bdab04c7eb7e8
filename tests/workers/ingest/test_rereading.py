"""Stored values follow the settings and the rules that files are read by."""

import pytest

from hazefield.workers.ingest import feed_stations, feeds
from support.ingested import ingested
from support.workspace import Workspace

STATIONS = "station,lon,lat\nA,9,45\nB,9.2,45.1\n"


def hours(cells, header="value"):
    rows = (f"2024-03-13 {hour:02}:00,A,{cell}\n" for hour, cell in enumerate(cells))
    return f"date,station,{header}\n{''.join(rows)}"


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path).configure(timezone="Europe/Rome")


def test_another_standard_weighs_stored_ppb_anew(workspace):
    workspace.configure(pollutant="no2").fill(STATIONS, hours([10] * 24, "value (ppb)"))
    assert ingested(workspace) == {("A", "2024-03-13"): 19.1299}
    workspace.configure(risk={"standard": "US"})
    assert ingested(workspace) == {("A", "2024-03-13"): 18.8162}


def test_an_impossible_hour_is_listed_and_comes_back_with_a_higher_maximum(workspace):
    told = []
    workspace.fill(STATIONS, hours([20] * 23 + [7220]))
    assert ingested(workspace, told.append) == {("A", "2024-03-13"): 20}
    assert any("line 25: 7220 µg/m³ at station 'A'" in line for line in told)
    workspace.configure(screening={"maximum": 10_000})
    assert ingested(workspace) == {("A", "2024-03-13"): 320}


def test_a_mostly_censored_day_is_stored_as_its_limit_though_it_came_in_two_files(workspace):
    header, *rows = hours(["<5"] * 23 + [6]).splitlines(keepends=True)
    workspace.configure(feeds=[workspace.settings["feeds"][0] | {"stamps": "start"}])
    workspace.fill(STATIONS, header + "".join(rows[:23])).write("incoming/1.csv", header + rows[23])
    assert ingested(workspace) == {("A", "2024-03-13"): 5}


def test_new_rules_correct_what_was_misread_and_leave_later_corrections(workspace, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(feeds, "RULES", 0)
        earlier.setattr("hazefield.pipeline.feeds.plain.reader.companions", lambda *_, **__: [])
        rows = "2024-03-13,A,400,Invalid\n2024-03-13,B,20,Valid\n2024-03-14,B,30,Valid\n"
        workspace.fill(STATIONS, f"date,station,value,QC\n{rows}")
        workspace.write("incoming/1.csv", "date,station,value\n2024-03-13,B,22\n")
        assert ingested(workspace)["A", "2024-03-13"] == 400
    assert ingested(workspace) == {("B", "2024-03-13"): 22, ("B", "2024-03-14"): 30}


def test_a_file_that_cannot_be_stored_stops_none_of_those_beside_it(workspace, monkeypatch):
    def fail_on_one(transaction, feed, version, said):
        assert version.name != "1.csv"

    monkeypatch.setattr(feed_stations, "take_in", fail_on_one)
    workspace.write("stations.csv", STATIONS)
    for n in range(3):
        workspace.write(f"incoming/{n}.csv", f"date,station,value\n2024-03-1{n},A,2{n}\n")
    told = []
    assert ingested(workspace, told.append) == {("A", "2024-03-10"): 20, ("A", "2024-03-12"): 22}
    assert sum("1.csv: hazefield failed on it" in line for line in told) == 1


@pytest.mark.parametrize(
    ("zone", "text", "is_told"),
    [
        (None, hours([20] * 24), True),
        ("UTC", hours([20] * 24), False),
        (None, "date,station,value\n2024-03-13,A,20\n", False),
    ],
    ids=["hours", "UTC on purpose", "days"],
)
def test_a_project_with_hours_and_no_time_zone_is_told_so(workspace, zone, text, is_told):
    told = []
    ingested(workspace.configure(timezone=zone).fill(STATIONS, text), told.append)
    assert ("no `timezone`" in "".join(told)) == is_told
    assert ("no `timezone`" in str(workspace.json("status"))) == is_told
