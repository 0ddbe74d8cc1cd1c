"""Hold BLAS to one thread while fcmt computes, and give the caller's setting back.

One thread makes results independent of the machine's core count and keeps `workers` threads from
each starting a pool. Where the limit is process-wide, the last call to end restores it.
"""

import os
import threading
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import LibController

_Limits = list[tuple["LibController", int]]  # libraries, and their former numbers of threads

_lock = threading.Lock()
_threads_inside: set[int] = set()  # the threads that are inside a call
_process_limits: _Limits = []  # to restore when the last call ends


@cache
def _libraries() -> list["LibController"]:
    """Return a controller for each BLAS library that NumPy and SciPy have loaded."""
    import scipy.linalg.cython_blas  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class single_threaded_blas:
    """A context in which BLAS uses one thread. It may be nested, and entered by many threads."""

    _thread_limits: _Limits | None = None
    """The limits that hold for this thread alone. None in a nested context, which does nothing."""

    def __enter__(self) -> None:
        libraries, this_thread = _libraries(), threading.get_ident()
        if this_thread in _threads_inside:
            return
        self._thread_limits = []
        try:
            with _lock:
                _threads_inside.add(this_thread)
                for library in libraries:
                    if (threads := library.get_num_threads()) != 1:
                        _set(library, 1)
                        if library.get_num_threads() == 1:  # or else it cannot be limited
                            process_wide = _is_process_wide(library)
                            saved = _process_limits if process_wide else self._thread_limits
                            saved.append((library, threads))
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *error: object) -> None:
        if self._thread_limits is None:
            return
        with _lock:
            _threads_inside.discard(threading.get_ident())
            _restore(self._thread_limits)
            if not _threads_inside:
                _restore(_process_limits)


def _set(library: "LibController", threads: int) -> None:
    """Set a BLAS library's number of threads, from whichever thread is running."""
    # From 3.8 on, threadpoolctl ignores all threads but the first that set a limit. That may be
    # the caller's main thread, and the last call to end may run on yet another.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


@cache
def _is_process_wide(library: "LibController") -> bool:
    """Tell whether a library's limit of 1, just set, holds for new threads too.

    With MKL or OpenMP it may hold only for the thread that set it.
    """
    seen = []
    thread = threading.Thread(target=lambda: seen.append(library.get_num_threads()))
    try:
        thread.start()
    except RuntimeError:  # no new threads, as at interpreter exit
        return True
    thread.join()
    return seen == [1]


def _restore(saved: _Limits) -> None:
    """Give each BLAS library in `saved` its former number of threads, and empty the list."""
    while saved:
        library, threads = saved.pop()
        if library.get_num_threads() == 1:  # or else the caller has set another limit since
            _set(library, threads)


def _after_fork_in_child() -> None:
    """Forget the calls of threads that a forked child lacks, and restore BLAS if none is left."""
    _threads_inside.intersection_update({threading.get_ident()})
    if not _threads_inside:
        _restore(_process_limits)
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork_in_child
    )
