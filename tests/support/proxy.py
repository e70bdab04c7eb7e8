"""A TCP proxy on loopback, whose connections can go silent as they do after a failover."""

import socket
import threading
from contextlib import suppress
from dataclasses import dataclass, field

from support.services import wait_for


@dataclass
class Link:
    """One connection. `sent` is what its client has said, and the server was given."""

    client: socket.socket
    server: socket.socket
    is_silent: bool
    sent: bytearray = field(default_factory=bytearray)


class Proxy:
    """A silent link stays open at both ends and is acknowledged, so keep-alives notice nothing."""

    def __init__(self, target_port):
        self.target_port, self.links = target_port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._is_dead, self._last_words = False, None

    def url(self, direct):
        """The server's URL, changed to lead through the proxy."""
        return direct.replace(f":{self.target_port}", f":{self.port}")

    def silence(self, new_ones_too=False):
        """The connections that are open now never carry another byte."""
        self._is_dead = new_ones_too
        for link in self.links:
            link.is_silent = True

    def silence_at(self, words):
        """Go silent when a client next says this. The server still hears it."""
        self._last_words = words

    def mend(self):
        """New connections work again."""
        self._is_dead = False

    def carrying(self, words):
        """Wait until a client has said this on a link that still works, and return those links."""
        return wait_for(
            lambda: [link for link in self.links if not link.is_silent and words in link.sent],
            f"a client to say {words}",
            pause=0.02,
        )

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                try:
                    server = socket.create_connection(("127.0.0.1", self.target_port))
                except ConnectionError:
                    client.close()
                    continue
                self.links.append(link := Link(client, server, self._is_dead))
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=self._forward, args=[link, *ends], daemon=True).start()

    def _forward(self, link, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(65536)) and not link.is_silent:
                if source is link.client:
                    link.sent += data
                    if (words := self._last_words) and words in data:
                        self._last_words = None
                        self.silence()
                sink.sendall(data)
        if not link.is_silent:
            _close(source, sink)

    def __enter__(self):
        self._accepting = threading.Thread(target=self._accept, daemon=True)
        self._accepting.start()
        return self

    def __exit__(self, *_):
        _close(self._listener)
        self._accepting.join(5)
        for link in self.links:
            _close(link.client, link.server)


def _close(*sockets):
    for end in sockets:
        # Closing alone would not wake a thread that waits on it.
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
        end.close()
