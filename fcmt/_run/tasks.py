"""A task on a worker, and its chances to be interrupted."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Generic, TypeVar

from .blas import single_threaded_blas

Result = TypeVar("Result")
Value = TypeVar("Value")
Task = tuple[object, ...]  # the arguments of one call

_thread = threading.local()


class Shared(Generic[Value]):
    """Stands among a task's arguments for a value, which the task receives in its place."""


def run_task(
    stop: threading.Event | None, function: Callable[..., Result], *args: object
) -> Result:
    """Run one task on a worker, wherever that is."""
    _thread.stop = stop
    try:
        with single_threaded_blas():
            return function(*args)
    finally:
        _thread.stop = None


def reporting(
    advance: Callable[[float], object], function: Callable[..., Result], *args: object
) -> Result:
    """Run a task in this process, and let `advance` know of each share of it that gets done."""
    done, outer = 0.0, getattr(_thread, "report", None)

    def report(share: float) -> None:
        nonlocal done
        advance(max(share - done, 0))
        done = max(share, done)

    _thread.report = report
    try:
        result = function(*args)
        report(1)
        return result
    finally:
        _thread.report = outer


def checkpoint(share: float = 0) -> None:
    """End this task if its call was interrupted. Long tasks call it between short steps.

    The loop that takes most of a task's time also gives the `share` that is done.
    """
    stop = getattr(_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError
    if (report := getattr(_thread, "report", None)) is not None:
        report(share)


@contextmanager
def part(start: float, stop: float) -> Iterator[None]:
    """Count the shares that are reported within as this stretch of the task."""
    if (outer := getattr(_thread, "report", None)) is not None:
        _thread.report = lambda share: outer(start + share * (stop - start))
    try:
        yield
    finally:
        _thread.report = outer
    checkpoint(stop)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
