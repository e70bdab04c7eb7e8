"""What is stored of a station that has reported under several codes."""

import pytest

from hazefield.ops.api.names import directory_of
from hazefield.workers.ingest import settling
from hazefield.workers.scheduling.planner import Scope, plan
from support.ingested import ingested
from support.simulation import day

LIST = "station,lon,lat,aliases\nNEW,9,45,OLD\nB,9.2,45.1,\n"
FEED = {"path": "incoming/*", "stations": "stations.csv"}


def long(*rows):
    return "date,station,value\n" + "".join(f"{day(n)},{code},{v}\n" for n, code, v in rows)


def series(workspace):
    return {(code, int(on[-2:]) - 10): v for (code, on), v in ingested(workspace).items()}


def test_an_alias_may_come_and_go_after_the_files(workspace):
    apart = {("OLD", 0): 20, ("NEW", 1): 30, ("B", 0): 9, ("B", 1): 8}
    workspace.fill(LIST.replace("OLD", ""), long(*((n, c, v) for (c, n), v in apart.items())))
    assert series(workspace) == apart
    workspace.write("stations.csv", LIST + "OLD,9,45,\n")
    assert series(workspace) == {("NEW", 0): 20, ("NEW", 1): 30, ("B", 0): 9, ("B", 1): 8}
    workspace.write("stations.csv", LIST.replace("OLD", ""))
    assert series(workspace) == apart


@pytest.mark.parametrize("status", ["provisional", "validated"])
def test_a_blank_withdraws_only_under_its_own_code(workspace, status):
    workspace.configure(feeds=[FEED | {"status": status}])
    workspace.fill(LIST, f"date,NEW,OLD\n{day(0)},,20\n{day(1)},25,24\n{day(2)},30,\n")
    assert series(workspace) == {("NEW", 0): 20, ("NEW", 1): 25, ("NEW", 2): 30}
    workspace.write("incoming/1.csv", long((0, "OLD", ""), (1, "OLD", 26), (2, "OLD", "")))
    assert series(workspace) == {("NEW", 1): 26, ("NEW", 2): 30}


def test_a_days_hours_are_joined_across_codes(workspace):
    hours = [
        f"{day(0)} {h:02}:00,{'' if h < 10 else 44},{20 if h < 10 else ''}\n" for h in range(24)
    ]
    hours += [f"{day(1)} {h:02}:00,,10\n" for h in range(12)]
    workspace.fill(LIST, "date,NEW,OLD\n" + "".join(hours))
    rest = "".join(f"{day(1)} {h}:00,NEW,30\n" for h in range(12, 24))
    workspace.write("incoming/1.csv", "date,station,value\n" + rest)
    assert series(workspace) == {("NEW", 0): 34, ("NEW", 1): 20}


def test_a_rolling_file_that_takes_up_the_new_code_keeps_its_past(workspace):
    workspace.fill(LIST, long(*((n, "OLD", 20 + n) for n in range(7))))
    ingested(workspace)
    workspace.write("incoming/0.csv", long(*((n, "NEW", 20 + n) for n in range(1, 8))))
    assert series(workspace) == {("NEW", n): 20 + n for n in range(8)}


def test_nothing_is_mapped_between_a_new_list_and_its_settling(brief, network, monkeypatch):
    stations = network[0]
    brief.run().write(
        "stations.csv", stations.assign(aliases=stations["station"], station=range(8))
    )
    ready, settle = [], settling.settle_feeds

    def planned_around(work, settings):
        for act in (lambda *_: None, settle):
            act(work, settings)
            with work.project.database.reading() as transaction:
                jobs = plan(transaction, Scope(), work.project.clock(), 3600).ready
            ready.append({job.step.value for job in jobs} & {"assimilate", "publish"})

    monkeypatch.setattr(settling, "settle_feeds", planned_around)
    ingested(brief)
    assert [bool(steps) for steps in ready] == [False, True]


AIRNOW = "03/{}/21|{}|Millbrook|PM10-24hr|UG/M3|{}|24|NC|10|0|35.8561|-78.5742|840371830014\n"
AQS = (
    "State Code,County Code,Site Num,Parameter Code,POC,Latitude,Longitude,Sample Duration,"
    "Date Local,Units of Measure,Event Type,Observation Count,Arithmetic Mean,Local Site Name\n"
    "37,183,14,81102,1,35.856111,-78.574167,24 HOUR,2021-03-10,Micrograms/cubic meter (25 C),"
    "None,1,17,Millbrook School\n"
)


@pytest.mark.parametrize(
    ("listed", "label"),
    [(None, "Millbrook (371830014)"), ("37-183-0014", "Millbrook (37-183-0014)")],
)
def test_validated_aqs_data_replace_airnows(workspace, listed, label):
    own = {"stations": "stations.csv"} if listed else {}
    workspace.write("stations.csv", f"station,lon,lat\n{listed},-78.574,35.856\n")
    workspace.configure(feeds=[{"path": "now/*"} | own, {"path": "aqs/*", "status": "validated"}])
    workspace.write("now/1.dat", AIRNOW.format(10, "371830014", 20))
    workspace.write("now/2.dat", AIRNOW.format(11, "840371830014", 22))
    code = listed or "371830014"
    assert series(workspace) == {(code, 0): 20, (code, 1): 22}
    workspace.write("aqs/2021.csv", AQS)
    assert series(workspace) == {(code, 0): 17, (code, 1): 22}
    assert workspace.json("status")["stations_listed"] == 1
    with workspace.open() as project:
        assert directory_of(project).label("37-183-0014") == label
