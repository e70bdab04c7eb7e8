"""A zone's figures hold still when rules and other zones change, and are what the maps say."""

import json

import numpy as np
import pytest
import shapely

from hazefield.storage import assessments
from hazefield.storage.ledger import Step
from hazefield.workers.steps import assess
from hazefield.workers.steps.registry import STEP_FUNCTIONS
from support import simulation
from support.simulation import day
from support.workspace import load

STATIONS = simulation.stations_at([(x, y) for y in (5, 25, 45) for x in (5, 25, 45, 60)])
WEST, EAST = shapely.box(9.1, 45.1, 9.4, 45.4), shapely.box(9.4, 45.1, 9.7, 45.4)
KEPT = {"name": "kept", "days": 2, "area_share": 0.5}
LAST = day(5)


@pytest.fixture
def near_the_threshold(workspace, parameters):
    """No probability is 0 or 1 here, so other draws would show."""
    values = np.tile([56.0, 52, 49, 47] * 3, (6, 1)) + np.arange(6)[:, None] % 2
    workspace.fill(STATIONS, simulation.as_rows(STATIONS, values)).pin(parameters)
    return workspace.configure(forecast={"days": 2}, alerts={"rules": [KEPT, {"name": "other"}]})


def assessed(workspace):
    with workspace.open() as project, project.database.reading() as transaction:
        return {zone["zone"]: zone for zone in assessments.on_day(transaction, LAST).zones}


def with_zones(workspace, **zones):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zones.items()
    ]
    workspace.write("zones.json", json.dumps({"type": "FeatureCollection", "features": features}))
    return workspace.configure(zones={"file": "zones.json"})


def test_no_rule_moves_a_bulletin_or_another_rule(near_the_threshold):
    workspace = near_the_threshold.run(publish_from=LAST)
    products, kept = workspace.files("products"), assessed(workspace)["region"]["rules"]["kept"]
    assert 0.05 < kept["probability"] < 0.95
    for rules in (
        [{"name": "renamed"}, KEPT],
        [KEPT, {"name": "other", "days": 5, "lead_days": 2, "threshold": 40, "area_km2": 300}],
        [KEPT],
    ):
        outcomes = assessed(workspace.configure(alerts={"rules": rules}).run())["region"]["rules"]
        assert set(outcomes) == {rule["name"] for rule in rules}
        assert outcomes["kept"] == kept
        assert workspace.files("products") == products


def test_no_zone_moves_another(near_the_threshold):
    before = assessed(with_zones(near_the_threshold, west=WEST).run(publish_from=LAST))["west"]
    after = assessed(with_zones(near_the_threshold, east=EAST, sunset=WEST).run())["sunset"]
    assert after == before | {"zone": "sunset"}


def test_means_are_those_of_the_published_maps(near_the_threshold, monkeypatch):
    # They are read, so that a night maps no day twice.
    monkeypatch.delattr(assess, "map_ahead")
    rules = [{"name": "now", "lead_days": 0}, {"name": "soon", "area_share": 0.99, "lead_days": 2}]
    workspace = near_the_threshold.configure(alerts={"rules": rules}).run(publish_from=LAST)
    zone, forecast = assessed(workspace)["region"], load(workspace.path(LAST, "forecast"))
    tomorrow = forecast.concentration[0].mean().item()
    assert zone["forecast_mean"] == pytest.approx(tomorrow, rel=1e-5)
    assert workspace.table("bulletin")["forecast_mean"].item() == round(tomorrow, 1)

    now, soon = zone["rules"]["now"], zone["rules"]["soon"]
    assert now["area_km2"] == zone["area_above_km2"]
    assert soon["lead"] > 0
    share = forecast.exceedance_probability_50[soon["lead"] - 1].mean().item()
    assert soon["area_km2"][0] == pytest.approx(share * zone["area_km2"], rel=1e-5)


def test_a_forecast_that_fails_holds_back_no_bulletin(near_the_threshold, monkeypatch):
    def fail(work):
        raise OSError("the disk is full")

    workspace = near_the_threshold
    with monkeypatch.context() as patch:
        patch.setitem(STEP_FUNCTIONS, Step.FORECAST, fail)
        workspace.command("run", "--publish-from", LAST, status=1)
    assert not workspace.contents("forecast")
    forecast_mean = workspace.table("bulletin")["forecast_mean"].item()
    tomorrow = load(workspace.run().path(LAST, "forecast")).concentration[0]
    assert forecast_mean == pytest.approx(tomorrow.mean().item(), abs=0.051)
