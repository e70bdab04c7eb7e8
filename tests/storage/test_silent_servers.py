"""PostgreSQL and S3 behind a proxy that acknowledges everything, and stops forwarding."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest
import sqlalchemy as sa

from hazefield.storage.database import Database, DatabaseError
from hazefield.storage.s3 import S3Store
from support.proxy import Proxy

# The server is asked about a connection that has been silent for a second.
LEASE_SECONDS = 12


@pytest.fixture
def pool():
    with ThreadPoolExecutor() as pool:
        yield pool


@pytest.fixture
def proxy(postgres, pool):
    """Closing it frees whatever still hangs in the pool."""
    with Proxy(postgres.port) as proxy:
        yield proxy


@pytest.fixture
def url(postgres, proxy):
    return proxy.url(postgres.new_database())


@pytest.fixture
def database(url):
    with closing(Database.at(f"{url}?connect_timeout=2", "test", LEASE_SECONDS)) as database:
        yield database


def ask(database, *statements):
    with database.reading() as transaction:
        return [transaction.connection.scalar(sa.text(text)) for text in statements][-1]


def test_a_failover_between_transactions_goes_unnoticed(database, proxy, pool):
    before = ask(database, "SELECT pg_backend_pid()")
    proxy.silence()
    assert pool.submit(ask, database, "SELECT pg_backend_pid()").result(30) != before


@pytest.mark.parametrize("length", [1, 50_000_000], ids=["answered", "stuck in answering"])
def test_a_silent_transaction_fails_and_loses_its_locks(length, url, proxy, pool):
    # Otherwise the server would end the transaction by itself.
    url += "?options=-c%20idle_in_transaction_session_timeout%3D0"
    with closing(Database.at(url, "test", LEASE_SECONDS)) as database:
        lock = "SELECT pg_advisory_xact_lock(1)"
        proxy.silence_at(b"repeat")
        with pytest.raises(DatabaseError, match="gone silent"):
            pool.submit(ask, database, lock, f"SELECT repeat('x', {length})").result(30)
        pool.submit(ask, database, lock).result(30)


def test_a_server_that_is_silent_to_all_is_an_error_until_it_is_back(database, proxy, pool):
    with database.reading() as transaction:
        proxy.silence(new_ones_too=True)
        with pytest.raises(DatabaseError, match="gone silent"):
            pool.submit(transaction.connection.scalar, sa.text("SELECT 1")).result(30)
        transaction.connection.rollback()
    proxy.mend()
    assert ask(database, "SELECT 1") == 1


def test_long_statements_and_waits_for_locks_take_their_time(database, proxy, pool):
    lock = "SELECT pg_advisory_xact_lock(1)"
    holder = pool.submit(ask, database, lock, "SELECT pg_sleep(3.5)", "SELECT 1")
    proxy.carrying(b"pg_sleep")
    assert ask(database, lock, "SELECT 2") == 2
    assert holder.result(30) == 1
    assert proxy.carrying(b"pg_stat_activity")


def test_a_server_with_no_connection_to_spare_is_not_taken_for_dead(url, postgres):
    name = urlsplit(url).path[1:]
    postgres.execute(f"CREATE ROLE {name} LOGIN CONNECTION LIMIT 1")
    with closing(Database.at(url.replace("test@", f"{name}@"), "test", LEASE_SECONDS)) as database:
        assert ask(database, "SELECT 1 FROM pg_sleep(2.5)") == 1


@pytest.mark.parametrize(
    ("query", "idle", "stall", "connect"),
    [
        ("", 15, "1min", "10"),
        (
            "?keepalives_idle=99&connect_timeout=33"
            "&options=-c%20idle_in_transaction_session_timeout%3D7s",
            99,
            "7s",
            "33",
        ),
    ],
)
def test_the_urls_own_time_outs_win(query, idle, stall, connect, url):
    with closing(Database.at(url + query, "test")) as database:
        assert ask(database, "SHOW idle_in_transaction_session_timeout") == stall
        with database.engine.connect() as connection:
            driver = connection.connection.driver_connection
            assert driver.info.get_parameters()["connect_timeout"] == connect
            with socket.fromfd(driver.fileno(), socket.AF_INET, socket.SOCK_STREAM) as end:
                assert end.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == idle
                assert end.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 30_000


def test_a_silent_connection_to_s3_is_replaced(seaweed, pool, monkeypatch):
    endpoint = seaweed.environment["AWS_ENDPOINT"]
    with Proxy(urlsplit(endpoint).port) as proxy:
        changes = {"AWS_ENDPOINT": proxy.url(endpoint), "AWS_TIMEOUT": "1s"}
        for variable, value in (seaweed.environment | changes).items():
            monkeypatch.setenv(variable, value)
        store = S3Store(seaweed.new_store())
        store.get("absent")
        proxy.silence()
        assert pool.submit(store.get, "absent").result(20) is None
        assert len(proxy.links) > 1
