"""Finding a place, and moving the map by mouse, finger and key."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from support.browser import PHONE, find, is_on_the_map, middle_of, parameters_of, settle
from support.services import wait_for
from support.simulation import day


def zoom_of(page):
    return float(parameters_of(page).get("zoom", "1").split(",")[0])


def test_the_map_has_a_landscape_and_names(visit, site):
    page = visit(site)
    for part in ("#coast", "#borders", "#zone-lines"):
        assert page.locator(part).get_attribute("d")
    # The list of towns says Genoa, and the project's own station says Genova.
    expect(page.locator("#names .city", has_text="Genova")).to_be_visible()
    expect(page.locator("#names .zone", has_text="Levante")).to_be_visible()
    assert page.evaluate(
        """() => {
            const boxes = [...document.querySelectorAll('#names text')].map((e) => e.getBBox());
            const meet = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width
                && Math.abs(a.y - b.y) < a.height;
            const isClear = (a) => boxes.every((b) => a === b || !meet(a, b));
            return boxes.length > 20 && boxes.every(isClear);
        }"""
    )


def test_one_search_finds_stations_towns_and_zones_and_the_map_follows(visit, site):
    page = visit(site, "?pollutant=pm10")
    for typed, name in {
        "im1": "Imperia porto (IM1)",
        "citta alta": "Città alta (SP1)",
        "laka": "Łąka (PC1)",
        "genua": "Genova",
        "acqui t": "Acqui Terme",
        "torino": "Turin",
    }.items():
        find(page, typed)
        expect(page.locator("#readout b")).to_have_text(name)
        assert zoom_of(page) > 1
        assert middle_of(page.locator("#cursor .line")) == pytest.approx(
            middle_of(page.locator("#map")), abs=2
        )
    expect(page.locator("#readout")).to_contain_text("The map does not reach this place.")
    find(page, "ponen")
    expect(page.locator("#readout")).to_contain_text("Ponente Zone mean: ")
    zone, view = (page.locator(part).bounding_box() for part in ("#chosen-zone", "#map"))
    assert view["y"] < zone["y"] < zone["y"] + zone["height"] < view["y"] + view["height"]
    assert is_on_the_map(page, "#chosen-zone")
    find(page, "xyzzy")
    expect(page.locator("#not-found")).to_have_text("Nothing here has that name.")


def test_the_wheel_zooms_about_the_pointer_and_dragging_pans(visit, site):
    page = visit(site)
    marker, steps = page.locator("[data-station=PV1]"), page.evaluate("history.length")
    x, y = middle_of(marker)
    page.mouse.move(x, y)
    page.mouse.wheel(0, -300)
    wait_for(lambda: zoom_of(page) == 2, "the zoom", 10)
    assert middle_of(marker) == pytest.approx((x, y), abs=2)
    page.mouse.down()
    page.mouse.move(x - 90, y + 50, steps=4)
    page.mouse.up()
    wait_for(lambda: middle_of(marker) == pytest.approx((x - 90, y + 50), abs=2), "the move", 10)
    assert "station" not in parameters_of(page)
    assert page.evaluate("history.length") == steps


def test_two_fingers_zoom(visit, site):
    page = visit(site, phone=True)
    page.locator("#map").scroll_into_view_if_needed()
    (x, y), device = middle_of(page.locator("#map")), page.context.new_cdp_session(page)
    for kind, half in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90), ("touchEnd", 0)):
        fingers = [{"x": x + side * half, "y": y, "id": side + 1} for side in (-1, 1) if half]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    wait_for(lambda: zoom_of(page) == pytest.approx(3, abs=0.1), "the zoom", 10)
    assert page.evaluate("visualViewport.scale") == 1


def test_a_tap_on_a_phone_has_its_value_the_legend_and_the_date_in_view(visit, site):
    page = visit(site, "?pollutant=pm10", phone=True)
    page.locator("#map").tap(position={"x": 150, "y": 125})
    expect(page.locator("#readout")).to_contain_text("Map: ")
    for part in ("#readout", "#classes", "#title time"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert is_on_the_map(page, "#cursor .line")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    shared = visit(site, page.evaluate("location.search"), phone=True)
    expect(shared.locator("#readout")).to_be_in_viewport(ratio=0.99)


def test_rejected_readings_are_listed_for_a_finger_and_for_keys(visit, site):
    page = visit(site, f"?date={day(10)}", phone=True)
    listed = page.locator("#stations .finding")
    expect(listed).to_have_text(
        ["Savona (SV1) PM10 9,999.0 µg/m³. Impossible value: outside -10 to 5000"]
    )
    listed.get_by_role("link").tap()
    expect(page.locator("#readout")).to_contain_text("Savona (SV1)")
    assert is_on_the_map(page, "[data-station=SV1]")

    page = visit(site, "?pollutant=pm10&station=SV1")
    page.locator("#place summary", has_text="1 rejected reading").press("Enter")
    expect(page.locator("#place .finding")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#readout")).to_contain_text("Measured: 9,999.0 µg/m³, rejected")


def test_the_arrow_keys_keep_to_the_land_and_in_view_and_add_one_step(visit, site):
    # This view's middle is in the Gulf of Genoa.
    page = visit(site, "?pollutant=pm10&zoom=4,15,19")
    steps, places = page.evaluate("history.length"), []
    for key, count in (("ArrowUp", 1), ("ArrowDown", 4), ("ArrowRight", 14), ("ArrowLeft", 26)):
        before = parameters_of(page).get("lon"), parameters_of(page).get("lat")
        for _ in range(count):
            page.locator("#map").press(key)

        def chosen(before=before):
            now = parameters_of(page).get("lon"), parameters_of(page).get("lat")
            return now != before and now

        wait_for(chosen, "another cell", 10)
        page.wait_for_timeout(400)
        expect(settle(page).locator("#readout")).to_contain_text("Map: ")
        assert is_on_the_map(page, "#cursor .line")
        places.append(tuple(float(parameters_of(page)[axis]) for axis in ("lon", "lat")))
    start, south, east, west = places
    assert south[1] < start[1] - 0.15
    assert east[0] > south[0] + 0.9
    assert west[0] < east[0] - 1.6
    assert page.evaluate("history.length") == steps + 1

    page.keyboard.press("+")
    assert zoom_of(page) == 8
    assert is_on_the_map(page, "#cursor .line")
    x, _ = middle_of(page.locator("#cursor .line"))
    page.keyboard.press("Shift+ArrowRight")
    wait_for(lambda: middle_of(page.locator("#cursor .line"))[0] < x - 50, "the move", 10)
    page.keyboard.press("0")
    page.keyboard.press("Escape")
    assert not parameters_of(page).keys() & {"zoom", "lon"}


def test_the_tab_key_reaches_every_control(visit, site):
    page = visit(site, "?pollutant=pm10&station=SV1")
    expect(page.locator("#place .band")).to_be_attached()
    page.evaluate(
        """() => {
            window.unreached = new Set([...document.querySelectorAll(
                'a, button, input, select, summary, #map')].filter((e) => e.checkVisibility()));
            document.addEventListener('focusin', ({ target }) => unreached.delete(target));
        }"""
    )
    count = page.evaluate("unreached.size")
    for _ in range(count + 5):
        page.keyboard.press("Tab")
    assert count > 40
    assert page.evaluate("[...unreached].map((e) => e.outerHTML)") == []


@pytest.mark.parametrize(
    ("query", "phone"),
    [
        (f"?date={day(7)}&station=GE1", False),
        (f"?pollutant=pm10&date={day(8)}&station=SV1", True),
        ("?period=2021-to-date&zone=Zena", False),
        ("?date=1999-01-01", True),
        ("operator", True),
    ],
)
def test_an_accessibility_check_finds_nothing(visit, site, query, phone):
    page = visit(site, query, phone, settled=query.startswith(("?po", "?pe", "?date=2")))
    page.wait_for_load_state("networkidle")
    page.evaluate("for (const each of document.querySelectorAll('details')) each.open = true")
    if query != "operator":
        page.get_by_role("combobox", name="Find a town").fill("sav")
    found = Axe().run(page).response["violations"]
    assert [(v["id"], v["impact"], v["nodes"][0]["html"]) for v in found] == []
