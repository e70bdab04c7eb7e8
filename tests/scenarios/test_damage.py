"""Products that are deleted or altered are noticed, repaired, and never backed up as good."""

import io
import os
import tarfile
import time
from pathlib import Path

import pytest

from hazefield.storage import copies, schema
from hazefield.storage.objects import FolderStore
from hazefield.workers import repairs
from support.damage import alter, delete, keys_of
from support.simulation import day
from support.workspace import Workspace


def correct(workspace):
    workspace.write("incoming/fix.csv", f"date,station,value\n{day(1)},S01,44\n")
    return workspace


def findings(workspace, status):
    lines = workspace.command("doctor", status=status).stdout.splitlines()
    return [line for line in lines if line.split()[1] == "products"]


def members(backup):
    with tarfile.open(backup) as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def test_each_copy_is_repaired_from_the_other_and_both_are_made_anew(brief, backend):
    whole = brief.run().run().files("products")
    (public, revision), other = keys_of(brief, day(0)), keys_of(brief, day(1))
    for harm in (alter, delete):
        harm(brief, public, other[1])
        failed = findings(brief, status=1)
        assert [line.split()[0] for line in failed] == ["FAILED"] * 2
        said = brief.command("run").stderr
        assert f"{public} from its revision" in said
        assert f"{other[1]} from its public file" in said
        assert brief.files("products") == whole
    alter(brief, public, revision)
    assert "made anew" in brief.command("run").stderr
    assert brief.files("products") == whole
    assert findings(brief, status=0)[0].startswith("ok")


def test_an_edit_in_place_spares_the_revision_and_is_seen_though_its_time_is_put_back(brief):
    public, revision = (brief.folder / "data" / key for key in keys_of(brief.run(), day(0)))
    assert not revision.stat().st_mode & 0o222
    whole, before = brief.run().path(day(0)).read_bytes(), public.stat()
    alter(brief, keys_of(brief, day(0))[0])
    os.utime(public, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert revision.read_bytes() == whole != public.read_bytes()
    assert brief.run().path(day(0)).read_bytes() == whole


def test_the_hard_links_of_the_first_release_are_parted(brief):
    whole = brief.run().files("products")
    public, revision = (brief.folder / "data" / key for key in keys_of(brief, day(0)))
    revision.unlink()
    revision.hardlink_to(public)
    assert brief.run().files("products") == whole
    assert not public.samefile(revision)
    assert not revision.stat().st_mode & 0o222


def test_a_frozen_map_that_cannot_be_made_again_is_an_error_until_a_copy_is_back(brief):
    whole = brief.configure(frozen_through=day(1)).run().contents()
    correct(brief).run()
    delete(brief, *keys_of(brief, day(1)))
    for _ in range(2):
        assert "the day is frozen" in brief.command("run", status=1).stderr
    assert "lost or damaged" in findings(brief, status=1)[0]
    brief.path(day(1)).write_bytes(whole[str(day(1))])
    assert brief.run().contents() == whole
    findings(brief, status=0)


def test_a_map_that_comes_out_differently_gets_a_new_revision(brief):
    public, revision = keys_of(brief.run(), day(0))
    delete(brief, public, revision)
    with brief.open() as project, project.database.writing() as transaction:
        of_another_release = revision[:-11] + "00000000.nc"
        which = schema.revisions.c.key == revision
        transaction.update(schema.revisions, which, key=of_another_release)
    assert list(brief.run().revisions().values()) == [2, 1]
    assert findings(brief, status=0)[0].startswith("warning")


def test_only_what_has_changed_is_hashed(brief, backend, monkeypatch):
    brief.run().run()
    examine, examined = copies.examine, []
    monkeypatch.setattr(copies, "examine", lambda *a: examined.append(a[2]) or examine(*a))
    public, revision = keys_of(brief, day(0))
    alter(brief, public)
    brief.run()
    assert examined == [revision]


def test_a_map_that_is_revised_during_a_check_is_not_put_back(brief, monkeypatch):
    public, revision = keys_of(brief.run(), day(1))
    examine = copies.examine

    def overtaken(store, product, key):
        if key == revision:
            monkeypatch.undo()
            correct(brief).run()
        return examine(store, product, key)

    monkeypatch.setattr(copies, "examine", overtaken)
    said = []
    with brief.open() as project:
        repairs.repair_products(project, said.append)
    assert brief.revisions()[str(day(1))] == 2
    assert not [line for line in said if public in line]


def test_one_unreadable_file_hides_no_other_damage(brief):
    whole = brief.run().path(day(0)).read_bytes()
    brief.path(day(0)).unlink()
    brief.path(day(1)).unlink()
    brief.path(day(1)).mkdir()
    assert f"{brief.path(day(1))} was not checked" in brief.command("run").stderr
    assert brief.path(day(0)).read_bytes() == whole


@pytest.mark.parametrize("trouble", ["slow", "away"])
def test_a_worker_leaves_a_troubled_store_alone_for_a_while(brief, monkeypatch, trouble):
    def stamps(*_):
        calls.append(trouble)
        if trouble == "away":
            raise OSError("the object store failed")
        time.sleep(2 * repairs.QUICK_SECONDS)
        return {}

    calls = []
    brief.run()
    monkeypatch.setattr(FolderStore, "stamps", stamps)
    assert not brief.work().work().json("status")["failing"]
    assert len(calls) == 1


def test_a_backup_holds_only_whole_revisions_and_fails_if_it_lacks_a_current_one(brief, tmp_path):
    backup, (_, replaced) = tmp_path / "backup", keys_of(brief.run(), day(1))
    whole = correct(brief).run().files("products/revisions")
    public, revision = keys_of(brief, day(0))
    alter(brief, revision, replaced)
    assert replaced in brief.command("backup", backup).stderr
    earlier = members(backup)
    assert {k: c for k, c in earlier.items() if k in whole} == {
        k: c for k, c in whole.items() if k != replaced
    }
    alter(brief, public)
    for _ in range(2):
        assert "lacks 1 of the current" in brief.command("backup", backup, status=1).stderr
    assert earlier.keys() - members(backup).keys() == {revision}
    assert members(Path(f"{backup}.before-damage")) == earlier


def test_restore_puts_no_damaged_revision_in_place(brief, tmp_path):
    backup, whole = tmp_path / "backup", brief.run().files("products")
    public, revision = keys_of(brief, day(0))
    brief.command("backup", backup)
    contents = members(backup) | {revision: b"as the first release backed it up"}
    with tarfile.open(backup, "w:gz") as archive:
        for name, content in contents.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    brief.command("restore", backup)
    assert brief.files("products") == whole

    elsewhere = Workspace(tmp_path / "elsewhere")
    elsewhere.file.unlink()
    assert f"no whole copy of {public}" in elsewhere.command("restore", backup).stderr
    assert whole.keys() - elsewhere.files("products").keys() == {public, revision}
    assert elsewhere.run().files("products") == whole
