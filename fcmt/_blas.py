"""Hold BLAS to one thread while fcmt computes, and give the caller's setting back.

One thread makes results independent of the machine's core count and keeps `workers` threads from
each starting a pool. The limit is process-wide, so concurrent calls share it through a use count.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users: dict[int, int] = {}  # nesting depth by thread
_saved: list[tuple[Any, int]] = []


@cache
def _libraries() -> list[Any]:
    import scipy.linalg.cython_blas  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    libraries, me = _libraries(), threading.get_ident()
    depth = _users.get(me, 0)
    try:
        with _lock:
            _users[me] = depth + 1
            if len(_users) == 1 and depth == 0:
                _saved[:] = [(lib, n) for lib in libraries if (n := lib.get_num_threads()) != 1]
                for library, _ in _saved:
                    library.set_num_threads(1)
        yield
    finally:
        with _lock:
            if depth:
                _users[me] = depth
            else:
                _users.pop(me, None)
            _restore_if_unused()


def _restore_if_unused() -> None:
    while _saved and not _users:
        library, threads = _saved.pop()
        library.set_num_threads(threads)


def _after_fork_in_child() -> None:
    """Forget the calls of threads that the child does not have."""
    for thread in set(_users) - {threading.get_ident()}:
        del _users[thread]
    _restore_if_unused()
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork_in_child
    )
