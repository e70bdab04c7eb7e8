"""The page never shows an old figure as if it were current."""

import pytest
from playwright.sync_api import expect

from support.browser import find, parameters_of, poll, served, settle
from support.nights import STATIONS, deliver, nights
from support.pollutants import pin_each, several
from support.services import fetch, free_ports, hazefield, program, wait_for
from support.simulation import day

PICTURE = "**/layers/concentration.png*"


def test_a_picture_that_is_late_or_broken_is_never_taken_for_the_map(visit, site):
    page, waiting = visit(site, "?pollutant=pm10"), []
    page.route(PICTURE, lambda route: waiting.append(route))
    page.get_by_label("Earlier day").click()
    expect(page.locator("#title")).to_contain_text("21 March")
    assert page.locator("#loading").is_visible()
    assert page.locator("#field[href], .marker").count() == 0
    expect(page.locator("#alerts h2")).to_have_text("Alerts on 21 March 2021")

    for spoil in (
        lambda route: route.abort(),
        lambda route: route.fulfill(status=503, json={"detail": "The store does not answer."}),
        lambda route: route.fulfill(content_type="image/png", body=b"\x89PNG broken"),
    ):
        wait_for(lambda: page.wait_for_timeout(20) or waiting, "the request", 10)
        with page.expect_request(PICTURE):
            spoil(waiting.pop())
            expect(page.locator("#problem")).to_contain_text("The map could not be loaded.")
            assert page.locator("#field[href]").count() == 0
            page.get_by_role("button", name="Try again").click()
    wait_for(lambda: page.wait_for_timeout(20) or waiting, "the request", 10)
    waiting.pop().continue_()
    expect(page.locator("#field[href]")).to_be_visible()
    expect(page.locator("#problem")).to_be_hidden()


def test_an_answer_that_comes_late_is_not_shown_for_another_day(visit, site):
    page, waiting = visit(site, "?pollutant=pm10"), []
    page.route(f"**/days/{day(11)}/report*", lambda route: waiting.append(route))
    page.get_by_label("Earlier day").click()
    expect(page.locator("#zones")).to_have_attribute("aria-busy", "true")
    expect(page.locator("#zones table")).to_be_hidden()
    wait_for(lambda: page.wait_for_timeout(20) or waiting, "the request", 10)
    page.get_by_label("Earlier day").click()
    expect(page.locator("#zones h2")).to_have_text("Zones on 20 March 2021")
    with page.expect_response(f"**/days/{day(11)}/report*") as late:
        waiting.pop().continue_()
    late.value.finished()
    page.get_by_label("Zoom in").click()
    assert page.locator("#zones h2").text_content() == "Zones on 20 March 2021"


def test_a_cell_that_is_slow_or_fails_says_so_and_overrules_no_later_choice(visit, site):
    page, waiting = visit(site, "?pollutant=pm10&station=GE1"), []
    page.route("**/cell?*", lambda route: waiting.append(route))
    page.locator("#map").press("ArrowUp")
    expect(page.locator("#readout p")).to_have_text("Loading…")
    wait_for(lambda: page.wait_for_timeout(20) or waiting, "the request", 10)
    waiting.pop().abort()
    expect(page.locator("#readout")).to_contain_text("This could not be loaded.")
    page.locator("#map").press("ArrowUp")
    wait_for(lambda: page.wait_for_timeout(20) or waiting, "the request", 10)
    find(page, "SV1")
    with page.expect_response("**/cell?*") as late:
        waiting.pop().continue_()
    late.value.finished()
    expect(page.locator("#place .band")).to_be_visible()
    assert parameters_of(page).get("station") == "SV1"


def test_a_pollutant_that_lags_has_no_value_beside_the_index(visit, workspace, parameters):
    rows = several(STATIONS, 3)
    workspace.fill(STATIONS, rows[(rows["pollutant"] == "pm10") | (rows["date"] < day(2))])
    with served(pin_each(workspace, parameters, ["pm10", "no2"]).run()) as address:
        page = visit(address, "?station=S01")
        expect(page.locator("#caveat")).to_contain_text("Without NO2")
        expect(page.locator("#place tr", has_text="NO2").locator("td")).to_have_text("–")


def test_a_rule_on_the_mean_of_stations_names_them(visit, workspace, parameters):
    rule = {"stations": ["S01", "S02"], "combine": "mean"}
    workspace.pin(parameters).configure(alerts={"rules": [rule]}).write("stations.csv", STATIONS)
    nights(workspace, [70])
    with served(workspace) as address:
        summary = visit(address).locator(".alert > summary")
        expect(summary).to_contain_text("Mean of the stations: S01 and S02")
        expect(summary).to_contain_text("68.0")


@pytest.fixture
def small(workspace, parameters):
    workspace.pin(parameters).write("stations.csv", STATIONS)
    nights(workspace, [40, 42])
    return workspace


def test_a_changed_threshold_pollutant_or_language_shows_at_once(visit, small, parameters):
    with served(small) as address:
        page = visit(address, "?station=S01")
        expect(page.locator("#classes .limit")).to_have_text("50")
        expect(page.locator("#zones .bad")).to_have_count(0)

        small.configure(risk={"thresholds": [30]})
        poll(page)
        expect(page.locator("#classes .limit")).to_have_text("30")
        expect(page.locator("#zones .bad").first).to_contain_text("▲")
        risk = visit(address, "?layer=risk").locator("#title")
        expect(risk).to_contain_text("chance of being above the EU daily limit of 50")
        small.run()
        poll(page)
        expect(page.locator("#layers")).to_contain_text("Risk over 30")
        expect(page.locator("#zones")).to_contain_text("Area above 30")

        small.configure(pollutant="pm25", risk=None, model=None)
        poll(page)
        expect(page.locator("#title")).to_have_text(
            "PM10, daily mean · Thursday, 11 March 2021 Out of date"
        )
        assert "PM2.5" not in page.locator("main").inner_text()
        small.pin(parameters | {"pollutant": "pm25"}).run()
        poll(page)
        expect(page.locator("#title")).to_have_text("PM2.5, daily mean · Thursday, 11 March 2021")
        expect(page.locator("#classes .limit")).to_have_text("25")

        small.configure(language="it")
        poll(page)
        expect(page.locator("#title")).to_contain_text("giovedì 11 marzo 2021")
        expect(page.locator("html")).to_have_attribute("lang", "it")
        expect(page.locator("#zones .bad").first).to_contain_text(",")


def test_a_summary_says_when_its_data_have_changed_and_the_report_is_linked(visit, small):
    small.command("summary", "--period", 2021)
    small.command("report", "--year", 2021)
    with served(small) as address:
        page = visit(address, "?period=2021")
        expect(page.locator("#title")).to_have_text("PM10, mean · 2021")
        expect(page.locator("#caveat")).to_have_text("Only 2 of the period’s 365 days.")
        deliver(small, day(1), 45, "corrected")
        small.run()
        poll(page)
        expect(page.locator("#title")).to_contain_text("Out of date")
        page.get_by_role("link", name="Report 2021").click()
        expect(page.locator("h1")).to_contain_text("2021")


def test_a_refresh_keeps_panels_focus_and_typing(visit, small):
    with served(small) as address:
        page = visit(address, f"?date={day(1)}&station=S01")
        page.locator("#revisions summary").click()
        page.get_by_label("Map of 11 March 2021 as GeoTIFF").focus()
        scrolled = page.evaluate("panels.scrollTop")
        deliver(small, day(1), 45, "corrected")
        nights(small, [44], first=2)
        poll(page)
        expect(page.locator("#about")).to_contain_text("revision 2")
        expect(page.locator("#revisions details")).to_have_count(2)
        expect(page.locator("#readout")).to_contain_text("Measured: 43.4")
        expect(page.locator("#revisions [open] summary")).to_contain_text("Revision 1")
        expect(page.get_by_label("Map of 11 March 2021 as GeoTIFF")).to_be_focused()
        assert page.evaluate("panels.scrollTop") >= scrolled > 0
        assert parameters_of(page)["date"] == str(day(1))
        expect(page.locator("#newest")).to_have_text(f"Newest map: {day(2)}")

        page.get_by_label("Day", exact=True).press_sequentially("031")
        with page.expect_response("**/alerts"):
            poll(page)
        page.keyboard.type("22021")
        expect(page.locator("#title")).to_contain_text("12 March")


def test_the_verdict_is_unknown_once_the_server_stops(visit, small):
    with served(small) as address:
        page = visit(address, clock=True)
        well = {"verdict": "Running well", "faults": [], "notices": []}
        page.route("**/health", lambda route: route.fulfill(json=well))
        with page.expect_response("**/alerts"):
            page.clock.fast_forward(15_000)
        expect(page.locator("#verdict")).to_have_text("Running well")
        page.unroute("**/health")
    page.clock.fast_forward(15_000)
    expect(page.locator("#verdict")).to_have_text("Status unknown")
    expect(page.locator("#silence")).to_contain_text("What is shown may be out of date.")
    expect(page.locator("#silence")).to_be_in_viewport()


@pytest.mark.parametrize("backend", ["postgresql and s3"], indirect=True)
def test_the_page_follows_the_nights_that_up_publishes(
    visit, backend, workspace, parameters, tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", program("redis-server").rpartition("/")[0], prepend=":")
    monkeypatch.setenv("HAZEFIELD_POLL_SECONDS", "0.5")
    workspace.pin(parameters).write("stations.csv", STATIONS)
    (port,) = free_ports(1)
    address, failed, seen = f"http://127.0.0.1:{port}/", [], set()
    with hazefield(tmp_path / "up.log", "up", "-c", workspace.file, "--port", port):
        wait_for(lambda: fetch(f"{address}healthz"), "the server")
        page = visit(address, "?station=S01", settled=False)
        page.on("response", lambda reply: reply.status >= 500 and failed.append(reply.url))
        expect(page.locator(".empty")).to_contain_text("No map yet")

        def watch(until):
            """Whatever is on the screen while it waits must belong together."""
            poll(page)
            page.wait_for_timeout(150)
            shown = page.evaluate(
                """() => ['#title time', '#readout .value + .value', '#zones:not([aria-busy]) h2']
                    .map((part) => document.querySelector(part)?.textContent)"""
            )
            seen.add(tuple(shown))
            return until in page.locator("#zones").inner_text().replace("\n", " ")

        deliver(workspace, day(0), 20)
        wait_for(lambda: watch("10 March 2021 Zone"), "the first night")
        deliver(workspace, day(1), 70)
        wait_for(lambda: watch("11 March 2021 Zone"), "the second night")
        wait_for(lambda: watch("") and page.locator(".alert").count(), "its alert")
        assert parameters_of(settle(page))["date"] == str(day(1))
        expect(page.locator("#place .band")).to_be_visible()
        mean = workspace.table("bulletin")["mean"].item()
        expect(page.locator(".alert .figure")).to_contain_text(f"Mean {mean:.1f}")
        with page.expect_download() as download:
            page.get_by_label("Map of 11 March 2021 as NetCDF").click()
        assert download.value.path().read_bytes() == workspace.contents("daily")[str(day(1))]
    readings = {"10 March": "19.3", "11 March": "67.5"}
    for title, measured, zones in seen:
        for on, value in readings.items():
            if title and on in title:
                assert value in (measured or value)
                assert on in (zones or on)
    assert len({title for title, measured, _ in seen if measured}) == 2
    assert not failed
