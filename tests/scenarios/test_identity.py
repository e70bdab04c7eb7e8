"""A project knows its own file, and is not replaced while it is in use."""

import copy
import shutil
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from datetime import UTC, datetime, time

import pytest

from hazefield.pipeline.base.errors import InputError
from hazefield.storage import leases, presence, renaming, schema
from hazefield.workers.runner import Runner
from support.simulation import day
from support.workspace import Workspace

OTHER_FEED = [{"path": "other/*.csv", "stations": "stations.csv"}]


def saved_as(workspace, file, **settings):
    """A copy of the project file, beside it."""
    other = copy.copy(workspace)
    other.file = workspace.folder / file
    return other.configure(**settings)


def copied(workspace, folder):
    other = Workspace(folder)
    shutil.copytree(workspace.folder, folder, dirs_exist_ok=True)
    return other.configure(**workspace.settings)


def set_home(workspace, home):
    with workspace.open() as project, project.database.writing() as transaction:
        transaction.update(schema.projects, home=home)


def refusal(workspace, *command):
    return workspace.command(*command or ["run"], status=2).output


def test_a_copy_with_another_feed_is_refused_until_it_has_its_own_name(brief, backend, network):
    before = brief.run().contents()
    brief.write("other/0.csv", network[1][:8].assign(value=network[1]["value"] * 2))
    other = saved_as(brief, "other.toml", feeds=OTHER_FEED)
    for command in ("run", "run", "status", "doctor"):
        assert f"{other.file}: the project 'test' belongs to {brief.file}" in refusal(
            other, command
        )
    assert other.configure(name="second").run().json("status")["newest_map"] == str(day(0))
    assert set(before.values()) <= set(brief.run().files("products/daily").values())


@pytest.mark.parametrize("home", [None, "/mounted/elsewhere/hazefield.toml"])
def test_without_its_recorded_home_a_project_is_known_by_its_files_name(brief, backend, home):
    set_home(brief.run(), home)
    assert "belongs to" in refusal(saved_as(brief, "other.toml", feeds=OTHER_FEED))
    if not home:
        assert "hazefield rename test" in refusal(brief.configure(name="new"))
    brief.configure(name="test").run()


def test_an_equal_copy_may_run_but_does_not_become_the_home(brief):
    twin = saved_as(brief.run(), "twin.toml").run()
    with twin.open() as project:
        twin.configure(feeds=OTHER_FEED)
        with pytest.raises(InputError, match="belongs to"):
            Runner(project).run()
    brief.configure(forecast={"days": 0}).run()
    brief.file.write_text("a slip")
    assert "belongs to" in refusal(twin)
    brief.file.unlink()
    twin.run()
    assert f"belongs to {twin.file}" in refusal(brief.configure())


def test_a_copied_folder_is_a_project_of_its_own_unless_it_shares_the_database(
    brief, tmp_path, monkeypatch
):
    other = copied(brief.run(), tmp_path / "copy")
    assert "hazefield rename test" in refusal(other.configure(name="new"))
    other.configure(name="test", forecast={"days": 0}).run().configure(forecast=None)
    monkeypatch.setenv("HAZEFIELD_DATABASE_URL", f"sqlite:///{brief.folder}/data/hazefield.sqlite")
    monkeypatch.setenv("HAZEFIELD_STORE_URL", str(tmp_path / "store"))
    assert f"belongs to {brief.file}" in refusal(other)
    other.configure(name="new").command("status")
    assert f"belongs to {brief.file}" in refusal(other, "rename", "test")
    shutil.rmtree(brief.folder)
    other.command("status")
    other.configure(name="test").command("status")


def test_a_restore_makes_its_file_the_home(brief, tmp_path):
    brief.run().command("backup", tmp_path / "backup")
    other = saved_as(brief, "other.toml", forecast={"days": 0})
    other.command("restore", tmp_path / "backup")
    assert f"belongs to {other.file}" in refusal(brief)
    other.run()


def test_a_new_name_is_refused_until_rename_has_carried_everything_over(brief, backend):
    brief.configure(alerts={"rules": [{"name": "any", "threshold": 1}]})
    next_morning = datetime.combine(day(2), time(9), UTC).timestamp()
    brief.run(now=next_morning)
    brief.command("flag", "exclude", "S01", "--from", day(1), "--to", day(1), "--reason", "x")
    brief.run().command("summary", "--period", "2021")
    files, alerts = brief.files("products"), brief.json("alerts")
    assert {key.split("/")[1] for key in files} >= {"alerts", "summary", "revisions"}
    with brief.open() as old:
        assert "Write the new name" in refusal(brief, "rename", "test")
        brief.configure(name="new")
        for command in ("run", "status", "run"):
            assert f"hazefield rename test -c {brief.file}" in refusal(brief, command)
        assert "Give one of 'test'" in refusal(brief, "rename", "tset")
        brief.command("rename", "test")
        assert not [key for key in old.store.keys("") if "test" in key]
    assert "No map changed" in brief.command("run").stderr
    assert brief.files("products") == {k.replace("/test_", "/new_"): c for k, c in files.items()}
    assert brief.json("alerts") == alerts
    assert [r["state"] for r in brief.json("explain", day(1))] == ["replaced", "current"]
    assert "excluded" in brief.command("observations").stdout
    assert "hazefield rename new" in refusal(brief.configure(name="test"))


@pytest.mark.parametrize("stage", ["move_rows", "delete_files"])
def test_an_interrupted_rename_is_finished_by_the_next(brief, monkeypatch, stage):
    def interrupted(*_):
        raise OSError("the disk is away")

    saved_as(brief.run(), "neighbour.toml", name="test_2021").run()
    files = brief.files("products")
    with monkeypatch.context() as patch:
        patch.setattr(renaming, stage, interrupted)
        brief.configure(name="new").command("rename", "test", status=1)
    brief.command("rename", "test")
    renamed = {k if "test_2021_" in k else k.replace("test_", "new_"): c for k, c in files.items()}
    assert brief.files("products") == renamed


def test_rename_replaces_no_other_project(brief):
    neighbour = saved_as(brief.run(), "neighbour.toml", name="taken").run()
    neighbour.file.unlink()
    assert "data of its own" in refusal(brief.configure(name="taken"), "rename", "test")


def test_restore_is_refused_during_a_run_and_a_backup_does_not_carry_that(
    brief, tmp_path, monkeypatch
):
    def between_jobs(*_):
        brief.command("backup", backup)
        assert "is in use" in refusal(brief, "restore", backup)

    backup = tmp_path / "backup"
    monkeypatch.setattr(Runner, "drain", between_jobs)
    brief.command("run")
    assert not list(brief.folder.glob("data/replaced-*"))
    with tarfile.open(backup) as archive:
        (tmp_path / "rows").write_bytes(archive.extractfile("database.sqlite").read())
    with closing(sqlite3.connect(tmp_path / "rows")) as rows:
        assert not rows.execute("SELECT * FROM workers").fetchall()
    brief.command("restore", backup)


def test_a_worker_elsewhere_counts_until_its_lease_ends_and_a_dead_one_here_not_at_all(
    brief, backend, tmp_path
):
    def announce(owner, seconds):
        with brief.open() as project, project.database.writing() as transaction:
            presence.announce(transaction, f"{owner} suffix", seconds)

    brief.command("backup", tmp_path / "backup")
    announce("another-machine 7 1.5", 3600)
    assert "process 7 on another-machine" in refusal(brief, "restore", tmp_path / "backup")
    announce("another-machine 7 1.5", -1)
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        host = leases.this_process().rsplit(" ", 2)[0]
    announce(f"{host} {dead.pid} 1.5", 3600)
    brief.command("restore", tmp_path / "backup")
