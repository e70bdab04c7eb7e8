import json
import os
import subprocess
from pathlib import Path

from hazefield.ops.cli.main import hazefield
from support.services import program

COMPOSE = Path(__file__).parents[2] / "deploy" / "compose.yaml"


def test_the_stack_is_valid_and_its_commands_exist(tmp_path):
    command = [program("docker-compose"), "-f", COMPOSE, "config", "--format", "json"]
    output = subprocess.check_output(command, env=os.environ | {"HAZEFIELD_PROJECT": str(tmp_path)})
    services = json.loads(output)["services"]
    ours = [service["command"] for service in services.values() if "build" in service]
    assert len(ours) == 3
    for name, *arguments in ours:
        hazefield.commands[name].make_context(name, arguments)
    assert {port["host_ip"] for s in services.values() for port in s.get("ports", [])} == {
        "127.0.0.1"
    }
