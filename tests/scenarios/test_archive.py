"""Revisions, decisions, frozen days, rebuilds and refits."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hazefield.storage import schema
from hazefield.workers.steps import fit as fitting
from hazefield.workers.steps import publishing
from support import simulation
from support.simulation import day
from support.workspace import assert_same_products, load


def correct(workspace, name, number, value, station="S01"):
    workspace.write(
        f"incoming/{name}.csv", f"date,station,value\n{day(number)},{station},{value}\n"
    )


def test_explain_names_each_cause(pinned, network, parameters):
    first = pinned.run(day(3), day(3)).path(day(3)).read_bytes()
    was = network[1].set_index(["date", "station"])["value"][day(2), "S01"]
    correct(pinned, "fix", 2, 44)
    pinned.run(day(3))
    pinned.command("flag", "exclude", "S02", "--from", day(1), "--to", day(2), "--reason", "pump")
    pinned.run(day(3)).configure(risk={"thresholds": [50, 37.5]})
    assert "Changed: risk.thresholds" in pinned.command("run", "--through", day(3)).stderr
    pinned.write("stations.csv", network[0].assign(type=["traffic"] + [""] * 7))
    pinned.run(day(3)).pin(parameters | {"model": parameters["model"] | {"noise_variance": 0.02}})
    revisions = pinned.run(day(3)).json("explain", day(3))
    assert [revision["changes"] for revision in revisions] == [
        ["first publication"],
        [f"reading: S01 on {day(2)}: {was:g} -> 44 (incoming/fix.csv)"],
        [f"decision: exclude S02 from {day(1)} to {day(2)}: pump"],
        ["setting: risk.thresholds: default -> [50.0, 37.5]"],
        ["station: S00: type none -> traffic"],
        ["parameters: now version 2 (pinned by parameters.json)"],
    ]
    assert Path(revisions[0]["file"]).read_bytes() == first
    assert Path(revisions[-1]["file"]).read_bytes() == pinned.path(day(3)).read_bytes()
    assert "exceedance_probability_37p5" in pinned.map(day(3))


def test_a_decision_outranks_screening_and_survives_redelivery(pinned):
    def seen():
        row = pinned.table("observations", "--from", day(9), "--to", day(9)).iloc[1]
        used = pinned.run(day(9), day(9)).map(day(9)).attrs["stations_used"]
        stored = pinned.table("observations", "--from", day(9), "--to", day(9)).iloc[1]
        assert stored.equals(row)
        assert used == 7 + row["used"]
        return row["reason"].partition(":")[0]

    def flag(action):
        pinned.command(
            "flag", action, "S01", "--from", day(9), "--to", day(9), "--reason", "a fire"
        )

    correct(pinned, "a", 9, 600)
    assert seen() == "outlier"
    flag("keep")
    assert seen() == "kept"
    flag("exclude")
    correct(pinned, "b", 9, 30)
    assert seen() == "excluded"
    flag("clear")
    assert seen() == ""
    wrong = ("flag", "keep", "S1", "--from", day(0), "--to", day(0), "--reason", "x")
    assert "Did you mean" in pinned.command(*wrong, status=2).stderr


def test_a_correction_replays_only_the_spans_that_it_touches_newest_first(
    workspace, parameters, monkeypatch
):
    stations = simulation.scattered(4)
    workspace.configure(forecast={"days": 0})
    workspace.fill(stations, simulation.observations(stations, 116)).pin(parameters).run(
        publish_from=day(15)
    )
    order, original = [], publishing.publish_revision
    monkeypatch.setattr(
        publishing, "publish_revision", lambda *a: order.append(a[2]) or original(*a)
    )
    correct(workspace, "fix", 18, 44)
    revised = [text for text, number in workspace.run().revisions().items() if number > 1]
    assert (revised[0], revised[-1], len(revised)) == ("2021-03-28", "2021-06-30", 95)
    days = [product.day for product in order if product.kind == "daily"]
    assert days == sorted(days, reverse=True)


def test_withdrawing_the_last_day_withdraws_its_map(pinned):
    correct(pinned, "a", 40, 30)
    assert pinned.run(publish_from=day(39)).path(day(40)).exists()
    correct(pinned, "b", 40, "")
    assert list(pinned.run().contents()) == [str(day(39))]
    assert pinned.json("status")["newest_map"] == str(day(39))
    assert [r["state"] for r in pinned.json("explain", day(40))] == ["replaced", "withdrawn"]


def test_frozen_days_are_never_rewritten_and_status_says_that_they_would_be(pinned):
    pinned.configure(frozen_through=day(2)).run(day(4))
    correct(pinned, "fix", 1, 44)
    pinned.run(day(4)).command("rebuild")
    assert list(pinned.revisions().values()) == [1, 1, 1, 2, 2]
    frozen = pinned.json("status")["frozen_with_changed_inputs"]
    assert {"step": "publish", "days": 2, "from": str(day(1)), "to": str(day(2))} in frozen
    pinned.configure(frozen_through=None).run(day(4))
    assert list(pinned.revisions().values()) == [1, 2, 2, 2, 2]
    assert not pinned.json("status")["frozen_with_changed_inputs"]


def test_old_revisions_are_pruned_but_the_first_and_latest_stay(pinned, backend):
    now = time.time()
    pinned.configure(retention={"revision_days": 30}).run(day(0), now=now)
    for number, days_later in enumerate([1, 2, 3, 32.5]):
        correct(pinned, f"fix{number}", 0, 40 + number)
        pinned.run(day(0), now=now + days_later * 86_400)
    states = [revision["state"] for revision in pinned.json("explain", day(0))]
    assert states == ["replaced", "pruned", "replaced", "replaced", "current"]
    with pinned.open() as project:
        kept = sorted(project.store.listing("products/revisions/daily"))
    assert [key.split("_")[-2] for key in kept] == ["r1", "r3", "r4", "r5"]


def test_rebuild_needs_no_files_and_rewrites_only_what_differs(pinned):
    before = pinned.run(day(4)).contents()
    (pinned.folder / "incoming" / "0.csv").unlink()
    with pinned.open() as project, project.database.writing() as transaction:
        other_numbers = {"values_digest": "as another release had them"}
        transaction.update(schema.revisions, schema.revisions.c.day == day(3), **other_numbers)
    pinned.command("rebuild", "--from", day(2))
    assert list(pinned.revisions().values()) == [1, 1, 1, 2, 1]
    assert_same_products(pinned.contents(), before)


def test_a_changed_model_and_a_doubled_history_are_fitted_afresh(workspace, network):
    def reasons():
        return [version["reason"] for version in workspace.json("status")["parameter_versions"]]

    workspace.fill(*network).configure(model={"monthly_refit": False}).run(day(9), day(9))
    assert workspace.json("fit")["fitted_on"]["to"] == str(day(9))
    correct(workspace, "fix", 5, 44)
    workspace.run(day(18))
    assert reasons() == ["first fit"]
    assert workspace.run(day(19)).map(day(9)).attrs["parameter_version"] == 2
    workspace.configure(model={"monthly_refit": False, "components": ["fast"]}).run(day(19))
    assert list(workspace.json("fit")["model"]["fields"]) == ["fast"]
    workspace.run(day(21)).command("rebuild", "--refit", "--from", day(20))
    assert reasons()[1:] == ["the history has doubled", "the model's settings changed", "rebuild"]
    assert [workspace.map(day(n)).attrs["parameter_version"] for n in (19, 20)] == [3, 4]


@pytest.fixture
def changing(workspace):
    """A network whose stations lose all they had in common after 70 days."""
    stations = simulation.scattered(6)
    z = simulation.log_field(stations, 120) / 3
    z[70:] += np.random.default_rng(0).normal(0, 0.3, z[70:].shape)
    workspace.fill(stations, simulation.as_rows(stations, (30 * np.exp(z)).round(1)))
    return workspace.run(day(69), day(114))


def test_a_better_refit_takes_over_the_next_day(changing):
    assert "takes over on 2021-07-04" in changing.command("run", "--through", day(115)).stderr
    changing.run(day(117))
    assert [load(c).attrs["parameter_version"] for c in changing.contents().values()] == [
        1,
        1,
        2,
        2,
    ]
    assert set(changing.revisions().values()) == {1}


def test_a_worse_refit_is_declined(changing, monkeypatch):
    def careless(*arguments):
        document = original(*arguments)
        return document | {"model": document["model"] | {"noise_variance": 3}}

    original = fitting.fit_document
    monkeypatch.setattr(fitting, "fit_document", careless)
    changing.run(day(115)).run(day(116))
    versions = changing.json("status")["parameter_versions"]
    assert [(v["status"], v["in_force"]) for v in versions] == [
        ("fitted", True),
        ("declined", False),
    ]
    assert changing.map(day(116)).attrs["parameter_version"] == 1


@pytest.mark.parametrize("model", [None, {"smoothness": 1.5}])
def test_a_failed_fit_leaves_the_current_version_running(changing, monkeypatch, model):
    def broken(*_):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(fitting, "fit_document", broken)
    result = changing.configure(model=model).command("run", "--through", day(115), status=1)
    assert "fit failed: LinAlgError: singular" in result.stderr
    assert changing.map(day(115)).attrs["parameter_version"] == 1
    assert "singular" in changing.json("status")["failing"][0]["error"]


def test_a_moved_station_is_a_new_point_from_its_date(pinned, network):
    moved = network[0].iloc[[1]].assign(lon=9.9, **{"from": day(3)})
    pinned.run(day(4)).write("stations.csv", pd.concat([network[0], moved]))
    assert list(pinned.run(day(4)).revisions().values()) == [1, 1, 1, 2, 2]
    assert "S01 moved" in pinned.command("explain", day(3)).stdout
