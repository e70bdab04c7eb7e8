"""Connections to PostgreSQL that fail when they go silent, yet let a statement take its time.

Keep-alives find a machine that has gone. They do not find a proxy that acknowledges everything and
forwards nothing, and no time limit can tell that from a long statement. The server can: so after a
silence it is asked, over a new connection, whether it is still at work.
"""

import selectors
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg.abc import PQGen

from hazefield.storage import timeouts

Result = TypeVar("Result")

DEFAULTS = {
    "connect_timeout": 10,
    "keepalives_idle": timeouts.KEEPALIVE_IDLE_SECONDS,
    "keepalives_interval": timeouts.KEEPALIVE_INTERVAL_SECONDS,
    "keepalives_count": timeouts.KEEPALIVE_COUNT,
    "tcp_user_timeout": 30_000,
}
# For an answer that was already on its way when the server was asked.
GRACE_SECONDS = 1

OUR_SESSIONS = (
    "FROM pg_stat_activity WHERE usename = session_user AND datname = current_database() "
    "AND pid <> pg_backend_pid()"
)
# A pooler makes up the process ids that its clients see. Behind one, any session may be ours.
AT_WORK = (
    f"SELECT 1 {OUR_SESSIONS} AND (pid = %(silent)s OR pg_backend_pid() <> %(asking)s) "
    "AND wait_event_type IS DISTINCT FROM 'Client'"
)
# After a failover another session may have the same id, but not a transaction that old.
END_TRANSACTION = (
    f"SELECT pg_terminate_backend(pid) {OUR_SESSIONS} AND pid = %(silent)s "
    "AND xact_start < now() - make_interval(secs => %(seconds)s)"
)
# An error in connecting has no code.
FULL_SERVER = ("too many clients", "too many connections", "connection slots")


def engine_at(url: sa.URL, stall_seconds: float) -> sa.Engine:
    """The URL's own parameters win, and of two `options` for one setting the later does."""
    limit = f"-c idle_in_transaction_session_timeout={round(stall_seconds * 1000)}"
    options = " ".join([limit, *url.normalized_query.get("options", ())])
    defaults = {name: value for name, value in DEFAULTS.items() if name not in url.query}
    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={**defaults, "options": options},
    )
    seconds = timeouts.answer_seconds(stall_seconds)

    def connect_witness(*arguments: Any, **keywords: Any) -> WatchedConnection:
        witness = WatchedConnection.connect(*arguments, autocommit=True, **keywords)
        witness.quiet_seconds = seconds
        return witness

    @sa.event.listens_for(engine, "do_connect")
    def connect(_: object, __: object, arguments: Any, keywords: Any) -> WatchedConnection:
        connection = WatchedConnection.connect(*arguments, **keywords)
        # Asking does no harm, so it need not wait as long as giving up does.
        connection.quiet_seconds = seconds / 2
        connection.connect_witness = partial(connect_witness, *arguments, **keywords)
        return connection

    return engine


class WatchedConnection(psycopg.Connection[Any]):
    """Closes itself after `quiet_seconds` of silence, unless a witness finds the server at work."""

    quiet_seconds: float = 10
    connect_witness: Callable[[], "WatchedConnection"] | None = None

    def wait(self, gen: PQGen[Result], *arguments: Any, **keywords: Any) -> Result:
        """Every exchange with the server passes through here."""
        return super().wait(self._watched(gen), *arguments, **keywords)

    def _watched(self, exchange: PQGen[Result]) -> PQGen[Result]:
        """psycopg resumes it when the socket is ready, and ten times a second while it is not."""
        heard = time.monotonic()
        try:
            awaited = next(exchange)
            while True:
                if ready := (yield awaited):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.quiet_seconds:
                    if not self._is_alive(awaited):
                        self.close()
                        raise psycopg.OperationalError("the connection has gone silent")
                    heard = time.monotonic()
                awaited = exchange.send(ready)
        except StopIteration as end:
            result: Result = end.value
            return result

    def _is_alive(self, awaited: int) -> bool:
        if not self.connect_witness:
            return False
        try:
            with closing(self.connect_witness()) as witness:
                ids = {"silent": self.info.backend_pid, "asking": witness.info.backend_pid}
                if witness.execute(AT_WORK, ids).fetchone() or self._becomes_ready(awaited):
                    return True
                # Its locks would hold up every other worker.
                witness.execute(END_TRANSACTION, {**ids, "seconds": self.quiet_seconds})
                return False
        except psycopg.Error as error:
            return any(words in str(error) for words in FULL_SERVER) or self._becomes_ready(awaited)

    def _becomes_ready(self, awaited: int) -> bool:
        with selectors.DefaultSelector() as selector:
            selector.register(self.fileno(), awaited)
            return bool(selector.select(GRACE_SECONDS))
