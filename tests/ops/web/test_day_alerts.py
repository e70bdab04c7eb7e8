"""The alerts as they stood on a day. SIMULATED, but for Piemonte."""

import io
import shutil
from contextlib import contextmanager
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
from fastapi.testclient import TestClient

from hazefield.ops.api.approvals import decide
from hazefield.ops.api.served import ServedProject
from hazefield.ops.web.app import make_app
from hazefield.pipeline.alerts.episodes import HELD_FROM, SEVERE_FROM, Episode, Level, Subject
from hazefield.storage import outbox, schema
from support import simulation
from support.formats import geojson
from support.hours import hourly_rows
from support.nights import STATIONS, deliver, morning_after, nights, risk
from support.pollutants import pin_each
from support.simulation import day
from support.workspace import Workspace, real_workspace

LONG = {"name": "long", "days": 2, "lead_days": 1}
AT_STATION = {"name": "own", "stations": ["S00"], "threshold": 76, "grade": "information"}
ZONES = {"a": shapely.box(8.9, 44.9, 9.4, 45.7), "=b": shapely.box(9.4, 44.9, 9.9, 45.7)}
COLUMNS = {"mean": "mean", "lower": "mean_lower", "upper": "mean_upper"} | {
    name: name for name in ("threshold", "people_above", "area_above_km2")
}


@contextmanager
def served(workspace):
    project = ServedProject(workspace.file)
    yield TestClient(make_app([project]), base_url="http://testserver/api/projects/test/")
    project.close()


def ask(workspace, on, **query):
    with served(workspace) as web:
        answer = web.get(f"days/{day(on) if isinstance(on, int) else on}/alerts", params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def standing(alert):
    return alert["stage"], alert["level"], alert["state"]


def events(alert):
    return [message["event"] for message in alert["messages"]]


def in_zone(workspace, on, zone="a"):
    (alert,) = (each for each in ask(workspace, on)["alerts"] if each["zone"] == zone)
    return alert


def bulletin_row(workspace, on, zone):
    table = pd.read_csv(io.BytesIO(workspace.contents("bulletin")[str(on)]))
    return table.replace({np.nan: None}).set_index(table["zone"].str.lstrip("'")).loc[zone]


def assert_as_in_bulletin(workspace, alert, on):
    row = bulletin_row(workspace, on, alert["zone"] or "region")
    assert alert["figures"]["day"] == str(on)
    assert [alert["figures"][key] for key in COLUMNS] == row[list(COLUMNS.values())].tolist()


def small(workspace, parameters, *rules, **alerts):
    workspace.pin(parameters).write("stations.csv", STATIONS)
    return workspace.configure(grid={"resolution_km": 20}, alerts={"rules": list(rules), **alerts})


@pytest.fixture(scope="module")
def episode(tmp_path_factory, parameters):
    """Warned of on day 1, held on day 2, severe on day 3, calm from day 4 and cleared on day 5."""
    workspace = small(Workspace(tmp_path_factory.mktemp("episode")), parameters, LONG, AT_STATION)
    workspace.configure(zones={"file": "zones.geojson"}).write("zones.geojson", geojson(ZONES))
    deliver(workspace, day(0), 30)
    nights(workspace, [75, 84, 140], first=1)
    for number in (4, 5):
        deliver(workspace, day(number), 20)
    nights(workspace, [20], first=6)
    return workspace


@pytest.fixture
def copied(episode, workspace):
    shutil.copytree(episode.folder, workspace.folder, dirs_exist_ok=True)
    workspace.settings = episode.settings
    return workspace


COURSE = {
    1: ("warning", "expected", "open"),
    2: ("alert", "occurring", "open"),
    3: ("alert", "severe", "open"),
    4: ("alert", "severe", "easing"),
    5: ("alert", "severe", "cleared"),
}


@pytest.mark.parametrize("on", COURSE)
def test_each_day_has_its_own_standing_and_figures(episode, on):
    alert = in_zone(episode, on, "=b")
    assert standing(alert) == COURSE[on]
    assert (alert["since"], alert["ended"]) == (str(day(min(on, 2))), str(day(5)))
    assert_as_in_bulletin(episode, alert, day(on))
    forecast = (str(day(2)), bulletin_row(episode, day(1), "=b")["forecast_mean"])
    assert (alert["forecast_date"], alert["figures"]["forecast_mean"]) == (
        forecast if on == 1 else (None, None)
    )
    assert events(alert) == ["raised", "escalated", "escalated", "cleared"]
    assert [m["is_later"] for m in alert["messages"]] == [n > on for n in (1, 2, 3, 5)]


def test_the_worst_come_first_and_a_station_has_its_own_value(episode):
    *zones, station = ask(episode, 2)["alerts"]
    assert zones[0]["figures"]["mean"] > zones[1]["figures"]["mean"]
    assert (station["station"], station["zone"], station["threshold"]) == ("S00", None, 76)
    course = [ask(episode, on)["alerts"][-1] for on in (2, 3, 4, 5)]
    assert [(a["stage"], a["state"], a["figures"]["mean"]) for a in course] == [
        ("information", "open", 79.8),
        ("information", "open", 133),
        ("information", "easing", 19),
        ("information", "cleared", 19),
    ]


def test_an_alert_of_other_days_comes_only_if_it_is_asked_for(episode):
    id = in_zone(episode, 3)["id"]
    assert ask(episode, 3, alert=id)["asked"] is None
    assert ask(episode, 0, alert="unknown", pollutant="unknown") == {
        "day": str(day(0)),
        "is_newest": False,
        "open_now": 0,
        "alerts": [],
        "asked": None,
    }
    late = ask(episode, 8, alert=id)
    assert (late["day"], late["is_newest"], late["alerts"]) == (str(day(6)), True, [])
    assert late["asked"] == in_zone(episode, 5)


def test_an_earlier_release_s_record_gives_the_same_course(copied):
    with copied.open() as project, project.database.writing() as transaction:
        transaction.update(schema.messages, content=None)
        for row in transaction.rows(schema.alerts):
            facts = {k: v for k, v in row.facts.items() if k not in (HELD_FROM, SEVERE_FROM)}
            transaction.update(schema.alerts, schema.alerts.c.id == row.id, facts=facts)
    assert {on: standing(in_zone(copied, on)) for on in COURSE} == COURSE


def test_a_frozen_day_keeps_the_figures_that_were_published(copied):
    before = in_zone(copied, 3)["figures"]
    deliver(copied.configure(frozen_through=day(3)), day(3), 90, "corrected")
    alert = in_zone(copied.run(now=morning_after(day(6))), 3)
    assert (alert["level"], alert["figures"]) == ("occurring", before)


def test_a_fault_is_given_only_on_request_and_without_its_text(copied):
    with copied.open() as project, project.database.writing() as transaction:
        fault = Episode(day(3), day(3), Level.OCCURRING, {})
        outbox.save(transaction, "f", Subject("health", "silent-feed", "secret"), fault, "open")
        said = {"event": "raised", "day": day(3), "at": 0, "title": "Silent", "body": "secret"}
        outbox.post(transaction, {"alert": "f", "number": 1, **said})
    answer = ask(copied, 3, alert="f")
    assert (answer["asked"]["kind"], events(answer["asked"])) == ("health", ["raised"])
    assert (answer["open_now"], len(answer["alerts"])) == (0, 3)
    assert "secret" not in str(answer)


def test_a_retracted_alert_keeps_its_threshold_and_comes_last(copied):
    copied.configure(alerts={"rules": [LONG | {"threshold": 500}, AT_STATION]})
    alerts = ask(copied.run(now=morning_after(day(6))), 3)["alerts"]
    assert [(a["state"], a["threshold"], a["ended"]) for a in alerts] == [
        ("open", 76, str(day(5))),
        *[("retracted", 50, None)] * 2,
    ]


def answer(workspace, on, verdict):
    with workspace.open(morning_after(day(on)) + 600) as project:
        decide(project, ["all"], verdict, "duty officer", "", lambda _: None)


def test_nothing_shows_before_it_is_approved(workspace, parameters):
    deliver(small(workspace, parameters, LONG, approve=True), day(0), 30)
    nights(workspace, [75], first=1)
    id = risk(workspace)[0]["id"]
    waiting = ask(workspace, 1, alert=id)
    assert (waiting["alerts"], waiting["asked"], waiting["open_now"]) == ([], None, 0)

    answer(workspace, 1, "approved")
    nights(workspace, [84], first=2)
    alert = in_zone(workspace, 2, None)
    assert (standing(alert), events(alert)) == (("warning", "expected", "open"), ["raised"])
    assert (alert["since"], alert["forecast_date"]) == (str(day(1)), str(day(2)))

    answer(workspace, 2, "approved")
    assert standing(in_zone(workspace, 2, None)) == ("alert", "occurring", "open")
    for number in (3, 4):
        deliver(workspace, day(number), 20)
    nights(workspace, [20], first=5)
    alert = in_zone(workspace, 5, None)
    assert (alert["state"], alert["ended"], ask(workspace, 0)["open_now"]) == ("easing", None, 1)

    answer(workspace, 5, "approved")
    assert (in_zone(workspace, 4, None)["state"], ask(workspace, 5)["alerts"]) == ("cleared", [])


def test_the_end_of_a_rejected_alert_does_not_give_it_away(workspace, parameters):
    nights(small(workspace, parameters, {"clear_days": 1}, approve=True), [80])
    answer(workspace, 0, "rejected")
    nights(workspace, [15], first=1)
    (recorded,) = risk(workspace)
    assert recorded["state"] == "cleared"
    found = ask(workspace, 0, alert=recorded["id"])
    assert (found["alerts"], found["asked"]) == ([], None)
    with served(workspace) as web:
        listed = web.get("alerts", params={"date": day(0)}).json()
    assert [alert for alert in listed if alert["kind"] == "risk"] == []


def test_hours_that_run_past_the_newest_map_stand_as_they_do_now(workspace, parameters):
    small(workspace, parameters, {"hours": 1, "threshold": 200})
    workspace.configure(feeds=[*workspace.settings["feeds"], {"path": "h.csv", "stamps": "start"}])
    deliver(workspace, day(0), 20)
    values = {"S01": [210, 220, 430, 300, 300], "S02": [210, 220, 30, 30, 30]}
    workspace.write("h.csv", hourly_rows(f"{day(0)} 22:00", **values))
    workspace.run(now=morning_after(day(0)))
    found = [(a["station"], a["state"], a["figures"]["hour"]) for a in ask(workspace, 0)["alerts"]]
    assert found == [
        ("S01", "open", f"{day(1)}T00:00:00Z"),
        ("S02", "cleared", f"{day(0)}T23:00:00Z"),
    ]


def test_the_newest_day_has_a_lagging_pollutant_and_today_s_hours(workspace, parameters):
    small(workspace, parameters, {"threshold": 50}, {"hours": 1, "threshold": 200})
    pin_each(workspace, parameters, ["pm10", "no2"])
    for name, levels in {"pm10": [70, 70], "no2": [90]}.items():
        values = np.outer(levels, np.linspace(0.95, 1.05, len(STATIONS))).round(1)
        workspace.write(
            f"incoming/{name}.csv", simulation.as_rows(STATIONS, values).assign(pollutant=name)
        )
    hours = hourly_rows(str(day(2)), S01=[210, 260, 230]).assign(pollutant="pm10")
    workspace.write("incoming/hours.csv", hours)
    workspace.run(now=morning_after(day(1)))
    newest = ask(workspace, 2, pollutant="no2")
    assert (newest["day"], newest["open_now"]) == (str(day(1)), 3)
    assert [
        (a["pollutant"], a["kind"], a["state"], a["figures"]["day"]) for a in newest["alerts"]
    ] == [
        ("no2", "risk", "open", str(day(0))),
        ("pm10", "risk", "open", str(day(1))),
        ("pm10", "hourly", "open", str(day(2))),
    ]
    hourly = newest["alerts"][-1]
    assert (hourly["station"], hourly["threshold"], hourly["figures"]["mean"]) == ("S01", 200, 260)
    assert [alert["kind"] for alert in ask(workspace, 0)["alerts"]] == ["risk", "risk"]


@pytest.mark.long
def test_piemontes_february_has_each_day_s_bulletin(shared, tmp_path):
    people = {"population": shared / "geography" / "italy_population.tif"}
    workspace = real_workspace(tmp_path, shared / "data" / "piemonte_2004", zones=people)
    days = [date(2004, 2, number) for number in (8, 12, 17)]
    workspace.run(date(2004, 2, 4), date(2004, 2, 5))
    for on in days:
        workspace.run(on, now=morning_after(on))
    alerts = [in_zone(workspace, on, None) for on in days]
    assert [alert["level"] for alert in alerts] == ["occurring", "occurring", "severe"]
    for alert, on in zip(alerts, days, strict=True):
        assert_as_in_bulletin(workspace, alert, on)
