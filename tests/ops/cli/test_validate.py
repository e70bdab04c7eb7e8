import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from hazefield.pipeline.base.pollutants import PM10
from hazefield.pipeline.models.distribution import Predictive
from hazefield.pipeline.observations.transform import Transform
from hazefield.pipeline.verification.scores import BASELINES, autocorrelation
from hazefield.pipeline.verification.uncertainty import measurement_uncertainty
from support.simulation import as_rows, autoregression, observations, scattered
from support.workspace import Workspace, load


def test_the_crps_is_its_integral():
    distribution = Predictive(np.array([3.8]), np.array([0.09]), Transform(offset=15, floor=7.5))
    cdf = stats.lognorm(0.3, loc=-15, scale=np.exp(3.8)).cdf
    exact = integrate.quad(lambda y: (cdf(y) - (y > 41)) ** 2, 0, 300, points=[41])[0]
    assert distribution.crps(np.array([41.0])) == pytest.approx(exact, rel=0.005)


def test_the_autocorrelation_of_an_autoregression():
    stations = scattered(10)
    rows = as_rows(stations, autoregression(stations, 900, np.random.default_rng(0), 0, 1, 1, 0.6))
    rows = rows.sample(frac=0.8, random_state=0).astype({"date": "datetime64[s]"})
    assert autocorrelation(rows, "value")[:3] == pytest.approx([0.6, 0.36, 0.216], abs=0.04)


def scores_of(predicted, rows):
    both = predicted.merge(rows.astype({"date": str}))
    error = both["mean"] - both["value"]
    return {
        "readings": len(both),
        "rmse": (error**2).mean() ** 0.5,
        "mae": error.abs().mean(),
        "bias": error.mean(),
        "correlation": both["mean"].corr(both["value"]),
        "coverage": both["value"].between(both["lower"], both["upper"]).mean(),
        "interval_width": (both["upper"] - both["lower"]).mean(),
        "brier": ((both["p_exceed"] - (both["value"] > 50)) ** 2).mean(),
    }


def agrees(found, expected):
    return {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-3)


def test_the_scores_are_those_of_a_project_that_never_listed_the_stations(workspace, tmp_path):
    stations = scattered(12).assign(
        type=["background", "", "traffic"] * 4, area=["urban", "rural"] * 6
    )
    stations.loc[:2, "altitude_m"] = [900, 600, 100]
    # S03 has no altitude, and stands nearest to a held-out station that has.
    stations.loc[3, ["lon", "lat", "altitude_m"]] = [*stations.loc[0, ["lon", "lat"]] + 0.01, None]
    soot = stations[["station"]].assign(soot=np.random.default_rng(0).uniform(0, 1, 12))
    rows = observations(stations, 40).merge(soot).merge(stations)
    rows["value"] *= np.exp(rows["soot"] + 0.4 * (rows["type"] == "traffic"))
    rows = rows[["date", "station", "value"]].round(1)
    blind = Workspace(tmp_path / "blind").fill(stations[3:], rows)
    for project in (workspace.fill(stations, rows), blind):
        project.configure(covariates={"stations": "soot.csv"}).write("soot.csv", soot)
    report = workspace.json("validate", "--hold-out", "S00,S01,S02")

    bare = stations.loc[:2, ["station", "lon", "lat"]]
    mapped = blind.predict(bare.assign(station="at " + bare["station"]))
    mapped["station"] = mapped["station"].str.removeprefix("at ")
    assert (report["scored"], report["stations"]) == ("background", 2)
    assert agrees(report["model"], scores_of(mapped.query("station != 'S02'"), rows))
    assert report["rmse_ratio"] == report["model"]["rmse"] / report["daily_kriging"]["rmse"]
    assert report["daily_kriging"]["readings"] == 80
    assert report["risk"]["model"]["brier"] == pytest.approx(report["model"]["brier"])
    assert report["refitted_per_fold"]

    attributed = report["with_attributes"]
    assert agrees(attributed["model"], scores_of(blind.predict(stations[:3]), rows))
    assert (attributed["stations"], attributed["daily_kriging"]["readings"]) == (3, 120)

    for key, group, station in [
        ("height", "above 600 m", "S00"),
        ("height", "200 to 600 m", "S01"),
        ("type", "traffic", "S02"),
        ("station", "S02", "S02"),
    ]:
        (found,) = (row for row in report[f"by_{key}"] if row[key] == group)
        assert agrees(found, scores_of(mapped[mapped["station"] == station], rows))
    assert len(report["by_height"]) == 2
    assert [(row["season"], row["readings"]) for row in report["by_season"]] == [
        ("summer", 36),
        ("winter", 44),
    ]
    allowed = measurement_uncertainty(
        rows.query("station == 'S00'")["value"], PM10.measurement_uncertainty
    )
    quality = report["by_station"][0]["rmse"] / (2 * (allowed**2).mean() ** 0.5)
    assert report["fairmode"]["mqi"].keys() == {"S00", "S01"}
    assert report["fairmode"]["mqi"]["S00"] == pytest.approx(quality, abs=1e-3)


def test_without_a_background_station_all_are_scored_and_the_report_says_so(pinned, network):
    pinned.write("stations.csv", network[0].assign(type=["traffic"] + ["background"] * 7))
    flags = ("validate", "--hold-out", "S00")
    report, text = pinned.json(*flags), pinned.command(*flags)
    assert (report["scored"], report["model"]["readings"]) == ("all", 40)
    assert "No held-out station is background" in text.stdout
    assert "No held-out station is background" in text.stderr


def test_the_baselines_get_no_outlier_that_the_model_rejected(pinned, network):
    stations, rows = network
    spike = rows.index == rows.query("station == 'S03'").index[20]
    reports = [
        pinned.fill(stations, feed).json("validate", "--hold-out", "S00")
        for feed in (rows[~spike], rows.assign(value=rows["value"].mask(spike, 400)))
    ]
    for baseline in BASELINES:
        assert reports[1][baseline] == pytest.approx(reports[0][baseline])


def test_kinds_are_ranked_on_the_same_blocks_in_a_file_that_stands_alone(pinned, network):
    pinned.fill(*(table.replace("S00", "<b>x</b>") for table in network))
    file = pinned.folder / "report.html"
    report = pinned.json("validate", "--blocks", 2, "--compare", "kriging,gdc", "-o", file)
    ranking = pd.json_normalize(report["ranking"]).set_index("kind")
    assert ranking["model.crps"].is_monotonic_increasing
    assert set(ranking["model.readings"]) == {320}
    assert ranking["refitted_per_fold"].to_dict() == {"field": False, "kriging": True, "gdc": True}
    page = file.read_text()
    assert [address[:5] for address in re.findall('(?:src|href)="([^"]*)', page)] == ["data:"] * 5
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page
    assert "not refitted" in pinned.command("validate", "--leave-one-out").stdout
    assert "no kind 'x'" in pinned.command("validate", "--compare", "x", status=2).stderr


def test_a_quarters_means_are_kriged_and_tested(workspace):
    stations = scattered(12)
    workspace.fill(stations, observations(stations, 113))
    workspace.configure(model={"kriging": {"variogram": "linear", "trend": "none"}})
    (study,) = workspace.json("validate", "--period", "2021-Q2")["periods"]
    assert [(row["variogram"], row["failures"]) for row in study["methods"]] == [
        ("auto", 0),
        ("linear", 0),
    ]
    assert "linear, raw" in workspace.command("validate", "--period", "2021-Q2").stdout
    command = ("summary", "--period", "2021-Q2")
    measured = workspace.table(*command, "--stations")["mean"]
    kriged = workspace.table(*command, "--kriged", "--at", workspace.folder / "stations.csv")
    assert measured.between(kriged["lower"], kriged["upper"]).all()
    found = load(workspace.command(*command, "--kriged").stdout.strip())
    assert measured.min() < found["concentration"].mean() < measured.max()
    assert "Chose the linear variogram" in found.attrs["method"]
    assert "cover 75%" in workspace.command("validate", "--period", "2021-Q1", status=2).stderr


def test_a_quarters_means_are_scored_at_background_stations(workspace, tmp_path):
    stations = scattered(7).assign(type=["background"] + ["traffic"] * 6)
    rows = observations(stations, 113)
    blind = Workspace(tmp_path / "blind").fill(stations[1:], rows)
    for project in (workspace.fill(stations, rows), blind):
        project.configure(model={"kriging": {"variogram": "linear", "trend": "none"}})
    period = ("--period", "2021-Q2")
    (study,) = workspace.json("validate", *period)["periods"]
    at = blind.write("at.csv", stations[:1][["station", "lon", "lat"]])
    kriged = blind.table("summary", *period, "--kriged", "--at", at)["mean"].item()
    measured = workspace.table("summary", *period, "--stations")["mean"][0]
    assert study["methods"][0]["rmse"] == pytest.approx(abs(kriged - measured), abs=0.01)
    assert (study["scored"], study["stations"]) == ("background", 1)
    assert study["all_stations"]["stations"] == 7
    without = blind.command("validate", *period)
    assert "all 6 stations, of any type" in without.stdout
    assert "No held-out station is background" in without.stderr


def test_the_report_says_how_many_readings_were_too_low_to_score(pinned, network):
    stations, rows = network
    low = rows["value"] < 25
    pinned.fill(stations, rows.assign(value=rows["value"].astype(str).mask(low, "<25")))
    held_out = low[rows["station"] == "S00"]
    text = pinned.command("validate", "--hold-out", "S00").stdout
    assert text.startswith(f"{(~held_out).sum()} ")
    assert f" {held_out.sum()} more were below a detection limit" in text
