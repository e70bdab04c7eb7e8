"""Real workers guard and repair a project as `run` does."""

import signal

from hazefield.ops.api.status import status_of
from hazefield.storage import presence
from support.backends import mainly_on_servers
from support.damage import alter, delete, keys_of
from support.services import hazefield, wait_for
from support.simulation import day


def live(project):
    with project.database.reading() as transaction:
        return presence.live_processes(transaction)


@mainly_on_servers
def test_workers_repair_products_and_keep_the_project_to_its_file(brief, backend, broker, tmp_path):
    whole, backup = brief.run().files("products"), tmp_path / "backup"
    brief.command("backup", backup)
    first, second = keys_of(brief, day(0)), keys_of(brief, day(1))
    text = brief.file.read_text()
    copy = brief.write("copy.toml", text.replace("incoming/", "other/"))
    served = ("--concurrency", 1, "-c", brief.file)
    with brief.open() as project, hazefield(tmp_path / "log", "worker", *served) as worker:
        # Without a beat it is idle, and holds no lease.
        wait_for(lambda: live(project), "the worker")
        assert "is in use" in brief.command("restore", backup, status=2).stderr
        brief.configure(name="new")
        assert "is in use" in brief.command("rename", "test", status=2).stderr
        brief.configure(name="test")

        delete(brief, first[0])
        alter(brief, *second)
        with hazefield(tmp_path / "beat.log", "beat", "-c", brief.file):
            wait_for(lambda: brief.files("products") == whole, "the repairs", pause=0.3)
            assert f"{first[0]} from its revision" in worker.log.read_text()

            brief.configure(frozen_through=day(300_000))
            wait_for(
                lambda: "after today" in str(status_of(project)["unusable_inputs"]), "the refusal"
            )
            brief.configure(frozen_through=None)

            worker.process.send_signal(signal.SIGTERM)
            assert worker.process.wait(60) == 0
            with project.database.reading() as transaction:
                assert not transaction.rows(presence.WORKERS)
            with hazefield(tmp_path / "copy.log", "worker", *served[:-1], copy) as other:
                wait_for(lambda: f"belongs to {brief.file}" in other.log.read_text(), "its refusal")
    brief.command("restore", backup)
    assert brief.files("products") == whole
    assert "Traceback" not in worker.log.read_text() + other.log.read_text()
