"""The page, in a real Chromium. Every concentration here is SIMULATED."""

import numpy as np
import pandas as pd
import pytest
import shapely

from support import simulation
from support.browser import PHONE, WIDE, chromium, served, settle
from support.formats import geojson
from support.pollutants import pin_each
from support.shown import ODD_STATION, ODD_ZONE
from support.simulation import day
from support.workspace import Workspace

STATIONS = pd.DataFrame(
    [
        ("IM1", "Imperia porto", 8.03, 43.9),
        ("SV1", "Savona", 8.45, 44.33),
        ("GE1", "Genova Quarto", 8.99, 44.41),
        ("SP1", "Città alta", 9.82, 44.12),
        ("AL1", ODD_STATION, 8.6, 44.9),
        ("PC1", "Łąka", 9.7, 44.85),
        ("CN1", "Mondovì", 7.85, 44.4),
        ("PV1", "Varzi", 9.2, 44.82),
    ],
    columns=["station", "name", "lon", "lat"],
)
# From the west. The air worsens eastwards, which neither order of the alphabet tells.
ZONES = ("Ponente", ODD_ZONE, "Zena", "Appennino", "Tigullio", "Levante")
LEVELS = [18] * 6 + [75, 150, 16, 15, 14, 14, 80]


@pytest.fixture(scope="session")
def coast(parameters, tmp_path_factory):
    """Two pollutants on a real coast: an episode on days 6 and 7, clean air, and then another."""
    boxes = {n: shapely.box(7.7 + k * 0.37, 43.8, 8.07 + k * 0.37, 45) for k, n in enumerate(ZONES)}
    pm10 = np.outer(LEVELS, 0.75 + (STATIONS["lon"] - 7.85) / 4).round(1)
    pm10[10, 1] = 9999
    rows = [
        simulation.as_rows(STATIONS, values).assign(pollutant=name)
        for name, values in {"pm10": pm10, "no2": (8 + pm10 % 5).round(1)}.items()
    ]
    workspace = Workspace(tmp_path_factory.mktemp("coast"), True).fill(STATIONS, pd.concat(rows))
    workspace.write("zones.geojson", geojson(boxes))
    pin_each(workspace, parameters, ["pm10", "no2"]).configure(
        simulated=True,
        timezone="Europe/Rome",
        grid={"resolution_km": 6, "region": "zones.geojson"},
        zones={"file": "zones.geojson"},
        alerts={"rules": [{"name": "high", "clear_days": 1, "forecast_probability": 0.95}]},
        screening={"outliers": False},
    )
    workspace.settings["pm10"]["risk"] = {"year_to_date": "daily"}
    return workspace.configure().run(publish_from=day(5))


@pytest.fixture(scope="module")
def site(coast, shown):
    with served(coast, shown) as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser):
    """No page may raise an error, break its own policy, open a dialog, or ask another server."""
    pages, faults = [], []

    def visit(address, query="", phone=False, settled=True, clock=False):
        def check(request):
            if not request.url.removeprefix("blob:").startswith(address):
                faults.append(request.url)

        def note(message):
            if message.type == "error" and "Failed to load resource" not in message.text:
                faults.append(message.text)

        page = browser.new_page(
            viewport=PHONE if phone else WIDE,
            has_touch=phone,
            is_mobile=phone,
            locale="en-US",
            timezone_id="Asia/Tokyo",
        )
        pages.append(page)
        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", check)
        if clock:
            page.clock.install()
        page.goto(address + query)
        return settle(page) if settled else page

    yield visit
    for page in pages:
        page.close()
    assert not faults
