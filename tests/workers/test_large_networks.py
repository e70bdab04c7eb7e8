"""Overlapping areas, with the limit lowered so that a small network is cut."""

import numpy as np
import pandas as pd
import pytest

from hazefield.pipeline.areas import Area
from support.monitors import CALIBRATION, rmse, with_monitors
from support.simulation import day, places, readings, scattered
from support.site import Site, assert_same_products


def cut(site, parameters, most):
    site.pin(parameters)
    return site.configure(
        model=site.settings["model"] | {"exact_up_to": most}, grid={"resolution_km": 25}
    )


def test_the_areas_shares_add_up_to_one_and_have_no_step():
    network = places(scattered(900, size=900))
    areas = Area().cut(network, 200)
    assert max(area.hears(network).sum() for area in areas) <= 200
    line = places(
        pd.DataFrame(
            {"station": "", "lon": np.linspace(5, 25, 9000), "lat": np.linspace(43, 55, 9000)}
        )
    )
    weights = np.array([area.weight(line) for area in areas])
    np.testing.assert_allclose(weights.sum(axis=0), 1)
    assert np.abs(np.diff(weights, 2)).max() < 1e-3
    assert all(
        area.hears(line)[weight > 0].all() for area, weight in zip(areas, weights, strict=True)
    )


def test_a_network_that_outgrows_one_filter_is_cut_and_still_replays(site, parameters, tmp_path):
    stations = scattered(160, size=400)
    rows = readings(stations, 6)
    rows = rows[(rows["date"] >= day(3)) | rows["station"].isin(stations["station"][:90])]
    rules = {"rules": [{"days": 2}]}
    cut(site.fill(stations[:-20], rows[rows["date"] < day(5)]), parameters, 100).configure(
        alerts=rules
    )
    assert "overlapping areas" in site.command("run").stderr
    site.write("incoming/1.csv", rows[rows["date"] == day(5)])
    site.run()
    assert ["network_note" in site.map(day(n)).attrs for n in (2, 3)] == [False, True]
    clean = cut(Site(tmp_path / "clean").fill(stations[:-20], rows), parameters, 100).configure(
        alerts=rules
    )
    assert_same_products(site.all_contents(), clean.run().all_contents())

    exact = cut(Site(tmp_path / "exact").fill(stations[:-20], rows), parameters, 1000)
    site.write("points.csv", stations[-20:])
    for flags in ([], ["--smooth"], ["--lead", 1]):
        ours, theirs = (s.predict(stations[-20:], "--from", day(3), *flags) for s in (site, exact))
        assert (ours["mean"] / theirs["mean"] - 1).abs().mean() < 0.03
    summary = ("summary", "--period", 2021, "--at", site.folder / "points.csv")
    np.testing.assert_allclose(
        site.table(*summary)["mean"], exact.table(*summary)["mean"], rtol=0.08
    )


def test_monitors_are_calibrated_within_their_areas(site, parameters):
    stations = scattered(120, size=200)
    stations, feed, truth = with_monitors(
        stations, readings(stations, 15), gain=0.5, offset=0, wander=0, noise=1
    )
    table = (
        cut(site.fill(stations, feed), parameters, 100)
        .configure(calibration=CALIBRATION)
        .table("calibrated")
    )
    assert len(table := table.merge(truth)) == len(truth)
    assert rmse(table, "calibrated") < 0.4 * rmse(table, "raw")


@pytest.mark.slow
def test_at_500_stations_the_areas_lose_under_two_percent(site):
    stations = scattered(625, size=1100)
    parameters = site.fill(stations, readings(stations, 30)).json("fit")
    held_out = ",".join(stations["station"][500:])
    found = {
        most: cut(site, parameters, most).json("validate", "--hold-out", held_out)["model"]
        for most in (1000, 499)
    }
    print(found)
    assert found[499]["rmse"] <= 1.02 * found[1000]["rmse"]
