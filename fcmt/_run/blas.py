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

_Saved = list[tuple["LibController", int]]  # libraries, and their former numbers of threads

_lock = threading.Lock()
_users: set[int] = set()  # the threads that are inside a call
_shared: _Saved = []


@cache
def _libraries() -> list["LibController"]:
    import scipy.linalg.cython_blas  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class single_threaded_blas:
    _own: _Saved | None = None

    def __enter__(self) -> None:
        libraries, me = _libraries(), threading.get_ident()
        if me in _users:
            return
        own = self._own = []
        try:
            with _lock:
                _users.add(me)
                for library in libraries:
                    if (threads := library.get_num_threads()) != 1:
                        _set(library, 1)
                        if library.get_num_threads() == 1:  # or else it cannot be limited
                            saved = _shared if _is_process_wide(library) else own
                            saved.append((library, threads))
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *error: object) -> None:
        if self._own is None:
            return
        with _lock:
            _users.discard(threading.get_ident())
            _restore(self._own)
            if not _users:
                _restore(_shared)


def _set(library: "LibController", threads: int) -> None:
    # From 3.8 on, threadpoolctl ignores all threads but the first that set a limit. That may be
    # the caller's main thread, and the last call to end may run on yet another.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


@cache
def _is_process_wide(library: "LibController") -> bool:
    """Tell whether a new thread sees the limit just set. With MKL or OpenMP it may not."""
    seen = []
    thread = threading.Thread(target=lambda: seen.append(library.get_num_threads()))
    try:
        thread.start()
    except RuntimeError:  # no new threads, as at interpreter exit
        return True
    thread.join()
    return seen == [1]


def _restore(saved: _Saved) -> None:
    while saved:
        library, threads = saved.pop()
        if library.get_num_threads() == 1:  # or else the caller has set another limit since
            _set(library, threads)


def _after_fork_in_child() -> None:
    """Forget the calls of threads that the child does not have."""
    _users.intersection_update({threading.get_ident()})
    if not _users:
        _restore(_shared)
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork_in_child
    )
