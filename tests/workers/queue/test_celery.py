"""Real workers and a real beat, over a real Redis."""

import signal

import pandas as pd
import psutil
import pytest

from support.services import fetch, free_ports, hazefield, program, wait_for
from support.simulation import day
from support.workspace import Workspace, assert_same_products


def is_idle(workspace):
    status = workspace.json("status")
    return not status["pending"] and status["newest_map"] == status["last_day"] is not None


def test_a_delivered_day_becomes_the_map_that_run_makes(shared, broker, tmp_path):
    data = shared / "data" / "piemonte_2004"
    rows, stations = pd.read_csv(data / "observations.csv"), (data / "stations.csv").read_text()
    workspaces = [Workspace(tmp_path / name) for name in ("celery", "in-process")]
    for workspace in workspaces:
        workspace.configure(grid={"region": data / "region.geojson", "resolution_km": 8})
        workspace.fill(stations, rows[rows["date"].between("2004-02-01", "2004-02-17")])
    served, local = workspaces
    with (
        hazefield(tmp_path / "worker.log", "worker", "-c", served.file) as worker,
        hazefield(tmp_path / "beat.log", "beat", "-c", served.file),
    ):
        local.run()
        wait_for(lambda: is_idle(served), "the backfill")
        for workspace in workspaces:
            workspace.write("incoming/new.csv", rows[rows["date"] == "2004-02-18"])
        wait_for(lambda: served.path("2004-02-18").exists() and is_idle(served), "the new map")
    assert served.map("2004-02-18").exceedance_probability_50.mean() > 0.9
    assert served.all_contents() == local.run().all_contents()
    assert "Traceback" not in worker.log.read_text()


@pytest.mark.long
def test_several_workers_serve_several_projects(network, parameters, broker, backend, tmp_path):
    network = network[0], network[1][: 8 * 24]
    workspaces = [
        Workspace(tmp_path / n).configure(name=n).fill(*network).pin(parameters)
        for n in ("a", "b é")
    ]
    broken = Workspace(tmp_path / "broken").configure(name="broken")
    files = [word for workspace in (broken, *workspaces) for word in ("-c", workspace.file)]
    with (
        hazefield(tmp_path / "1.log", "worker", "--concurrency", 1, *files),
        hazefield(tmp_path / "2.log", "worker", "--concurrency", 1, *files),
        hazefield(tmp_path / "beat.log", "beat", *files),
    ):
        wait_for(lambda: all(map(is_idle, workspaces)), "both backfills", pause=1)
    assert all("publish" in (tmp_path / f"{number}.log").read_text() for number in (1, 2))
    assert "stations.csv" in broken.json("status")["unusable_inputs"][0]
    served = workspaces[1].all_contents()
    backend()
    clean = Workspace(tmp_path / "clean").configure(name="b é").fill(*network).pin(parameters)
    assert_same_products(served, clean.run().all_contents())


def test_up_needs_no_broker_and_ctrl_c_stops_everything(pinned, network, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(program("redis-server").rpartition("/")[0]), prepend=":")
    monkeypatch.setenv("HAZEFIELD_POLL_SECONDS", "0.5")
    pinned.write("incoming/0.csv", network[1][:16])
    (port,) = free_ports(1)
    with hazefield(tmp_path / "up.log", "up", "-c", pinned.file, "--port", port) as up:
        wait_for(
            lambda: str(day(1)) in fetch(f"http://127.0.0.1:{port}/") and is_idle(pinned), "a map"
        )
        assert "cannot be used" in pinned.command("serve", "--port", port, status=2).stderr
        family = up.family()
        assert len(family) >= 6
        up.process.send_signal(signal.SIGINT)
        assert up.process.wait(60) == 0
        assert not psutil.wait_procs(family, 5)[1]
    assert "Traceback" not in up.log.read_text()


def test_a_worker_without_a_broker_says_what_to_set(workspace):
    assert "HAZEFIELD_BROKER_URL" in workspace.command("worker", status=2).stderr
