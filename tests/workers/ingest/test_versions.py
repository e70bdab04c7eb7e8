"""Versions of files of every kind: listing, withdrawing, accepting and trying them. SIMULATED."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hazefield
from hazefield.storage import changes, layers
from hazefield.workers.ingest import feeds
from hazefield.workers.runner import Runner
from hazefield.workers.scheduling import spoiled_fits
from hazefield.workers.steps import fit
from support import simulation
from support.geotiffs import geotiff
from support.ingested import ingested
from support.simulation import day

STATIONS = simulation.scattered(5)
FEED = {"path": "incoming/*.csv", "stations": "stations.csv"}


@pytest.fixture
def project(workspace, parameters):
    return workspace.configure(feeds=[FEED]).fill(STATIONS, rows(0, 30)).pin(parameters)


def rows(number, level, stations=5):
    names = STATIONS["station"][:stations]
    return pd.DataFrame({"date": day(number), "station": names, "value": level + names.index})


def hours(first, count, value):
    stamps = pd.date_range(f"{day(1)} {first}:00", periods=count, freq="h").strftime("%F %R")
    return pd.DataFrame({"date": stamps, "station": "S00", "value": value})


def after(workspace, name=None, content=None):
    """Station S00's values by day, once the file has been delivered."""
    if name:
        workspace.write(name, content)
    found = ingested(workspace).items()
    return {(pd.Timestamp(d).date() - day(0)).days: v for (s, d), v in found if s == "S00"}


def decide(workspace, *words):
    workspace.command(*words, "--reason", "a test")
    return after(workspace)


def stored(workspace, number=None):
    with workspace.open() as project, project.database.reading() as transaction:
        found = layers.digests(transaction, *[day(number or 0)] * 2)
        return {key.name: layers.load(transaction, its).values for key, its in found.items()}


def test_one_version_is_withdrawn_and_what_a_later_one_repeats_stays(project, backend):
    after(project, "incoming/a.csv", pd.concat([rows(1, 40), rows(2, 41)]))
    assert after(project, "incoming/a.csv", pd.concat([rows(2, 41), rows(3, 42)]))[1] == 40
    assert decide(project, "withdraw", "a.csv", "--version", "1") == {0: 30, 2: 41, 3: 42}
    assert decide(project, "withdraw", project.folder / "incoming" / "a.csv") == {0: 30}
    assert after(project.configure(feeds=[FEED | {"unit": "ug/m3"}])) == {0: 30}
    assert decide(project, "accept", "a.csv") == {0: 30, 1: 40, 2: 41, 3: 42}
    first = project.json("files")[2]
    assert [decision["action"] for decision in first["decisions"]] == ["withdraw", "accept"]
    assert first["changed"] == 10
    assert "withdraw on 20" in project.command("files").stdout


def test_python_lists_withdraws_and_accepts_as_the_commands_do(project):
    after(project, "incoming/a.csv", rows(0, 40))
    with hazefield.open_project(project.file) as opened:
        opened.withdraw("a.csv", reason="x", versions=[1])
        table = opened.files()
        assert list(table.columns) == list(project.json("files")[0])
        assert (list(table["state"]), after(project)) == (["used", "used", "withdrawn"], {0: 30})
        opened.accept("a.csv", reason="x")
    assert after(project) == {0: 40}


def test_a_day_that_was_misdated_onto_the_same_files_last_day_uncovers_it(project):
    after(project, "incoming/latest.csv", rows(1, 61))
    assert after(project, "incoming/latest.csv", rows(1, 150)) == {0: 30, 1: 150}
    assert after(project, "incoming/latest.csv", rows(2, 150)) == {0: 30, 1: 61, 2: 150}


def test_hours_that_came_one_by_one_under_a_wrong_date_all_go(project):
    project.configure(feeds=[FEED, {"path": "hours/*", "stamps": "start"}])
    for count in (20, 24):
        table = pd.concat([hours(0, count, 40 + n).assign(station=f"S0{n}") for n in range(3)])
        assert after(project, "hours/a.csv", table) == {0: 30, 1: 40}
    table["date"] = table["date"].str.replace(str(day(1)), str(day(2)))
    assert after(project, "hours/a.csv", table) == {0: 30, 2: 40}


def test_a_file_is_known_by_its_new_path_when_its_feed_has_moved(project):
    after(project, "incoming/a.csv", rows(1, 40))
    (project.folder / "incoming").rename(project.folder / "moved")
    project.configure(feeds=[FEED | {"path": "moved/*.csv"}])
    assert decide(project, "withdraw", "moved/a.csv") == {0: 30}


def test_hours_are_joined_again_without_a_withdrawn_file(project, backend):
    project.configure(feeds=[FEED, {"path": "hours/*", "stamps": "start"}])
    project.write("hours/a.csv", hours(0, 12, 10))
    assert after(project, "hours/b.csv", hours(12, 12, 30))[1] == 20
    assert after(project, "hours/c.csv", hours(0, 6, 50))[1] == 30
    assert decide(project, "withdraw", "c.csv")[1] == 20
    assert 1 not in decide(project, "withdraw", "a.csv")


def test_a_withdrawn_file_stays_so_under_another_name_and_a_copy_can_be_accepted(project):
    wrong = project.write("incoming/a.csv", rows(0, 60))
    project.write("incoming/b.csv.gz", gzip.compress(wrong.read_bytes()))
    assert decide(project, "withdraw", "b.csv.gz") == {0: 30}
    assert after(project, "incoming/c.csv", rows(0, 60)) == {0: 30}
    assert after(project, "incoming/d.csv", rows(0, 44)) == {0: 44}
    assert after(project, "incoming/e.csv", rows(0, 30)) == {0: 44}
    assert decide(project, "accept", "e.csv") == {0: 30}


def test_a_new_reading_keeps_its_turn_and_replaces_that_of_the_files_old_name(project):
    table = rows(1, 40).rename(columns={"value": "a"}).assign(b=50)
    project.configure(feeds=[FEED, FEED | {"path": "more/*", "columns": {"value": "a"}}])
    old = project.write("more/z.csv", pd.concat([table, table.assign(date=day(2), b=None)]))
    assert after(project)[2] == 40
    after(project, "more/fix.csv", table.assign(a=45, b=55))
    old.rename(old.with_name("zz.csv"))
    assert after(project) == {0: 30, 1: 45, 2: 40}
    project.configure(feeds=[FEED, FEED | {"path": "more/*", "columns": {"value": "b"}}])
    assert after(project) == {0: 30, 1: 55}


def test_keys_that_cannot_read_a_file_or_give_impossible_values_take_nothing_away(project):
    assert after(project) == {0: 30}
    assert after(project.configure(feeds=[FEED | {"columns": {"value": "typo"}}])) == {0: 30}
    assert after(project.configure(feeds=[FEED | {"unit": "mg/m3"}])) == {0: 30}
    assert "far above" in project.json("status")["held"][0]
    assert after(project.configure(feeds=[FEED])) == {0: 30}
    assert not project.json("status")["held"]


def test_a_held_file_that_a_wrong_unit_made_plausible_is_held_again_without_it(project):
    project.write("incoming/a.csv", rows(1, 30).assign(value=lambda table: table["value"] / 1000))
    assert decide(project, "withdraw", "a.csv", "--held") == {0: 30}
    assert after(project.configure(feeds=[FEED | {"unit": "mg/m3"}])) == {0: 30, 1: 30}
    assert after(project.configure(feeds=[FEED])) == {0: 30}
    assert not project.json("status")["held"]


def test_only_the_untrue_day_of_a_growing_file_is_held_and_it_can_be_accepted(project):
    table = pd.concat([rows(1, 31), rows(2, 2000)])
    assert after(project, "incoming/a.csv", table) == {0: 30, 1: 31}
    assert after(project, "incoming/a.csv", pd.concat([table, rows(3, 33)])) == {
        0: 30,
        1: 31,
        3: 33,
    }
    assert decide(project, "accept", "a.csv")[2] == 2000
    assert not project.json("status")["held"]


def test_a_file_whose_column_of_values_is_empty_is_held_and_removes_no_map(project):
    table = pd.concat([rows(number, 30) for number in range(4)])
    before = after(project, "incoming/0.csv", table)
    assert after(project, "incoming/0.csv", table.assign(value=None)) == before
    assert "would empty 20 observations on 4 days" in project.json("status")["held"][0]


def test_a_broken_feed_raises_one_alert_and_a_later_accident_another(project):
    def held_alerts(number, name, factor=0):
        project.write(f"incoming/{name}.csv", rows(number, 30).assign(value=factor * 30))
        project.run(now=pd.Timestamp(day(number + 1)).timestamp() + 40_000)
        return [a for a in project.json("alerts") if a["rule"] == "held-delivery"]

    held_alerts(1, "a"), held_alerts(2, "b", 1000)
    assert [len(alert["messages"]) for alert in held_alerts(3, "c")] == [1]
    assert [alert["state"] for alert in held_alerts(9, "d")] == ["open", "open"]


def test_a_stations_position_goes_with_the_file_that_gave_it(project, shared):
    sample = shared / "feeds" / "samples" / "aqs-daily" / "daily_88101_2014.csv"
    project.configure(feeds=[FEED, {"path": "aqs/*"}], pollutant="pm25", model=None)
    project.write("stations.csv", STATIONS[:1].assign(lon=-90, lat=35))
    after(project, "aqs/a.csv", sample.read_bytes())
    assert project.json("status")["stations_listed"] > 1
    decide(project, "withdraw", "aqs/a.csv")
    assert project.json("status")["stations_listed"] == 1


def test_a_covariate_table_is_withdrawn_and_its_wrong_date_corrected(project, backend):
    def wind(number, value, stations=5):
        return rows(number, value, stations).rename(columns={"value": "wind"})

    project.configure(covariates={"stations": "weather/*"}).write("weather/a.csv", wind(1, 2))
    project.write("weather/b.csv", wind(1, 7, 2))
    after(project, "weather/c.csv", wind(9, 5))
    assert list(stored(project, 1)["wind"].values()) == [7, 8, 4, 5, 6]
    after(project, "weather/c.csv", wind(2, 5))
    assert (stored(project, 9), stored(project, 2)["wind"]["S00"]) == ({}, 5)
    decide(project, "withdraw", "b.csv")
    assert list(stored(project, 1)["wind"].values()) == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("name", ["stations.csv", "weather.csv"])
def test_a_list_or_a_table_that_is_cut_inside_a_number_is_held(project, name):
    weather = rows(1, 2.25).rename(columns={"value": "wind"})
    project.configure(covariates={"stations": "weather.csv"}).write("weather.csv", weather)
    after(project)
    text = (project.folder / name).read_text().rstrip().removesuffix(".0")
    for content, count in ((text[:-1], 1), (text, 0)):
        after(project, name, content)
        assert len(held := project.json("status")["held"]) == count
        assert all(line.startswith(f"{name} is held: it stops in the middle") for line in held)
        assert stored(project, 1)["wind"]["S04"] == 6.25


def test_a_withdrawn_grid_uncovers_the_one_before_it_even_if_that_was_deleted(project):
    def terrain(height):
        return geotiff(np.full((75, 100), height, np.float32), 8.5, 46, 0.02)

    def rain(value):
        axes = {"time": [np.datetime64(day(1), "ns")], "lat": [44.5, 46], "lon": [8.5, 10.5]}
        return xr.Dataset({"rain": (tuple(axes), np.full((1, 2, 2), value))}, axes)

    def levels():
        return {name: values.max() for name, values in stored(project, 1).items()}

    project.configure(covariates={"grid": "grids/*"}).write("grids/a.nc", rain(1.0))
    first = project.write("grids/a_dem.tif", terrain(200))
    after(project)
    project.write("grids/b.nc", rain(5.0)), project.write("grids/b_dem.tif", terrain(300))
    after(project, "grids/c.nc", rain(1.0))
    assert levels() == {"altitude": 300, "rain": 5}
    first.unlink()
    decide(project, "withdraw", "b.nc", "b_dem.tif")
    assert levels() == {"altitude": 200, "rain": 1}
    decide(project, "withdraw", "a.nc", "a_dem.tif")
    assert levels() == {}
    decide(project, "accept", "b.nc", "b_dem.tif")
    assert levels() == {"altitude": 300, "rain": 5}


def test_a_region_goes_back_to_its_last_version(project):
    def cells(east):
        ring = [[9, 45], [east, 45], [east, 45.6], [9, 45.6], [9, 45]]
        if east:
            project.write("region.json", json.dumps({"type": "Polygon", "coordinates": [ring]}))
        return int(project.run().map(day(0))["concentration"].count())

    project.configure(grid={"region": "region.json", "resolution_km": 10})
    first = cells(9.8)
    assert cells(10.5) > first
    decide(project, "withdraw", "region.json")
    assert cells(None) == first
    assert (
        "no earlier version"
        in project.command("withdraw", "region.json", "--reason", "x", status=2).stderr
    )


def test_withdrawing_everything_removes_every_map(project):
    assert project.run().contents()
    project.command("withdraw", "0.csv", "--reason", "x")
    assert "no listed station has" in project.command("run", status=2).stderr
    assert not project.all_contents()


def test_a_fit_is_made_again_only_if_it_rested_on_what_is_taken_back(
    workspace, network, monkeypatch
):
    def reasons():
        workspace.run(publish_from=day(13))
        return [version["reason"] for version in workspace.json("status")["parameter_versions"]]

    workspace.fill(network[0], network[1][: 8 * 14]).write("incoming/seen.csv", rows(3, 50))
    assert reasons() == ["first fit"]
    workspace.write("incoming/later.csv", rows(4, 50))
    decide(workspace, "withdraw", "later.csv")
    assert reasons() == ["first fit"]
    decide(workspace, "withdraw", "seen.csv")

    def interrupted(snapshot, *arguments):
        fits.append(snapshot.as_of)
        if len(fits) == 1:
            with snapshot.project.database.writing() as transaction:
                spoiled_fits.note(transaction, lambda _: (), "a test", 0)
        return estimate(snapshot, *arguments)

    fits, estimate = [], fit.estimate
    monkeypatch.setattr(fit, "estimate", interrupted)
    _, again = reasons()
    assert "rested on inputs taken back by withdraw incoming/seen.csv" in again
    assert len(fits) == 2


def test_a_dry_run_says_what_would_change_and_stores_nothing(project, backend):
    def state():
        with project.open() as opened, opened.database.reading() as transaction:
            return transaction.head(), changes.newest(transaction), project.all_contents()

    project.run().write("incoming/a.csv", pd.concat([rows(0, 35, 2), rows(1, 40)]))
    (
        project.write("incoming/b.csv", rows(2, 0).assign(value=0)),
        project.write("incoming/c.csv", "?"),
    )
    before, said = state(), project.command("run", "--dry-run").stdout
    assert state() == before
    for words in (
        f"used       incoming/a.csv, version 1 (observations, {day(0)} to {day(1)}, 7 changed)",
        "held       incoming/b.csv",
        "unusable   incoming/c.csv",
        "5 would be added, 2 changed and 0 removed",
        f"Maps from {day(1)} to {day(1)}: 1 would be made",
        "1 would be revised",
    ):
        assert words in said
    assert "Maps: 1 new, 1 revised" in project.command("run", status=2).stderr
    assert "No observation or map would change" in project.command("run", "--dry-run").stdout


@pytest.mark.parametrize("error", [MemoryError(), OSError("Input/output error"), KeyError("x")])
def test_a_file_on_which_its_reader_fails_stops_no_other(project, monkeypatch, error):
    def read(raw, label, *arguments):
        if label.endswith("a.csv"):
            raise error
        return original(raw, label, *arguments)

    original = feeds.read_observations
    project.write("incoming/a.csv", rows(1, 40))
    with monkeypatch.context() as patch:
        patch.setattr(feeds, "read_observations", read)
        assert after(project, "incoming/b.csv", rows(2, 50)) == {0: 30, 2: 50}
    assert project.json("status")["unusable_inputs"][0].startswith("incoming/a.csv: ")
    assert (1 in after(project)) == isinstance(error, OSError)


def test_days_that_were_logged_but_not_settled_are_settled_by_the_next_ingest(project, monkeypatch):
    with monkeypatch.context() as patch, project.open() as opened:
        patch.setattr("hazefield.workers.ingest.settling.settle", None)
        with pytest.raises(TypeError):
            Runner(opened).ingest()
    assert after(project) == {0: 30}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["withdraw", "incoming/o.csv", "--reason", "x"], "Did you mean incoming/0.csv?"),
        (["withdraw", "0.csv", "--reason", " "], "Give one with --reason"),
        (["withdraw", "0.csv", "--reason", "x", "--version", "4"], "no such version"),
        (["withdraw", "0.csv", "--reason", "x", "--version", "two"], "like 3-5"),
        (["withdraw", "0.csv", "--reason", "x", "--held"], "Nothing of 0.csv is held"),
        (["accept", "0.csv", "--reason", "x"], "Nothing of 0.csv is held or withdrawn"),
    ],
)
def test_a_wrong_request_says_why_and_changes_nothing(project, words, message):
    assert message in project.command(*words, status=2).stderr
    assert after(project) == {0: 30}
