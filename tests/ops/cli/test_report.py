"""The annual report of a small simulated network."""

import json
import re
from datetime import date

import numpy as np
import pytest
import shapely
from bs4 import BeautifulSoup

import hazefield
from hazefield.ops.reports.annual.words import Words
from hazefield.pipeline.base.limits import Limit
from hazefield.pipeline.compliance.verdicts import Findings
from hazefield.pipeline.language.phrasebook import Phrasebook
from support import simulation
from support.workspace import Workspace

ODD = "<b>$East</b>"
FIRST = (date(2021, 1, 1) - simulation.START).days
SECTIONS = "summary pm10 no2 dust trends quality siting data methods unconfirmed sources annex"


def project(folder, **settings):
    """PM10 through 2021, which is dirtier in the east, and NO2 only in 2022."""
    stations = simulation.stations_at([(x, y) for x in (2, 12, 28, 38) for y in (5, 25)])
    stations = stations.assign(type="background", area=["rural", *["urban"] * 7])
    values = np.repeat([20, 24, 36, 40], 2) * np.exp(simulation.log_field(stations, 365))
    values[100:104] += 40
    workspace = Workspace(folder)
    workspace.fill(stations, simulation.as_rows(stations, values.round(1), FIRST))
    workspace.write("no2.csv", simulation.as_rows(stations, values[:9], FIRST + 365))
    shapes = {"West": shapely.box(9, 45, 9.25, 45.3), ODD: shapely.box(9.25, 45, 9.5, 45.3)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in shapes.items()
    ]
    workspace.write("zones.json", json.dumps({"type": "FeatureCollection", "features": features}))
    workspace.write("dust.csv", "from,to\n2021-04-11,2021-04-14\n")
    feeds = [workspace.settings["feeds"][0] | {"pollutant": "pm10"}]
    return workspace.configure(
        pollutant=["pm10", "no2"],
        feeds=[*feeds, {"path": "no2.csv", "pollutant": "no2", "stations": "stations.csv"}],
        zones={"file": "zones.json"},
        natural_events={"file": "dust.csv"},
        simulated=True,
        **settings,
    )


def written(workspace, *arguments):
    path = workspace.folder / "report.html"
    workspace.command("report", "--year", 2021, "-o", path, *arguments)
    return path.read_text()


def numbers(cell):
    return [
        float(n.replace(".", "").replace(",", "."))
        for n in re.findall(r"\d[\d.]*,?\d*", cell.get_text(" "))
    ]


def test_it_says_what_compliance_does_in_the_projects_language_and_is_found_again(tmp_path):
    workspace = project(tmp_path, language="it", agency="A & <B>")
    first = written(workspace)
    page = BeautifulSoup(first, "html.parser")
    assert [section["id"] for section in page("section")] == SECTIONS.split()
    assert (page.html["lang"], page.header.p.text) == ("it", "A & <B>")
    assert "2008/50" in page.select_one("#revision").text
    assert page.select_one("#simulated")
    assert not page(["b", "script", "link"])
    assert {each["src"][:10] for each in page("img")} == {"data:image"}
    assert all(each["href"].startswith("#") for each in page("a"))
    assert not re.search(r"\bnan\b|None|\$(?!East)", page.body.get_text(" "))

    table = workspace.table("compliance", "--year", 2021, "--pollutant", "pm10")
    daily = table[table["limit"] == "daily"].set_index("zone")
    assert daily["verdict"].to_dict() == {"West": "met", ODD: "exceeded"}
    rows = {row.th.text: row("td") for row in page.select_one("#pm10 tbody")("tr")}
    for zone, row in daily.iterrows():
        station, measured, _, verdict, area = rows[zone]
        assert (station.text, verdict["class"][-1]) == (row["station"], row["verdict"])
        assert numbers(measured) == [row["measured"], row["measured_after_dust"]]
    over = row[["area_over_km2", "area_over_km2_lower", "area_over_km2_upper"]].tolist()
    assert numbers(area)[:3] == pytest.approx(over, abs=0.5)
    for name in ("area_over_km2", "area_over_km2_after_dust"):
        ends = (name.replace("km2", f"km2_{end}") for end in ("lower", "upper"))
        assert table[name].between(*map(table.get, ends)).all()
    assert 0 < daily["area_over_km2_after_dust"].sum() < daily["area_over_km2"].sum()
    assert len(page.select("#dust tbody tr")) == 4
    assert len(page.select("#annex tbody tr")) == 8
    assert page.select_one("#no2 .caution")

    assert written(workspace, "--revision", 1) == first
    assert (
        "It has: 1" in workspace.command("report", "--year", 2021, "--revision", 2, status=2).stderr
    )


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::hazefield.InputWarning")
def test_only_a_report_that_differs_is_a_new_revision(tmp_path):
    workspace = project(tmp_path)
    first = written(workspace)
    assert hazefield.open_project(workspace.file).report(2021) == first
    days = "--from", "2021-02-01", "--to", "2021-02-09"
    workspace.command("flag", "exclude", "S07", *days, "--reason", "a leak")
    second = BeautifulSoup(written(workspace), "html.parser")
    assert "Revision 2" in second.select_one("#revision").text
    assert "excluded by an analyst" in second.select_one("#data").text
    listed = workspace.table("report", "--year", 2021, "--list")
    assert listed["state"].tolist() == ["replaced", "current"]
    assert hazefield.open_project(workspace.file).report(2021, revision=1) == first


@pytest.mark.parametrize(
    ("mean", "shown"), [(40.44, "40.4"), (40.46, "40.46"), (40.4996, "40.4996"), (40.5, "40.5")]
)
def test_a_mean_never_seems_to_contradict_its_verdict(mean, shown):
    one = np.ones(1, bool)
    found = Findings(Limit(40, "year"), np.array([mean]), np.ones(1), one, one, one, one[None])
    assert Words(Phrasebook()).measured(found, 0) == shown


def test_coverage_that_falls_short_does_not_read_as_enough():
    assert list(map(Words(Phrasebook()).share, (0.89999, 0.9))) == ["89.9%", "90.0%"]
