"""How tasks and shared data reach threads, processes and Dask workers."""

import pickle
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic

from .._base.aliases import Executor
from .tasks import Result, Shared, Task, Value, run_task, usable_cores

_TASKS_PER_WORKER = 4  # in flight: enough to cover uneven tasks, since results come in order
_DASK_TASKS_PER_THREAD = 32  # an adaptive cluster grows only if tasks queue up
_DASK_ATTEMPTS = 5  # to scatter data or to run a task, when workers die meanwhile


class Backend:
    """Runs tasks on any `concurrent.futures.Executor`, which has `size` workers.

    Such an executor has no store, so data travel with each task. Subclasses know better ways.
    """

    in_process = False
    """Whether tasks run in this process, where they can report their progress."""

    def __init__(self, executor: Any, size: int) -> None:
        self.executor = executor
        self.window = _TASKS_PER_WORKER * max(size, 1)  # the most tasks in flight at once
        self._pending: set[futures.Future[object] | _DaskTask] = set()

    def open(self) -> None:
        """Get ready for a call, which `close` ends."""

    def share(self, data: Value) -> Value | Shared[Value]:
        """Return the argument that tasks should take in place of `data`, which many need."""
        return data

    def submit(self, function: Callable[..., object], task: Task) -> object:
        """Start ``function(*task)``, and return a handle for `result`."""
        future = self._start(function, task)
        self._pending.add(future)
        return future

    def result(self, future: Any) -> Any:
        """Wait for a task, given its handle, and return its result or raise its error."""
        while not future.done():  # futures.wait does not report one that shutdown() cancelled
            futures.wait([future], timeout=0.25)  # wakes for Ctrl-C on any platform
        self._pending.discard(future)
        if future.cancelled():
            raise futures.CancelledError("The executor was shut down before this call had ended.")
        return future.result()

    def close(self) -> None:
        """End the call: cancel the tasks that are still pending, and free what was shared."""
        for future in self._pending:
            future.cancel()

    def _start(self, function: Callable[..., object], task: Task) -> Any:
        """Hand ``function(*task)`` to the executor, and return its future."""
        return self.executor.submit(run_task, None, function, *task)


class _Threads(Backend):
    """Threads see the data in place, and can be told to stop in the middle of a task."""

    in_process = True

    def __init__(self, executor: futures.ThreadPoolExecutor | None, size: int) -> None:
        super().__init__(executor or futures.ThreadPoolExecutor(size, "fcmt"), size)
        self._made_here = executor is None
        self._stop = threading.Event()

    def _start(self, function: Callable[..., Result], task: Task) -> futures.Future[Result]:
        """Hand a task to a thread, with the event that interrupts it at its next `checkpoint`."""
        return self.executor.submit(run_task, self._stop, function, *task)

    def close(self) -> None:
        """Interrupt the running tasks, cancel the rest, and shut down a pool made here."""
        self._stop.set()
        super().close()
        if self._made_here:
            self.executor.shutdown()


@dataclass(frozen=True)
class _Stored(Shared[Value]):
    """Stands among a task's arguments for shared data that are pickled in a file."""

    path: str


def _run_stored(function: Callable[..., Result], *task: object) -> Result:
    """Run a task in a worker process, after loading those of its arguments that are in files."""

    def fetch(argument: object) -> object:
        if not isinstance(argument, _Stored):
            return argument
        with open(argument.path, "rb") as file:
            return pickle.load(file)

    return run_task(None, function, *map(fetch, task))


class _Processes(Backend):
    """A process pool is on this machine, so shared data are written once to a private folder."""

    _folder: tempfile.TemporaryDirectory[str] | None = None

    def share(self, data: Value) -> Value | Shared[Value]:
        """Pickle `data` to a temporary file, and return a stand-in that workers load it from."""
        with suppress(OSError):  # with nowhere to write, the data travel with the tasks
            self._folder = self._folder or tempfile.TemporaryDirectory(
                prefix="fcmt-", ignore_cleanup_errors=True
            )
            with tempfile.NamedTemporaryFile(dir=self._folder.name, delete=False) as file:
                pickle.dump(data, file, protocol=5)
            return _Stored(file.name)
        return data

    def _start(self, function: Callable[..., Result], task: Task) -> futures.Future[Result]:
        """Hand a task to a worker process, which loads any shared data from their files."""
        return self.executor.submit(_run_stored, function, *task)

    def close(self) -> None:
        """Cancel the pending tasks, and delete the files of shared data."""
        super().close()
        if self._folder is not None:
            self._folder.cleanup()


@dataclass(eq=False)
class _Scattered(Shared[Value]):
    """Shared data, and their Dask future once they have been sent to a worker."""

    data: Value
    future: Any = None


@dataclass(eq=False)
class _DaskTask:
    """A task's Dask future, with what is needed to submit it again if its worker is lost."""

    function: Callable[..., object]
    task: Task
    future: Any

    def cancel(self) -> None:
        self.future.cancel()


@dataclass(frozen=True)
class _Opaque(Generic[Value]):
    """Keeps Dask from searching a value for tasks and keys, or from splitting it up."""

    value: Value

    def __sizeof__(self) -> int:
        """Let Dask count the arrays inside, when it decides what to move or to spill."""
        buffers: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(self.value, protocol=5, buffer_callback=buffers.append)
        return len(rest) + sum(buffer.raw().nbytes for buffer in buffers)


def _run_opaque(function: _Opaque[Callable[..., Result]], *task: _Opaque[object]) -> Result:
    """Run a task on a Dask worker, after unwrapping the function and its arguments."""
    return run_task(None, function.value, *(argument.value for argument in task))


class _Dask(Backend):
    """A Dask cluster. Shared data are scattered on first use, and again if their worker is lost."""

    _seceded = _had_workers = False
    _next_size_check = 0.0

    def open(self) -> None:
        """Size the window to the cluster, and give up this thread if it is a Dask task's."""
        import distributed

        # A task that waits for others must give up its thread, or they may never get one.
        # These errors mean: not on a worker, not in a task's thread, and seceded already.
        with suppress(ValueError, AttributeError, KeyError):
            distributed.secede()
            self._seceded = True
        self._follow_size()

    def close(self) -> None:
        """Cancel the pending tasks, and take back the Dask thread that `open` gave up."""
        import distributed

        super().close()
        if self._seceded:
            self._seceded = False
            distributed.rejoin()

    def share(self, data: Value) -> Value | Shared[Value]:
        """Return a stand-in for `data`, which are scattered when a task first needs them."""
        return _Scattered(data)

    def _follow_size(self) -> None:
        """Keep enough tasks in flight for the cluster as it is now, and for one that may grow."""
        if time.monotonic() >= self._next_size_check:
            threads = sum(self.executor.nthreads().values())
            self.window = _DASK_TASKS_PER_THREAD * max(threads, 1)
            self._next_size_check = time.monotonic() + 1

    def _scatter(self, data: object) -> object:
        """Send `data` to a Dask worker, waiting for one if need be, and return their future."""
        if not self.executor.nthreads():  # only a waiting task makes an adaptive cluster grow
            self._summons = self.executor.submit(int, pure=False)  # and keeps its worker
            if not self._had_workers:  # a queue may take hours; lost workers get Dask's timeout
                self._summons.result()
        self._had_workers = True
        return self.executor.scatter(_Opaque(data), hash=False)

    def _start(self, function: Callable[..., object], task: Task) -> _DaskTask:
        """Submit ``function(*task)`` to the cluster, with shared data as their futures."""
        arguments = [self._argument(argument) for argument in task]
        future = self.executor.submit(_run_opaque, _Opaque(function), *arguments, pure=False)
        return _DaskTask(function, task, future)

    def _argument(self, argument: object) -> object:
        """Return a task's argument for Dask: wrapped, or if it is shared as a live future."""
        import asyncio

        if not isinstance(argument, _Scattered):
            return _Opaque(argument)
        for attempts_left in reversed(range(_DASK_ATTEMPTS)):
            if argument.future is not None and argument.future.status in ("pending", "finished"):
                break
            try:
                argument.future = self._scatter(argument.data)
            except (OSError, asyncio.TimeoutError):  # the worker died, or none is back yet
                if not attempts_left:
                    raise
        return argument.future

    def result(self, future: _DaskTask) -> object:
        """Wait for a task's result, and submit it again if its worker or its data are lost."""
        from distributed import KilledWorker

        self._follow_size()
        try:
            for _ in range(_DASK_ATTEMPTS - 1):
                with suppress(futures.CancelledError, KilledWorker):
                    return future.future.result()
                future.future = self._start(future.function, future.task).future
            return future.future.result()
        finally:
            if future.future.done():
                self._pending.discard(future)


def backend_for(executor: Executor | None, workers: int) -> Backend:
    """Return the backend for the caller's `executor`, or without one for `workers` new threads."""
    if executor is None:
        return _Threads(None, workers)
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        return _Dask(executor, 1)
    if not isinstance(executor, futures.Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client; got "
            f"{type(executor).__name__}. For threads on this machine, use workers=."
        )
    size = getattr(executor, "_max_workers", None) or usable_cores()
    if isinstance(executor, futures.ThreadPoolExecutor):
        return _Threads(executor, size)
    # loky's pools, also those that joblib bundles, are local but share no base class with it.
    loky = any("loky" in kind.__module__.split(".") for kind in type(executor).__mro__)
    if loky or isinstance(executor, futures.ProcessPoolExecutor):
        return _Processes(executor, size)
    return Backend(executor, size)
