"""A real beat and a real worker, whose connections to Redis go silent."""

import pytest

from support.proxy import Proxy
from support.services import hazefield, wait_for
from support.simulation import day

ASKING, ACKNOWLEDGING, NUDGING = b"BRPOP", b"HDEL", b"hazefield.work"


@pytest.fixture
def proxy(broker, monkeypatch):
    with Proxy(broker.port) as proxy:
        monkeypatch.setenv("HAZEFIELD_BROKER_URL", proxy.url(broker.url))
        # Redis then has two seconds to answer.
        monkeypatch.setenv("HAZEFIELD_LEASE_SECONDS", "12")
        yield proxy


def test_the_beat_the_worker_and_its_pool_connect_again(brief, network, proxy, tmp_path):
    served = ("-c", brief.file)
    with hazefield(tmp_path / "worker.log", "worker", "--concurrency", 1, *served) as worker:
        # It asks once a second, and having nothing to do is no silence.
        (link,) = proxy.carrying(ASKING)
        wait_for(lambda: link.sent.count(ASKING) >= 4, "some idle seconds")
        with hazefield(tmp_path / "beat.log", "beat", *served) as beat:
            wait_for(brief.path(day(1)).exists, "the first maps")
            proxy.carrying(NUDGING)
            assert "gone silent" not in worker.log.read_text()
            family = worker.family()

            # All at once, while the worker waits for nothing but Redis's word on a finished task.
            proxy.silence_at(ACKNOWLEDGING)
            wait_for(lambda: "Couldn't ack" in worker.log.read_text(), "the time-out")
            brief.write("incoming/1.csv", network[1][16:24])
            wait_for(brief.path(day(2)).exists, "a map after the failover")
            proxy.carrying(NUDGING)

            # Only the one on which it asks for work, while every other one answers.
            for link in proxy.carrying(ASKING):
                link.is_silent = True
            proxy.carrying(ASKING)
            assert worker.family() == family
            assert beat.process.poll() is None
