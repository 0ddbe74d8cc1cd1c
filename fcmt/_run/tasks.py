"""A task on a worker, and its chances to be interrupted."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from .blas import single_threaded_blas

Result = TypeVar("Result")

_thread = threading.local()


def run_task(stop: threading.Event | None, function: Callable[..., Result], *args: Any) -> Result:
    """Run one task on a worker, wherever that is."""
    _thread.stop = stop
    try:
        with single_threaded_blas():
            return function(*args)
    finally:
        _thread.stop = None


def checkpoint() -> None:
    """End this task if its call was interrupted. Long tasks call it between short steps."""
    stop = getattr(_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
