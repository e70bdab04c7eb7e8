"""Real servers on free loopback ports, started and stopped by the tests."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
import uuid
from pathlib import Path

import psutil
import psycopg
import redis

from support import missing

INSTALLED = Path(__file__).parents[2] / ".services" / "bin"


def program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    path = os.pathsep.join(map(str, [os.environ["PATH"], *debian, INSTALLED]))
    return shutil.which(name, path=path) or missing(f"{name} is not installed; see `make services`")


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in sockets]


def wait_for(condition, what, seconds=90, pause=0.1):
    deadline, last = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except Exception as error:
            last = error
        time.sleep(pause)
    raise AssertionError(f"gave up waiting for {what}: {last!r}")


def fetch(url, **options):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, **options), timeout=10) as reply:
        return reply.read().decode()


class Service:
    """A process in a group of its own, with its output in a file."""

    stop_signal = signal.SIGKILL

    def __init__(self, command, log, **options):
        self.command, self.log, self.options = [*map(str, command)], log, options
        self.process = None

    def is_ready(self):
        return True

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, start_new_session=True, **self.options
            )
        try:
            wait_for(self.is_ready, self.command[0])
        except AssertionError as error:
            self.stop()
            raise AssertionError(self.log.read_text()[-3000:]) from error
        return self

    def family(self):
        try:
            parent = psutil.Process(self.process.pid)
            return [parent, *parent.children(recursive=True)] if self.process.poll() is None else []
        except psutil.NoSuchProcess:
            return []

    def stop(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, self.stop_signal)
        self.process.wait(60)

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


def hazefield(log, *arguments):
    return Service([sys.executable, "-m", "hazefield", *arguments], log)


class Redis(Service):
    def __init__(self, folder):
        (self.port,) = free_ports(1)
        self.url = f"redis://127.0.0.1:{self.port}/0"
        settings = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", folder]
        super().__init__([program("redis-server"), *settings], folder / "redis.log")

    def execute(self, *words):
        with redis.Redis(port=self.port, host="127.0.0.1") as client:
            return client.execute_command(*words)

    def is_ready(self):
        return self.execute("PING")


class SecureRedis(Redis):
    """`secure_url` asks for TLS and holds a password. `execute` needs neither."""

    password = "s3cret-word"

    def __init__(self, folder, certificate, key):
        super().__init__(folder)
        port = next(port for port in free_ports(2) if port != self.port)
        self.secure_url = f"rediss://maps:{self.password}@127.0.0.1:{port}/0"
        settings = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key]
        settings += ["--tls-auth-clients", "no"]
        settings += ["--user", "maps", "on", f">{self.password}", "~*", "&*", "+@all"]
        self.command += map(str, settings)

    def has_heard(self, command):
        return f"cmdstat_{command}" in self.execute("INFO", "commandstats")


class Postgres(Service):
    """Its folder must be one that the user `nobody` can reach: it will not run as root."""

    stop_signal = signal.SIGQUIT

    def __init__(self, folder, log):
        (self.port,) = free_ports(1)
        user = {"user": "nobody", "cwd": folder} if os.geteuid() == 0 else {}
        if user:
            shutil.chown(folder, "nobody")
        data = folder / "data"
        initdb = [program("initdb"), "-D", data, "-U", "test", "-A", "trust", "-E", "UTF8", "-N"]
        subprocess.run(
            [*initdb, "--locale=C", "--wal-segsize=1"], check=True, capture_output=True, **user
        )
        settings = [
            "-D",
            data,
            "-h",
            "127.0.0.1",
            "-p",
            self.port,
            "-k",
            "",
            "-c",
            "max_wal_size=16",
        ]
        super().__init__([program("postgres"), *settings], log, **user)

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            return connection.execute(statement)

    def is_ready(self):
        return self.execute("SELECT 1")

    def url(self, database):
        return f"postgresql://test@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"d{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)


class Seaweed(Service):
    def __init__(self, folder):
        parts = ["master", "volume", "filer", "s3"]
        ports = iter(free_ports(2 * len(parts)))
        flags = {f"-{part}.port{kind}": next(ports) for part in parts for kind in ("", ".grpc")}
        identity = {"name": "test", "actions": ["Admin", "Read", "Write", "List"]}
        credentials = [{"accessKey": "test", "secretKey": "test-secret"}]
        config = folder / "s3.json"
        config.write_text(json.dumps({"identities": [identity | {"credentials": credentials}]}))
        self.filer = f"http://127.0.0.1:{flags['-filer.port']}"
        self.environment = {
            "AWS_ENDPOINT": f"http://127.0.0.1:{flags['-s3.port']}",
            "AWS_ALLOW_HTTP": "true",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test-secret",
        }
        command = [program("weed"), "server", "-s3", f"-dir={folder}", f"-s3.config={config}"]
        command += ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.volumeSizeLimitMB=200"]
        command += [
            "-volume.max=0",
            "-volume.minFreeSpace=10MiB",
            "-s3.port.iceberg=0",
            "-master.telemetry=false",
        ]
        command += [f"{flag}={port}" for flag, port in flags.items()]
        super().__init__(command, folder / "seaweed.log", cwd=folder)

    def is_ready(self):
        from obstore.store import S3Store

        with contextlib.suppress(OSError):
            fetch(f"{self.filer}/buckets/test/", method="POST")
        config = {key.lower(): value for key, value in self.environment.items()}
        options = {"allow_http": bool(config.pop("aws_allow_http"))}
        store = S3Store(
            "test", config=config, client_options=options, retry_config={"max_retries": 0}
        )
        return store.put("ready", b"ready")

    def new_store(self):
        return f"s3://test/{uuid.uuid4().hex}"
