"""Turn SIGTERM into an exception, so that leases and scratch files are given back."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def on_sigterm(exception: type[BaseException]) -> Iterator[None]:
    def handler(*_: object) -> None:
        raise exception

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, handler))
        yield
