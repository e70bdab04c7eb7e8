import re
import sys
import time

import pytest

from hazefield.pipeline.spatial import radial_sums
from hazefield.storage import extras
from hazefield.workers.alerting.people import people_of
from support.services import free_ports
from support.simulation import day


def findings(workspace, *arguments, status=0):
    lines = workspace.command("doctor", *arguments, status=status).stdout.splitlines()
    return {tuple(line.split()[:2]) for line in lines}


def test_a_sound_installation_passes_and_nothing_is_left_behind(
    pinned, backend, broker, monkeypatch
):
    monkeypatch.delenv("HAZEFIELD_POLL_SECONDS")
    pinned.run(day(0))
    subjects = ["settings", "database", "store", "redis", "workers", "files", "clock", "disk"]
    assert {("ok", subject) for subject in subjects} <= findings(pinned)
    assert not pinned.files("doctor")


def test_each_fault_is_named_and_none_hides_another(pinned, monkeypatch):
    pinned.run(day(0))
    closed = f"127.0.0.1:{free_ports(1)[0]}"
    monkeypatch.setenv("HAZEFIELD_BROKER_URL", f"redis://:hunter2@{closed}/0")
    an_hour_ago = time.time() - 3600
    monkeypatch.setattr(time, "time", lambda: an_hour_ago)
    found = findings(pinned, "--url", f"http://{closed}/healthz", status=1)
    assert {("FAILED", "redis"), ("FAILED", "web"), ("FAILED", "clock"), ("ok", "disk")} <= found
    assert "hunter2" not in pinned.command("doctor", status=1).output


def test_a_wrong_setting_is_found_before_the_first_run(workspace, monkeypatch):
    monkeypatch.setattr(radial_sums, "IS_COMPILED", False)
    workspace.configure(health={"notify": ["env:NOBODY_SET_THIS"]})
    expected = {("WRONG", "files"), ("WRONG", "recipients"), ("warning", "speed")}
    assert expected <= findings(workspace, status=2)
    assert not (workspace.folder / "data").exists()


@pytest.mark.parametrize("command", [["doctor"], ["alerts", "test"]])
def test_a_bare_mail_address_is_answered_with_an_example_that_works(
    workspace, monkeypatch, command
):
    workspace.configure(health={"notify": ["env:DUTY"]})
    monkeypatch.setenv("DUTY", "officer@example.net")
    said = workspace.command(*command, status=2 if command == ["doctor"] else 1).output
    assert "officer@" not in said
    monkeypatch.setenv("DUTY", example := re.search(r"mailtos://\S+", said)[0])
    assert [person.route.url for person in people_of("env:DUTY")] == [example]


def test_a_missing_extra_is_named(workspace, monkeypatch):
    monkeypatch.setitem(sys.modules, extras.MODULES["s3"], None)
    monkeypatch.setenv("HAZEFIELD_STORE_URL", "s3://bucket")
    assert "hazefield[s3]" in workspace.command("status", status=2).stderr
