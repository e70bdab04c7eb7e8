"""The risk maps and the year to date: when they appear, what revises them, and replay."""

from datetime import date

import numpy as np
import pandas as pd

from support import simulation
from support.simulation import day
from support.workspace import Workspace, assert_same_products, cells, load

RISK = {"thresholds": [35, 25], "methods": ["model", "ind", "edf", "ker"]}
QUICK = {"forecast": {"days": 0}, "grid": {"resolution_km": 20}}


def attribute(workspace, name):
    return [load(content).attrs[name] for content in workspace.contents("risk").values()]


def year_to_date(workspace, year=2021):
    return load(workspace.folder / f"data/products/summary/{year}/test_{year}-to-date.nc")


def test_a_night_revises_one_week_and_a_second_run_nothing(pinned):
    pinned.configure(risk=RISK, **QUICK).run(day(27), day(18))
    assert attribute(pinned, "window_status") == ["final"] * 3 + ["provisional"] * 7
    pinned.run(day(28))
    assert attribute(pinned, "window_status") == ["final"] * 4 + ["provisional"] * 7
    assert attribute(pinned, "revision") == [1] * 3 + [2] * 7 + [1]
    assert set(pinned.revisions().values()) == {1}
    stamps = pinned.stamps()
    assert pinned.run(day(28)).stamps() == stamps

    risk = load(pinned.path(day(20), "risk"))
    for method in ("ind", "edf", "ker"):
        high, low = (cells(risk[f"exceedance_probability_{t}_{method}"]) for t in (35, 25))
        assert np.all((high >= 0) & (high <= low) & (low <= 1))
    pinned.path(day(20), "risk").unlink()
    assert load(pinned.run(day(28)).path(day(20), "risk")).identical(risk)


def test_they_cost_nothing_unless_asked_for_and_go_when_switched_off(pinned):
    pinned.configure(**QUICK).run(publish_from=day(38))
    assert not {"risk", "summary"} & set(pinned.json("status")["last_success"])
    pinned.configure(risk={"methods": ["ker"], "year_to_date": "daily"}).run()
    assert (len(pinned.contents("risk")), len(pinned.contents("summary"))) == (2, 1)
    assert set(pinned.revisions().values()) == {1}
    pinned.configure(risk=None).run()
    assert not pinned.contents("risk")
    assert not pinned.contents("summary")


def test_the_year_to_date_follows_its_schedule(pinned):
    pinned.configure(risk={"thresholds": [5], "year_to_date": "weekly"}, **QUICK)
    states = []
    for newest in (32, 38, 39):
        found = year_to_date(pinned.run(day(newest), day(newest)))
        days = round(float(found["days_over"].mean()))
        assert "(eu-2008)" in found["p_over_allowance"].attrs["limit"]
        states.append((found.attrs["time_coverage_end"], found.attrs["revision"], days))
    # Every day is over so low a threshold.
    assert states == [("2021-04-11", 1, 33), ("2021-04-11", 1, 33), ("2021-04-18", 2, 40)]
    assert not pinned.json("status")["pending"]


def play(folder, parameters):
    """Across a new year: late days, a correction, a decision, a new station and a withdrawal."""
    stations = simulation.scattered(6)
    first = (date(2021, 12, 10) - day(0)).days
    values = (30 * np.exp(simulation.log_field(stations, 32))).round(1)
    region = {"type": "Polygon", "coordinates": [[[9, 45], [9.8, 45], [9.8, 45.6], [9, 45]]]}
    played, clean = Workspace(folder / "played"), Workspace(folder / "clean")
    for workspace in (played, clean):
        workspace.write("region.geojson", pd.Series(region).to_json())
        workspace.pin(parameters).configure(risk=RISK | {"year_to_date": "weekly"}, **QUICK)
        workspace.configure(grid=QUICK["grid"] | {"region": "region.geojson"})

    def flag(workspace):
        days = ("--from", day(first + 23), "--to", day(first + 24))
        workspace.command("flag", "exclude", "S01", *days, "--reason", "x")

    played.fill(stations[:5], simulation.as_rows(stations, values[:21], first))
    played.run(publish_from=day(first + 18))
    played.write("incoming/1.csv", simulation.as_rows(stations, values[21:], first + 21))
    played.write("stations.csv", stations)
    played.run()
    values[[3, 26], 0] += 20
    played.write("incoming/2.csv", simulation.as_rows(stations, values, first))
    flag(played)
    played.run()
    withdrawn = simulation.as_rows(stations, values[30:], first + 30).assign(value="")
    played.write("incoming/3.csv", withdrawn)
    played.run()

    flag(clean.fill(stations, simulation.as_rows(stations, values[:30], first)))
    clean.run(publish_from=day(first + 18))
    for kind in ("risk", "summary"):
        assert_same_products(played.contents(kind), clean.contents(kind))
    return played


def test_any_history_ends_in_the_clean_run(tmp_path, parameters):
    played = play(tmp_path, parameters)
    ends = [year_to_date(played, year).attrs["time_coverage_end"] for year in (2021, 2022)]
    assert ends == ["2021-12-31", "2022-01-02"]
    revisions = attribute(played, "revision"), year_to_date(played).attrs["revision"]
    played.command("rebuild")
    played.run()
    assert (attribute(played, "revision"), year_to_date(played).attrs["revision"]) == revisions


def test_one_station_and_a_long_silence(workspace, parameters):
    stations = simulation.scattered(1)
    values = np.array([[60.0]] + [[np.nan]] * 19 + [[20.0]])
    workspace.fill(stations, simulation.as_rows(stations, values)).pin(parameters)
    workspace.configure(risk=RISK | {"year_to_date": "daily", "logit": True}, **QUICK)
    workspace.run(publish_from=day(7))
    # Gaps are filled for a week from each observation, and there is no map in between.
    assert list(workspace.contents("risk")) == [str(day(n)) for n in (7, *range(13, 21))]
    assert set(cells(load(workspace.path(day(7), "risk"))["exceedance_probability_35_ker"])) == {1}
    assert year_to_date(workspace).attrs["days_summarised"] == 21
