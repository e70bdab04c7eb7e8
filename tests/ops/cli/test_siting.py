import numpy as np
import pandas as pd
import pytest

import hazefield
from hazefield.ops.api import siting
from hazefield.workers import siting as runs
from support import particles
from support.simulation import as_rows, day, log_field, observations, points, scattered, stations_at

# A row of stations in the west, of which the first two are twins, and one far to the east.
STATIONS = stations_at([(0, 0), (0, 0.2), (0, 30), (0, 60), (20, 15), (20, 45), (160, 30)])
SMALL = {"spde": {"spde": {"vertices": 150}}, "convolution": {"convolution": {"kernels": 5}}}
CANDIDATES = stations_at([(1, 30), (95, 30), (96, 30)]).assign(station=["near", "gap", "beside"])


@pytest.fixture
def gappy(workspace, parameters):
    """Levels are near the limits."""
    return workspace.fill(STATIONS, observations(STATIONS, 15, level=38)).pin(parameters)


def test_new_stations_fill_the_gap_and_keep_apart(gappy):
    said = gappy.command("siting", "--add", 3).stderr
    assert "cells count by area" in said
    assert "cover 15 of the 365 days" in said
    table = gappy.table("siting")
    assert list(table.columns[:4]) == ["rank", "lon", "lat", "gain"]
    assert table["rank"].tolist() == [1, 2, 3, 4, 5]
    assert table.loc[0, ["criterion", "unit", "standard"]].tolist() == ["doubt", "km2", "eu-2008"]
    assert (table["gain"] > 0).all()
    np.testing.assert_allclose(-table["remaining"].diff()[1:], table["gain"][1:], atol=0.11)
    chosen = points(table.assign(station=""))
    assert points(STATIONS).distance_km(chosen)[:, 0].min() > 30
    assert chosen.nearest(chosen, 2)[0][:, 1].min() > 20


def test_candidates_come_from_a_list_or_a_frame(gappy):
    candidates = pd.concat([CANDIDATES, STATIONS[:1]], ignore_index=True)
    table = gappy.table("siting", "--among", gappy.write("sites.csv", candidates))
    assert table["station"][1] == "near"
    assert sorted(table["station"]) == ["beside", "gap", "near"]
    with pytest.warns(hazefield.InputWarning) as warned:
        frame = hazefield.open_project(gappy.file).siting(5, among=candidates)
    assert "Only 3 candidates" in str(warned[-1].message)
    pd.testing.assert_frame_equal(frame.iloc[:, :6], table.iloc[:, :6])
    assert gappy.table("siting", "--among", gappy.folder / "stations.csv").empty


def test_only_one_of_two_twins_can_be_spared(gappy):
    table = gappy.table("siting", "--present").set_index("station")
    assert sorted(table.index) == STATIONS["station"].tolist()
    first, second = table.loc[["S00", "S01"]].sort_values("rank").itertuples()
    assert first.rank == 1
    assert second.loss > 2 * second.loss_alone
    assert table["loss_alone"].idxmax() == "S06"


@pytest.mark.parametrize(
    ("pollutant", "level", "why"),
    [("pm10", 5, "doubt is only"), ("pm10", 200, "doubt is only"), ("no2-max1h", 90, "no limit")],
)
def test_without_doubt_the_maps_error_decides(workspace, pollutant, level, why):
    workspace.fill(STATIONS, observations(STATIONS, 6, level=level)).configure(pollutant=pollutant)
    assert why in workspace.command("siting", "--add", 1).stderr
    table = workspace.table("siting", "--among", workspace.write("sites.csv", CANDIDATES))
    assert set(table["criterion"]) == {"error"}
    assert table["station"][0] != "near"
    assert (table["gain"] > 0).all()


def test_a_year_that_has_just_begun_is_not_the_default(gappy):
    gappy.write("incoming/0.csv", as_rows(STATIONS, 38 * np.exp(log_field(STATIONS, 12)), 288))
    assert (day(288).year, day(299).year) == (2021, 2022)
    assert "2022 has only 3 days" in gappy.command("siting").stderr
    assert set(gappy.table("siting", "--year", 2022)["year"]) == {2022}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--add", 0], "from 1 to 200"),
        (["--add", 201], "from 1 to 200"),
        (["--present", "--add", 2], "Leave --add and --among out"),
        (["--year", 99999], "such as 2019"),
        (["--year", 1999], "The data run from"),
        (["--standard", "mars"], "--standard"),
    ],
)
def test_wrong_requests_are_refused(gappy, arguments, message):
    assert message in gappy.command("siting", *arguments, status=2).stderr


def test_too_many_stations_or_candidates_are_refused(gappy, monkeypatch):
    monkeypatch.setattr(runs, "MOST_STATIONS", 6)
    monkeypatch.setattr(siting, "MOST_CANDIDATES", 2)
    assert "at most 6 stations" in gappy.command("siting", status=2).stderr
    listed = gappy.write("sites.csv", CANDIDATES)
    assert "Give 1 to 2" in gappy.command("siting", "--among", listed, status=2).stderr


def assert_both_tables_are_sound(workspace, stations, *arguments):
    added = workspace.table("siting", *arguments)
    assert len(added.drop_duplicates(["lon", "lat"])) == 5
    assert (added[["gain", "remaining"]] > 0).all(axis=None)
    present = workspace.table("siting", "--present", *arguments)
    assert sorted(present["station"]) == sorted(stations["station"])
    assert (present["loss"] >= 0).all()
    return added


@pytest.mark.long
@pytest.mark.parametrize("kind", ["field", "gdc", "kriging", "spde", "convolution"])
@pytest.mark.parametrize(("count", "days"), [(8, 40), (1, 1)])
def test_every_kind_is_sited(workspace, kind, count, days):
    stations = scattered(count)
    workspace.fill(stations, observations(stations, days)).configure(
        model={"kind": kind} | SMALL.get(kind, {}), grid={"resolution_km": 5}
    )
    assert_both_tables_are_sound(workspace, stations)


@pytest.mark.long
def test_a_network_that_is_cut_gets_the_same_gains(workspace, parameters):
    stations = scattered(130, size=200)
    workspace.fill(stations, observations(stations, 10, level=38)).pin(parameters)
    whole = workspace.table("siting")
    workspace.configure(model={"parameters": "parameters.json", "exact_up_to": 100})
    cut = assert_both_tables_are_sound(workspace, stations)
    assert cut["gain"].sum() == pytest.approx(whole["gain"].sum(), rel=0.15)


@pytest.mark.long
def test_towns_place_the_people_of_an_ozone_project(workspace):
    workspace.is_real_place = True
    workspace.fill(STATIONS, observations(STATIONS, 20, level=85)).configure(pollutant="o3")
    added = assert_both_tables_are_sound(workspace, STATIONS)
    assert set(added["unit"]) == {"percent"}
    assert added["town"].notna().all()


@pytest.mark.long
def test_a_borrower_ranks_only_its_own_stations(workspace):
    stations = scattered(16)
    coarse, fine = particles.particles(stations, 40)
    workspace.fill(stations, particles.feed_of(stations, pm10=coarse, pm25=particles.only(fine, 6)))
    workspace.configure(pollutant=["pm10", "pm25"])
    assert_both_tables_are_sound(workspace, stations[:6], "--pollutant", "pm25")
    listed = workspace.folder / "stations.csv"
    among = workspace.table("siting", "--pollutant", "pm25", "--add", 10, "--among", listed)
    assert sorted(among["station"]) == stations["station"][6:].tolist()
    assert (among["gain"] > 0).all()
