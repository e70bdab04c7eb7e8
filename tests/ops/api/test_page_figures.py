"""What the page shows beside a map is what the commands say."""

import json
from contextlib import closing

import pandas as pd
import pytest
from fastapi.testclient import TestClient

import hazefield
from hazefield.ops.api.served import ServedProject
from hazefield.ops.web.app import make_app
from support.simulation import day


def report_of(workspace, number):
    with (
        closing(ServedProject(workspace.file)) as project,
        TestClient(make_app([project])) as client,
    ):
        return client.get(f"/api/projects/test/days/{day(number)}/report").json()


def test_a_bulletins_figures_need_no_file(pinned):
    pinned.configure(risk={"thresholds": [1]}).run(through=day(3))
    printed = pinned.table("bulletin")
    for file in (pinned.folder / "data/products").rglob("*.csv"):
        file.unlink()
    (zone,) = report_of(pinned, 3)["zones"]
    assert list(zone) == list(printed)
    assert (zone["date"], zone["mean"]) == (str(day(3)), printed["mean"].item())
    assert zone["days_running"] == printed["days_running"].item() == 4


def test_a_frozen_day_keeps_its_published_figures_everywhere(pinned):
    project = hazefield.open_project(pinned.run(through=day(1)).file)
    table, zones = project.bulletin(day(0)), report_of(pinned, 0)["zones"]
    file, next_mean = pinned.contents("bulletin")[str(day(0))], project.bulletin()["mean"].item()

    pinned.configure(frozen_through=day(0))
    corrections = "".join(f"{day(n)},S0{s},{90 + s}\n" for n in (0, 1) for s in range(8))
    pinned.write("incoming/1.csv", "date,station,value\n" + corrections)
    pinned.run(through=day(1))
    assert project.bulletin()["mean"].item() > next_mean + 10
    assert pinned.command("bulletin", day(0)).stdout.encode() == file
    assert pinned.command("export", "zones", "--to", day(0)).stdout.encode() == file
    pd.testing.assert_frame_equal(project.bulletin(day(0)), table, check_exact=True)
    assert json.dumps(report_of(pinned, 0)["zones"]) == json.dumps(zones)


@pytest.mark.parametrize(
    ("written", "limits", "over"),
    [
        ("55", [], 1),
        ("55", [{"limit": 60}], 0),  # censored by the project file: it counts as 30
        ("<60", [], 0),
        ("20", [{"limit": 120}], 1),  # it counts as 60
    ],
)
def test_a_censored_day_counts_alike_on_the_page_and_in_the_summary(
    workspace, network, parameters, written, limits, over
):
    stations, _ = network
    rows = [(day(0), name, 20 + n) for n, name in enumerate(stations["station"]) if name != "S01"]
    rows += [(day(0), "S01", written), (day(0), "unlisted", 99)]
    workspace.fill(stations, pd.DataFrame(rows, columns=["date", "station", "value"]))
    limits = [limit | {"stations": ["S01"]} for limit in limits]
    workspace.pin(parameters).configure(detection_limits=limits).run()
    summary = workspace.table("summary", "--period", 2021, "--stations").set_index("station")
    assert summary["days_over"]["S01"] == summary["days_over"].sum() == over
    assert report_of(workspace, 0)["days_over"] == [["S01", 1]] * over
