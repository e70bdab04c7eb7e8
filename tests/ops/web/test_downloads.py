"""A download is what its name says, and no two that differ share one. SIMULATED."""

import re
from contextlib import contextmanager
from urllib.parse import unquote

import pytest
from fastapi.testclient import TestClient

from hazefield.ops.api import published
from hazefield.ops.api.served import ServedProject
from hazefield.ops.web.app import make_app
from support.nights import STATIONS, deliver
from support.pollutants import pin_each, several
from support.simulation import day
from support.workspace import load

API = "/api/projects/test"


@contextmanager
def served(workspace):
    project = ServedProject(workspace.file)
    yield TestClient(make_app([project]))
    project.close()


def name_of(answer):
    assert answer.status_code == 200, answer.text
    return unquote(answer.headers["content-disposition"].partition("''")[2])


@pytest.fixture
def small(workspace, parameters):
    workspace.pin(parameters).write("stations.csv", STATIONS)
    return workspace.configure(grid={"resolution_km": 20}, forecast={"days": 0})


def test_a_year_to_date_never_reaches_past_the_day_asked_for(small):
    for number in range(3):
        deliver(small, day(number), 30)
    small.configure(risk={"year_to_date": "daily"}).run(day(0)).run()
    with served(small) as web:
        refused = web.get(f"{API}/products/summary/{day(1)}.nc")
        assert refused.status_code == 404
        assert f"runs through {day(2)}" in refused.json()["detail"]
        assert web.get(f"{API}/products/summary/{day(1)}.nc?revision=2").status_code == 404
        first = web.get(f"{API}/products/summary/{day(1)}.nc?revision=1")
        assert name_of(first) == f"test_{day(0)}_summary_r1.nc"
        assert load(first.content).attrs["time_coverage_end"] == str(day(0))
        later = web.get(f"{API}/products/summary/{day(30)}.tif")
        assert name_of(later) == f"test_{day(2)}_summary_r2.tif"
    with small.open() as project:
        assert ["summary" in published.products_of(project, day(n)) for n in (1, 2)] == [
            False,
            True,
        ]
        assert [published.summarised_through(project, y) for y in (2020, 2021)] == [None, day(2)]
    export = "export", "map", "--product", "summary", "-o", small.folder / "year.tif"
    assert f"runs through {day(2)}" in small.command(*export, day(1), status=2).stderr
    small.command(*export)


def test_a_name_changes_with_the_content_and_only_then(small):
    paths = ["/bulletin", f"{API}/products/bulletin/{day(0)}.csv", f"{API}/summaries/2021-03.nc"]
    paths += [f"{API}/tables/zones/{day(0)}.geojson", f"{API}/tables/stations/{day(0)}.csv"]

    def names_after(level):
        deliver(small, day(0), level)
        small.run().command("summary", "--period", "2021-03")
        with served(small) as web:
            names = [name_of(web.get(path)) for path in paths]
            assert names == [name_of(web.get(path)) for path in paths]
        return names

    before, after = names_after(30), names_after(40)
    assert not set(before) & set(after)
    assert after[:2] == [f"test_{day(0)}_bulletin_r2.{suffix}" for suffix in ("html", "csv")]
    assert re.fullmatch(r"test_2021-03_[0-9a-f]{8}\.nc", after[2])


def test_only_a_list_of_pollutants_has_an_index(small, parameters):
    path = f"{API}/products/index/{day(0)}"
    with served(small) as web:
        refused = web.get(f"{path}.nc")
    assert refused.status_code == 404
    assert "not a list" in refused.json()["detail"]
    pin_each(small, parameters, ["pm10", "no2"]).write("incoming/0.csv", several(STATIONS, 1))
    with served(small.run()) as web:
        index = web.get(f"{path}.nc?pollutant=no2")
        assert name_of(index) == f"test_{day(0)}_index_r1.nc"
        assert index.content == small.path(day(0), "index").read_bytes()
        assert web.get(f"{path}.tif").content.startswith(b"II*")
        assert web.get(f"{path}.nc?revision=2").status_code == 404
