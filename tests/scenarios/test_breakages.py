"""A running installation is broken in one way after another, and mended each time.

`status`, the page, the readiness route, a real Prometheus and a webhook must agree throughout.
"""

import html
import json
import re
import urllib.error
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import psycopg
from click.testing import CliRunner

from hazefield.ops.cli.main import hazefield as command
from support.nights import STATIONS
from support.services import Service, fetch, free_ports, hazefield, program, wait_for
from support.simulation import day
from support.workspace import Workspace

RULES = Path(__file__).parents[2] / "ops" / "prometheus" / "rules.yml"
CODES = list(STATIONS["station"])
FEEDS = {"north": CODES[:4], "south": CODES[4:]}
RULE_OF = {
    "database": "ServiceDown",
    "broker": "ServiceDown",
    "stopped-beat": "NotRunning",
    "not-running": "NotRunning",
    "unusable-input": "InputUnusable",
    "held-delivery": "DeliveryHeld",
    "lost-product": "ProductLost",
    "failing-step": "StepFailing",
    "silent-feed": "FeedSilent",
    "silent-stations": "StationsMissing",
    "undelivered": "AlertsUndelivered",
    "rejected-rows": "RowsRejected",
}


def answer(url):
    try:
        return 200, fetch(url)
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class Installation:
    def __init__(self, workspace, inbox, redis, postgres, database, rows):
        self.workspace, self.inbox, self.redis, self.postgres = workspace, inbox, redis, postgres
        self.database, self.name = database, database.rpartition("/")[2]
        # Where it is about noon, so that no deadline passes meanwhile.
        zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
        self.last = datetime.now(ZoneInfo(zone)).date() - timedelta(1)
        rows = rows[rows["date"] < day(10)]
        self.rows = rows.assign(date=rows["date"] + (self.last - day(9)))
        feeds = [{"path": f"{feed}/*.csv", "stations": "stations.csv"} for feed in FEEDS]
        workspace.configure(timezone=zone, feeds=feeds, grid={"resolution_km": 20})
        self.notify()
        for feed, codes in FEEDS.items():
            past = self.rows[self.rows["station"].isin(codes) & (self.rows["date"] < self.last)]
            workspace.write(f"{feed}/past.csv", past)
        self.deliver()

        folder, file = workspace.folder, workspace.file
        web, prometheus = free_ports(2)
        self.web, self.prometheus = (f"http://127.0.0.1:{port}" for port in (web, prometheus))
        target = {"job_name": "hazefield", "static_configs": [{"targets": [f"127.0.0.1:{web}"]}]}
        every = {"scrape_interval": "1s", "evaluation_interval": "200ms"}
        config = {"global": every, "rule_files": [str(RULES)], "scrape_configs": [target]}
        flags = [f"--config.file={workspace.write('prometheus.yml', json.dumps(config))}"]
        flags += [f"--storage.tsdb.path={folder / 'series'}"]
        flags += [f"--web.listen-address=127.0.0.1:{prometheus}"]
        self.worker = hazefield(folder / "worker.log", "worker", "-c", file, "--concurrency", 1)
        self.beat = hazefield(folder / "beat.log", "beat", "-c", file)
        self.services = [
            Service([program("prometheus"), *flags], folder / "prometheus.log"),
            hazefield(folder / "web.log", "serve", "-c", file, "--port", web),
            self.worker,
            self.beat,
        ]

    def notify(self, *others):
        """The rule always holds, so that there is an open alert to tell a newcomer of."""
        rule = {"threshold": 1, "notify": [self.inbox.hook_url, *others]}
        self.workspace.configure(alerts={"rules": [rule]})

    def deliver(self, factor=1, empty=()):
        rows = self.rows[self.rows["date"] == self.last]
        rows = rows.assign(value=(rows["value"] * factor).mask(rows["station"].isin(empty)))
        for feed, codes in FEEDS.items():
            self.workspace.write(f"{feed}/last.csv", rows[rows["station"].isin(codes)])

    def sql(self, statement):
        with psycopg.connect(self.database, autocommit=True) as connection:
            connection.execute(statement)

    @contextmanager
    def worker_paused(self):
        with ExitStack() as paused:
            for process in self.worker.family():
                process.suspend()
                paused.callback(process.resume)
            yield

    def alter_database(self, how):
        """The worker is paused, or it could record a failed step on a connection yet to be cut."""
        sessions = f"pg_stat_activity WHERE datname = '{self.name}'"
        with self.worker_paused():
            self.postgres.execute(f"ALTER DATABASE {self.name} {how}")
            self.postgres.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM {sessions}")

    def query(self, expression):
        reply = fetch(f"{self.prometheus}/api/v1/query?{urlencode({'query': expression})}")
        return [series["metric"] for series in json.loads(reply)["data"]["result"]]

    def all_say(self, causes):
        # The rules are the shipped ones, so they are pending. Their unit tests see them fire.
        alerts = self.query('ALERTS{cause!=""}')
        named = {(alert["cause"], alert["alertname"]) for alert in alerts}
        assert named == {(cause, f"Hazefield{RULE_OF[cause]}") for cause in causes}
        said = CliRunner().invoke(command, ["status", "--json", "-c", str(self.workspace.file)])
        health = json.loads(said.stdout)["health"]
        assert {fault["cause"] for fault in health["faults"]} == causes
        status, ready = answer(f"{self.web}/readyz")
        assert status == (503 if causes else 200)
        assert {fault["cause"] for fault in json.loads(ready)["test"]["faults"]} == causes
        page = html.unescape(answer(self.web)[1])
        assert ("Needs attention" if causes else "Running well") == health["verdict"]
        assert f">{health['verdict']}</a>" in page
        assert all(f["text"] in page and f["remedy"] in page for f in health["faults"])
        assert str(self.workspace.folder) not in page + ready
        for metric in set(re.findall(r"hazefield_\w+", RULES.read_text())):
            assert self.query(metric), metric
        return True

    def expect(self, causes, titles, since):
        def is_so():
            assert sorted(self.inbox.titles[since:]) == sorted(titles)
            return self.all_say(causes)

        wait_for(is_so, f"{causes or 'health'} and {titles}", pause=0.2)

    @contextmanager
    def broken(self, causes, *topics):
        """The block breaks it and then yields what mends it."""
        since, mends = len(self.inbox.hooks), []
        yield mends.append
        alerts = [f"Alert: {topic}" for topic in topics]
        self.expect(set(causes.split()), alerts, since)
        for mend in mends:
            mend()
        self.expect(set(), [*alerts, *(f"Cleared: {topic}" for topic in topics)], since)


def break_the_services(it):
    with it.broken("stopped-beat", "the beat has stopped") as mend:
        it.beat.stop()
        mend(it.beat.start)
    with it.broken("broker", "Redis does not answer") as mend:
        it.redis.stop()
        mend(it.redis.start)
    with it.broken("not-running") as mend:
        it.worker.stop()
        mend(it.worker.start)
    with it.broken("database", "the database fails") as mend:
        it.alter_database("ALLOW_CONNECTIONS false")
        mend(lambda: it.alter_database("ALLOW_CONNECTIONS true"))
    with it.broken("database", "the database fails") as mend:
        it.alter_database("SET default_transaction_read_only = on")
        mend(lambda: it.alter_database("RESET ALL"))
    with it.broken("failing-step", "the step ingest fails") as mend:
        it.sql("ALTER TABLE unsettled RENAME TO gone")
        mend(lambda: it.sql("ALTER TABLE gone RENAME TO unsettled"))
    with it.broken("undelivered", "a recipient cannot be reached") as mend:
        it.inbox.refused.add("duty@example.org")
        it.notify(it.inbox.mail_url)
        mend(it.notify)


def break_the_data(it):
    workspace = it.workspace
    with it.broken("rejected-rows", "rows were rejected") as mend:
        rows = f"date,station,value\n{it.last - timedelta(9)},S00,20\n"
        workspace.write("north/more.csv", f"{rows}{it.last},S01,twenty\n")
        mend(lambda: workspace.write("north/more.csv", rows))
    with it.broken("unusable-input", "an input cannot be used") as mend:
        mend(workspace.write("south/error.csv", "<html>Gateway time-out</html>").unlink)
    with it.broken("held-delivery", "north/last.csv is held", "south/last.csv is held") as mend:
        it.deliver(factor=1000)
        mend(it.deliver)
    with it.broken("silent-feed", "the feeds are silent") as mend:
        it.deliver(empty=CODES)
        mend(it.deliver)
    with it.broken("silent-feed silent-stations", "the feed south/*.csv is silent") as mend:
        it.deliver(empty=FEEDS["south"])
        mend(it.deliver)
    with it.broken("silent-stations", "many stations are silent") as mend:
        it.deliver(empty=CODES[1:-1])
        mend(it.deliver)
    with it.broken("failing-step", "the step publish fails", "the step forecast fails") as mend:
        staging = workspace.folder / "data" / "products" / ".staging"
        aside = staging.rename(staging.with_name("aside"))
        staging.touch()
        it.deliver(factor=1.1)
        mend(lambda: (staging.unlink(), aside.rename(staging), workspace.command("retry")))
    with it.broken(
        "lost-product failing-step", "a product is lost", "the step publish fails"
    ) as mend:
        workspace.configure(frozen_through=it.last)
        it.deliver(factor=1.2)
        wait_for(lambda: workspace.json("status")["frozen_with_changed_inputs"], "a frozen day")
        wait_for(lambda: not workspace.json("status")["pending"], "the replay")
        public, copy = workspace.path(it.last), workspace.path(it.last).read_bytes()
        # Or it could mend the first copy from the last, before that has gone too.
        with it.worker_paused():
            for path in [*public.parents[2].glob(f"revisions/daily/*/*{it.last}*"), public]:
                path.unlink()
        mend(lambda: (public.write_bytes(copy), workspace.command("retry")))


def test_every_breakage_is_told_everywhere_and_every_mend(
    watched, network, inbox, broker, postgres, tmp_path, monkeypatch
):
    monkeypatch.setenv("HAZEFIELD_DATABASE_URL", database := postgres.new_database())
    monkeypatch.setenv("HAZEFIELD_LEASE_SECONDS", "5")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    inbox.start_hook().start_mail()
    it = Installation(watched, inbox, broker, postgres, database, network[1])
    watched.run()
    with ExitStack() as running:
        for service in it.services:
            running.enter_context(service)
        it.expect(set(), ["Alert: PM10 above 1 µg/m³ in the whole region (severe)"], 0)
        break_the_data(it)
        break_the_services(it)
    logs = "".join(service.log.read_text() for service in it.services)
    assert "s3cret" not in logs


def test_a_broken_database_takes_down_no_other_project(brief, tmp_path):
    other = Workspace(tmp_path / "other").configure(name="other")
    database = other.write("data/hazefield.sqlite", "no database" * 100)
    brief.run()
    (port,) = free_ports(1)
    url = f"http://127.0.0.1:{port}"
    with hazefield(tmp_path / "log", "serve", "-c", other.file, "-c", brief.file, "--port", port):
        page = wait_for(lambda: fetch(f"{url}/?project=test"), "the server")
        assert f"Newest map: {day(1)}" in page
        assert fetch(f"{url}/api/projects/test/days/{day(1)}")
        assert [p["is_open"] for p in json.loads(fetch(f"{url}/api/projects"))] == [False, True]
        status, page = answer(f"{url}/?project=other")
        assert (status, "The database does not answer" in page) == (503, True)
        metrics = fetch(f"{url}/metrics")
        for name in set(re.findall(r"hazefield_\w+", RULES.read_text())):
            assert re.search(rf'^{name}{{.*project="other"', metrics, re.M), name
        assert 'hazefield_faults{cause="database",project="other"} 1.0' in metrics
        assert 'hazefield_faults{cause="database",project="test"} 0.0' in metrics
        database.unlink()
        assert "No map yet" in fetch(f"{url}/?project=other")
