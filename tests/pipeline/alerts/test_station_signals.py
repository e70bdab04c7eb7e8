"""What a rule makes of its stations' values."""

import numpy as np
import pytest

from hazefield.pipeline.alerts.episodes import Level
from hazefield.pipeline.alerts.station_rules import station_rules, usable_values
from support import simulation
from support.inputs import inputs_of
from support.simulation import day

STATIONS, GAP = simulation.scattered(3), np.nan
ALL = {"stations": ["S00", "S01", "S02"], "combine": "mean"}


def judged(values, keys, **settings):
    """`values` are `[day, station]`, or those of the first station."""
    rows = [row if isinstance(row, list) else [row, 10, 10] for row in values]
    rules = {"rules": [{"stations": ["S00"]} | keys]}
    inputs = inputs_of(STATIONS, np.array(rows, float), alerts=rules, **settings)
    (rule,) = station_rules(inputs.settings, inputs.stations.directory, 2021)
    readings = rule.readings(inputs, usable_values(inputs, day(0)))
    return rule.signals(readings), rule.observed(readings)


def marks(values, keys, **settings):
    """For each day: calm, unknown, above, the rule holds, or it is severe."""
    signals, observed = judged(values, keys, **settings)
    signs = {Level.NONE: "+", Level.OCCURRING: "H", Level.SEVERE: "S"}
    days = map(day, range(len(values)))
    return "".join(signs[signals[d].level] if d in signals else "?."[d in observed] for d in days)


@pytest.mark.parametrize(
    ("values", "keys", "expected"),
    [
        ([50.4, 50.5, 100, 101], {}, ".HHS"),
        ([60, 60.1], {"threshold": 60}, ".H"),
        ([60, 60, 60, 40, 60], {"preset": "lombardy-orange"}, "+HH.+"),
        ([60, GAP, 60, 60], {"days": 2}, "+?+H"),
        ([60, 99_999, 60], {"days": 2}, "+?+"),
        ([90, 20, 45, 80], {"days": 3, "averaging": "mean"}, "+.H+"),
        ([200, GAP, 45], {"days": 3, "averaging": "mean"}, "+?."),
        ([[90, 40, 30], [50.1, 50.2, 49.7], [90, 5, GAP]], ALL, "H.."),
        ([[GAP, GAP, 60], [GAP, GAP, 40], [GAP, GAP, GAP]], ALL, "H??"),
        ([[20, 10, 10]], {"stations": ["S00", "unknown"], "combine": "mean"}, "."),
    ],
)
def test_which_days_count(values, keys, expected):
    assert marks(values, keys) == expected


@pytest.mark.parametrize(("threshold", "expected"), [(50, ".H"), (50.2, "HH")])
def test_only_a_standards_own_limit_is_compared_after_rounding(threshold, expected):
    assert marks([50.4, 50.5], {"threshold": threshold}, risk={"standard": "eu-2008"}) == expected


@pytest.mark.parametrize(("limit", "expected"), [(40, "."), (120, "?")])
def test_a_censored_value_is_calm_only_if_its_limit_says_so(limit, expected):
    assert marks([30], {}, detection_limits=[{"limit": limit}]) == expected


def test_the_facts_name_the_stations_and_the_start_of_the_run():
    values = [[70] * 3, [20] * 3, [60] * 3, [60] * 3, [55, GAP, 66]]
    assert judged(values, ALL | {"days": 2})[0][day(4)].facts == {
        "stations": ["S00", "S02"],
        "value": 60.5,
        "readings": [["S02", 66], ["S00", 55]],
        "run_from": str(day(2)),
        "probability": 1.0,
        "lead": 0,
    }
