"""Faults against real workers, Redis, PostgreSQL and S3. `make chaos` runs the long version."""

import os
import random
import re
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import pairwise

from hazefield.ops.api import requests
from hazefield.ops.api.session import working
from hazefield.pipeline.base.progress import silent
from hazefield.storage import deliveries, holds, leases, ledger, outbox, versions
from hazefield.storage.ledger import Step
from hazefield.workers.project import opened
from hazefield.workers.scheduling.readiness import set_publish_from
from support import missing
from support.chaos import LEASE_SECONDS, STEPS, Installation, small_disk
from support.chaos_feed import PULLED, STATIONS, UNMAPPED_DAYS, Feed
from support.inbox import Inbox
from support.ingested import stored_values
from support.loopback import loopback
from support.services import Postgres, wait_for
from support.simulation import day
from support.workspace import Workspace, assert_same_products, load

FAULTS = int(os.environ.get("CHAOS_FAULTS", "0"))
SECONDS_PER_FAULT = 12
# When the history has doubled, every day is mapped again.
CATCH_UP_SECONDS = 240
BACKLOG = 25
FILES_WATCHED = 6
MESSAGE_ID = re.compile(r"[0-9a-f]{16}-\d+")
# While the database is away, workers write to people directly, and not through the outbox.
DIRECT_ID = re.compile(r"message database-\d{4}-")
OTHER_FAULTS = [
    "kill_worker",
    "pause_past_lease",
    "restart_redis",
    "flush_redis",
    "restart_database",
    "fill_disk",
    "restart_a_beat",
]
SETTINGS = {
    "grid": {"resolution_km": 15},
    "risk": {"methods": ["model", "ind"], "year_to_date": "weekly"},
}
# Around the usual level, so that an episode starts or ends every few days.
RULES = [{"name": f"over-{n}", "threshold": n, "clear_days": 1} for n in (24, 30, 36)]


def watch(store, done):
    """Read public files for as long as the faults last, and open every version seen."""
    seen, reads = set(), 0
    while not done.wait(0.05):
        for key in sorted(store.listing("products/daily"))[-FILES_WATCHED:]:
            if (content := store.get(key)) is not None:
                reads += 1
                if hash(content) not in seen:
                    assert load(content).concentration.count() > 0, key
                    seen.add(hash(content))
    return reads, len(seen)


def is_fitted(feed, transaction):
    """Whether the newest day is released, and any fit or refit that it called for is done."""
    is_due = ledger.is_pending(transaction, Step.FIT) or ledger.is_pending(transaction, Step.REFIT)
    return transaction.head().released_through == feed.newest and not is_due


def deliver_if_ready(feed, project):
    """Moving on too soon would let a message expire, or another fit overtake one that was killed.

    The project's lock keeps a message from being queued while the clock moves.
    """
    with project.database.writing() as transaction:
        assert not leases.parked_jobs(transaction)
        is_ready = (
            is_fitted(feed, transaction)
            and len(ledger.pending(transaction)) < BACKLOG
            and not deliveries.waiting(transaction)
            and not holds.held(transaction, holds.NIGHT)
        )
        if is_ready:
            feed.deliver()
    return is_ready


def begin_later_round(feed, project, running):
    """Its fit is asked for as by `rebuild --refit --from`, but is left to the workers."""

    def no_fit_is_under_way():
        with project.database.reading() as transaction:
            return is_fitted(feed, transaction)

    wait_for(no_fit_is_under_way, "the last round's fits")
    running.set_traps(STEPS)
    with working(project, silent, silent, silent) as session:
        requests.rebuild(session, feed.newest, refit=True, is_alone=False)


def assert_values_arrived(feed, project):
    """Returns how many were pulled."""
    rows = feed.delivered()
    wanted = {(row.station, str(row.date)): round(row.value, 4) for row in rows.itertuples()}
    with project.database.reading() as transaction:
        assert stored_values(transaction) == wanted
    return rows["station"].isin(PULLED).sum()


def assert_messages_arrived(project, inbox, kills):
    """Returns how many were queued."""
    with project.database.reading() as transaction:
        _, messages, to_people = outbox.records(transaction)
    assert {row.state for row in to_people} == {"sent"}
    arrived = [(hook["title"], hook["message"]) for hook in inbox.hooks]
    from_outbox = {message for message in arrived if not DIRECT_ID.search(message[1])}
    # A copy that differed in any way would be one too many here.
    assert len(from_outbox) == len({row.letter for row in to_people})
    newest = {(row.letter, row.alert): row.number for row in to_people}
    copies = Counter(id for _, text in from_outbox for id in set(MESSAGE_ID.findall(text)))
    of_the_air = {row.alert for row in messages if row.cap}
    for (_, alert), number in newest.items():
        assert copies[outbox.message_id(alert, number)] in ((1,) if alert in of_the_air else (0, 1))
    for one, next_one in pairwise(messages):
        if one.alert == next_one.alert and not (one.withheld or next_one.withheld):
            assert (one.event, one.title) != (next_one.event, next_one.title), "queued twice"
    for kill in (kill for kill in kills if kill.step == Step.DELIVER):
        assert arrived[kill.known - 1] in arrived[kill.known :], f"not sent again: {kill}"
    return len(to_people)


def assert_fits_ended_in_versions(project, kills):
    with project.database.reading() as transaction:
        history = versions.history(transaction)
    fits = [kill for kill in kills if kill.step in (Step.FIT, Step.REFIT)]
    assert len({kill.known for kill in fits}) == len(fits)
    for kill in fits:
        assert len(history) > kill.known, f"no version came of it: {kill}"
        version = history[kill.known]
        assert version.reason.startswith("monthly refit") == (kill.step == Step.REFIT), kill
        assert version.document["estimates"]


def test_products_equal_a_clean_run_after_faults(broker, seaweed, tmp_path, monkeypatch):
    chance, workspace = random.Random(0), Workspace(tmp_path / "project").configure(**SETTINGS)
    kills, struck, done = [], Counter(), threading.Event()
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk())
        if not disk.is_mount():
            missing("filling a disk needs the right to mount a small one")
        for folder in ("database", "scratch"):
            (disk / folder).mkdir()
        postgres = stack.enter_context(Postgres(disk / "database", tmp_path / "postgres.log"))
        environment = stack.enter_context(monkeypatch.context())
        for variable, value in {
            "HAZEFIELD_DATABASE_URL": postgres.new_database(),
            "HAZEFIELD_STORE_URL": seaweed.new_store(),
            "HAZEFIELD_LEASE_SECONDS": LEASE_SECONDS,
            "TMPDIR": disk / "scratch",
            "no_proxy": "*",
            **seaweed.environment,
        }.items():
            environment.setenv(variable, str(value))
        server, inbox = stack.enter_context(loopback()), stack.enter_context(Inbox()).start_hook()
        workspace.configure(alerts={"rules": [r | {"notify": [inbox.hook_url]} for r in RULES]})
        feed = Feed(workspace, server, chance)
        project = stack.enter_context(opened(workspace.file, feed.clock))
        with project.database.writing() as transaction:
            set_publish_from(transaction, day(UNMAPPED_DAYS))
        running = Installation(
            stack, workspace, project, broker, postgres, disk, tmp_path, feed.clock_file
        )
        feed.halfway = partial(running.kill_client, Step.PULL, server.server_port)

        def kill_deliverer():
            if not DIRECT_ID.search(inbox.hooks[-1]["message"]):
                known = len(inbox.hooks)
                running.kill_client(Step.DELIVER, inbox.hook_port, inbox.titles[-1], known)

        inbox.before_reply = kill_deliverer
        reader = stack.enter_context(ThreadPoolExecutor(1)).submit(watch, project.store, done)
        stack.callback(done.set)

        def deliver():
            wait_for(lambda: deliver_if_ready(feed, project), "room for more", CATCH_UP_SECONDS)

        kinds = [*(f"kill in {step}" for step in STEPS), *OTHER_FAULTS]
        rounds, began = max(-(-FAULTS // len(kinds)), 1), time.monotonic()
        deadline = began + 120 + SECONDS_PER_FAULT * rounds * len(kinds)
        deliver()
        for number in range(rounds):
            steps, others = set(STEPS), chance.sample(OTHER_FAULTS, len(OTHER_FAULTS))
            if number:
                begin_later_round(feed, project, running)
            else:
                running.set_traps(steps - {Step.FIT})  # the first fit has been killed already
            while steps or others:
                assert time.monotonic() < deadline, (steps, others, struck)
                assert not reader.done(), reader.result()
                deliver_if_ready(feed, project)
                for kill in running.kills_in(steps):
                    steps.remove(kill.step)
                    kills.append(kill)
                    struck[f"kill in {kill.step}"] += 1
                if others and len(others) * 2 > len(steps) and getattr(running, others[-1])():
                    struck[others.pop()] += 1
            # Days for the refit's version, and another turn for a pull that was killed.
            deliver()
            seconds = time.monotonic() - began
            print(f"{struck.total()} faults, {feed.days} days, {seconds:.0f} s", flush=True)

        def is_settled():
            assert_values_arrived(feed, project)
            status = workspace.json("status")
            assert not status["parked"], status["parked"]
            return status["newest_map"] == str(feed.newest) and not status["pending"]

        time.sleep(2 * LEASE_SECONDS)
        wait_for(is_settled, "the workers to catch up", CATCH_UP_SECONDS, pause=0.5)
        assert all(service.process.poll() is None for service in (*running.workers, *running.beats))
        done.set()
        reads, whole = reader.result()
        assert struck == dict.fromkeys(kinds, rounds)
        pulled = assert_values_arrived(feed, project)
        queued = assert_messages_arrived(project, inbox, kills)
        assert_fits_ended_in_versions(project, kills)
        survived, fitted = workspace.all_contents(), workspace.parameter_versions()

    clean = Workspace(tmp_path / "clean")
    clean.configure(**SETTINGS, alerts={"rules": RULES}, model={"monthly_refit": False})
    clean.fill(STATIONS, feed.delivered()).give_parameter_versions(fitted)
    assert_same_products(survived, clean.run(publish_from=day(UNMAPPED_DAYS)).all_contents())
    # The reader saw files change. How many depends on how soon the faults found their steps.
    assert whole > FILES_WATCHED
    print(f"\n{struck.total()} faults: {dict(sorted(struck.items()))}")
    for step in STEPS:
        hit = [kill.doing for kill in kills if kill.step == step]
        print(f"{len(hit)} kills in real work of {step}, the last at: {hit[-1]}")
    print(f"{pulled} pulled values arrived, and {queued} messages in {len(inbox.hooks)} copies")
    print(f"{len(fitted)} parameter versions: {dict(Counter(row['status'] for row in fitted))}")
    print(f"{len(survived)} products equal a clean run's; {reads} reads saw {whole} whole files")
