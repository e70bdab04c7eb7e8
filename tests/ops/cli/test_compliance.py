"""Verdicts on simulated years whose edge cases are laid out by hand."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

import hazefield
from hazefield.ops.api.compliance import assessed, compliance
from hazefield.ops.api.session import working
from hazefield.pipeline.models.registry import KINDS
from support.workspace import Workspace

DAYS = pd.date_range("2019-01-01", "2019-12-31")
MET, EXCEEDED, INSUFFICIENT = "met", "exceeded", "insufficient data"


def year(level=20, over=0, at=80, days=365):
    """So many days `at` a value, then `level`, and then nothing."""
    return np.select([np.arange(365) >= days, np.arange(365) < over], [np.nan, at], level)


def rows_of(series, index=DAYS, time="date"):
    table = pd.DataFrame(series, index.rename(time)).rename_axis(columns="station")
    return table.stack().dropna().rename("value").reset_index()


def network(folder, zones, index=DAYS, time="date", columns=None, **settings):
    """`zones` has each zone's series, by station. They lie in a row, 0.1° wide each."""
    stations, features = [], []
    for number, (name, series) in enumerate(zones.items()):
        west = 9 + number / 10
        shape = shapely.box(west, 45, west + 0.1, 45.1).__geo_interface__
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": shape})
        stations += [
            {"station": code, "lon": west + 0.05, "lat": 45.01 + n / 50}
            | (columns or {}).get(code, {})
            for n, code in enumerate(series)
        ]
    workspace = Workspace(folder)
    workspace.write(
        "zones.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )
    series = {code: own for each in zones.values() for code, own in each.items()}
    workspace.fill(pd.DataFrame(stations), rows_of(series, index, time))
    screening = {"stuck": False, "deliveries": False}
    return workspace.configure(zones={"file": "zones.geojson"}, screening=screening, **settings)


def verdicts(workspace, *arguments):
    table = workspace.table("compliance", "--year", 2019, "--no-model", *arguments)
    return table.set_index(["limit", "zone"]).sort_index()


def test_the_edges_of_the_rules(tmp_path):
    cases = {
        "35 days": ([year(over=35)], MET, MET),
        "36 days": ([year(over=36)], EXCEEDED, MET),
        "50.49": ([year(over=40, at=50.49)], MET, MET),
        "50.5": ([year(over=36, at=50.5)], EXCEEDED, MET),
        "40.49": ([year(40.49)], MET, MET),
        "40.5": ([year(40.5)], MET, EXCEEDED),
        "329 days": ([year(45, days=329)], MET, EXCEEDED),
        "328 days": ([year(45, days=328)], INSUFFICIENT, INSUFFICIENT),
        "used up": ([year(over=36, days=40)], EXCEEDED, INSUFFICIENT),
        "not quite": ([year(over=35, days=40)], INSUFFICIENT, INSUFFICIENT),
        "a clean gappy one": ([year(), year(25, over=3, days=200)], MET, MET),
        "a dirty gappy one": ([year(), year(45, over=30, days=200)], INSUFFICIENT, INSUFFICIENT),
        "a short campaign": ([year(), year(45, over=5, days=30)], MET, MET),
        "no station": ([], INSUFFICIENT, INSUFFICIENT),
    }
    zones = {z: {f"{z}/{n}": own for n, own in enumerate(c[0])} for z, c in cases.items()}
    workspace = network(tmp_path, zones)
    table = verdicts(workspace)
    for position, limit in ((1, "daily"), (2, "annual")):
        assert table.loc[limit, "verdict"].to_dict() == {z: c[position] for z, c in cases.items()}
    first = ["pollutant", "standard", "station", "measured", "allowed", "coverage", "verdict"]
    assert table.loc["daily", "36 days"][:7].to_dict() == dict(
        zip(first, ["pm10", "eu-2008", "36 days/0", 36, 35, 1, EXCEEDED], strict=True)
    )
    assert table.loc["annual", "a dirty gappy one"]["station"] == "a dirty gappy one/1"
    distances = table.loc[:, ["distance_2030", "distance_who"]]
    assert distances.loc["annual", "40.5"].tolist() == [20.5, 25.5]
    assert distances.loc["annual", "a dirty gappy one"]["distance_2030"] == 50.25 - 20
    assert distances.loc["daily", "50.49"].tolist() == [40 - 18, 40 - 3]
    assert set(table["data_status"]) == {"provisional"}

    later = verdicts(workspace, "--standard", "eu-2030")
    assert later.loc["annual", "328 days"][["allowed", "verdict"]].tolist() == [20, EXCEEDED]
    workspace.configure(compliance={"coverage": 0.5})
    same = hazefield.open_project(workspace.file)
    with pytest.warns(hazefield.InputWarning, match="provisional"):
        table = same.compliance(2019, model=False).set_index(["limit", "zone"])
    assert table.loc[("annual", "a dirty gappy one"), "verdict"] == EXCEEDED
    refusal = workspace.command("compliance", "--year", 2018, status=2).stderr
    assert "no day of 2018. The data run from 2019-01-01" in refusal


def test_a_validated_year_counts_only_validated_data_and_says_what_is_left_out(tmp_path):
    zones = {"A": {"kept": year(over=3), "omitted": year(over=21)}, "B": {"lone": year(over=40)}}
    workspace = network(tmp_path, zones)
    assert verdicts(workspace).loc["daily", "measured"].tolist() == [21, 40]
    workspace.write("validated.csv", rows_of({"kept": year(over=2, days=350)}))
    feeds = [*workspace.settings["feeds"], {"path": "validated.csv", "status": "validated"}]
    table = verdicts(workspace.configure(feeds=feeds)).loc["daily"]
    assert table["verdict"].tolist() == [MET, INSUFFICIENT]
    assert table.loc["A", ["station", "measured", "coverage"]].tolist() == ["kept", 2, 0.9589]
    assert set(table["data_status"]) == {"validated"}
    assert (
        "omitted: 365 days provisional (mean 23.5, 21 over the limit)" in table.loc["A", "left_out"]
    )
    assert "kept: 15 days provisional" in table.loc["A", "left_out"]
    assert "40 over the limit" in table.loc["B", "left_out"]
    said = workspace.command("summary", "--period", 2019, "--stations").stderr
    assert "745 provisional" in said
    workspace.write("validated.csv", "nothing,of,use\n")
    assert (
        "Not used: validated.csv"
        in workspace.command("compliance", "--year", 2019, "--stations").stderr
    )


def test_only_primary_monitors_in_a_zone_have_a_say(tmp_path):
    series = {
        "main": year(),
        "twin": year(over=50),
        "cheap": year(over=60),
        "abroad": year(over=70),
    }
    columns = {
        "main": {"primary": "yes"},
        "twin": {"lat": 45.01},
        "cheap": {"instrument": "PurpleAir"},
        "abroad": {"lat": 45.12},
        "quay": {"lat": 45.101},
    }
    workspace = network(tmp_path, {"A": series, "B": {"quay": year(over=36)}}, columns=columns)
    assert verdicts(workspace).loc["daily", "station"].tolist() == ["main", "quay"]
    result = workspace.command("compliance", "--year", 2019, "--stations")
    assert "without a say: 'abroad'" in result.stderr
    assert "twin: 365 days beside a primary instrument" in result.stdout
    assert "cheap: 365 days of a low-cost sensor" in result.stdout


def test_hours_are_counted_and_make_the_annual_mean(tmp_path):
    hours = pd.date_range("2019-01-01", periods=8760, freq="h")

    def series(over, at=200.5):
        return np.where((np.arange(8760) % 100 == 0) & (np.arange(8760) < 100 * over), at, 30.0)

    # Every tenth day has only its seven dirty hours, and so no daily mean.
    patchy = np.where(hours.day_of_year % 10 == 0, np.where(hours.hour < 7, 190.0, np.nan), 36)
    zones = {"18": series(18), "19": series(19), "200.4": series(30, 200.4), "patchy": patchy}
    workspace = network(
        tmp_path, {z: {f"S{z}": s} for z, s in zones.items()}, hours, "time", pollutant="no2"
    )
    table = verdicts(workspace)
    assert table.loc["hourly", "measured"].tolist() == [18, 19, 0, 0]
    assert table.loc["hourly", "verdict"].tolist() == [MET, EXCEEDED, MET, MET]
    assert table.loc[("annual", "patchy"), "measured"] == pytest.approx(
        np.nanmean(patchy), abs=1e-4
    )
    assert table.loc[("annual", "patchy"), "verdict"] == EXCEEDED
    assert set(table.index.get_level_values("limit")) == {"annual", "hourly"}
    in_the_us = verdicts(workspace, "--standard", "us").loc["hourly"]
    assert in_the_us.loc["18", ["measured", "allowed", "verdict"]].tolist() == [18, 7, EXCEEDED]

    workspace.write("validated.csv", rows_of({"S19": year(30)}))
    feeds = [*workspace.settings["feeds"], {"path": "validated.csv", "status": "validated"}]
    row = verdicts(workspace.configure(feeds=feeds)).loc["hourly", "19"]
    assert row["verdict"] == INSUFFICIENT
    assert row["left_out"] == "S19: 8760 hours provisional (mean 30.4, 19 over the limit)"


def test_ozones_target_is_a_mean_of_the_valid_years(tmp_path):
    days = pd.date_range("2016-01-01", "2019-12-31")

    def series(counts, gaps=()):
        over = pd.Series(dict(zip(range(2016, 2020), counts, strict=True)))[days.year].to_numpy()
        values = np.where((days.day_of_year > 150) & (days.day_of_year <= 150 + over), 120.5, 120.4)
        is_gap = np.isin(days.year, gaps) & np.isin(days.month, [4, 9]) & (days.day <= 4)
        return np.where(is_gap, np.nan, values)

    cases = {
        "a": (series([90, 26, 25, 25]), 76 / 3, MET),
        "b": (series([0, 26, 26, 25]), 77 / 3, EXCEEDED),
        "c": (series([0, 0, 30, 24], [2017]), 27, EXCEEDED),
        "d": (series([0, 60, 10, 10], [2017]), 80 / 3, EXCEEDED),
        "e": (series([0, 5, 5, 5], [2017, 2018, 2019]), 5, INSUFFICIENT),
        "f": (np.where(days < "2019-01-03", series([0, 30, 30, 0]), np.nan), 30, EXCEEDED),
        "g": (
            pd.Series(series([0, 0, 0, 24])).where((days > "2019") & (days < "2019-07")),
            24,
            INSUFFICIENT,
        ),
    }
    zones = {zone: {zone: case[0]} for zone, case in cases.items()}
    zones["a"]["closed"] = np.where(days.year < 2019, 130, np.nan)
    zones["g"] = {"g": cases["g"][0].to_numpy(), "clean": series([0, 0, 0, 0])}
    workspace = network(tmp_path, zones, days, pollutant="o3")
    early = pd.Timestamp("2019-12-30", tz="UTC").timestamp()
    with workspace.open(early) as project, working(project, print, print, print) as session:
        (found,) = assessed(session, 2019, None, only_own=False)
    is_exceeded = found.assessment.findings(found.assessment.limits.daily).is_exceeded
    assert np.array(found.snapshot.stations.names)[is_exceeded].tolist() == ["b", "c", "d"]
    table = verdicts(workspace).loc["target"]
    assert table["verdict"].tolist() == [case[2] for case in cases.values()]
    np.testing.assert_allclose(table["measured"], [case[1] for case in cases.values()], atol=1e-4)
    assert table.loc["c", "years"] == "2018 2019"

    workspace.write("validated.csv", rows_of({"a": zones["a"]["a"]}, days))
    feeds = [*workspace.settings["feeds"], {"path": "validated.csv", "status": "validated"}]
    left_out = verdicts(workspace.configure(feeds=feeds)).loc[("target", "b"), "left_out"]
    assert "b: 365 days of 2017 provisional (mean 120.4, 26 over the limit)" in left_out


def test_a_station_that_moves_counts_in_each_zone_for_its_days_there(tmp_path):
    workspace = network(tmp_path, {"A": {"mover": year(over=40)}, "B": {"fixed": year(over=2)}})
    listed = (
        "station,lon,lat,from\nfixed,9.15,45.01,\nmover,9.05,45.01,\nmover,9.15,45.05,2019-02-08\n"
    )
    workspace.write("stations.csv", listed)
    table = verdicts(workspace, "--stations").loc["daily"].set_index("station", append=True)
    assert table["measured"].to_dict() == {
        ("A", "mover < 2019-02-08"): 38,
        ("B", "fixed"): 2,
        ("B", "mover"): 2,
    }
    assert verdicts(workspace).loc["daily", "verdict"].tolist() == [EXCEEDED, MET]


def test_a_year_that_is_not_over_has_met_nothing(tmp_path):
    workspace = network(tmp_path, {"A": {"A": year(days=340)}, "B": {"B": year(over=36, days=340)}})
    now = pd.Timestamp("2019-12-08", tz="UTC").timestamp()
    with workspace.open(now) as project, working(project, print, print, print) as session:
        chosen = {"only_own": False, "standard": None, "stations": False, "model": False}
        table = compliance(session, 2019, **chosen).whole()
    assert table["verdict"].tolist() == [INSUFFICIENT, INSUFFICIENT, EXCEEDED, INSUFFICIENT]


def test_dust_is_counted_apart_in_the_listed_zones_and_changes_no_observation(tmp_path):
    dusty = np.isin(np.arange(365), [0, 100, 101, 364]) * 40
    town = year(over=36, at=60) + dusty * (np.arange(365) > 0)
    zones = {"A": {"hill": year(10) + dusty, "town": town}, "B": {"city": town}}
    columns = {code: {"type": "background", "area": "urban"} for code in ("town", "city")}
    columns["hill"] = {"type": "background", "area": "rural"}
    workspace = network(tmp_path, zones, columns=columns)
    before = workspace.command("observations").stdout
    listed = "date,zone\n2019-01-01,a\n2019-04-11,\n2019-04-12,A\n2019-12-31,A\n"
    workspace.write("dust.csv", listed)
    table = verdicts(workspace.configure(natural_events={"file": "dust.csv"}))
    columns = ["measured", "verdict", "measured_after_dust", "verdict_after_dust"]
    assert table.loc["daily", columns].to_numpy().tolist() == [
        [39, EXCEEDED, 35, MET],
        [39, EXCEEDED, 38, EXCEEDED],
    ]
    taken = table.loc["annual", "measured"] - table.loc["annual", "measured_after_dust"]
    np.testing.assert_allclose(taken, [160 / 365, 40 / 365], atol=2e-4)
    assert workspace.command("observations").stdout == before

    workspace.configure(natural_events={"file": "dust.csv", "stations": ["city", "nowhere"]})
    result = workspace.command("compliance", "--year", 2019, "--no-model")
    assert "names 'nowhere', not in the station list" in result.stderr
    workspace.write("dust.csv", listed + "2019-05-01,C\n")
    refusal = workspace.command("compliance", "--year", 2019, "--no-model", status=2).stderr
    assert "dust.csv, line 6: 'C' is no zone. Write one of 'A', 'B'" in refusal


def test_verdicts_need_no_model(tmp_path, monkeypatch):
    workspace = network(tmp_path, {"A": {"only": year(over=36), "other": year()}})
    monkeypatch.setitem(KINDS, "field", replace(KINDS["field"], most_stations=1))
    result = workspace.command("compliance", "--year", 2019)
    assert "A,pm10,eu-2008,daily,only,36,35,1,exceeded" in result.stdout
    assert "There is no model" in result.stderr
