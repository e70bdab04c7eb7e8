import numpy as np
import pandas as pd
import pytest

from support.monitors import CALIBRATION, rmse, with_monitors
from support.simulation import day, observations, scattered
from support.workspace import Workspace, assert_same_products

DAYS = 100


@pytest.fixture(scope="module")
def mixed():
    stations = scattered(16)
    return with_monitors(stations, observations(stations, DAYS))


@pytest.mark.parametrize("kind", ["field", "gdc"])
def test_monitors_are_calibrated_and_their_raw_values_kept(workspace, mixed, kind):
    stations, feed, truth = mixed
    workspace.fill(stations, feed).configure(calibration=CALIBRATION, model={"kind": kind})
    table = workspace.table("calibrated")
    assert list(table) == ["date", "station", "raw", "calibrated", "sd"]
    table = table.merge(truth).merge(workspace.table("observations"))
    assert len(table) == len(truth)
    assert table["raw"].equals(table["value"])
    assert rmse(table, "calibrated") < 0.55 * rmse(table, "raw")
    assert ((table["calibrated"] - table["truth"]).abs() < 1.96 * table["sd"]).mean() > 0.85


def test_night_by_night_equals_one_run(workspace, tmp_path, mixed):
    stations, feed, _ = mixed
    settings = {"calibration": CALIBRATION, "model": {"monthly_refit": False}}
    workspace.fill(stations, feed[feed["date"] < day(38)]).configure(**settings).run(
        publish_from=day(37)
    )
    for number in (38, 39):
        workspace.write(f"incoming/{number}.csv", feed[feed["date"] == day(number)])
        workspace.run()
    clean = (
        Workspace(tmp_path / "clean")
        .fill(stations, feed[feed["date"] < day(40)])
        .configure(**settings)
    )
    clean.give_parameter_versions(workspace.parameter_versions())
    assert_same_products(workspace.all_contents(), clean.run(publish_from=day(37)).all_contents())


def test_with_no_reference_it_says_so_and_changes_nothing(pinned, network):
    stations, _ = network
    before = pinned.predict(stations)
    pinned.write("stations.csv", stations.assign(instrument="teom"))
    assert (
        "there is no reference"
        in pinned.configure(calibration=CALIBRATION).command("calibrated").stderr
    )
    assert pinned.predict(stations).equals(before)


def test_a_monitor_beside_a_reference_is_tested_and_its_drift_is_an_alert(workspace):
    stations = scattered(10).assign(instrument="gravimetric")
    rows = observations(stations, DAYS)
    beside = rows[rows["station"] == "S00"].assign(station="M")
    noise = np.random.default_rng(0).normal(0, 1, DAYS)
    fading = np.interp(range(DAYS), [70, DAYS], [1, 0.6])
    beside["value"] = ((2 + 0.8 * beside["value"]) * fading + noise).round(1)
    listed = pd.concat([stations, stations[:1].assign(station="M", instrument="teom")])
    workspace.fill(listed, pd.concat([rows, beside[:70]]))
    workspace.configure(calibration=CALIBRATION, model={"monthly_refit": False}).run(
        publish_from=day(DAYS - 1)
    )
    (monitor,) = workspace.json("calibrated")["monitors"]
    assert monitor["equivalence"]["raw"]["slope"] == pytest.approx(0.8, abs=0.03)
    assert [monitor["equivalence"][name]["passes"] for name in ("raw", "corrected")] == [
        False,
        True,
    ]
    level = rows[rows["date"] < day(70)]["value"].mean()
    assert monitor["days"][-1]["lower"] < 2 - 0.2 * level < monitor["days"][-1]["upper"]
    text = workspace.command("calibrated", "--report", "--standard", "EU 2030").stdout
    assert "M (teom)" in text
    assert "at most 25% at 45 µg/m³, the daily value of eu-2030" in text
    assert "calibration-drift" not in {alert["rule"] for alert in workspace.json("alerts")}

    workspace.write("incoming/1.csv", beside[70:])
    drifting = [
        a["station"] for a in workspace.run().json("alerts") if a["rule"] == "calibration-drift"
    ]
    assert drifting == ["M"]


def test_a_gas_is_tested_at_its_limit_value_and_not_at_the_projects_threshold(workspace):
    stations = scattered(5).assign(instrument="reference")
    rows = observations(stations, 45)
    beside = rows[rows["station"] == "S00"].assign(station="M")
    listed = pd.concat([stations, stations[:1].assign(station="M", instrument="sensor")])
    workspace.fill(listed, pd.concat([rows, beside.assign(value=1.1 * beside["value"])]))
    workspace.configure(
        pollutant="no2", calibration={"reference": ["reference"]}, risk={"thresholds": [70]}
    )
    report = workspace.json("calibrated")
    named = [report[key] for key in ("limit", "limit_kind", "standard", "objective")]
    assert named == [40, "annual", "eu-2008", 0.15]
    raw = report["monitors"][0]["equivalence"]["raw"]
    assert (raw["expanded_uncertainty"], raw["passes"]) == (pytest.approx(0.2, abs=0.005), False)
    assert (
        "no standard 'x'"
        in workspace.command("calibrated", "--json", "--standard", "x", status=2).stderr
    )
