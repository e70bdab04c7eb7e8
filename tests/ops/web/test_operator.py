"""The operator's view of real failures, and its page in a real Chromium."""

import json
import re
import shlex
import shutil
import socket
import threading
import time
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
import uvicorn
from fastapi import FastAPI
from fastapi.testclient import TestClient
from playwright.sync_api import expect

from hazefield.ops.api import operator_view, problems
from hazefield.ops.api.discretion import Discretion
from hazefield.ops.api.served import ServedProject
from hazefield.ops.web.app import make_app
from hazefield.pipeline.config.project_file import read_settings
from hazefield.storage import leases, watches
from hazefield.storage.ledger import NO_DAY
from hazefield.workers.health.judgement import Health, Notice
from hazefield.workers.runner import Runner
from support.browser import chromium
from support.loopback import Answer, loopback
from support.nights import STATIONS, deliver
from support.pages import parsed, words
from support.pollutants import pin_each, several
from support.services import free_ports, wait_for
from support.shown import ODD_STATION
from support.simulation import day
from support.workspace import Workspace

ODD_FILE = "incoming/<img src=x onerror=alert(1)> it's, line 7: `a@b.org` 北京.csv"
TOKEN = "t0ken-0f-the-feed"
ZONE = "Asia/Kolkata"


@contextmanager
def serving(*workspaces):
    projects = [ServedProject(workspace.file) for workspace in workspaces]
    try:
        yield make_app(projects)
    finally:
        for project in projects:
            project.close()


def asked(app, *private):
    """The facts and the page, neither of which may hold anything private."""
    facts, page = (TestClient(app).get(path) for path in ("/operator.json", "/operator"))
    assert (facts.status_code, page.status_code) == (200, 200)
    for text in (json.dumps(facts.json(), ensure_ascii=False), page.text):
        for word in (*private, "127.0.0.1", "://", "pytest-", "status`", "status</code>"):
            assert str(word) not in text
    return facts.json(), parsed(page.text)


def view_of(workspace, *private):
    with serving(workspace) as app:
        return asked(app, *private)


def fault(facts, cause):
    (found,) = (each for each in facts["faults"] if each["cause"] == cause)
    return found


def fail(workspace, step, error):
    with workspace.open() as project, project.database.writing() as transaction:
        leases.fail(transaction, leases.claim(transaction, step, NO_DAY, 60), error)


def bad_rows(count):
    rows = (f"oops{n},S00,30\n" for n in range(count))
    good = (f"{day(0)},{station},31\n" for station in STATIONS["station"])
    return "".join(["date,station,value\n", *good, *rows])


@pytest.fixture(scope="module")
def broken(tmp_path_factory, parameters):
    """Files, a pull and a recipient that fail. One feed lies outside the project's folder."""
    root = tmp_path_factory.mktemp("broken")
    workspace, outside = Workspace(root / "my project").pin(parameters), root / "the ftp drop"
    workspace.write("stations.csv", STATIONS)
    (port,) = free_ports(1)
    with loopback() as service:
        said = f"No. Ask keeper@provider.example at gate7 about {TOKEN}."
        service.routes["/s3cret-path.csv"] = Answer(said, 401)
        url = f"{service.url.replace('//', '//me:pa55word@')}/s3cret-path.csv?token={TOKEN}"
        feeds = [
            {"path": "incoming/*.csv", "stations": "stations.csv"},
            {"path": f"{outside}/*.csv", "stations": "stations.csv"},
            {"path": "pulled/*", "stations": "stations.csv", "pull": {"url": url}},
        ]
        mail = f"mailto://127.0.0.1:{port}?from=maps@example.org&to=duty@example.org"
        workspace.configure(name="vallée 1", timezone=ZONE, feeds=feeds)
        workspace.configure(health={"notify": [mail]})
        deliver(workspace, day(0), 30)
        deliver(workspace, day(1), 30_000, "../../the ftp drop/wrong unit")
        workspace.write(ODD_FILE, "nothing,of,use\n1,2,3\n")
        workspace.write("incoming/rows.csv", bad_rows(61))
        workspace.command("run", status=1)
    return workspace


@pytest.fixture(scope="module")
def seen(broken):
    return view_of(broken, TOKEN, "pa55word", "s3cret", "gate7", "example", "ftp drop", "mailto")


def test_it_agrees_with_the_one_judgement(broken, seen):
    health, (facts, page) = broken.json("status")["health"], seen
    assert words(page.select_one("#verdict")) == facts["verdict"] == health["verdict"]
    causes = [each["cause"] for each in health["faults"]]
    assert [each["cause"] for each in facts["faults"]] == causes
    assert [each["data-cause"] for each in page.select("#faults article")] == causes
    levels = [int(h.name[1]) for h in page.select("h1, h2, h3")]
    assert all(after <= before + 1 for before, after in zip([0, *levels], levels, strict=False))


def test_a_file_and_a_pull_have_their_cause_and_remedy(seen):
    facts, page = seen
    pull, file = fault(facts, "unusable-input")["problems"]
    assert (pull["feed"], pull["cause"]) == ("pulled", "The service answered 401.")
    assert pull["remedy"] == "Check the key in the environment."
    assert file["file"] == ODD_FILE
    assert "column" in file["cause"]
    shown = words(page.select_one("[data-cause=unusable-input]"))
    assert file["remedy"]
    assert all(text.replace("`", "") in shown for text in (file["cause"], file["remedy"]))
    assert ODD_FILE in shown
    assert not page.select("img")


def test_rejected_rows_are_folded_by_file_and_counted(seen):
    facts, page = seen
    (file,) = fault(facts, "rejected-rows")["rejected"]
    first, *_, last = file["rows"]
    assert (file["file"], first["line"]) == ("incoming/rows.csv", 10)
    assert "'oops0'" in first["cause"]
    assert last["cause"] == "11 more problems are not listed."
    summary = page.select_one("[data-cause=rejected-rows] summary")
    assert words(summary) == "incoming/rows.csv: 61 problems, from line 10"
    assert len(page.select("[data-cause=rejected-rows] details:not([open]) li")) == 51


def test_a_recipient_is_named_by_its_place_in_the_project_file(broken, seen):
    (problem,) = fault(seen[0], "undelivered")["problems"]
    assert problem["cause"] == "Entry 1 of `health.notify`: the server could not be reached."
    assert problem["remedy"] == "Check its name and port."
    assert seen[0]["messages"]["undelivered"] == broken.json("status")["undelivered_messages"] > 0


def test_a_held_delivery_has_a_way_out_that_works(broken, seen, tmp_path):
    (held,) = fault(seen[0], "held-delivery")["held"]
    assert (held["file"], held["days"]) == ("wrong unit.csv", [str(day(1))])
    (listed,) = (each for each in broken.json("files") if each["state"] == "held")
    came = datetime.fromisoformat(listed["arrived"]).astimezone(ZoneInfo(ZONE))
    assert f"{came:%Y-%m-%d %H:%M} {ZONE}" in words(seen[1].select_one("#faults"))
    commands = seen[1].select(".command")
    assert len(commands) == 2
    for number, command in enumerate(commands):
        copy = Workspace(tmp_path / str(number))
        shutil.copytree(broken.folder, copy.folder, dirs_exist_ok=True)
        copy.command(*shlex.split(command.text)[1:])
        assert not copy.json("status")["held"]


def test_every_time_is_on_the_projects_clock(pinned):
    pinned.configure(timezone=ZONE)
    with pinned.open() as project, project.database.writing() as transaction:
        watches.set_worker(transaction, "elsewhere 1", 1_600_000_000, 15)
    facts, page = view_of(pinned, "UTC")
    assert f"since 2020-09-13 17:56 {ZONE}." in fault(facts, "not-running")["text"]
    assert facts["at"].endswith("+05:30")
    assert words(page.select_one("#when")).endswith(ZONE)


def test_a_failing_step_and_each_pollutants_runs(workspace, parameters):
    pin_each(workspace.fill(STATIONS, several(STATIONS, 1)), parameters, ["pm10", "no2"])
    workspace.write("data/products/no2/daily", "a file where a folder belongs")
    workspace.write("incoming/bad.csv", "nothing,of,use\n1,2,3\n")
    workspace.command("run", status=1)
    facts, page = view_of(workspace)
    step = next(each for each in facts["faults"] if each["about"] == "publish")
    assert step["pollutants"] == ["NO2"]
    assert "'data/products/no2/daily" in step["problems"][0]["cause"]
    assert len(fault(facts, "unusable-input")["problems"]) == 1
    pm10, no2, _ = facts["runs"]
    assert pm10["newest_map"] == str(day(0))
    assert "publish" in pm10["last_success"]
    assert "publish" in [each["step"] for each in no2["pending"]]
    assert "Failing: publish" in words(page.select_one("#runs [data-key=NO2]"))


def test_a_broken_project_file_shows_before_and_after_a_worker_has_seen_it(workspace):
    workspace.fill(STATIONS, "date,station,value\n")
    with serving(workspace) as app, workspace.open() as project:
        asked(app)
        workspace.configure(grid={"resolutoin": 5}, health={"heartbeat": f"gate7/{TOKEN}"})
        (remark,) = asked(app, TOKEN, "gate7")[0]["remarks"]
        Runner(project).read_inputs()
        facts, _ = asked(app, TOKEN, "gate7")
    assert not facts["remarks"]
    assert fault(facts, "unusable-input")["problems"] == remark["problems"]
    key, heartbeat = remark["problems"]
    assert (key["file"], key["line"]) == ("hazefield.toml", 4)
    assert key["cause"] == "The key 'grid.resolutoin' is unknown."
    assert key["remedy"].startswith("Did you mean 'resolution_km'?")
    assert heartbeat["cause"] == "health.heartbeat cannot be used: it is no web address."


def test_it_answers_while_the_database_does_not(workspace, monkeypatch):
    workspace.write("data/hazefield.sqlite", "no database " * 100)
    facts, page = view_of(workspace)
    assert "file is not a database" in words(page.select_one("[data-cause=database]"))
    assert (facts["verdict"], facts["messages"], facts["runs"]) == ("Needs attention", None, [])
    (port,) = free_ports(1)
    monkeypatch.setenv("HAZEFIELD_DATABASE_URL", f"postgresql://me:pa55@127.0.0.1:{port}/air")
    facts, _ = view_of(workspace, "pa55", f"port {port}")
    assert "Connection refused" in fault(facts, "database")["problems"][0]["cause"]


@pytest.mark.parametrize(
    ("step", "error", "shown"),
    [
        (
            "prune",
            "the object store failed: Error performing PUT http://s3/bucket/a - Server returned "
            "non-2xx status code: 403 Forbidden: <AWSAccessKeyId>AKIA1</AWSAccessKeyId>",
            "The object store failed: it answered 403 Forbidden.",
        ),
        (
            "prune",
            'the database failed: connection to server at "db" (10.0.0.2), port 5432 failed: '
            'FATAL: password authentication failed for user "ann"',
            "The database failed: connection to server failed: "
            "FATAL: password authentication failed for user.",
        ),
        ("deliver", "duty (mailto#0a1b2c3d): refused.", "A message did not reach a recipient."),
    ],
)
def test_what_a_service_says_of_itself_is_left_out(workspace, step, error, shown):
    fail(workspace, step, error)
    facts, _ = view_of(workspace)
    assert fault(facts, "failing-step")["problems"][0]["cause"] == shown
    assert facts["runs"][0]["steps"][0]["error"] == shown


def test_a_station_list_that_cannot_be_used_is_explained_once(workspace):
    workspace.write("stations.csv", "a,b\n1,2\n")
    with workspace.open() as project:
        Runner(project).read_inputs()
    needed, own = fault(view_of(workspace)[0], "unusable-input")["problems"]
    assert needed["cause"] == "feeds.stations names it, but it cannot be used yet."
    assert (needed["file"], own["file"], own["line"]) == ("stations.csv", "stations.csv", 1)


def test_notices_and_remarks_stand_apart_from_the_faults(workspace, monkeypatch):
    workspace.configure(detection_limits=[{"limit": 2, "stations": ["nowhere"]}])
    workspace.write("stations.csv", STATIONS)
    with workspace.open() as project:
        for on, level in ((1, 30), (0, 40)):
            deliver(workspace, day(on), level, "latest")
            Runner(project).read_inputs()
    notice = Notice("station-shift", ODD_STATION, f"{ODD_STATION} has shifted.", "Check it.")
    monkeypatch.setattr(operator_view, "judge_all", lambda *_: Health([], [notice]))
    facts, page = view_of(workspace)
    assert words(page.select_one("#state.doubtful #verdict")) == "Running, with 1 to check"
    assert words(page.select_one("#notices h3")) == notice.text
    unused, kept = (each["problems"][0] for each in facts["remarks"])
    assert (unused["remedy"], kept["file"]) == ("Correct the code.", "incoming/latest.csv")
    assert "hazefield withdraw incoming/latest.csv --version 1" in words(
        page.select_one("#remarks")
    )


def test_long_lists_end_with_a_count(workspace, monkeypatch):
    monkeypatch.setattr(problems, "MOST_PROBLEMS", 7)
    workspace.write("stations.csv", STATIONS)
    for number in range(9):
        workspace.write(f"incoming/{number}.csv", f"nothing,of,use\n{number},2,3\n")
    with workspace.open() as project:
        Runner(project).read_inputs()
    shown = view_of(workspace)[1].select_one("[data-cause=unusable-input]")
    assert (len(shown.select("li")), len(shown.select("details li"))) == (7, 2)
    assert "And 2 more" in words(shown)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("GET https://me:pw@a.example/x?k=1 failed.", "GET [hidden] failed."),
        ("to <duty@example.org>", "to <[hidden]>"),
        ("no route to 10.1.2.3:5432 or fe80::1", "no route to [hidden] or [hidden]"),
        ("mail.example.org and gate7 are down", "[hidden] and [hidden] are down"),
        ("with k3y-of-the-feed, or api_key=abc", "with [hidden], or [hidden]"),
        ("GET /v1/k3y-of-the-feed", "GET [hidden]"),
        ("on {host}", "on [hidden]"),
        ("denied: '/srv/a b c/x.nc'", "denied: 'x.nc'"),
        ("/srv/a b/x.nc is gone, and ~/y/z.nc too", "x.nc is gone, and z.nc too"),
        ("/mnt/the ftp drop/2021/x.csv: it is cut", "x.csv: it is cut"),
        ("{folder}/data/x.nc is gone", "data/x.nc is gone"),
        *(
            (harmless, harmless)
            for harmless in (
                "set health.retired or alerts.rules.nmae in hazefield.toml, and use / in paths",
                "12.5 µg/m³ at 2021-03-01 10:00:00 in incoming/a.b.csv",
                ODD_STATION,
            )
        ),
    ],
)
def test_free_text_is_scrubbed(workspace, monkeypatch, text, shown):
    monkeypatch.setenv("FEED", "k3y-of-the-feed")
    monkeypatch.setattr(socket, "gethostname", lambda: "airbox")
    pulled = {"path": "pulled/*", "pull": {"url": "https://gate7/{env:FEED}.csv"}}
    feeds = [{"path": "/mnt/the ftp drop/*/*.csv"}, pulled]
    workspace.configure(feeds=[feed | {"stations": "stations.csv"} for feed in feeds])
    discretion = Discretion(workspace.file, [read_settings(workspace.file)])
    assert discretion.text(text.format(folder=workspace.folder, host="airbox")) == shown


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def copy(broken, tmp_path):
    workspace = Workspace(tmp_path / "copy")
    shutil.copytree(broken.folder, workspace.folder, dirs_exist_ok=True)
    return workspace


@pytest.fixture
def page(browser, copy, workspace):
    """On a phone, under a proxy's path, with a clock that the test winds on."""
    (port,) = free_ports(1)
    with serving(copy, workspace) as app:
        proxy = FastAPI()
        proxy.mount("/air", app)
        server = uvicorn.Server(uvicorn.Config(proxy, port=port, log_config=None))
        (thread := threading.Thread(target=server.run)).start()
        page, faults = browser.new_page(viewport={"width": 360, "height": 640}), []

        def stop():
            server.should_exit = True
            thread.join()

        try:
            wait_for(lambda: server.started, "the server")
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: faults.append(dialog.message))
            page.on("console", lambda said: "Security" in said.text and faults.append(said.text))
            page.clock.install(time=time.time())
            page.goto(f"http://127.0.0.1:{port}/air/operator")
            page.stop_server = stop
            yield page
        finally:
            page.close()
            stop()
    assert not faults


def test_it_renews_itself_and_keeps_the_readers_place(page, copy):
    rows = page.locator("[data-cause=rejected-rows] details")
    summary = rows.locator("summary")
    summary.focus()
    page.keyboard.press("Enter")
    summary.evaluate("element => scrollBy(0, element.getBoundingClientRect().top - 200)")
    before = summary.bounding_box()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    copy.command("withdraw", "wrong unit.csv", "--held", "--reason", "It is in ng")
    fail(copy, "prune", "something new")
    page.clock.run_for(15_000)
    expect(page.locator("[data-cause=failing-step]")).to_contain_text("something new")
    expect(page.locator("[data-cause=held-delivery]")).to_have_count(0)
    expect(rows).to_have_attribute("open", "")
    expect(summary).to_be_focused()
    assert summary.bounding_box() == pytest.approx(before, abs=1)


def test_the_verdict_is_unknown_while_the_server_does_not_answer(page):
    verdict, when = page.get_by_role("status"), page.locator("#when")
    page.route("**/operator", lambda route: route.fulfill(body="<p>Log in</p>"), times=1)
    page.clock.run_for(15_000)
    expect(verdict).to_have_text("Unknown")
    page.clock.run_for(15_000)
    expect(verdict).to_have_text("Needs attention")
    last = when.locator("time").inner_text()
    page.stop_server()
    page.mouse.wheel(0, 900)
    page.clock.run_for(15_000)
    expect(when).to_have_text(f"The server has not answered since {last} {ZONE}")
    expect(page).to_have_title(re.compile("^Unknown · vallée 1"))
    expect(verdict).to_be_in_viewport()


def test_its_links_stay_under_the_proxys_path(page):
    base = page.url.removesuffix("operator")
    links = page.locator("a").evaluate_all("links => links.map(link => link.href)")
    own = "?project=vall%C3%A9e%201"
    ends = [own, f"operator{own}", "operator?project=test", f"operator.json{own}"]
    assert links == [base + end for end in ends]
    page.get_by_role("link", name="test").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("test")
    assert page.request.get(f"{base}operator?project=other").status == 404
