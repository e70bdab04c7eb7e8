"""The Compose file and the units: their own checkers, and their commands as plain processes."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from support.services import Service, fetch, free_ports, hazefield, program, wait_for
from support.simulation import day

DEPLOY = Path(__file__).parents[2] / "deploy"
PASSWORDS = dict.fromkeys(["REDIS_PASSWORD", "POSTGRES_PASSWORD", "GRAFANA_PASSWORD"], "hunter2")


def compose(folder, passwords):
    settings = {"HAZEFIELD_PROJECT": str(folder), "HAZEFIELD_USER": "1000:1000"}
    settings["ALERTMANAGER_CONFIG"] = str(DEPLOY.parent / "ops/prometheus/alertmanager.yml")
    command = [program("docker-compose"), "--env-file", os.devnull, "-f", DEPLOY / "compose.yaml"]
    environment = os.environ | settings | passwords
    return subprocess.run(
        [*command, "config", "--format", "json"], env=environment, capture_output=True
    )


def test_the_stack_is_valid_private_and_has_no_default_password(tmp_path):
    services = json.loads(compose(tmp_path, PASSWORDS).stdout)["services"]
    assert len(services) == 8
    assert all("healthcheck" in service and "restart" in service for service in services.values())
    assert {port["host_ip"] for s in services.values() for port in s.get("ports", [])} == {
        "127.0.0.1"
    }
    for name in PASSWORDS:
        assert name.encode() in compose(tmp_path, PASSWORDS | {name: ""}).stderr


def stop_cleanly(service):
    family = service.family()
    service.process.send_signal(signal.SIGTERM)
    assert service.process.wait(60) == 0, service.log.read_text()
    assert not psutil.wait_procs(family, 5)[1]


def test_the_stacks_commands_map_a_day_pass_their_health_checks_and_stop(
    pinned, network, postgres, tmp_path
):
    pinned.write("incoming/0.csv", network[1][:8])
    ports = dict(zip(["6379", "8000", "9090", "9093"], map(str, free_ports(4)), strict=True))
    services = json.loads(compose(pinned.folder, PASSWORDS).stdout)["services"]

    def local(text, name):
        """What a container would have to itself goes to a folder, and to a port on loopback."""
        text = re.sub(r"0\.0\.0\.0|\b(web|redis|alertmanager)(?=:\d)", "127.0.0.1", text)
        text = re.sub(
            r"(?<![\w/:])/(?=tmp/pulse|etc/|prometheus|alertmanager)", f"{tmp_path}/{name}/", text
        )
        return re.sub(
            r"\b(6379|8000|909[03])\b", lambda port: ports[port[0]], text.replace("$$", "$")
        )

    programs = {
        "redis": [],
        "prometheus": [program("prometheus")],
        "alertmanager": [program("prometheus-alertmanager")],
    }
    programs |= {name: [sys.executable, "-m", "hazefield"] for name in ("worker", "beat", "web")}
    path = os.pathsep.join(
        [
            str(Path(sys.executable).parent),
            str(Path(program("redis-cli")).parent),
            os.environ["PATH"],
        ]
    )
    with ExitStack() as stack:
        running, checks = {}, []
        for name, start in programs.items():
            service = services[name]
            (tmp_path / name / "tmp").mkdir(parents=True)
            for volume in (v for v in service.get("volumes", []) if v["target"].endswith(".yml")):
                target = Path(local(volume["target"], name))
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_text(local(Path(volume["source"]).read_text(), name))
            environment = {k: local(v, name) for k, v in service.get("environment", {}).items()}
            environment |= {"PATH": path, "HAZEFIELD_POLL_SECONDS": "0.5", "no_proxy": "127.0.0.1"}
            environment["HAZEFIELD_DATABASE_URL"] = (
                checks[0][1]["HAZEFIELD_DATABASE_URL"] if checks else postgres.new_database()
            )
            command = [*start, *(local(word, name) for word in service["command"])]
            command += ["--bind", "127.0.0.1", "--port", ports["6379"]] * (name == "redis")
            process = Service(
                command, tmp_path / f"{name}.log", cwd=pinned.folder, env=os.environ | environment
            )
            running[name] = stack.enter_context(process)
            kind, *words = (local(word, name) for word in service["healthcheck"]["test"])
            checks.append(
                (words if kind == "CMD" else ["sh", "-c", *words], os.environ | environment)
            )
        for words, environment in checks:
            wait_for(
                lambda w=words, e=environment: (
                    subprocess.run(w, env=e, capture_output=True).returncode == 0
                ),
                words,
                pause=1,
            )
        wait_for(
            lambda: f"Newest map: {day(0)}" in fetch(f"http://127.0.0.1:{ports['8000']}/"),
            "the map",
        )
        for service in reversed(running.values()):
            stop_cleanly(service)
    log = running["worker"].log.read_text()
    entries = [json.loads(line) for line in log.splitlines() if line.startswith("{")]
    assert ("test", "publish", str(day(0))) in {
        (e.get("project"), e.get("step"), e.get("day")) for e in entries
    }
    assert "hunter2" not in log


def test_the_units_pass_their_checker_and_are_hardened(tmp_path):
    units = shutil.copytree(DEPLOY / "systemd", tmp_path / "units")
    for unit in units.glob("*.service"):
        text = unit.read_text().replace("/opt/hazefield/bin", str(Path(sys.executable).parent))
        unit.write_text(text.replace("/usr/bin/redis-server", program("redis-server")))
    analyze, services = program("systemd-analyze"), sorted(units.glob("*.service"))
    verdict = subprocess.run(
        [analyze, "verify", "--man=no", *services, units / "hazefield.target"],
        capture_output=True,
        text=True,
    )
    assert (verdict.returncode, "hazefield" in verdict.stderr) == (0, False), verdict.stderr
    # Exposure runs from 0 to 100; a service with no hardening has 96.
    subprocess.run(
        [analyze, "security", "--offline=yes", "--threshold=25", *services],
        check=True,
        capture_output=True,
    )


def test_the_units_commands_map_a_day(pinned, network, tmp_path_factory):
    pinned.write("incoming/0.csv", network[1][:8])
    folder, (port,) = tmp_path_factory.mktemp("run"), free_ports(1)
    changes = {
        "/opt/hazefield/bin": str(Path(sys.executable).parent),
        "/usr/bin/redis-server": program("redis-server"),
        "/run/hazefield": str(folder),
        "8000": str(port),
        "$PROJECTS": "-c hazefield.toml",
    }

    def setting(file, key):
        text = re.search(rf"^{key}=(.*)", (DEPLOY / "systemd" / file).read_text(), re.M)[1]
        return re.sub("|".join(map(re.escape, changes)), lambda found: changes[found[0]], text)

    broker = setting("hazefield-.service.d/common.conf", "Environment=HAZEFIELD_BROKER_URL")
    environment = os.environ | {"HAZEFIELD_BROKER_URL": broker, "HAZEFIELD_POLL_SECONDS": "0.5"}
    with ExitStack() as stack:
        for name in ("redis", "worker", "beat", "web"):
            command = shlex.split(setting(f"hazefield-{name}.service", "ExecStart"))
            stack.enter_context(Service(command, folder / name, cwd=pinned.folder, env=environment))
        wait_for(lambda: f"Newest map: {day(0)}" in fetch(f"http://127.0.0.1:{port}/"), "the map")


@pytest.mark.parametrize("command", ["worker", "run"])
def test_sigterm_hands_a_step_back_without_counting_it_as_failed(pinned, broker, tmp_path, command):
    with hazefield(tmp_path / "log", command, "-c", pinned.file) as service, ExitStack() as stack:
        if command == "worker":
            stack.enter_context(hazefield(tmp_path / "beat", "beat", "-c", pinned.file))
        wait_for(pinned.contents, "the first map", pause=0.05)
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(60) == (command == "run")
    status = pinned.json("status")
    assert status["pending"]
    assert not status["running"] + status["failing"]
    assert "Traceback" not in service.log.read_text()
