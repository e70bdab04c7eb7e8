"""Maxima from hours that reach a project in several files, and the hours that hold."""

import numpy as np
import pandas as pd
import pytest

from hazefield.storage import file_versions
from hazefield.workers.alerting import hourly
from hazefield.workers.ingest import settling
from hazefield.workers.runner import Runner
from hazefield.workers.scheduling import spoiled_fits
from support.hours import expected_maxima, hourly_rows, on_every_hour
from support.ingested import stored_values
from support.workspace import Workspace

STATIONS = "station,lon,lat,aliases\nA,9,45,OLD\nB,9.1,45.1,\nC,9.2,45,\n"
FEED = {"path": "incoming/*", "stations": "stations.csv", "stamps": "start"}
ZONE = "America/New_York"


def ozone(folder, standard=None, **keys):
    workspace = Workspace(folder).configure(**{"pollutant": "o3", "feeds": [FEED]} | keys)
    workspace.write("stations.csv", STATIONS)
    return workspace.configure(risk=standard and {"standard": standard})


def seen(workspace):
    with workspace.open() as project:
        assert not Runner(project).read_inputs()
        with project.database.reading() as transaction:
            return stored_values(transaction)


def after(workspace, name, rows):
    workspace.write(f"incoming/{name}.csv", rows)
    return [value for (station, _), value in sorted(seen(workspace).items()) if station == "A"]


def withdraw(workspace, name):
    workspace.command("withdraw", workspace.folder / f"incoming/{name}.csv", "--reason", "wrong")


def is_taken_back(workspace):
    with workspace.open() as project, project.database.reading() as transaction:
        return bool(spoiled_fits.record(transaction))


def test_a_corrected_hour_changes_two_days_and_only_its_withdrawal_takes_anything_back(tmp_path):
    workspace = ozone(tmp_path)
    after(workspace, "1", hourly_rows("2024-07-01", A=[40] * 24))
    assert after(workspace, "2", hourly_rows("2024-07-02", A=[40] * 24)) == [40, 40]
    assert after(workspace, "fix", hourly_rows("2024-07-01 23:00", OLD=[120])) == [50, 50]
    assert not is_taken_back(workspace)
    withdraw(workspace, "fix")
    assert list(seen(workspace).values()) == [40, 40]
    assert is_taken_back(workspace)


@pytest.mark.long
def test_an_excluded_day_lends_no_hours(tmp_path):
    workspace = ozone(tmp_path)
    assert after(workspace, "1", hourly_rows("2024-07-01", A=[400] * 24 + [40] * 24)) == [400, 355]
    for action, value in (("exclude", 40), ("clear", 355)):
        days = "--from", "2024-01-01", "--to", "2024-07-01"
        workspace.command("flag", action, "OLD", *days, "--reason", "leak")
        assert seen(workspace)["A", "2024-07-02"] == value


def test_in_the_us_the_next_morning_completes_a_day_and_the_standard_settles_anew(tmp_path):
    workspace = ozone(tmp_path, "us")
    assert after(workspace, "1", hourly_rows("2024-07-01", A=[40] * 24)) == []
    assert after(workspace, "2", hourly_rows("2024-07-02", A=[120] * 4 + [40] * 20)) == [80]
    assert not is_taken_back(workspace)
    assert list(seen(workspace.configure(risk=None)).values()) == [40, 80]


@pytest.mark.long
def test_a_withdrawn_peak_is_taken_back_though_later_files_have_left_it_as_it_was(tmp_path):
    workspace = ozone(tmp_path, pollutant="no2-max1h")
    after(workspace, "1", hourly_rows("2024-07-01", A=[40] * 19))
    after(workspace, "peak", hourly_rows("2024-07-01 19:00", A=[140]))
    assert after(workspace, "3", hourly_rows("2024-07-01 20:00", A=[40] * 4)) == [140]
    assert not is_taken_back(workspace)
    withdraw(workspace, "peak")
    assert is_taken_back(workspace)


@pytest.mark.long
def test_a_daily_value_is_not_replaced_for_a_neighbours_hours(tmp_path):
    workspace = ozone(tmp_path, "us")
    after(workspace, "1", hourly_rows("2024-07-01", A=[40] * 24))
    assert (
        after(workspace, "day", "date,station,value\n2024-07-01,A,55\n2024-06-30,A,50\n")[1] == 55
    )
    assert after(workspace, "2", hourly_rows("2024-07-02", A=[40] * 8)) == [50, 55]


@pytest.mark.parametrize("standard", [None, pytest.param("us", marks=pytest.mark.long)])
def test_a_held_day_lends_no_hours_until_it_is_accepted(tmp_path, standard):
    workspace = ozone(tmp_path, standard)
    for number, value in enumerate([20, 20, 20, 800, 20, 20, 20], 1):
        rows = hourly_rows(f"2024-07-0{number}", **dict.fromkeys("ABC", [value] * 24))
        values = after(workspace, number, rows)
    assert set(values) == {20}
    assert set(workspace.table("observations", "--hourly")["value"]) == {20}
    workspace.command("accept", workspace.folder / "incoming/4.csv", "--reason", "real")
    assert seen(workspace)["A", "2024-07-03" if standard else "2024-07-05"] == (800 * 7 + 20) / 8


def history(workspace):
    """All that settling and the hourly rules leave behind."""
    values = seen(workspace)
    with workspace.open() as project, project.database.reading() as transaction:
        holds = {(row.day, row.label) for row in file_versions.holds(transaction)}
    keys = ("rule", "station", "date", "last_date", "cleared_on", "state")
    alerts = [
        [alert[key] for key in keys]
        for alert in workspace.json("alerts")
        if alert["kind"] == "hourly" and alert["state"] in ("open", "cleared")
    ]
    return values, holds, alerts, workspace.command("observations", "--hourly").stdout


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.long) for seed in (0, *range(2, 12)))]
)
def test_late_corrected_and_withdrawn_hours_end_as_a_clean_ingest(tmp_path, monkeypatch, seed):
    random, standard = np.random.default_rng(seed), [None, "us"][seed % 2]
    rules = [{"hours": 1, "threshold": 150}, {"name": "long", "hours": 3, "threshold": 90}]
    keys = {"timezone": ZONE, "alerts": {"rules": rules}}
    nightly, clean = (ozone(tmp_path / name, standard, **keys) for name in ("nightly", "clean"))
    for module in (settling, hourly) if seed % 4 > 1 else ():
        monkeypatch.setattr(module, "DAYS_AT_ONCE", 2)
    start = pd.Timestamp("2023-11-02", tz=ZONE)  # the clocks go back on the 5th
    spans = [(24 * day, 24) for day in random.permutation(7)]
    spans += [(random.integers(160), random.integers(2, 30)) for _ in range(4)]
    files, slips = {}, random.choice(len(spans), seed % 3, replace=False)
    for number, (hour, count) in enumerate(spans):
        values = random.integers(20, 170, (3, count)) * (1000 if number in slips else 1)
        values = np.where(random.random(values.shape) < 0.1, None, values)
        first = (start + pd.Timedelta(hours=hour)).tz_convert("UTC").tz_localize(None)
        files[f"{number:02}"] = hourly_rows(first, **dict(zip("ABC", values, strict=True)))
        after(nightly, f"{number:02}", files[f"{number:02}"])
        if number in (5, 9):
            withdraw(nightly, name := random.choice(list(files)))
            del files[name]
    monkeypatch.undo()
    for name, rows in files.items():
        clean.write(f"incoming/{name}.csv", rows)
    found = history(nightly)
    assert found == history(clean)
    hours = nightly.table("observations", "--hourly")
    hours["time"] = pd.to_datetime(hours["time"], utc=True).dt.tz_convert(ZONE)
    if not len(slips):
        given = pd.concat(files.values()).drop_duplicates(["time", "station"], keep="last")
        assert hours["value"].sum() == given["value"].sum()
    expected = expected_maxima(on_every_hour(hours), 8, -5 if standard else None)
    own = set(zip(hours["station"], hours["time"].dt.strftime("%F"), strict=True))
    assert found[0] == pytest.approx({k: v for k, v in expected.items() if k in own}, abs=1e-4)
    assert found[0]
    assert found[2]


def test_the_hours_that_hold_go_by_precedence_aliases_and_decisions(tmp_path, backend):
    feeds = [FEED, {**FEED, "path": "spare/*"}, {**FEED, "path": "final/*", "status": "validated"}]
    workspace = ozone(tmp_path, feeds=feeds, timezone="Europe/Rome")
    first = "2024-10-27 01:00", "Europe/Rome"
    workspace.write("incoming/0.csv", "date,station,value\n2024-10-25,A,50\n2024-10-26,A,50\n")
    workspace.write("incoming/1.csv", hourly_rows(*first, OLD=[1, "", 3, 4, 5], B=["<4"], X=[7]))
    workspace.write("spare/1.csv", hourly_rows(*first, A=[11, 12, 13, 14, 15, 16], C=[8]))
    workspace.write("final/1.csv", hourly_rows(*first, A=[None, None, 23, "", 25]))
    workspace.command(
        "flag", "exclude", "C", "--from", "2024-10-27", "--to", "2024-10-27", "--reason", "leak"
    )
    assert workspace.command("observations", "--hourly").stdout.splitlines() == [
        "time,station,value,used,reason",
        "2024-10-27T01:00+02:00,A,1,true,",
        "2024-10-27T01:00+02:00,B,4,true,censored: below the detection limit of 4",
        "2024-10-27T01:00+02:00,C,8,false,excluded: leak",
        "2024-10-27T01:00+02:00,X,7,false,unlisted: the station is not in the station list",
        "2024-10-27T02:00+02:00,A,12,true,",
        "2024-10-27T02:00+01:00,A,23,true,",
        "2024-10-27T04:00+01:00,A,25,true,",
        "2024-10-27T05:00+01:00,A,16,true,",
    ]


@pytest.mark.parametrize(
    ("standard", "over", "words"),
    [
        (None, 1, "hourly mean, rounded to 1, > 350 ug m-3; 24 hours a year are allowed (eu-2008)"),
        ("eu-2030", 1, "hourly mean, rounded to 1, > 350 ug m-3; 3 hours a year"),
        ("us", 3, "hourly mean > 197.83 ug m-3 (us)."),
    ],
)
def test_a_summary_counts_hours_by_the_standard(tmp_path, standard, over, words):
    workspace = ozone(tmp_path, standard, pollutant="so2")
    rows = hourly_rows("2024-07-01", A=[350.4, 350.5, 350, *[9] * 21], B=[9, 8])
    workspace.write("incoming/1.csv", rows)
    arguments = "summary", "--period", 2024, "--stations"
    assert words in workspace.command(*arguments).stderr
    table = workspace.table(*arguments)[["station", "days_over", "hours", "hours_over"]]
    assert table.to_numpy().tolist() == [
        ["A", int(standard == "eu-2030"), 24, over],
        ["B", 0, 2, 0],
    ]
