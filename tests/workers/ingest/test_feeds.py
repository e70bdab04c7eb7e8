"""Which observation holds, and what happens to files that cannot be used."""

import threading
import time

import pytest

from hazefield.workers import runner
from hazefield.workers.ingest import sources
from support.simulation import day
from support.workspace import load

BOTH = [
    {"path": "incoming/*.csv", "stations": "stations.csv"},
    {"path": "validated/*.csv", "status": "validated"},
]


def rows(*values, station="S00"):
    return "date,station,value\n" + "".join(f"{day(n)},{station},{v}\n" for n, v in values)


def values(workspace, first, last, station="S00"):
    table = workspace.table("observations", "--from", day(first), "--to", day(last))
    found = table[table["station"] == station].set_index("date")["value"]
    return [found.get(str(day(number))) for number in range(first, last + 1)]


def test_a_file_saved_again_does_not_undo_a_correction(pinned, backend):
    pinned.write("incoming/monday.csv", rows((40, 40)))
    assert values(pinned, 40, 40) == [40]
    pinned.write("incoming/fix.csv", rows((40, 44)))
    assert values(pinned, 40, 40) == [44]
    pinned.write("incoming/monday.csv", rows((40, 40)) + f"{day(40)},S01,35\n")
    assert (values(pinned, 40, 40), values(pinned, 40, 40, "S01")) == ([44], [35])
    pinned.write("incoming/monday.csv", rows((40, 41)))
    assert (values(pinned, 40, 40), values(pinned, 40, 40, "S01")) == ([41], [35])


def test_files_found_together_count_in_name_order_and_deleting_withdraws_nothing(pinned):
    later = pinned.write("incoming/b.csv", rows((40, 2)))
    pinned.write("incoming/a.csv", rows((40, 1)))
    assert values(pinned, 40, 40) == [2]
    later.unlink()
    assert values(pinned, 40, 40) == [2]


@pytest.mark.parametrize("mark", ["", "NA", "-999", "broken"])
def test_an_empty_or_invalid_value_uncovers_the_next_feed(pinned, mark):
    pinned.configure(feeds=[BOTH[0], {"path": "second/*.csv"}])
    pinned.write("incoming/1.csv", rows((40, 31), (41, 32)))
    pinned.write("second/1.csv", rows((40, 21)))
    assert values(pinned, 40, 41) == [31, 32]
    pinned.write("incoming/2.csv", rows((40, mark), (41, mark)))
    assert values(pinned, 39, 41)[1:] == [21, None]


def test_a_validated_file_is_the_last_word_on_its_days(pinned, backend):
    provisional = rows((40, 30), (41, 31), (42, 32), (43, 33))
    pinned.configure(feeds=BOTH).write("incoming/1.csv", provisional)
    pinned.run(publish_from=day(42))
    pinned.write("validated/year.csv", rows((40, 35), (42, 37)))
    assert values(pinned, 40, 43) == [35, None, 37, 33]
    pinned.write("incoming/again.csv", provisional)
    assert values(pinned, 40, 43) == [35, None, 37, 33]
    statuses = [load(c).attrs["data_status"] for c in pinned.run().contents().values()]
    assert statuses == ["validated", "provisional"]


def test_a_feed_keeps_its_observations_when_its_path_is_edited_and_loses_them_when_unlisted(pinned):
    pinned.configure(feeds=[BOTH[0], {"path": "second/*.csv"}]).write(
        "second/1.csv", rows((40, 21))
    )
    assert values(pinned, 40, 40) == [21]
    assert values(pinned.configure(feeds=[{"path": "moved/*.csv"}, BOTH[0]]), 40, 40) == [21]
    assert values(pinned.configure(feeds=[BOTH[0]]), 39, 40)[1] is None
    assert values(pinned.configure(feeds=[BOTH[0], {"path": "moved/*.csv"}]), 40, 40) == [21]


def test_observations_of_an_unlisted_station_wait_for_it(pinned, network):
    pinned.write("incoming/1.csv", rows((1, 33), station="007"))
    assert "not in the station list: '007'" in pinned.command("run", "--through", day(1)).stderr
    (row,) = pinned.table("observations", "--to", day(1)).query("station == '007'").itertuples()
    assert (row.used, row.reason[:8]) == (False, "unlisted")
    pinned.write("stations.csv", network[0].to_csv(index=False) + "007,9.3,45.3,200\n")
    assert pinned.run(day(1)).map(day(1)).attrs["stations_used"] == 9
    assert "station: 007 joined the list" in pinned.command("explain", day(1)).stdout


def test_an_unreadable_file_is_reported_and_read_again_when_it_changes(pinned):
    pinned.write("incoming/1.csv", b"\x00\x01\x02 nothing of use\n")
    assert "incoming/1.csv" in pinned.command("run", "--through", day(0), status=2).stderr
    assert pinned.path(day(0)).exists()
    assert len(pinned.json("status")["unusable_inputs"]) == 1
    pinned.write("incoming/1.csv", rows((40, 30)))
    pinned.command("run", "--through", day(0))
    assert not pinned.json("status")["unusable_inputs"]


def test_a_run_waits_for_a_file_that_is_being_written(pinned):
    with (pinned.folder / "incoming" / "1.csv").open("w") as file:
        file.write(rows((40, 4)).rstrip())
        file.flush()
        finish = threading.Timer(1.5, lambda: (file.write("7\n"), file.flush()))
        finish.start()
        assert values(pinned, 40, 40) == [47]
        finish.join()


def test_no_truncated_number_is_taken_from_a_writer_that_stalls(pinned, monkeypatch):
    monkeypatch.setattr(runner, "PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr(sources, "QUIET_SECONDS_MID_LINE", 0)
    with (pinned.folder / "incoming" / "1.csv").open("w") as file:
        file.write(rows((40, 4)).rstrip())
        file.flush()
        time.sleep(sources.QUIET_SECONDS)
        assert "still being written" in pinned.command("run", "--through", day(0)).stderr
        assert pinned.json("status")["last_day"] == str(day(39))
        file.write("7")
    time.sleep(sources.QUIET_SECONDS)
    assert values(pinned, 40, 40) == [47]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"feeds": [{"path": "incoming/*.csv", "stations": "typo.csv"}]},
            "typo.csv: feeds.stations",
        ),
        ({"feeds": [{"path": "typo/*.csv", "stations": "stations.csv"}]}, "no listed station has"),
        ({"grid": {"region": "stations.csv"}}, "stations.csv, line 1: this is not JSON"),
        ({"grid": {"crs": "EPSG:4326"}}, "is not in metres"),
        ({"covariates": {"grid": "typo.nc"}}, "typo.nc: [covariates] names it"),
        ({"model": {"parameters": "stations.csv"}}, "this is not JSON"),
        ({"pollutant": "no2"}, "its pollutant is pm10, not no2"),
    ],
)
def test_what_the_project_cannot_do_without_is_a_clear_error(pinned, settings, words):
    assert words in pinned.configure(**settings).command("run", status=2).stderr
