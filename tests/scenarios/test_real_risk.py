"""Risk and days over the limit on real networks. `make accuracy` runs these."""

import numpy as np
import pandas as pd
import pytest

from support.workspace import cells, load, real_workspace

pytestmark = pytest.mark.slow

METHODS = ["model", "ind", "edf", "ker"]
PUBLISHED_RMSE = {"ind": 0.380, "edf": 0.409, "ker": 0.386}
TURIN = {"x": 396_000, "y": 4_991_000}


@pytest.fixture
def piemonte(shared, tmp_path):
    return real_workspace(tmp_path, shared / "data" / "piemonte_2004", risk={"methods": METHODS})


def is_reliable(scores):
    return all(abs(g["happened"] - g["probability"]) <= 0.07 for g in scores["reliability"])


# The paper counts a value of exactly 50, and the directive does not.
@pytest.mark.parametrize(("threshold", "logit"), [(50, False), (49.999, False), (50, True)])
def test_piemonte_one_station_at_a_time(piemonte, threshold, logit):
    piemonte.configure(risk={"methods": METHODS, "thresholds": [threshold], "logit": logit})
    risk = piemonte.json("validate", "--leave-one-out")["with_attributes"]["risk"]
    print(threshold, logit, risk)
    assert risk["model"]["rmse"] <= 0.32
    assert is_reliable(risk["model"])
    for method, published in PUBLISHED_RMSE.items():
        assert logit or risk[method]["rmse"] <= published + 0.01


def test_piemontes_maps_show_what_the_paper_describes(piemonte):
    piemonte.command("run", "--publish-from", "2004-02-18", "--through", "2004-02-26")
    before, after = (load(piemonte.path(f"2004-02-{day}", "risk")) for day in (18, 19))
    summer, winter = (
        load(piemonte.command("summary", "--period", f"2004-{season}").stdout.strip())
        for season in ("summer", "winter")
    )
    fall = {}
    for method in PUBLISHED_RMSE:
        name = f"exceedance_probability_50_{method}"
        fall[method] = float(before[name].mean() - after[name].mean())
        assert winter[name].mean() > 2 * summer[name].mean()
        for season in (summer, winter):
            turin = season[name].sel(TURIN, method="nearest").item()
            assert turin > np.quantile(cells(season[name]), 0.9)
    print("the fall in mean risk from 18 to 19 February:", fall)
    assert fall["ind"] > 0.5 > max(fall["edf"], fall["ker"])
    assert after["exceedance_probability_50_edf"].mean() > 0.6


@pytest.fixture(scope="module")
def po_valley(shared, tmp_path_factory):
    """The project of all its stations, and each one's days over the limit when it is held out."""
    data = shared / "data" / "italy_2018_2020"
    valley = pd.read_csv(data / "stations.csv").query("climate_zone == 'Pianura padana'")
    observations = pd.read_csv(data / "observations.csv.gz")
    observations = observations[
        observations["station"].isin(valley["station"]) & (observations["date"] < "2020")
    ]

    def project(name, stations):
        workspace = real_workspace(tmp_path_factory.mktemp(name), data)
        workspace.configure(feeds=[{"path": "incoming/*.csv", "stations": "stations.csv"}])
        return workspace.fill(
            stations, observations[observations["station"].isin(stations["station"])]
        )

    everyone = project("all", valley)
    measured = everyone.table("summary", "--period", 2019, "--stations").set_index("station")
    # The directive wants 90% of the days. The few that are missing are taken to be like the rest.
    measured = measured.query("coverage >= 0.9")
    truth = (measured["days_over"] / measured["coverage"]).round().rename("truth")
    fold, parts = np.random.default_rng(0).permutation(len(valley)) % 4, []
    for number in range(4):
        workspace = project(str(number), valley[fold != number])
        points = workspace.write("points.csv", valley[fold == number])
        found = workspace.table("summary", "--period", 2019, "--at", points).set_index("station")
        parts.append(found.assign(average=truth.drop(found.index, errors="ignore").mean()))
    return everyone, pd.concat(parts).join(truth, how="inner")


def coverage(found):
    return found["truth"].between(found["days_over_lower"], found["days_over_upper"]).mean()


def test_days_over_the_limit_at_held_out_stations_of_the_po_valley(po_valley):
    _, found = po_valley
    errors = found[["days_over", "average"]].sub(found["truth"], axis=0)
    print(f"{len(found)} stations, {coverage(found):.1%} covered; mean absolute error, then bias:")
    print(errors.abs().mean().round(1).to_dict(), errors.mean().round(1).to_dict())
    width = (found["days_over_upper"] - found["days_over_lower"]).mean()
    print(f"mean count {found['truth'].mean():.1f}, mean width {width:.1f}")
    chance = pd.cut(found["p_over_allowance"], [0, 0.3, 0.7, 1], include_lowest=True)
    passed = found.assign(passed=found["truth"] > 35).groupby(chance)
    print(passed[["p_over_allowance", "passed"]].mean().assign(stations=passed.size()))
    assert coverage(found) >= 0.85
    assert errors["days_over"].abs().mean() < errors["average"].abs().mean()


def test_the_intervals_of_those_days_are_not_too_wide(po_valley):
    _, found = po_valley
    assert coverage(found) <= 0.95


def test_the_po_valleys_daily_risk_is_reliable(po_valley):
    everyone, _ = po_valley
    report = everyone.json("validate", "--from", "2019-01-01", "--to", "2019-12-31")
    print(report["risk"], report["with_attributes"]["risk"])
    assert is_reliable(report["with_attributes"]["risk"]["model"])
