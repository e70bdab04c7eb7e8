"""One set of tests for SQLite with a folder, and for PostgreSQL with S3."""

import io
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from hazefield.storage import documents, leases, ledger, observations, schema
from hazefield.storage.database import Database
from hazefield.storage.leases import LeaseLostError
from hazefield.storage.ledger import Step
from hazefield.storage.parts import Subfolder

DAY = date(2021, 1, 1)


@pytest.fixture
def project(workspace, backend):
    with workspace.open() as opened:
        yield opened


def claim(project, seconds=60):
    with project.database.writing() as transaction:
        return leases.claim(transaction, Step.PUBLISH, DAY, seconds)


def job(project):
    with project.database.reading() as transaction:
        return transaction.last(schema.jobs)


def test_the_migrations_build_the_schema(project):
    with project.database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_database_from_a_newer_version_is_refused(project, workspace):
    with project.database.writing() as transaction:
        transaction.connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    assert "from a newer hazefield" in workspace.command("status", status=2).stderr


def test_observations_read_back_as_of_any_change(project):
    name = "O'Brien\"; DROP TABLE statements; -- Łódź"
    rows = pd.DataFrame({"date": pd.Timestamp(DAY), "station": [name, "007"], "censored": False})
    with project.database.writing() as transaction:
        feeds = [{"number": 1, "status": "provisional", "listed": True}]
        documents.revise(transaction, "feeds", feeds, "test", 0)
        first, second = (transaction.new_change("test", 0) for _ in range(2))
        observations.add(
            transaction, rows.assign(value=[0.1 + 0.2, 0], file=1, version=1), first, 1
        )
        observations.add(transaction, rows[:1].assign(value=np.nan, file=1, version=2), second, 1)
    with project.database.reading() as transaction:
        then, now = (
            observations.resolved(transaction, DAY, DAY, as_of) for as_of in (first, second)
        )
    assert dict(zip(then["station"], then["value"], strict=True)) == {name: 0.1 + 0.2, "007": 0}
    assert now["station"].tolist() == ["007"]


def test_projects_do_not_see_each_other(project):
    other = Database(project.database.engine, "other")
    other.register()
    with other.writing() as transaction:
        ledger.mark(transaction, Step.FIT)
    with project.database.writing() as transaction:
        assert not ledger.pending(transaction)
        transaction.delete(schema.steps)
    with other.reading() as transaction:
        assert len(ledger.pending(transaction)) == 1


def test_writers_take_turns(project):
    def number(_):
        with project.database.writing() as transaction:
            seen = transaction.head().sequence
            transaction.update(schema.projects, sequence=seen + 1)
            return seen

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(number, range(40))) == list(range(40))


def test_a_step_marked_while_it_runs_stays_pending(project):
    with project.database.writing() as transaction:
        ledger.mark(transaction, Step.PUBLISH, [DAY, date(2021, 1, 2)])
        read_at = transaction.head().sequence
        ledger.mark(transaction, Step.PUBLISH, [DAY])
        ledger.finish(transaction, Step.PUBLISH, [DAY, date(2021, 1, 2)], read_at)
        assert [row.day for row in ledger.pending(transaction)] == [DAY]


def test_a_successor_fences_out_the_earlier_holder(project):
    paused = claim(project, seconds=0)
    assert not leases.is_held(job(project), time.time() + 1)
    successor = claim(project)
    assert successor.token > paused.token
    with pytest.raises(LeaseLostError), project.database.writing() as transaction:
        leases.succeed(transaction, paused)
    with project.database.writing() as transaction:
        leases.fail(transaction, paused, "late")
    assert leases.is_held(job(project), time.time())


def test_failures_back_off_and_then_park(project):
    waits = []
    for _ in range(leases.MOST_ATTEMPTS):
        assert not (job(project) and job(project).parked)
        lease = claim(project)
        with project.database.writing() as transaction:
            leases.fail(transaction, lease, "broken")
        waits.append(job(project).not_before - time.time())
    assert waits == pytest.approx([30, 90, 270, 810, 2430, 3600], abs=10)
    assert job(project).parked


def test_a_job_that_kills_its_worker_is_parked(project):
    assert all(claim(project, seconds=0) for _ in range(leases.MOST_ATTEMPTS))
    assert claim(project) is None
    assert job(project).parked
    assert "died" in job(project).error


def test_objects_are_put_listed_and_deleted(project):
    store, key = project.store, "products/daily/2021/città 1.nc"
    assert store.get(key) is None
    store.put(key, b"one")
    store.put("products/daily-other/x", b"other")
    assert store.get(key) == b"one"
    assert store.listing("products/daily") == {key: pytest.approx(time.time(), abs=60)}
    store.delete(key)
    store.delete(key)
    assert store.listing("products/daily") == {}


def test_parts_of_an_object_are_read(project):
    def read(file):
        """Each part says where the next is, and the last reaches past the end."""
        file.seek(int.from_bytes(file.read(4), "big"))
        file.seek(int.from_bytes(file.read(4), "big"))
        return file.read(100), file.seek(0, io.SEEK_END)

    store, key = Subfolder(project.store, "pm10"), "products/daily/2021/città 1.nc"
    assert store.look_into(key, read) is None
    first, second = ((n).to_bytes(4, "big").ljust(200_000, b"-") for n in (200_000, 400_000))
    store.put(key, first + second + b"end")
    assert store.look_into(key, read) == (b"end", 400_003)
    for short in (b"", bytes(5)):
        store.put(key, short)
        assert store.look_into(key, read) == (short, len(short))


@pytest.mark.parametrize("was_published", [False, True])
def test_a_paused_worker_cannot_win_the_public_path(project, was_published):
    store, public = project.store, "products/daily/map.nc"
    for name in ("first", "stale", "fresh"):
        store.put(f"products/revisions/{name}", name.encode())
    if was_published:
        store.stage("products/revisions/first", public, "job", 1)()
    stale = store.stage("products/revisions/stale", public, "job", 2)
    store.fence("job", 3)
    fresh = store.stage("products/revisions/fresh", public, "job", 3)
    store.fence("job", 2)
    fresh()
    with pytest.raises(OSError, match=r"No such file|object store failed"):
        stale()
    assert store.get(public) == b"fresh"


def test_a_reader_sees_whole_objects_while_they_are_replaced(project):
    store, public, done = project.store, "products/daily/map.nc", threading.Event()
    versions = [bytes([number]) * 300_000 for number in range(12)]

    def read():
        seen = [store.get(public)]
        while not done.is_set():
            seen.append(versions.index(store.get(public)))
        return seen

    store.put(public, versions[0])
    with ThreadPoolExecutor(1) as pool:
        reader = pool.submit(read)
        for number, content in enumerate(versions[1:]):
            store.put(f"products/revisions/{number}", content)
            store.stage(f"products/revisions/{number}", public, "job", 1)()
        done.set()
        assert len(set(reader.result()[1:])) > 1
