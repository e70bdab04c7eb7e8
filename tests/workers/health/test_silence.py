"""Silence is heard, under `run` and as a worker does it."""

import pandas as pd
import pytest

from hazefield.ops.api.served import health_of
from support.loopback import Answer, loopback
from support.nights import STATIONS, deliver, morning_after, nights
from support.simulation import day

CODES = list(STATIONS["station"])
SILENT = "the feeds are silent"


def write(workspace, name, numbers, stations, level=20):
    rows = [(day(n), code, level + (n + int(code[1:])) % 5) for n in numbers for code in stations]
    workspace.write(f"{name}.csv", pd.DataFrame(rows, columns=["date", "station", "value"]))


def night(workspace, number):
    """Returns the causes of the faults."""
    workspace.run(publish_from=day(number), now=morning_after(day(number)))
    with workspace.open(morning_after(day(number))) as project:
        return [fault.cause for fault in health_of(project).faults]


@pytest.fixture
def two_feeds(watched, inbox):
    inbox.start_hook()
    feeds = [{"path": f"{name}/*.csv", "stations": "stations.csv"} for name in ("north", "south")]
    return watched.configure(feeds=feeds)


@pytest.mark.parametrize("told", ["the rule's", "its own", "nobody"])
def test_a_missed_deadline_is_told_once_and_cleared(watched, inbox, told):
    inbox.start_hook().start_mail()
    if told != "the rule's":
        watched.configure(health={"notify": [inbox.mail_url] * (told == "its own")})
    nights(watched, [20])
    watched.work(morning_after(day(1)) - 2 * 3600)
    assert watched.json("alerts") == []
    watched.work(morning_after(day(1))).work(morning_after(day(2)))
    nights(watched, [20], first=2)
    both = [f"Alert: {SILENT}", f"Cleared: {SILENT}"]
    assert inbox.titles == both * (told == "the rule's")
    assert inbox.received["duty@example.org"] == both * (told == "its own")


def test_a_silence_that_is_noticed_late_is_sent_and_its_text_stays_true(watched, inbox):
    inbox.start_hook()
    write(watched, "incoming/a", range(3), CODES)
    watched.run(now=morning_after(day(50)))
    write(watched, "incoming/b", range(3, 5), CODES)
    watched.run(now=morning_after(day(50)))
    (hook,) = inbox.hooks
    assert f"As of {day(51)}: The deadline for {day(50)} has passed" in hook["message"]
    assert f"the feeds end on {day(2)}" in hook["message"]
    with watched.open(morning_after(day(50))) as project:
        assert f"the feeds end on {day(4)}" in health_of(project).faults[0].text


def test_one_of_two_feeds_is_missed_until_it_is_back_or_retired(two_feeds, inbox):
    write(two_feeds, "north/a", range(20), CODES[:4])
    write(two_feeds, "south/a", range(14), CODES[4:])
    assert night(two_feeds, 19) == ["silent-feed", "silent-stations"]
    assert inbox.titles == ["Alert: the feed south/*.csv is silent"]
    assert f"ends on {day(13)}" in inbox.hooks[0]["message"]

    write(two_feeds, "north/b", range(20, 80), CODES[:4])
    assert night(two_feeds, 79) == ["silent-feed", "silent-stations"]
    two_feeds.configure(health={"retired": ["south/*.csv"]})
    assert night(two_feeds, 79) == []
    assert inbox.titles[1:] == ["Cleared: the feed south/*.csv is silent"]


def test_a_feed_of_history_is_not_missed_but_a_second_live_one_is(two_feeds, inbox):
    write(two_feeds, "north/a", range(8, 16), CODES)
    write(two_feeds, "south/a", range(10), CODES)
    assert night(two_feeds, 15) == []
    for number, feeds in [(16, ["north", "south"]), (17, ["north"])]:
        for feed in feeds:
            write(two_feeds, f"{feed}/{number}", [number], CODES)
        causes = night(two_feeds, number)
    assert causes == ["silent-feed"]


def test_most_stations_are_missed_from_the_first_night_until_they_are_back(watched, inbox):
    inbox.start_hook()
    write(watched, "incoming/a", range(10), CODES)
    assert night(watched, 9) == []
    write(watched, "incoming/b", [10], CODES[:1])
    assert night(watched, 10) == ["silent-stations"]
    assert "7 of the 8 usual stations" in inbox.hooks[0]["message"]
    write(watched, "incoming/c", range(11, 80), CODES[:1])
    assert night(watched, 79) == ["silent-stations"]
    write(watched, "incoming/d", [80], CODES)
    assert night(watched, 80) == []
    assert [title.partition(":")[0] for title in inbox.titles] == ["Alert", "Cleared"]


def test_a_held_night_sends_one_message(watched, inbox):
    inbox.start_hook()
    nights(watched, [20, 22, 20_000])
    assert inbox.titles == [f"Alert: incoming/{day(2)}.csv is held"]


@pytest.mark.parametrize("value", [400, 9000])
def test_a_station_that_stays_far_too_high_is_told_of(watched, inbox, value):
    inbox.start_hook()
    write(watched, "incoming/a", range(10), CODES)
    for number in (10, 11, 12):
        write(watched, f"incoming/{number}", [number], CODES[1:])
        write(watched, f"incoming/{number}-fire", [number], CODES[:1], value)
        assert night(watched, number) == []
        assert inbox.titles == ["Alert: station S00 reads far too high"] * (number > 10)
    assert f"{value} on {day(10)}, {value + 1} on {day(11)}" in inbox.hooks[0]["message"]
    with watched.open(morning_after(day(12))) as project:
        assert health_of(project).verdict == "Running, with 1 to check"


def test_the_switch_is_called_once_after_each_good_night(watched, inbox, monkeypatch):
    inbox.start_hook()
    with loopback() as switch:
        switch.routes["/s3cret"] = Answer(status=500)
        nights(watched.configure(health={"heartbeat": f"{switch.url}/s3cret"}), [20])
        switch.routes["/s3cret"] = "OK"
        nights(watched, [20])
        nights(watched, [20])
        assert len(switch.requests) == 2
        watched.run(now=morning_after(day(1)))
        nights(watched, [20_000], first=1)
        assert len(switch.requests) == 2
        deliver(watched, day(1), 21)
        monkeypatch.setenv("SWITCH", f"{switch.url}/s3cret")
        watched.configure(health={"heartbeat": "env:SWITCH"}).run(now=morning_after(day(1)))
        assert len(switch.requests) == 3
    files = (path for path in (watched.folder / "data").rglob("*") if path.is_file())
    assert not any(b"s3cret" in path.read_bytes() for path in files)


def test_a_run_that_cannot_start_still_tells_people(watched, inbox, tmp_path, monkeypatch):
    inbox.start_hook()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    nights(watched, [20])
    watched.configure(grid={"region": "gone.geojson"}).command("run", status=2)
    assert inbox.titles == ["Alert: an input cannot be used"]

    database = watched.folder / "data" / "hazefield.sqlite"
    whole = database.read_bytes()
    database.write_bytes(b"no database" * 100)
    for _ in range(2):
        watched.command("run", status=1)
    assert "Fault (database)" in watched.command("status", status=1).stdout
    database.write_bytes(whole)
    watched.command("run", status=2)
    assert inbox.titles[1:] == ["Alert: the database fails", "Cleared: the database fails"]
