"""What the page shows, and its address."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import expect
from pyproj import Transformer

from hazefield.ops.plots.scales import CONCENTRATION
from support.browser import find, middle_of, parameters_of, served, settle
from support.shown import ODD_STATION, ODD_ZONE
from support.simulation import day
from support.workspace import Workspace, load

VALLEY = "?project=vallée 1"


def shows(page, number):
    expect(page.locator("#title time")).to_have_attribute("datetime", str(day(number)))
    return settle(page)


def at(field, lon, lat):
    to_grid = Transformer.from_crs(4326, field["crs"].attrs["crs_wkt"], always_xy=True)
    x, y = to_grid.transform(float(lon), float(lat))
    return field.sel(x=x, y=y, method="nearest")


def test_the_index_comes_first_and_has_days_ahead(visit, site, coast):
    page = visit(site, "?lon=9.2&lat=44.7")
    expect(page.locator("#subjects a")).to_have_text(["Index", "PM10", "NO2"])
    expect(page.locator("#title")).to_have_text("Air quality index · Monday, 22 March 2021")
    assert at(coast.map(day(12), "index"), 9.2, 44.7)["index_band"] == 3
    expect(page.locator("#readout")).to_contain_text("Index: moderate, decided by PM10")
    for name in ("pm10", "no2"):
        value = at(coast.map(day(12), f"{name}/daily"), 9.2, 44.7)["concentration"].item()
        expect(page.locator("#place tr", has_text=f"{value:.1f}")).to_contain_text([name.upper()])

    page.get_by_label("Later day").click()
    expect(shows(page, 13).locator("#title")).to_contain_text("Forecast")
    ahead = at(load(coast.path(day(12), "pm10/forecast")).isel(time=0), 9.2, 44.7)
    value = ahead["concentration"].item()
    band = ["good", "fair", "moderate"][np.searchsorted([15, 45], value)]
    expect(page.locator("#readout")).to_contain_text(f"Index: {band}")
    expect(page.locator("#place")).to_contain_text(f"{value:.1f}")
    page.get_by_label("Later day").click()
    expect(shows(page, 14).get_by_label("Later day")).to_be_disabled()


@pytest.mark.parametrize("pause", [0, 700])
def test_a_day_can_be_typed_key_by_key(visit, site, pause):
    page = visit(site)
    steps = page.evaluate("history.length")
    field = page.get_by_label("Day", exact=True)
    field.press_sequentially("0317", delay=pause)
    page.keyboard.type("2021")
    expect(field).to_have_value("2021-03-17")
    assert shows(page, 7).evaluate("history.length") == steps + 1
    page.go_back()
    expect(field).to_have_value(str(day(12)))


def test_a_day_outside_the_archive_gets_a_message_and_no_figure(visit, site):
    page = visit(site, "?pollutant=pm10&lon=9.2&lat=44.7")
    page.get_by_label("Day", exact=True).press_sequentially("02172004")
    expect(page.locator("#problem")).to_contain_text(
        "There is no map for 17 February 2004. The maps run from 15 March 2021 to 24 March 2021."
    )
    assert not re.search(r"\d.µg/m³", page.locator("main").inner_text())
    expect(page.locator("#field[href], .marker")).to_have_count(0)
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    page.get_by_role("link", name="Show 15 March 2021").press("Enter")
    expect(shows(page, 5).locator("#map")).to_be_focused()
    page.get_by_label("Day", exact=True).press_sequentially("02302021\n")
    expect(page.locator("#not-a-day")).to_have_text("The calendar has no such day.")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("?date=2021-02-30", "“2021-02-30” is not a day. Write it like 2021-03-20."),
        ("?date=<i>", "“<i>” is not a day."),
        ("?pollutant=<i>", "This project does not map “<i>”."),
        ("?period=1999", "There is no map of PM10 for 1999."),
    ],
)
def test_a_wrong_address_says_what_is_wrong_and_leads_on(visit, site, query, message):
    page = visit(site, query, settled=False)
    expect(page.locator("#problem")).to_contain_text(message)
    page.get_by_role("link", name="Show the newest map").click()
    shows(page, 12)


def test_the_address_is_the_view_also_in_another_project(visit, site):
    page = visit(site)
    assert parameters_of(page) == {"project": "test", "date": str(day(12))}
    page.get_by_role("link", name="PM10", exact=True).click()
    page.get_by_role("link", name="Risk over 50").click()
    page.get_by_label("Earlier day").click()
    find(shows(page, 11), "Varzi")
    expect(page.locator("#readout")).to_contain_text("Risk over 50: <1%")
    copy = visit(site, page.evaluate("location.search"))
    for part in ("#title", "#readout", "#scale"):
        expect(copy.locator(part)).to_have_text(page.locator(part).text_content())
    assert middle_of(copy.locator("#cursor .line")) == pytest.approx(
        middle_of(page.locator("#cursor .line")), abs=1
    )

    page = visit(site, f"{VALLEY}&date={day(20)}&layer=uncertainty")
    page.get_by_label("Day", exact=True).fill(str(day(14)))
    shows(page, 14).get_by_role("link", name="test").click()
    expect(shows(page, 14).locator("#title")).to_contain_text(
        "PM10, daily mean: standard deviation"
    )


def test_an_address_of_the_first_release_shows_what_it_did(visit, site, shown):
    (alert,) = (a for a in shown.json("alerts") if a["zone"] == ODD_ZONE and a["state"] == "open")
    query = f"&date={day(19)}&layer=risk&station=S03&alert={alert['id']}&zoom=2,8,9"
    page = visit(site, VALLEY + query)
    expect(page.locator("#title")).to_contain_text("chance of being above the EU daily limit of 50")
    expect(page.locator("#place h2")).to_have_text("S03")
    expect(page.locator(".alert[open] > summary")).to_contain_text(ODD_ZONE)
    middle = page.evaluate("new DOMPoint(8, 9).matrixTransform(field.getScreenCTM()).toJSON()")
    assert (middle["x"], middle["y"]) == pytest.approx(middle_of(page.locator("#map")), abs=1)
    assert parameters_of(page)["zoom"] == "2,8,9"


def test_a_marker_lies_on_its_own_cell_and_the_cell_has_the_files_value(visit, site, shown):
    page, field = visit(site, VALLEY), shown.map(day(19))
    states = ("used", "rejected", "calibrated")
    assert [page.locator(f".marker.{state}").count() for state in states] == [7, 1, 1]
    stations = pd.read_csv(shown.folder / "stations.csv").query("station in ['S03', 'S05', 'S07']")
    pixels = {
        middle_of(page.locator(f"[data-station={s.station}]")): at(field, s.lon, s.lat)
        for s in stations.itertuples()
    }
    page.evaluate("for (const id of ['markers', 'names']) window[id].style.display = 'none'")
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    for (pixel, cell), station in zip(pixels.items(), stations["station"], strict=True):
        value = cell["concentration"].item()
        place = np.searchsorted([10, 20, 30, 40, 50, 60, 75, 100, 150], value)
        assert picture.getpixel(pixel) == ImageColor.getrgb(CONCENTRATION.split()[place])
        page.mouse.click(*pixel)
        expect(page.locator("#readout")).to_contain_text(f"{station} Map: {value:.1f}")


@pytest.mark.parametrize("number", [7, 11])
def test_the_uncertainty_can_be_read_in_an_episode_and_in_clean_air(visit, site, coast, number):
    page = visit(site, f"?layer=uncertainty&date={day(number)}&lon=9.2&lat=44.7")
    field = coast.map(day(number), "pm10/daily")
    spread = at(field, 9.2, 44.7)["concentration_sd"].item()
    expect(page.locator("#readout")).to_contain_text(f"standard deviation {spread:.1f}")
    edges = list(map(float, page.locator("#classes b").all_inner_texts()))
    classes = np.searchsorted(edges, field["concentration_sd"].to_series().dropna())
    assert np.bincount(classes).max() < 0.6 * len(classes)
    route = f"api/projects/test/days/{day(number)}/layers/uncertainty.png"
    pixels = np.asarray(Image.open(io.BytesIO(page.request.get(site + route).body())))
    assert np.bincount(pixels[pixels <= len(edges)]).tolist() == np.bincount(classes).tolist()


def bulletin_of(coast, number):
    return coast.table("bulletin", day(number), "--pollutant", "pm10").set_index("zone")


def test_an_alert_has_the_figures_of_the_day_shown_and_dated_messages(visit, site, coast):
    page = visit(site, f"?date={day(6)}")
    alert = page.locator(".alert", has_text="Levante").first
    alert.locator("summary").first.click()
    for number, grade in ((6, "Alert"), (7, "Severe")):
        row = bulletin_of(coast, number).loc["Levante"]
        expect(alert.locator(".grade")).to_have_text(grade)
        expect(alert.locator("table")).to_contain_text(f"{row['mean']:.1f}")
        expect(alert.locator("table")).to_contain_text(f"{row['area_above_km2']:,.0f} km²")
        page.get_by_label("Later day").click()
    (recorded,) = (a for a in coast.json("alerts") if a["id"] == parameters_of(page)["alert"])
    dates = [each.get_attribute("datetime") for each in alert.locator(".messages time").all()]
    assert dates == [message["day"] for message in recorded["messages"]] != []
    expect(alert.locator(".messages details p").first).to_be_hidden()


def test_alerts_come_worst_first_with_their_level_and_state(visit, site, coast):
    page = visit(site, f"?date={day(7)}")
    worst_first = list(bulletin_of(coast, 7)["mean"].sort_values(ascending=False).index)
    assert worst_first not in (sorted(worst_first), sorted(worst_first, reverse=True))
    expect(page.locator(".alert > summary b")).to_have_text(worst_first)
    expect(page.locator(".alert").first).to_be_in_viewport()

    def colour():
        return page.locator(".grade").first.evaluate("e => getComputedStyle(e).backgroundColor")

    in_force = colour()
    page.get_by_label("Later day").click()
    expect(shows(page, 8).locator(".grade").first).to_have_text("Cleared")
    assert colour() != in_force
    page.get_by_label("Day", exact=True).fill(str(day(11)))
    expect(shows(page, 11).locator("#alerts")).to_contain_text("No alert or warning was in force.")
    page.get_by_role("link", name="6 alerts or warnings are in force now").click()
    expect(shows(page, 12).locator(".alert")).to_have_count(6)


def test_the_year_to_date_is_a_map_and_is_not_offered_for_a_past_day(visit, site, coast):
    page = visit(site, "?pollutant=pm10&station=PV1")
    with page.expect_download() as download:
        page.get_by_label("Year to 22 March 2021 as NetCDF").click()
    year = load(download.value.path().read_bytes())
    assert year.attrs["time_coverage_end"] == str(day(12))
    assert str(day(12)) in download.value.suggested_filename
    page.get_by_label("Earlier day").click()
    expect(page.locator("#downloads")).to_contain_text("Map of 21 March 2021")
    expect(page.locator("#downloads")).not_to_contain_text("Year to")

    page.get_by_label("Days or a period").select_option(label="2021 so far")
    expect(page.locator("#about")).to_contain_text("10 March 2021 to 22 March 2021")
    cell = at(year.isel(time=0), 9.2, 44.82)
    expect(page.locator("#readout")).to_contain_text(f"Map: {cell['concentration'].item():.1f}")
    page.get_by_role("link", name="Days over", exact=True).click()
    expect(page.locator("#title")).to_contain_text("days above the EU daily limit of 50")
    expect(page.locator("#readout")).to_contain_text(f"Map: {cell['days_over'].item():.0f} days")


def test_every_limit_is_named_and_every_time_is_on_the_projects_clock(visit, site, coast):
    page = visit(site, "?pollutant=pm10")
    expect(page.locator("#zones")).to_contain_text("Area above 50")
    expect(page.locator("#zones")).to_contain_text("above the EU daily limit of 50 µg/m³")
    expect(page.locator("#year")).to_contain_text("Directive 2008/50/EC: A year may have 35.")
    (revision,) = coast.json("explain", day(12))
    local = pd.Timestamp(revision["published"]).tz_convert("Europe/Rome")
    assert re.findall(r"\d\d:\d\d \w+", page.locator("main").inner_text()) == [f"{local:%H:%M %Z}"]


def test_two_revisions_download_under_two_names(visit, site, shown):
    page, found = visit(site, VALLEY), {}
    for revision in page.locator("#revisions details").all():
        revision.locator("summary").click()
        with page.expect_download() as download:
            revision.get_by_role("link", name="Its file").click()
        found[download.value.suggested_filename] = download.value.path().read_bytes()
    assert len(found) == len(set(found.values())) == 2
    assert found[f"vallée 1_{day(19)}_daily_r2.nc"] == shown.path(day(19)).read_bytes()


def test_the_bulletin_is_that_of_the_day_shown(visit, site):
    page = visit(site, f"?date={day(7)}")
    headline = page.locator("#headline p").text_content()
    page.get_by_role("link", name="Bulletin", exact=True).click()
    expect(page.locator("#headline")).to_have_text(headline)
    assert parameters_of(page)["date"] == str(day(7))


def test_names_stay_text(visit, site):
    page = visit(site, "?pollutant=pm10")
    page.get_by_role("combobox", name="Find a town").fill("<")
    expect(page.get_by_role("option", name=ODD_ZONE)).to_be_visible()
    page.get_by_role("option", name=ODD_STATION).click()
    expect(page.locator("#place h2")).to_have_text(f"{ODD_STATION} (AL1)")
    page.get_by_label("Show the whole map").click()
    for part in ("#zones", "#alerts", "#names"):
        expect(page.locator(part)).to_contain_text(ODD_ZONE)
    expect(page.locator("main img")).to_have_count(0)


def test_an_empty_project_says_what_to_do(visit, tmp_path):
    with served(Workspace(tmp_path)) as address:
        page = visit(address, settled=False)
        expect(page.locator(".empty")).to_contain_text("hazefield run")
        expect(page.locator("#health")).to_contain_text("No listed station has a reading yet")
        page.get_by_role("link", name="Causes, files and remedies").click()
        expect(page).to_have_url(f"{address}operator?project=test")
