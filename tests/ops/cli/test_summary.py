"""The `summary` command."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import Transformer

from support import simulation
from support.simulation import day
from support.workspace import cells, load

RISK = {"thresholds": [30, 20], "methods": ["ind", "edf", "ker"]}


def summary_map(workspace, *arguments):
    return load(workspace.command("summary", "--period", *arguments).stdout.strip()).isel(time=0)


def test_the_files_are_strict_cf_and_the_mean_risk_is_that_of_the_nightly_maps(pinned):
    pinned.configure(risk=RISK | {"year_to_date": "daily"}, forecast={"days": 0})
    found = summary_map(pinned.run(publish_from=day(22)), "2021-Q2")
    products = pinned.folder / "data" / "products"
    files = [pinned.path(day(39), "risk"), *products.glob("summary/2021/*.nc")]
    checker = [
        Path(sys.executable).with_name("compliance-checker"),
        "-t",
        "cf:1.11",
        "-c",
        "strict",
    ]
    report = subprocess.run([*checker, *files], capture_output=True, text=True, check=False).stdout
    assert report.count("All tests passed") == 3, report

    assert [str(t)[:10] for t in found["time_bounds"].to_numpy()] == ["2021-04-01", "2021-04-19"]
    assert (found.attrs["days_summarised"], found.attrs["days_in_period"]) == (18, 91)
    assert "p_over_annual_limit" not in found
    assert "p_over_annual_limit" in load(products / "summary/2021/test_2021-to-date.nc")
    nightly = [load(content) for content in pinned.contents("risk").values()]
    for name in (f"exceedance_probability_30_{method}" for method in RISK["methods"]):
        assert_allclose(found[name], np.mean([n[name][0] for n in nightly], axis=0), atol=1e-6)
    assert_allclose(found["exceedance_probability_30"] * 18, found["days_over"], rtol=1e-5)
    assert np.all(cells(found["concentration_p90_4"] - found["concentration"]) > 0)


def test_a_point_has_its_cells_figures_and_follows_daily_covariates(workspace, network):
    stations, observations = network
    random = np.random.default_rng(0)
    wind = observations[["date", "station"]].assign(wind=random.normal(size=len(observations)))
    workspace.fill(
        stations, observations.assign(value=observations["value"] * np.exp(-0.3 * wind["wind"]))
    )
    workspace.write("wind.csv", wind)
    workspace.configure(covariates={"stations": "wind.csv"}, risk={"thresholds": [30]})
    cell = summary_map(workspace, "2021").isel(x=3, y=3)
    lon, lat = Transformer.from_crs(32632, 4326, always_xy=True).transform(cell.x, cell.y)
    moved = stations[:1].assign(station="moved")
    points = pd.concat(
        [
            pd.DataFrame({"station": ["cell"], "lon": [float(lon)], "lat": [float(lat)]}),
            stations[:2],
            moved,
            stations[4:5].assign(station="moved", **{"from": day(20)}),
        ]
    )
    found = workspace.table(
        "summary", "--period", "2021", "--at", workspace.write("at.csv", points)
    )
    assert found["station"].tolist() == ["cell", "S00", "S01", "moved"]
    assert found["mean"][0] == pytest.approx(cell["concentration"].item(), rel=1e-4)
    assert found["days_over"][0] == pytest.approx(cell["days_over"].item(), abs=0.01)
    daily = workspace.predict(points, "--smooth").groupby("station", sort=False)
    assert_allclose(found["mean"], daily["mean"].mean(), rtol=0.005)
    assert_allclose(found["days_over"], daily["p_exceed"].sum(), atol=0.3)


def test_stations_give_what_was_measured_outliers_included(pinned, network):
    rows = network[1].query("station != 'S07' and (station != 'S01' or value < 30)").copy()
    rows.loc[rows.query("station == 'S00'").index[[25, 26, 27, 28]], "value"] = 900, 50, 50.4, 50.5
    pinned.write("incoming/0.csv", rows)
    assert not pinned.table("observations").query("value == 900")["used"].item()
    values = rows[rows["date"] >= day(22)].groupby("station")["value"]
    found = pinned.table("summary", "--period", "2021-Q2", "--stations").set_index("station")
    expected = {
        "coverage": values.size() / 91,
        "mean": values.mean(),
        "days_over": values.agg(lambda v: (v >= 50.5).sum()).astype(int),
        "p90_4": values.agg(lambda v: np.quantile(v, 0.904, method="inverted_cdf")),
    }
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected).assign(standard="eu-2008"))
    pinned.configure(risk={"thresholds": [50.2]})
    by_its_own = pinned.table("summary", "--period", "2021-Q2", "--stations")
    assert by_its_own["days_over"][0] == found["days_over"]["S00"] + 1


@pytest.mark.parametrize(
    ("pollutant", "standard", "limits", "levels"),
    [("pm10", "who-2021", ["daily", "annual"], 30), ("no2", None, ["annual"], 35)],
)
def test_zones_give_the_area_and_people_over_the_limit(
    workspace, pollutant, standard, limits, levels
):
    stations = simulation.stations_at([(x, y) for x in (0, 20, 60, 80) for y in (0, 30)])
    level = levels * np.repeat([0.4, 0.4, 2, 2], 2)
    values = level * np.exp(simulation.log_field(stations, 30))
    workspace.fill(stations, simulation.as_rows(stations, values))

    def zone(name, west, east):
        ring = [[west, 45], [east, 45], [east, 45.27], [west, 45.27], [west, 45]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}

    features = [zone("clean", 9, 9.2), zone("between", 9.2, 9.8), zone("dirty", 9.8, 10)]
    workspace.write(
        "zones.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )
    axes = {"lat": np.arange(44.9, 45.4, 0.02), "lon": np.arange(8.9, 10.1, 0.02)}
    people = xr.DataArray(np.full([len(a) for a in axes.values()], 100.0), axes, list(axes))
    workspace.write("people.nc", people.to_dataset(name="people"))
    zones = {"file": "zones.geojson", "population": "people.nc"}
    workspace.configure(pollutant=pollutant, zones=zones, risk=standard and {"standard": standard})

    rows = workspace.table("summary", "--period", "2021", "--zones")
    assert rows["limit"].tolist() == limits * 3
    assert set(rows["standard"]) == {standard or "eu-2008"}
    for name in ("area_over_km2", "people_over"):
        assert rows[name].between(rows[f"{name}_lower"], rows[f"{name}_upper"]).all()
    found = rows[rows["limit"] == limits[0]].set_index("zone")
    share = found["area_over_km2"] / found["area_km2"]
    assert share["clean"] < 0.15 < share["between"] < 0.85 < share["dirty"]
    assert_allclose(found["people_over"] / found["population"], share, atol=0.05)
    between = found.loc["between"]
    assert between["area_over_km2_lower"] < between["area_over_km2"]
    assert between["area_over_km2"] < between["area_over_km2_upper"] <= between["area_km2"]
    mapped = summary_map(workspace, "2021")
    assert ("p_over_allowance" in mapped, "p_over_annual_limit" in mapped) == (
        "daily" in limits,
        True,
    )
    assert mapped.attrs["standard"] == (standard or "eu-2008")


@pytest.mark.parametrize(
    ("pollutant", "arguments", "words"),
    [
        ("pm10", "--period 2021-13", "is not a period"),
        ("pm10", "--period 2020", "The data run from 2021-03-10"),
        ("pm10", "--period 2021 --stations --zones", "Give one of them"),
        ("pm10", "--period 2021 --standard eu", "Use one of eu-2008"),
        ("o3-max1h", "--period 2021 --zones", "no number of days"),
        ("no2", "--period 2021-Q2 --zones --standard us", "a whole year"),
    ],
)
def test_wrong_requests_say_why(workspace, network, pollutant, arguments, words):
    workspace.fill(*network).configure(pollutant=pollutant)
    assert words in workspace.command("summary", *arguments.split(), status=2).stderr


def test_wrong_settings_and_flags_say_why(pinned):
    both = ("--at", pinned.folder / "stations.csv", "--smooth", "--lead", 1)
    assert "Give one of them" in pinned.command("predict", *both, status=2).stderr
    days = ("--from", day(22), "--to", day(39), "--reason", "x")
    for number in range(8):
        pinned.command("flag", "exclude", f"S0{number}", *days)
    assert "No reading" in pinned.command("summary", "--period", "2021-Q2", status=2).stderr
    pinned.configure(risk={"standard": "eu"})
    assert "risk.standard" in pinned.command("run", status=2).stderr
