"""The address of Redis, how Celery connects to it, and a client for a quick look at it."""

import os
import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast
from urllib.parse import parse_qsl, urlencode, urlsplit

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from hazefield.pipeline.base.errors import InputError
from hazefield.storage import timeouts
from hazefield.workers.project import lease_seconds

# Not every system has all three.
KEEPALIVE = {
    getattr(socket, name): value
    for name, value in {
        "TCP_KEEPIDLE": timeouts.KEEPALIVE_IDLE_SECONDS,
        "TCP_KEEPINTVL": timeouts.KEEPALIVE_INTERVAL_SECONDS,
        "TCP_KEEPCNT": timeouts.KEEPALIVE_COUNT,
    }.items()
    if hasattr(socket, name)
}
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _flag(text: str) -> bool:
    return FLAGS[text.lower()]


def _seconds(text: str) -> float:
    if not 0 < float(text) < 86_400:
        raise ValueError(text)
    return float(text)


def _file(text: str) -> str:
    with Path(text).open("rb"):
        return text


def _verification(text: str) -> ssl.VerifyMode:
    """kombu and redis-py each have a spelling of their own."""
    return ssl.VerifyMode[f"CERT_{text.upper().removeprefix('CERT_')}"]


# kombu fails on some of these in a URL, and reads others differently from redis-py.
PARAMETERS: dict[str, tuple[Callable[[str], object], str]] = {
    "socket_timeout": (_seconds, "a number of seconds"),
    "socket_connect_timeout": (_seconds, "a number of seconds"),
    "socket_keepalive": (_flag, "true or false"),
    "retry_on_timeout": (_flag, "true or false"),
    "health_check_interval": (_seconds, "a number of seconds"),
    "ssl_cert_reqs": (_verification, "required or none"),
    "ssl_check_hostname": (_flag, "true or false"),
    "ssl_ca_certs": (_file, "a file that can be read"),
    "ssl_certfile": (_file, "a file that can be read"),
    "ssl_keyfile": (_file, "a file that can be read"),
    **dict.fromkeys(("ssl_ca_path", "ssl_ca_data", "ssl_password", "ssl_ciphers"), (str, "text")),
}


def broker_url() -> str:
    """HAZEFIELD_BROKER_URL, which must be a well-formed address of a Redis."""
    broker = os.environ.get("HAZEFIELD_BROKER_URL", "")
    if not broker.startswith(("redis://", "rediss://", "redis+socket://")):
        raise InputError(
            "HAZEFIELD_BROKER_URL must name a Redis, as in redis://127.0.0.1:6379/0. "
            "`hazefield up` starts one of its own."
        )
    try:
        urlsplit(broker).port  # noqa: B018
    except ValueError:
        # The libraries' own message would quote the start of the password as a bad port.
        raise InputError(
            "HAZEFIELD_BROKER_URL has no valid port. In a password, write / # ? as %2F %23 %3F."
        ) from None
    _split(broker)
    return broker


def celery_settings(broker: str, visibility_seconds: float) -> dict[str, Any]:
    """By itself, kombu would wait for ever on a silent connection, and trust any certificate."""
    url, sockets, tls = _split(broker)
    seconds = timeouts.answer_seconds(lease_seconds())
    return {
        "broker_url": url,
        "broker_use_ssl": tls,
        "broker_transport_options": {
            "visibility_timeout": visibility_seconds,
            "socket_timeout": seconds,
            "socket_connect_timeout": seconds,
            "socket_keepalive": True,
            "socket_keepalive_options": KEEPALIVE,
            **sockets,
        },
    }


def impatient_client(broker: str) -> Redis:
    """One quick try, for those who only ask whether it is there. A bad URL is a ValueError."""
    try:
        url, sockets, tls = _split(broker)
    except InputError as error:
        raise ValueError(str(error)) from None
    url = url.replace("redis+socket://", "unix://").replace("virtual_host=", "db=")
    # It is too brief to need one, and a Unix socket would refuse it.
    sockets.pop("socket_keepalive", None)
    options = {"socket_timeout": 2, "socket_connect_timeout": 2, **sockets, **tls}
    return Redis.from_url(url, retry=Retry(NoBackoff(), 0), **options)


def queue_length(broker: str, queue: str) -> int | None:
    """The messages that wait, or None if Redis is away."""
    try:
        with impatient_client(broker) as client:
            return cast(int, client.llen(queue))
    except (OSError, ValueError, RedisError):
        return None


def _split(broker: str) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The URL without its options for sockets and for TLS, and those two."""
    address, _, query = broker.partition("?")
    given = {name: _parsed(name, text) for name, text in parse_qsl(query)}
    tls = {name: given.pop(name) for name in list(given) if name.startswith("ssl_")}
    sockets = {name: given.pop(name) for name in list(given) if name in PARAMETERS}
    if address.startswith("rediss://"):
        tls.setdefault("ssl_cert_reqs", ssl.CERT_REQUIRED)
        is_verified = tls["ssl_cert_reqs"] != ssl.CERT_NONE
        tls["ssl_check_hostname"] = is_verified and tls.get("ssl_check_hostname", True)
    elif tls:
        raise InputError("HAZEFIELD_BROKER_URL has ssl_ parameters. Start it with rediss://.")
    return f"{address}?{urlencode(given)}" if given else address, sockets, tls


def _parsed(name: str, text: str) -> object:
    if name not in PARAMETERS:
        if name.startswith(("socket_", "ssl_")):
            known = ", ".join(PARAMETERS)
            raise InputError(f"HAZEFIELD_BROKER_URL has an unknown parameter. Use {known}.")
        return text
    parse, expected = PARAMETERS[name]
    try:
        return parse(text)
    except (KeyError, OSError, ValueError):
        raise InputError(f"In HAZEFIELD_BROKER_URL, {name} must be {expected}.") from None
