"""Run fixed tasks in line, on threads or on the caller's executor, with the same results."""

import numbers
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from .._base.aliases import Executor, Integer
from .blas import single_threaded_blas
from .progress import Progress
from .tasks import Result, Shared, Task, Value, reporting, usable_cores

if TYPE_CHECKING:
    from .executors import Backend


class Scheduler:
    """A context in which tasks run, each with BLAS on one thread.

    Parameters
    ----------
    workers : int
        Threads, or -1 for all usable cores.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the tasks in place of those threads.
    progress : bool, optional
        Whether to show a bar. The default shows one for long calls on a terminal.
    """

    def __init__(
        self, workers: Integer = 1, executor: Executor | None = None, progress: bool | None = None
    ):
        self.workers = _check_workers(workers)
        if executor is not None and workers != 1:
            raise ValueError("Give workers= or executor=, not both: an executor has its own size.")
        self.progress, self._bars = progress, Progress(progress)
        self._blas = single_threaded_blas()
        self._closers: list[Callable[[], None]] = []
        self._backend: Backend | None = None
        if executor is not None or self.workers > 1:
            from .executors import backend_for

            self._backend = backend_for(executor, self.workers)

    def __enter__(self) -> "Scheduler":
        """Hold BLAS to one thread, and get the workers ready."""
        self._blas.__enter__()
        if self._backend is not None:
            self._closers.append(self._backend.close)
            try:
                self._backend.open()
            except BaseException:
                self.__exit__()
                raise
        return self

    def __exit__(self, *error: object) -> None:
        """Close the bars and the backend, last first, and restore BLAS even if that fails."""
        if not self._closers:
            return self._blas.__exit__()
        with ExitStack() as stack:
            for close in (self._blas.__exit__, *self._closers):
                stack.callback(close)

    @property
    def has_workers(self) -> bool:
        """Whether tasks go to workers, and do not run in line."""
        return self._backend is not None

    def share(self, data: Value) -> Value | Shared[Value]:
        """Return a stand-in for `data` as a task argument, so that it travels only once."""
        return data if self._backend is None else self._backend.share(data)

    def map(
        self, function: Callable[..., Result], tasks: Sequence[Task], label: str
    ) -> Iterator[Result]:
        """Yield ``function(*task)`` for each task, in order. `label` is for the progress bar."""
        if not (tasks and self._bars.shown):
            return self._results(function, tasks)
        results = self._results_with_bar(function, tasks, label)
        self._closers.append(results.close)  # clears the bar if the caller stops early
        return results

    def _results(self, function: Callable[..., Result], tasks: Sequence[Task]) -> Iterator[Result]:
        """Yield the tasks' results in order, computed in line or by the workers."""
        if self._backend is None:
            return (function(*task) for task in tasks)
        return _results_from_workers(self._backend, function, tasks)

    def _results_with_bar(
        self, function: Callable[..., Result], tasks: Sequence[Task], label: str
    ) -> Generator[Result, None, None]:
        """Yield the tasks' results in order, while a progress bar counts them.

        Tasks in this process also report the shares of themselves that are done.
        """
        with self._bars.bar(label, len(tasks)) as advance:
            if self._backend is None or self._backend.in_process:
                yield from self._results(partial(reporting, advance, function), tasks)
                return
            for result in self._results(function, tasks):
                advance(1)
                yield result


def _results_from_workers(
    backend: "Backend", function: Callable[..., Result], tasks: Sequence[Task]
) -> Iterator[Result]:
    """Yield the tasks' results in order, with at most `backend.window` tasks in flight.

    The bound keeps finished results from filling the memory while an earlier task still runs.
    """
    waiting = iter(tasks)
    in_flight: deque[object] = deque()

    def top_up() -> None:
        room = max(backend.window - len(in_flight), 0)
        in_flight.extend(backend.submit(function, task) for task in islice(waiting, room))

    top_up()
    while in_flight:
        result = backend.result(in_flight.popleft())
        top_up()
        yield result


def _check_workers(workers: Integer) -> int:
    """Return the number of threads that ``workers=`` asks for, where -1 is all usable cores."""
    integer = isinstance(workers, (int, numbers.Integral)) and not isinstance(workers, bool)
    if not integer or (workers < 1 and workers != -1):
        raise ValueError(
            f"workers must be a positive integer, or -1 for all cores; got {workers!r}."
        )
    return usable_cores() if workers == -1 else int(workers)
