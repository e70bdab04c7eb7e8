"""The `trends` command, and its figure."""

import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely

import hazefield
from hazefield.ops.api.trends import trends_of
from hazefield.ops.plots.style import rendered, styled
from hazefield.ops.plots.trends import Panel, TrendWords, trends_figure
from hazefield.pipeline.compliance.periods import Period
from hazefield.workers.snapshot import Snapshot
from support import simulation
from support.workspace import Workspace, real_workspace

ZONE = "$a^2$ valley"


@pytest.fixture(scope="module")
def falling(tmp_path_factory):
    """All fall by 2 µg/m³ a year. Dirty S01 opens late, S02 moves, and S03 is not validated."""
    stations = simulation.scattered(4)
    days = pd.date_range("2018-01-01", "2020-12-31").strftime("%Y-%m-%d")
    years = np.arange(len(days))[:, None] / 365.25
    values = 30 + 8 * np.cos(2 * np.pi * years) - 2 * years + np.array([0, 30, 0, 0])
    values += np.random.default_rng(0).normal(0, 1, values.shape)
    values[days < "2019-07-01", 1] = np.nan
    values[days >= "2020-07-01", 2] += 25
    table = pd.DataFrame(values.round(1), days.rename("date"), stations["station"])
    rows = table.reset_index().melt("date").dropna()
    moved = stations[2:3].assign(lon=9.5, **{"from": "2020-07-01"})
    workspace = Workspace(tmp_path_factory.mktemp("falling"))
    workspace.fill(pd.concat([stations, moved]), rows)
    workspace.write("validated.csv", rows.query("date < '2019' and station != 'S03'"))
    boxes = {ZONE: (8.9, 44.9, 9.9, 45.7), "empty": (9.9, 44.9, 10, 45.7)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(boxes, shapely.box(*np.transpose([*boxes.values()])), strict=True)
    ]
    workspace.write("z.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    validated = {"path": "validated.csv", "stations": "stations.csv", "status": "validated"}
    feeds = [*workspace.settings["feeds"], validated]
    return workspace.configure(feeds=feeds, zones={"file": "z.geojson"})


def test_each_position_of_a_station_has_a_slope_or_a_reason(falling):
    table = falling.table("trends")
    assert table["station"].tolist() == ["S00", "S01", "S02", "S02", "S03"]
    assert table["months"].tolist() == [36, 18, 30, 6, 24]
    assert table["reason"].tolist() == ["", "too few months", "", "too few months", ""]
    assert table["slope"].tolist() == pytest.approx([-2, np.nan, -2, np.nan, -2], 0.1, nan_ok=True)
    assert table["percent"][0] == pytest.approx(-200 / 27, 0.05)
    assert table["first_month"][4] == "2019-01"


def test_it_says_what_it_left_out(falling):
    said = falling.command("trends").stderr
    assert "2018 has validated data, so 365 provisional" in said
    assert "2019, 2020 are provisional" in said
    assert "each position: S02" in said
    assert "data run from 2018" in falling.command("trends", "--period", 1999, status=2).stderr


def test_a_zone_keeps_its_slope_while_the_network_changes(falling):
    table = hazefield.open_project(falling.file).trends("2019-2020", zones=True).set_index("zone")
    assert table["slope"][ZONE] == pytest.approx(-2, abs=0.2)
    assert table.loc[ZONE, ["stations", "months"]].tolist() == [4, 24]
    assert table["reason"]["empty"] == "no station"


def test_the_figure_has_only_the_words_that_it_is_given(falling):
    with falling.open() as project:
        falling.command("trends")
        found = trends_of(Snapshot(project), Period.named("2018-2020"))
    words = TrendWords("asse", "mesi", "retta", "intervallo")
    figure = trends_figure(found.months, [Panel(ZONE, "nota", found.series[ZONE])], words)
    with styled():
        texts = ElementTree.fromstring(rendered(figure, ".svg")).findall(".//{*}text")
    shown = {text.text for text in texts if not text.text.isdigit()}
    assert shown == {ZONE, "nota", "asse", "mesi", "retta", "intervallo"}


@pytest.mark.long
def test_italys_slopes_are_near_those_of_least_squares(tmp_path, shared):
    data = shared / "data" / "italy_2018_2020"
    table = real_workspace(tmp_path, data, "observations.csv.gz").table("trends")
    table = table.set_index("station").query("months == 36")
    rows = pd.read_csv(data / "observations.csv.gz")
    monthly = rows.groupby([rows["date"].str[:7], "station"])["value"].mean().unstack()
    slopes = (monthly[24:].mean() - monthly[:12].mean())[table.index] / 2
    assert len(table) > 100
    assert (table["slope"] - slopes).abs().median() < 0.2
    assert slopes.between(table["slope_lower"], table["slope_upper"]).all()
