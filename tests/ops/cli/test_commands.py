import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from hazefield.ops.cli.main import hazefield
from support import simulation
from support.services import free_ports
from support.simulation import day
from support.workspace import Workspace, load

ROOT = Path(__file__).parents[3]


def test_the_installed_package_runs_its_demo_outside_the_checkout(tmp_path):
    tracked = subprocess.check_output(
        ["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True
    )
    source, target = tmp_path / "source", tmp_path / "installed"
    for name in (name for name in tracked.splitlines() if os.path.lexists(ROOT / name)):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name, follow_symlinks=False)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target]
    subprocess.run([*pip, source], check=True)
    shutil.rmtree(source)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(target)}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, text=True
        )

    assert str(target) in run("-c", "import hazefield.ops.demo as m; print(m.__file__)")
    for name in ("web/page.html", "web/static/map/map.js", "reports/report.html", "starter.toml"):
        assert (target / "hazefield" / "ops" / name).exists()
    assert "SIMULATED" in run("-m", "hazefield", "demo")
    maps = sorted((tmp_path / "hazefield-demo/data/products/pm10/daily").rglob("*.nc"))
    assert len(maps) == 14
    assert (tmp_path / "hazefield-demo/map.png").read_bytes().startswith(b"\x89PNG")
    assert (
        load(max((tmp_path / "hazefield-demo/data/products/index").rglob("*.nc"))).attrs[
            "pollutants_used"
        ]
        == "pm10 pm25 no2 o3"
    )
    assert "O3" in run("-m", "hazefield", "alerts", "-c", "hazefield-demo/hazefield.toml")
    episode = load(maps[-2])
    assert "SIMULATED" in (tmp_path / "hazefield-demo/README.txt").read_text()
    assert "SIMULATED" in episode.attrs["title"]
    assert episode.concentration.mean() > 1.3 * load(maps[0]).concentration.mean()
    assert (target / "hazefield" / "__init__.pyi").exists()
    example = (ROOT / "docs" / "python.md").read_text().split("```python\n")[1].split("```")[0]
    assert f"averages {float(load(maps[-1]).concentration.mean()):.1f} " in run("-c", example)


def test_the_demo_overwrites_nothing(workspace):
    result = CliRunner().invoke(hazefield, ["demo", str(workspace.folder)])
    assert result.exit_code == 2
    assert "not empty" in result.stderr


def test_init_writes_a_project_that_runs(tmp_path, network):
    workspace = Workspace(tmp_path / "Città [2021]")
    workspace.file.unlink()
    observations = workspace.write('my "NO2" [final].csv', network[1])
    arguments = [
        "init",
        workspace.folder,
        "--observations",
        observations,
        "--stations",
        workspace.write("s.csv", network[0]),
    ]
    printed = workspace.command(*arguments).stdout
    assert f"320 values of 8 stations, {day(0)} to {day(39)}" in printed
    assert "taken as no2" in printed
    workspace.command("run", "--publish-from", day(39))
    assert (workspace.folder / f"data/products/daily/2021/Città-2021_{day(39)}.nc").exists()
    assert "exists already" in workspace.command(*arguments, status=2).stderr


def test_predict_works_before_any_run_and_maps_nothing(workspace, network):
    stations, rows = network
    outside = simulation.stations_at([(400, 400)]).assign(station="=1+1")
    points = pd.concat([outside, stations[:1].assign(lon=10.5)])
    table = workspace.fill(stations, rows).predict(points)
    assert list(table) == ["date", "station", "mean", "median", "sd", "lower", "upper", "p_exceed"]
    assert table["station"].tolist() == ["'=1+1", "S00"] * 40
    # The point named S00 is that station, wherever the file puts it.
    measured = rows["value"][rows["station"] == "S00"].to_numpy()
    assert table["mean"][1::2].to_numpy() == pytest.approx(measured, rel=0.15)
    assert (table["sd"][::2].to_numpy() > table["sd"][1::2].to_numpy()).all()
    assert not (workspace.folder / "data" / "products").exists()
    at = ("predict", "--at", workspace.folder / "points.csv")
    assert "The data run from" in workspace.command(*at, "--from", day(50), status=2).stderr
    assert "not a date" in workspace.command(*at, "--from", "01/02/2021", status=2).stderr


def test_validation_holds_out_twins_together(workspace, network):
    stations, rows = network
    twin = rows[rows["station"] == "S00"].assign(station="twin")
    workspace.fill(
        pd.concat([stations, stations[:1].assign(station="twin")]), pd.concat([rows, twin])
    )
    report = workspace.json("validate", "--hold-out", "S00")
    assert (report["stations"], report["refitted_per_fold"]) == (2, True)
    assert report["model"]["rmse"] > 1
    assert "daily kriging" in workspace.command("validate", "--folds", 2).stdout


@pytest.mark.parametrize("variable", ["HAZEFIELD_DATABASE_URL", "HAZEFIELD_STORE_URL"])
def test_a_wrong_address_is_refused_without_showing_its_secret(workspace, monkeypatch, variable):
    monkeypatch.setenv(variable, "ftp://user:hunter2@127.0.0.1/x")
    message = workspace.command("status", status=2).output
    assert variable in message
    assert "hunter2" not in message


def test_a_database_that_is_away_is_a_failure_without_its_secret(workspace, monkeypatch):
    monkeypatch.setenv(
        "HAZEFIELD_DATABASE_URL", f"postgresql://u:hunter2@127.0.0.1:{free_ports(1)[0]}/x"
    )
    message = workspace.command("run", status=1).output
    assert "the database failed" in message
    assert "hunter2" not in message
