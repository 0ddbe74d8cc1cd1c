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

_thread = threading.local()  # the running task's `stop` event and `report` function


class Shared(Generic[Value]):
    """Stands among a task's arguments for a value, which the task receives in its place."""


def run_task(
    stop: threading.Event | None, function: Callable[..., Result], *args: object
) -> Result:
    """Run ``function(*args)`` on a worker, with BLAS on one thread.

    Once the event `stop` is set, the task ends at its next `checkpoint`.
    """
    _thread.stop = stop
    try:
        with single_threaded_blas():
            return function(*args)
    finally:
        _thread.stop = None


def reporting(
    advance: Callable[[float], object], function: Callable[..., Result], *args: object
) -> Result:
    """Run ``function(*args)`` in this process, and pass its progress on to a bar.

    `advance` gets each gain in the share done that the task's checkpoints report; they sum to 1.
    """
    done = 0.0
    outer = getattr(_thread, "report", None)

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
    """End the running task if its call was interrupted. Long tasks call this between steps.

    The loop that takes most of a task's time also gives the `share` that is done, from 0 to 1.
    """
    stop = getattr(_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError
    if (report := getattr(_thread, "report", None)) is not None:
        report(share)


@contextmanager
def part(start: float, stop: float) -> Iterator[None]:
    """Count the work within this context as the running task's progress from `start` to `stop`.

    Both are shares of the task. Checkpoints within report shares of this stretch, from 0 to 1.
    """
    if (outer := getattr(_thread, "report", None)) is not None:
        _thread.report = lambda share: outer(start + share * (stop - start))
    try:
        yield
    finally:
        _thread.report = outer
    checkpoint(stop)


def usable_cores() -> int:
    """Count the cores that this process may run on, which a batch system may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
