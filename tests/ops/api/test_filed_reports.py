"""An annual report can be found again, whatever happens to its project."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from threading import Barrier

import pytest
from fastapi.testclient import TestClient

from hazefield.ops.api.errors import AbsentError
from hazefield.ops.api.filed_reports import content_of, publish, revisions_of
from hazefield.ops.api.served import ServedProject, health_of
from hazefield.ops.web.app import make_app
from hazefield.pipeline.base.errors import InputError
from hazefield.storage import filed_reports, ledger, revisions
from hazefield.storage.ledger import Step
from hazefield.workers.repairs import repair_products
from support.backends import mainly_on_servers
from support.damage import alter, delete
from support.pollutants import pin_each, several

YEAR = 2020
PUBLIC = "products/report/2020/test_2020.html"


def page(text, number):
    return f"<p>{text}, revision {number}</p>".encode()


def file(workspace, *texts, year=YEAR):
    """Publish each text in turn, with itself as the fingerprint. Returns the last report."""
    with workspace.open() as project:
        return [publish(project, year, t, lambda n, t=t: page(t, n)) for t in texts][-1]


def states(workspace):
    with workspace.open() as project:
        return {each.number: each.state for each in revisions_of(project, YEAR)}


def read(workspace, revision=None, year=YEAR):
    with workspace.open() as project:
        return content_of(project, year, revision)


def revision_keys(workspace):
    return list(workspace.files("products/revisions/report"))


def all_files(workspace):
    return workspace.files("products/report") | workspace.files("products/revisions/report")


def repair(workspace):
    said = []
    with workspace.open() as project:
        for part in project.parts():
            repair_products(part, said.append)
    return said


def losses(workspace):
    with workspace.open() as project:
        return [f.text for f in health_of(project).faults if f.cause == "lost-product"]


def test_only_a_new_fingerprint_makes_a_revision(workspace):
    first, again = file(workspace, "a"), file(workspace, "a")
    assert (first.revision, first.is_new, first.content) == (1, True, page("a", 1))
    assert (again.revision, again.is_new, again.published) == (1, False, first.published)
    assert file(workspace, "b", "a").address == str(workspace.folder / "data" / PUBLIC)
    assert workspace.files("products/report") == {PUBLIC: page("a", 3)}
    assert states(workspace) == {1: "replaced", 2: "replaced", 3: "current"}
    assert (read(workspace), read(workspace, 2)) == (page("a", 3), page("b", 2))


def test_what_does_not_exist_is_answered_with_what_does(workspace):
    with pytest.raises(AbsentError, match="`hazefield report` makes one"):
        states(workspace)
    file(workspace, "a", "b")
    file(workspace, "a", year=2018)
    with pytest.raises(AbsentError, match=r"no report for 0\. There are reports for: 2018, 2020"):
        read(workspace, year=0)
    with pytest.raises(AbsentError, match=r"no revision 0\. It has: 1, 2"):
        read(workspace, 0)
    with pytest.raises(InputError, match="20 is not a year"):
        file(workspace, "a", year=20)


@pytest.mark.parametrize(
    ("texts", "count"), [pytest.param("aa", 1, marks=pytest.mark.long), ("ab", 2)]
)
def test_two_commands_at_once_never_share_a_number(workspace, backend, texts, count):
    both = Barrier(2, timeout=60)

    def command(text):
        def content(number):
            if number == 1:
                both.wait()
            return page(text, number)

        return publish(project, YEAR, text, content)

    with workspace.open() as project, ThreadPoolExecutor(2) as pool:
        made = list(pool.map(command, texts))
    assert [each.content for each in made] == [
        page(text, each.revision) for text, each in zip(texts, made, strict=True)
    ]
    assert sum(each.is_new for each in made) == len(revision_keys(workspace)) == count
    assert all_files(workspace)[PUBLIC] == max(made, key=lambda each: each.revision).content


@pytest.mark.parametrize(
    ("module", "name", "left"), [(revisions, "add", ("a", 1)), (filed_reports, "mend", ("b", 2))]
)
def test_a_command_that_dies_leaves_one_revision_or_the_other(workspace, module, name, left):
    def die(*_):
        raise KeyboardInterrupt

    file(workspace, "a")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, die)
        with pytest.raises(KeyboardInterrupt):
            file(workspace, "b")
    repair(workspace)
    assert read(workspace) == all_files(workspace)[PUBLIC] == page(*left)
    assert file(workspace, "b").content == all_files(workspace)[PUBLIC] == page("b", 2)


@pytest.mark.parametrize("harm", [pytest.param(alter, marks=pytest.mark.long), delete])
def test_either_copy_stands_in_for_the_other(workspace, harm):
    file(workspace, "a")
    whole = all_files(workspace)
    for key in [*whole, *whole]:
        assert repair(workspace) == []
        harm(workspace, key)
        assert read(workspace) == page("a", 1)
        (said,) = repair(workspace)
        assert f"{key} from its" in said
        assert all_files(workspace) == whole
    harm(workspace, *revision_keys(workspace))
    file(workspace, "b")
    assert read(workspace, 1) == page("a", 1)


@mainly_on_servers
def test_the_loss_of_both_copies_is_told_once_and_is_a_fault_until_it_is_mended(workspace, backend):
    file(workspace, "a")
    keys = list(all_files(workspace))
    alter(workspace, *keys)
    (said,) = repair(workspace)
    assert "restore a backup" in said
    delete(workspace, *keys)
    assert repair(workspace) == repair(workspace) == []
    assert losses(workspace) == ["Annual reports that have no whole copy: 2020."]
    with pytest.raises(AbsentError, match=r"lost or damaged.*restore a backup"):
        read(workspace)

    with workspace.open() as project:
        project.whole_store.put(PUBLIC, page("a", 1))
    repair(workspace)
    assert (losses(workspace), list(all_files(workspace))) == ([], keys)

    delete(workspace, *keys)
    repair(workspace)
    assert file(workspace, "a").is_new
    assert (losses(workspace), states(workspace)) == ([], {1: "lost", 2: "current"})


@pytest.mark.long
def test_a_backup_brings_back_a_lost_revision_and_is_not_replaced_by_one_without_it(brief):
    backup = brief.folder / "backup"
    file(brief.run(), "a", "b")
    whole = all_files(brief)
    brief.command("backup", backup)
    delete(brief, revision_keys(brief)[0])
    assert "backup.before-damage" in brief.command("backup", backup).stderr
    delete(brief, *whole)
    assert "No run makes a report anew" in brief.command("backup", backup, status=1).stderr
    assert "can only make a new revision" in brief.command("doctor", status=1).stdout
    brief.command("restore", f"{backup}.before-damage")
    assert all_files(brief) == whole


@pytest.mark.parametrize("loses_database", [False, True])
def test_an_older_backup_leaves_later_reports_as_they_are(workspace, loses_database):
    file(workspace, "a")
    workspace.command("backup", workspace.folder / "backup")
    file(workspace, "b")
    file(workspace, "c", year=2021)
    whole = all_files(workspace)
    for path in workspace.folder.glob("data/hazefield.sqlite*") if loses_database else ():
        path.unlink()
    workspace.command("restore", workspace.folder / "backup")
    assert (repair(workspace), all_files(workspace)) == ([], whole)
    assert read(workspace, year=2021) == page("c", 1)
    assert file(workspace, "b").revision == (3 if loses_database else 2)


@pytest.mark.long
def test_it_follows_a_new_name_and_a_restore_elsewhere(workspace, backend, tmp_path, network):
    workspace.fill(network[0], network[1][:8]).command("observations")
    file(workspace, "a", "b")
    workspace.configure(name="new").command("rename", "test")
    renamed = all_files(workspace)
    assert [key.rpartition("/")[2][:8] for key in renamed] == ["new_2020"] * 3
    workspace.command("backup", tmp_path / "backup")
    backend()
    workspace.configure(data_dir="elsewhere").command("restore", tmp_path / "backup")
    assert all_files(workspace) == renamed
    assert (read(workspace, 1), file(workspace, "b").is_new) == (page("a", 1), False)


def test_no_run_prunes_sweeps_or_moves_it(brief, network, parameters):
    file(brief, "a", "b", "c")
    with brief.open() as project:
        stray = filed_reports.product_of("test", YEAR).revision_key(4, b"no row")
        project.whole_store.put(stray, b"no row")
    whole = all_files(brief)
    for key in whole:
        os.utime(brief.folder / "data" / key, (0, 0))
    brief.configure(retention={"revision_days": 1}).run(now=time.time() + 3 * 86_400)
    assert all_files(brief) == whole

    # The pollutant whose rows hold the reports is not even listed.
    brief.write("incoming/1.csv", several(network[0], 2, ["no2"]))
    delete(brief, PUBLIC)
    pin_each(brief, parameters, ["no2"]).run()
    assert (all_files(brief), read(brief, 2)) == (whole, page("b", 2))


@pytest.mark.long
def test_a_list_has_one_report_through_a_rebuild_a_restore_and_back(brief, network, parameters):
    brief.write("incoming/0.csv", several(network[0], 2))
    pin_each(brief, parameters, ["pm10", "no2"]).run()
    with brief.open(pollutant="no2") as project:
        publish(project, YEAR, "a", lambda number: page("a", number))
    whole = all_files(brief)
    brief.command("rebuild")
    brief.command("backup", brief.folder / "backup")
    for key in whole:
        (brief.folder / "data" / key).unlink()
    assert brief.command("run").stderr.count("both lost") == 1
    assert "both lost" not in brief.command("run").stderr
    assert len(losses(brief)) == 1
    assert PUBLIC in brief.command("status").stdout
    assert [a["rule"] for a in brief.json("alerts")].count("lost-product") == 1
    brief.command("restore", brief.folder / "backup")
    brief.configure(pollutant="no2", pm10=None, no2=None, model={"parameters": "no2.json"}).run()
    assert (all_files(brief), losses(brief), read(brief)) == (whole, [], page("a", 1))


def test_it_keeps_no_step_of_its_last_day_alive(workspace):
    file(workspace, "a")
    with workspace.open() as project, project.database.writing() as transaction:
        ledger.mark(transaction, Step.PUBLISH, [date(YEAR, 12, 31)])
        ledger.drop_unpublished(transaction, date.max)
        assert not ledger.is_pending(transaction, Step.PUBLISH)


def test_the_server_gives_what_is_stored(workspace):
    file(workspace.configure(name="vallée 1"), "a", "b")
    with closing(ServedProject(workspace.file)) as served:
        get = TestClient(make_app([served])).get
        latest, first = get("/report/2020"), get("/report/2020?revision=1&project=vallée 1")
        wrong = ("2019", "2020?revision=3", "2020?project=other", "last", "2020?revision=0")
        assert [get(f"/report/{each}").status_code for each in wrong] == [404, 404, 404, 422, 422]
    assert (latest.content, first.content) == (page("b", 2), page("a", 1))
    assert latest.headers["content-disposition"].endswith("vall%C3%A9e%201_2020_report_r2.html")
    assert latest.headers["content-security-policy"].startswith("default-src 'none';")
