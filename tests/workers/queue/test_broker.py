"""What the URL of Redis asks for holds in Celery and in the quick client alike."""

import socket

import pytest
from kombu.exceptions import OperationalError
from redis import RedisError

from hazefield.workers.queue.broker import impatient_client
from hazefield.workers.queue.celery_app import make_app
from support.certificates import certificates
from support.services import SecureRedis, hazefield, wait_for

OTHER_HOST = "DNS:redis.example.org"


def celery_connection(url):
    return make_app([], url).connection_for_write()


def ask_celery(url):
    with celery_connection(url) as connection:
        connection.ensure_connection(max_retries=0)


def ask_quickly(url):
    with impatient_client(url) as client:
        client.ping()


@pytest.mark.parametrize("ask", [ask_celery, ask_quickly])
@pytest.mark.parametrize(
    ("name", "query", "refusal"),
    [
        ("IP:127.0.0.1", "", "certificate verify failed"),
        ("IP:127.0.0.1", "?ssl_ca_certs={}", None),
        (OTHER_HOST, "?ssl_ca_certs={}", "mismatch"),
        (OTHER_HOST, "?ssl_ca_certs={}&ssl_check_hostname=false", None),
        (OTHER_HOST, "?ssl_check_hostname=false", "certificate verify failed"),
        (OTHER_HOST, "?ssl_cert_reqs=none", None),
        (OTHER_HOST, "?ssl_cert_reqs=CERT_NONE", None),
    ],
)
def test_the_password_goes_only_to_a_trusted_server(ask, name, query, refusal, tmp_path):
    authority, *files = certificates(tmp_path, name)
    with SecureRedis(tmp_path, *files) as server:
        url = server.secure_url + query.format(authority)
        if refusal:
            with pytest.raises((OperationalError, RedisError), match=refusal):
                ask(url)
        else:
            ask(url)
        assert server.has_heard("auth") == (not refusal)


def test_services_log_a_refused_certificate_and_work_once_it_is_trusted(
    brief, tmp_path, monkeypatch
):
    authority, *files = certificates(tmp_path)
    trusted = tmp_path / "trusted.pem"
    (tmp_path / "other").mkdir()
    trusted.write_bytes(certificates(tmp_path / "other")[0].read_bytes())
    with SecureRedis(tmp_path, *files) as server:
        monkeypatch.setenv("HAZEFIELD_BROKER_URL", f"{server.secure_url}?ssl_ca_certs={trusted}")
        monkeypatch.setenv("HAZEFIELD_POLL_SECONDS", "0.5")
        served = ("-c", brief.file)
        with (
            hazefield(tmp_path / "worker.log", "worker", "--concurrency", 1, *served) as worker,
            hazefield(tmp_path / "beat.log", "beat", *served) as beat,
        ):
            logs = worker.log, beat.log
            wait_for(
                lambda: all("certificate verify failed" in log.read_text() for log in logs),
                "the cause",
            )
            assert not server.has_heard("auth")
            authority.replace(trusted)
            wait_for(lambda: '"step": "ingest"' in worker.log.read_text(), "a step")
    assert not any(server.password in log.read_text() for log in logs)


@pytest.mark.parametrize(
    ("query", "seconds", "keeps_alive"),
    [("", 10, True), ("?socket_timeout=45&socket_keepalive=false", 45, False)],
)
def test_the_urls_own_time_outs_win(query, seconds, keeps_alive, broker):
    with celery_connection(broker.url + query) as connection:
        link = connection.default_channel.pool.make_connection()
        link.connect()
        end = link._sock
        assert end.gettimeout() == seconds
        assert bool(end.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)) == keeps_alive


@pytest.mark.parametrize(
    ("scheme", "query", "cause"),
    [
        ("redis", "ssl_cert_reqs=required", "Start it with rediss://"),
        ("rediss", "ssl_ca_certs=absent.pem", "ssl_ca_certs must be a file"),
        ("rediss", "ssl_ca_cert=ca.pem", "unknown parameter"),
        ("rediss", "ssl_check_hostname=maybe", "true or false"),
        ("redis", "socket_timeout=0", "a number of seconds"),
    ],
)
def test_a_wrong_parameter_is_named(scheme, query, cause, workspace, broker, monkeypatch):
    url = f"{scheme}://:s3cret@127.0.0.1:{broker.port}/0?{query}"
    monkeypatch.setenv("HAZEFIELD_BROKER_URL", url)
    said = workspace.command("beat", status=2).stderr
    assert cause in said
    assert "s3cret" not in said
    with pytest.raises(ValueError, match=cause):
        impatient_client(url)
