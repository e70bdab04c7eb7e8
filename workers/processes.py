"""Spread work that is mostly Python over processes, which threads would not speed up."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")

MOST_PROCESSES = 8

_inherited: list[Callable[[int], Any]] = []


def in_processes(work: Callable[[int], Result], count: int, processes: int) -> list[Result]:
    """`work(0)` to `work(count − 1)`, in forks. It must not touch the database."""
    if min(count, processes) < 2 or sys.platform != "linux":
        return [work(number) for number in range(count)]
    size, context = min(count, processes, MOST_PROCESSES), multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(size, context, _inherited.append, (work,))
    try:
        return list(pool.map(_call, range(count)))
    except BrokenExecutor:
        raise OSError("a process was killed, most likely for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _call(number: int) -> Any:
    return _inherited[-1](number)
