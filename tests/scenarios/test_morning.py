"""The bulletin for people, as a product. All data are simulated."""

import io
import json
import re
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from PIL import Image

import hazefield
from hazefield.pipeline.language.rendering import built_in_templates
from hazefield.storage import schema
from hazefield.storage.parts import COMMON
from hazefield.workers import morning
from support import simulation
from support.nights import STATIONS
from support.pages import numbers, page_of, parsed, picture, words
from support.pollutants import pin_each, several
from support.simulation import day
from support.workspace import Workspace, without_pages

ZONES = {"=west <i>": (8.9, 44.9, 9.4, 45.7), "east\r\nside": (9.4, 44.9, 9.9, 45.7)}
AGENCY = 'A & B <script>alert("x")</script>\nBcc: x'
NAMES = ("pm10", "no2")
# From Christmas to the last days of October, though only the last three are mapped.
DAYS = pd.date_range("2020-12-25", "2021-10-20").date
VALUES = (45 * np.exp(simulation.log_field(STATIONS, len(DAYS)))).round(1)
YEAR = simulation.as_rows(STATIONS, VALUES, (DAYS[0] - day(0)).days)


def with_zones(workspace):
    features = [
        {
            "type": "Feature",
            "properties": {"name": n},
            "geometry": shapely.box(*b).__geo_interface__,
        }
        for n, b in ZONES.items()
    ]
    workspace.write(
        "zones.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )
    axes = {"lat": np.arange(44.505, 46, 0.01), "lon": np.arange(8.505, 10.5, 0.01)}
    people = xr.DataArray(np.full([len(axis) for axis in axes.values()], 137.0), axes)
    workspace.write("people.nc", people.to_dataset(name="population"))
    return workspace.configure(zones={"file": "zones.geojson", "population": "people.nc"})


@pytest.fixture(scope="module")
def listed(tmp_path_factory, parameters):
    """PM10 is near its limit. NO2 is missing on the last day."""
    rows = several(STATIONS, 3, NAMES)
    rows["value"] = (rows["value"] * np.where(rows["pollutant"] == "pm10", 2.2, 1)).round(1)
    rows = rows[(rows["pollutant"] == "pm10") | (rows["date"] < day(2))]
    stations = STATIONS.assign(name=[f"<u>{code}</u>" for code in STATIONS["station"]])
    workspace = with_zones(Workspace(tmp_path_factory.mktemp("listed")).fill(stations, rows))
    workspace.configure(agency=AGENCY, url="https://air.example.org", simulated=True)
    return pin_each(workspace, parameters, NAMES).run()


def test_every_figure_is_the_csv_s_and_lies_in_its_interval(listed):
    def about(values):
        return [float(f"{value:.3g}") for value in values]

    page = page_of(listed, day(1))
    with hazefield.open_project(listed.file) as project:
        common = project.bulletin(day(1))
        own = {name: project.bulletin(day(1), pollutant=name) for name in NAMES}
    rows = {words(row.select_one(".zone")): row for row in page.select("#zones tbody tr")}
    assert len(rows) == len(common) == 2
    for number, zone in common.iterrows():
        row = rows[" ".join(zone["zone"].split())]
        assert words(row.select_one(".band"))[2:].lower() == zone["index_band"]
        assert words(row.select_one(".worst")).lower() == zone["worst_pollutant"]
        for name, cell in zip(NAMES, row.select(".mean"), strict=True):
            mean, lower, upper = numbers(cell)
            its = own[name].loc[number]
            assert [mean, lower, upper] == its[["mean", "mean_lower", "mean_upper"]].tolist()
            assert lower <= mean == zone[f"{name}_mean"] <= upper
            assert ("▲" in cell.text) == (mean > its["threshold"])
        people, *ends = numbers(row.select_one(".people"))
        assert [people] == about([own["pm10"].loc[number, "people_above"]])
        assert not ends or ends[0] <= people <= ends[1]
    pm10 = own["pm10"]
    assert numbers(page.select_one("#headline"))[:4] == [
        50,
        (pm10["mean"] > 50).sum(),
        2,
        pm10["mean"].max(),
    ]
    assert numbers(page.select_one("#exposure .value"))[:1] == about([pm10["people_above"].sum()])
    cells = page.select_one("#ahead tbody tr").select("td div")
    for name, cell in zip(("forecast", "forecast_2"), cells, strict=True):
        highest = pm10.loc[pm10[f"{name}_mean"].idxmax()]
        assert numbers(cell) == [highest[f"{name}_mean"], round(100 * highest[f"{name}_risk"], 0)]


def test_markup_and_line_breaks_in_names_stay_text(listed):
    content = listed.contents("morning")[str(day(1))]
    page = parsed(content)
    assert not page.select("script, u, i")
    assert page.select_one("#signature").text == AGENCY.replace("\n", " ")
    assert {zone.text for zone in page.select(".zone")} == {"=west <i>", "east side"}
    assert page.select_one(".stations .station").text.startswith("<u>S0")
    assert [link["href"] for link in page.select("[href]")] == ["https://air.example.org"]
    assert page.select_one("#simulated").text == "Simulated data"
    assert content.count(b"data:image/png;base64,") == 1


def test_a_missing_pollutant_is_named_and_only_the_common_part_has_pages(listed):
    page = page_of(listed, day(2))
    assert (
        "there are no data for NO2, so the air may have been worse"
        in page.select_one("#headline").text
    )
    assert [words(cell) for cell in page.select(".mean")][1::2] == ["NO2 no data"] * 2
    pages = [key for key in listed.files("products") if key.endswith(".html")]
    assert [key.split("/")[1] for key in pages] == ["bulletin"] * 3 + ["revisions"] * 3


def test_a_mail_gets_the_page_and_pictures_of_what_is_published(listed):
    with listed.open() as project:
        page = morning.page_of(project.of(COMMON), day(1))
        assert morning.page_of(project.of(COMMON), day(3)) is None
        pictures = [morning.picture_of(project, day(1), lead, 50) for lead in range(4)]
        calm = morning.picture_of(project, day(1), 0, 500)
        assert morning.picture_of(project.of("no2"), day(2), 0, 50) is None
    assert page.html.encode() == listed.contents("morning")[str(day(1))]
    assert page.headline == parsed(page.html).select_one("#headline").text
    assert pictures.pop() is None and len(set(pictures)) == 3
    assert max(map(len, pictures)) < 150_000

    def warm_share(content):
        red, _, blue = np.array(Image.open(io.BytesIO(content)).convert("RGB"), int).T
        return np.mean(red > blue + 60)

    assert warm_share(calm) < 0.03 < 0.2 < warm_share(pictures[0])


def test_the_command_and_python_give_the_published_files(listed, tmp_path):
    for suffix, kind in ((".html", "morning"), (".csv", "bulletin")):
        listed.command("bulletin", day(1), "-o", tmp_path / f"day{suffix}")
        assert (tmp_path / f"day{suffix}").read_bytes() == listed.contents(kind)[str(day(1))]
    with hazefield.open_project(listed.file) as project:
        assert project.bulletin_html().encode() == listed.contents("morning")[str(day(2))]
    for arguments, said in (
        (["-o", tmp_path / "x.pdf"], "must end in .html or .csv"),
        (["-o", tmp_path / "x.html", day(9)], f"The newest is for {day(2)}"),
        (["-o", tmp_path / "x.html", "--pollutant", "no2"], "Leave --pollutant out"),
    ):
        assert said in listed.command("bulletin", *arguments, status=2).stderr
    assert not list(tmp_path.glob("x.*"))


def test_a_day_of_an_earlier_release_gets_its_page_on_demand_and_from_a_rebuild(listed, tmp_path):
    shutil.copytree(listed.folder, tmp_path / "copy")
    workspace = Workspace(tmp_path / "copy")
    workspace.write(workspace.file.name, listed.file.read_text())
    with workspace.open() as project, project.of(COMMON).database.writing() as transaction:
        transaction.delete(schema.revisions, schema.revisions.c.product == "morning")
        transaction.delete(schema.steps, schema.steps.c.step == "morning")
    for file in list(workspace.folder.rglob("*.html")):
        file.unlink()
    before = workspace.run().files("products")
    assert before == without_pages(listed.files("products"))
    workspace.command("bulletin", day(1), "-o", tmp_path / "day.html")
    assert (tmp_path / "day.html").read_bytes() == listed.contents("morning")[str(day(1))]
    assert workspace.files("products") == before
    workspace.command("rebuild")
    assert workspace.files("products") == listed.files("products")


def counts_on(page):
    return {s.text.split("\xa0")[0]: numbers(s)[0] for s in page.select(".year .station")}


@pytest.mark.parametrize("names", [None, pytest.param(NAMES, marks=pytest.mark.long)])
def test_a_january_correction_reaches_october_s_counts_as_in_a_clean_run(
    tmp_path, parameters, names
):
    def project(name, rows):
        workspace = Workspace(tmp_path / name).fill(STATIONS, rows.assign(pollutant="pm10"))
        if names:
            workspace.write("incoming/gas.csv", YEAR[-80:].assign(pollutant="no2"))
        pin_each(workspace, parameters, names) if names else workspace.pin(parameters)
        return workspace.run(publish_from=DAYS[-3])

    def expected(rows, through):
        over = rows[rows["date"].between(date(2021, 1, 1), through) & (rows["value"] >= 50.5)]
        counts = over["station"].value_counts().sort_index()
        return counts.sort_values(ascending=False, kind="stable")[:5].to_dict()

    def counted(workspace, on):
        return counts_on(page_of(workspace, on).select_one(".year:-soup-contains(PM10)"))

    running = project("running", YEAR)
    assert [counted(running, on) for on in DAYS[-3:]] == [expected(YEAR, on) for on in DAYS[-3:]]
    worst, others = next(iter(expected(YEAR, DAYS[-1]))), without_pages(running.files("products"))
    is_below = (YEAR["station"] == worst) & (YEAR["value"] < 50)
    changed = YEAR.index[is_below & (YEAR["date"] >= date(2021, 1, 1))][0]
    final = YEAR.copy()
    final.loc[changed, "value"] = 51
    assert final.loc[changed, "date"].month == 1
    running.write("incoming/1.csv", final.loc[[changed]].assign(pollutant="pm10"))
    assert counted(running.run(), DAYS[-1]) == expected(final, DAYS[-1]) != expected(YEAR, DAYS[-1])
    assert without_pages(running.files("products")) == others
    assert running.contents("morning") == project("clean", final).contents("morning")


def test_no_page_looks_past_its_day_and_an_empty_day_is_not_clean(workspace, parameters):
    """Not even a primary instrument that only starts later takes a count away."""
    twin = STATIONS[:1].assign(station="twin", primary="yes")
    rows = simulation.as_rows(STATIONS, np.linspace(90, 60, 8) * np.array([[1], [np.nan], [1.1]]))
    workspace.fill(pd.concat([STATIONS, twin]), rows[:8]).pin(parameters)
    first = workspace.configure(forecast={"days": 0}).run().contents("morning")[str(day(0))]
    workspace.write("incoming/1.csv", pd.concat([rows[8:], rows[8:9].assign(station="twin")]))
    assert workspace.run().contents("morning")[str(day(0))] == first
    assert counts_on(parsed(first))["S00"] == 1
    assert "S00" not in counts_on(page_of(workspace, day(2)))
    assert "(the whole region)" in parsed(first).select_one("#headline").text
    assert "km²" in parsed(first).select_one("#exposure").text
    assert not parsed(first).select("#ahead, .people")

    empty = page_of(workspace, day(1))
    assert "not known" in empty.select_one("#headline").text
    assert not empty.select("#zones")
    assert all(max(colour) - min(colour) < 30 for _, colour in picture(empty).getcolors())


def test_a_page_is_repaired_frozen_and_withdrawn_like_any_product(brief, network):
    pages = brief.run().contents("morning")
    for file in list(brief.folder.rglob(f"*{day(0)}*.html")):
        file.unlink()
    assert f"{day(0)}.html" in brief.command("doctor", status=1).stdout
    assert brief.run().contents("morning") == pages

    brief.write("incoming/1.csv", network[1][16:24])
    later = brief.configure(frozen_through=day(0), language="it").run().contents("morning")
    assert [parsed(page).html["lang"] for page in later.values()] == ["en", "it", "it"]
    frozen = brief.json("status")["frozen_with_changed_inputs"]
    assert [step["step"] for step in frozen] == ["morning"]
    brief.command("withdraw", "incoming/1.csv", "--reason", "wrong")
    assert list(brief.run().contents("morning")) == list(pages)


def test_the_project_s_own_texts_and_a_copy_of_the_template_revise_its_pages(brief):
    before = brief.run().contents("morning")
    brief.write("templates/own.toml", '[bulletin.label]\ntitle = "Our air"\n')
    brief.write(
        "templates/bulletin.html", built_in_templates()["bulletin.html"].replace("h1", "h3")
    )
    assert brief.run().contents("morning") == {
        on: re.sub(rb"(</?)h1", rb"\1h3", page).replace(b"Air quality bulletin", b"Our air")
        for on, page in before.items()
    }
