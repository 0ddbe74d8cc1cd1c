"""Run fixed tasks in line, on threads or on the caller's executor, with the same results."""

import numbers
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import TYPE_CHECKING, Any

from .blas import single_threaded_blas
from .tasks import Result, usable_cores

if TYPE_CHECKING:
    from .executors import Backend

_PROGRESS_DELAY = 1.0  # seconds into a call before a bar appears unasked


class Scheduler:
    """A context in which tasks run, each with BLAS on one thread.

    Parameters
    ----------
    workers : int
        Threads, or -1 for all usable cores.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
    progress : bool, optional
        Whether to show a bar. The default shows one for long calls on a terminal.
    """

    def __init__(self, workers: int = 1, executor: Any = None, progress: bool | None = None):
        self.workers = _check_workers(workers)
        if executor is not None and workers != 1:
            raise ValueError("Give workers= or executor=, not both: an executor has its own size.")
        if progress not in (None, True, False):
            raise ValueError(f"progress must be True, False or None; got {progress!r}.")
        self.progress = progress
        self._bar_due = time.monotonic() + (0 if progress else _PROGRESS_DELAY)
        self._exit = ExitStack()
        self._backend: Backend | None = None
        if executor is not None or self.workers > 1:
            from .executors import backend_for

            self._backend = backend_for(executor, self.workers)

    def __enter__(self) -> "Scheduler":
        self._exit.enter_context(single_threaded_blas())
        if self._backend is not None:
            self._exit.callback(self._backend.close)
        return self

    def __exit__(self, *error: object) -> None:
        self._exit.close()

    def share(self, data: Any) -> Any:
        """Return a stand-in for `data` as a task argument, so that it travels only once."""
        return data if self._backend is None else self._backend.share(data)

    def map(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], label: str
    ) -> Iterator[Result]:
        """Yield ``function(*task)`` for each task, in order."""
        if self._backend is None:
            results: Iterator[Result] = (function(*task) for task in tasks)
        else:
            results = _bounded(self._backend, function, tasks)
        if self.progress is False or not (self.progress or (len(tasks) > 1 and _on_terminal())):
            return results
        delay = max(self._bar_due - time.monotonic(), 0)
        return self._exit.enter_context(_Bar(results, len(tasks), label, delay))


def _bounded(
    backend: "Backend", function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[Result]:
    waiting = iter(tasks)
    flying = deque(backend.submit(function, task) for task in islice(waiting, backend.window))
    while flying:
        result = backend.result(flying.popleft())
        flying.extend(backend.submit(function, task) for task in islice(waiting, 1))
        yield result


class _Bar:
    """A progress bar over an iterator, which is cleared even if the call is interrupted."""

    def __init__(self, results: Iterator[Any], total: int, label: str, delay: float) -> None:
        from tqdm import tqdm

        class Unmonitored(tqdm):
            monitor_interval = 0  # tqdm's monitor thread would outlive the call

        self._bar = Unmonitored(results, label, total, leave=False, delay=delay, unit="task")

    def __enter__(self) -> Iterator[Any]:
        return iter(self._bar)

    def __exit__(self, *error: object) -> None:
        self._bar.close()


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stderr, or a closed one
        return False


def _check_workers(workers: int) -> int:
    integer = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if not integer or (workers < 1 and workers != -1):
        raise ValueError(
            f"workers must be a positive integer, or -1 for all cores; got {workers!r}."
        )
    return usable_cores() if workers == -1 else int(workers)
