import os
import shutil

import pytest

from support.services import hazefield, wait_for
from support.simulation import day
from support.workspace import Workspace, assert_same_products


@pytest.mark.long
def test_a_backup_taken_during_a_run_carries_on_elsewhere(pinned, backend, tmp_path, monkeypatch):
    pinned.command("flag", "exclude", "S01", "--from", day(3), "--to", day(5), "--reason", "pump")
    with hazefield(tmp_path / "run.log", "run", "-c", pinned.file) as run:
        wait_for(pinned.contents, "the first map", pause=0.05)
        pinned.command("backup", tmp_path / "backup")
        assert run.process.wait(120) == 0
    expected = pinned.all_contents()

    # Whatever it came from, it is restored to SQLite and a folder, from the backup alone.
    for variable in [name for name in os.environ if name.startswith("HAZEFIELD_")]:
        monkeypatch.delenv(variable)
    elsewhere = Workspace(tmp_path / "elsewhere")
    elsewhere.file.unlink()
    elsewhere.command("restore", tmp_path / "backup")
    restored = elsewhere.contents()
    assert 0 < len(restored) < 40
    assert_same_products(elsewhere.run().all_contents(), expected)
    assert set(elsewhere.revisions().values()) == {1}


def test_restoring_ingests_nothing_again_and_keeps_what_it_replaces(pinned, backend, tmp_path):
    pinned.run(day(1))
    # Read again in name order, the old file would undo this correction.
    pinned.write("incoming/!.csv", f"date,station,value\n{day(1)},S01,44\n")
    before, story = pinned.run(day(1)).contents(), pinned.json("explain", day(1))
    pinned.command("backup", tmp_path / "backup")

    backend()
    copy = Workspace(tmp_path / "copy")
    shutil.copytree(pinned.folder, copy.folder, dirs_exist_ok=True, ignore=lambda *_: ["data"])
    copy.command("restore", tmp_path / "backup")
    assert copy.run(day(1)).contents() == before
    assert [r["changes"] for r in copy.json("explain", day(1))] == [r["changes"] for r in story]

    later = copy.run(day(3)).contents()
    copy.command("restore", tmp_path / "backup")
    assert copy.contents() == before
    (replaced,) = (copy.folder / "data").glob("replaced-*")
    copy.command("restore", replaced)
    assert copy.contents() == later


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:-20], lambda b: b[:900] + bytes([b[900] ^ 255]) + b[901:], lambda b: b""],
)
def test_a_damaged_backup_is_refused_before_anything_is_replaced(pinned, tmp_path, damage):
    backup = tmp_path / "backup"
    before = pinned.run(day(0)).contents()
    pinned.command("backup", backup)
    backup.write_bytes(damage(backup.read_bytes()))
    assert "not a whole hazefield backup" in pinned.command("restore", backup, status=2).stderr
    assert pinned.contents() == before


def test_a_backup_never_replaces_another_kind_of_file(pinned):
    text = pinned.file.read_text()
    assert "is not a backup" in pinned.command("backup", pinned.file, status=2).stderr
    assert pinned.file.read_text() == text
