"""What a forecast raises is a warning, with a probability and words of its own."""

from xml.etree import ElementTree

import numpy as np
import pytest

from hazefield.ops.metrics import samples
from hazefield.pipeline.alerts.episodes import Level, episodes, risk_signal
from hazefield.pipeline.config.alerts import Rule
from hazefield.pipeline.products.zonal_statistics import judge
from hazefield.pipeline.spatial.zones import Weights
from support.nights import deliver, morning_after, nights, risk
from support.simulation import day

CAP = "{urn:oasis:names:tc:emergency:cap:1.2}"
CELL = Weights(np.arange(1), np.ones(1), np.zeros(1))
CALM, WARNED, HIGH = (0, 0.1, 0.1), (0.1, 0.2, 0.4), (0.9, 0.9, 0.9)


def signal(chances, today=0, **keys):
    """`chances` are those of a cell's being above on each day, nested within the draws."""
    rule = Rule(**keys).completed("pm10", 50)
    draws = np.where(np.arange(100) < 100 * np.array(chances)[:, None, None] - 0.5, 80.0, 30.0)
    zone = {"mean": (60, 50, 70), "area_km2": 1, "readings": []}
    zone |= {"area_above_km2": (1, 0, 1), "people_above": None, "forecast_mean": 60}
    outcome = judge(rule, draws, today, CELL, CELL.people)
    return risk_signal(rule, zone | {"rules": {rule.name: outcome}})


@pytest.mark.parametrize(
    ("chances", "keys", "level", "leads"),
    [
        ((0, 0.29, 0.29), {}, None, None),
        ((0, 0.3, 0.9), {}, Level.EXPECTED, [1, 2]),
        ((0.6, 0.1, 0.3), {}, Level.EXPECTED, [2]),
        ((0.6, 0.2, 0.2), {}, Level.NONE, None),
        ((0.7, 0.9, 0.9), {}, Level.OCCURRING, None),
        ((0, 0.2, 0.9), {"lead_days": 1}, None, None),
        ((0, 0.2, 0.1), {"probability": 0.2}, Level.EXPECTED, [1]),
        ((0, 0.8, 0.8), {"forecast_probability": 0.9}, None, None),
        ((0, 0.9, 0.9), {"preset": "lombardy-orange"}, None, None),
        ((0.2, 0.9, 0.2), {"days": 2}, None, None),
        ((0.2, 0.9, 0.4), {"days": 2}, Level.EXPECTED, [2]),
    ],
)
def test_which_days_warn(chances, keys, level, leads):
    found = signal(chances, **keys)
    assert (found and found.level, found and found.facts.get("leads")) == (level, leads)
    if leads:
        assert found.facts["lead"] == leads[0]


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        pytest.param([WARNED, CALM, WARNED, CALM, CALM], [(0, None, 2, 4)], id="it wavers"),
        pytest.param([WARNED, WARNED, HIGH, HIGH, CALM, CALM], [(0, 2, 3, 5)], id="it comes true"),
        pytest.param(
            [WARNED, HIGH, (0.5, 0.5, 0.5), WARNED, WARNED, WARNED],
            [(0, 1, 1, 4), (5, None, 5, None)],
            id="an unsure forecast prolongs no alert",
        ),
    ],
)
def test_episodes_are_the_same_from_whichever_day_they_are_folded(days, expected):
    signals = {day(n): found for n, chances in enumerate(days) if (found := signal(chances))}
    end = day(len(days) - 1)
    found = episodes(signals, day(0), end, 2)
    dates = [(each.first, each.held_from, each.last, each.cleared) for each in found]
    assert dates == [tuple(None if n is None else day(n) for n in each) for each in expected]
    for since in range(1, expected[0][-1] + 1):
        assert episodes(signals, day(since), end, 2, found[0]) == found


@pytest.fixture
def warning(watched, inbox):
    """A rule for two days running, of which the first has come."""
    rule = {"name": "long", "days": 2, "lead_days": 1, "notify": [inbox.start_hook().hook_url]}
    watched.configure(alerts={"rules": [rule]}, health={"notify": []})
    deliver(watched, day(0), 30)
    deliver(watched, day(1), 75)
    return watched


def starts(inbox):
    return [title.partition(":")[0] for title in inbox.titles]


def test_a_warning_is_followed_by_an_alert_and_outlives_its_retraction(warning, inbox):
    warning.run(now=morning_after(day(1)))
    assert inbox.titles == [
        "Warning: PM10 above 50 µg/m³ (long) in the whole region (forecast for 12 March)"
    ]
    assert "When: Friday, 12 March 2021" in inbox.hooks[0]["message"]
    (alert,) = risk(warning)
    keys = "level", "stage", "forecast_date", "held_from"
    assert [alert[key] for key in keys] == ["expected", "warning", str(day(2)), None]
    assert f"(warning for {day(2)}; sent)" in warning.command("alerts").stdout
    with warning.open() as project:
        assert ("open_warnings", 1, {}) in samples(project)

    nights(warning, [80], first=2)
    assert inbox.titles[1:] == ["Alert: PM10 above 50 µg/m³ (long) in the whole region"]
    assert "Since: 11 March 2021" in inbox.hooks[1]["message"]
    (alert,) = risk(warning)
    assert [alert[key] for key in keys] == ["occurring", "alert", None, str(day(2))]
    assert [message["event"] for message in alert["messages"]] == ["raised", "escalated"]
    caps = [ElementTree.fromstring(c) for c in warning.files("products/alerts").values()]
    tags = "msgType", "responseType", "value"
    assert [[cap.findtext(f".//{CAP}{tag}") for tag in tags] for cap in caps] == [
        ["Alert", "Prepare", "warning"],
        ["Update", "Avoid", "alert"],
    ]

    deliver(warning, day(2), 8, "corrected")
    warning.run(now=morning_after(day(2)))
    assert starts(inbox)[2:] == ["Retracted"]
    assert "It was for: 11 March 2021 to 12 March 2021" in inbox.hooks[2]["message"]
    assert [alert["stage"] for alert in risk(warning)] == ["warning"]


def test_a_warning_that_does_not_come_true_is_lifted(warning, inbox):
    warning.run(now=morning_after(day(1)))
    deliver(warning, day(2), 15)
    nights(warning, [15], first=3)
    assert starts(inbox) == ["Warning", "Warning lifted"]
    assert "It was for: 12 March 2021" in inbox.hooks[1]["message"]
    assert [(a["state"], a["stage"]) for a in risk(warning)] == [("cleared", "warning")]


def test_a_warning_of_a_day_that_is_over_is_not_sent_but_its_alert_is(warning, inbox):
    warning.run(now=morning_after(day(2)))
    assert [(a["stage"], a["delivery"]) for a in risk(warning)] == [("warning", "withheld")]
    nights(warning, [80], first=2)
    assert starts(inbox) == ["Alert"]


def test_an_alert_that_ends_before_a_new_warning_in_one_run_is_cleared(warning, inbox):
    nights(warning, [140], first=2)
    for number in range(3, 7):
        deliver(warning, day(number), 15)
    nights(warning, [75], first=7)
    found = [(a["state"], a["stage"], a["level"]) for a in risk(warning)]
    assert found == [("cleared", "alert", "severe"), ("open", "warning", "expected")]
    messages = [[m["event"] for m in alert["messages"]] for alert in risk(warning)]
    assert messages == [["raised", "cleared"], ["raised"]]
    assert starts(inbox) == ["Alert", "Warning"]
