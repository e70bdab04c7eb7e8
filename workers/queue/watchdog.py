"""Make a worker connect again when Redis no longer answers its requests for work."""

from typing import Any

from celery import bootsteps
from celery.worker import state


class Watchdog(bootsteps.StartStopStep):  # type: ignore[misc]
    """A worker awaits those answers in an event loop, to which no socket time-out applies.

    Redis answers every second, even if it has nothing. A ping would not do: it would test another
    connection.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)
    timer: Any = None

    def start(self, consumer: Any) -> None:
        channel = consumer.task_consumer.channel
        read_answer = channel.handlers["BRPOP"]
        # Turns of the timer, not seconds: a process that was paused has not been listening.
        unanswered = 0

        def hear() -> Any:
            nonlocal unanswered
            unanswered = 0
            return read_answer()

        def check() -> None:
            nonlocal unanswered
            unanswered = unanswered + 1 if _wants_work(consumer, channel) else 0
            if unanswered > channel.socket_timeout + channel.brpop_timeout:
                # Or Celery, in closing them, would wait for each in turn.
                channel.pool.disconnect()
                channel.async_pool.disconnect()
                raise TimeoutError("Redis has gone silent.")

        channel.handlers["BRPOP"] = hear
        self.timer = consumer.timer.call_repeatedly(1, check)

    def stop(self, consumer: Any) -> None:
        if self.timer:
            self.timer.cancel()


def _wants_work(consumer: Any, channel: Any) -> bool:
    """kombu takes a process for busy, for ever, if its task's acknowledgement timed out."""
    busy = len(state.active_requests | state.reserved_requests)
    return bool(channel.qos.can_consume() or busy < consumer.pool.num_processes)
