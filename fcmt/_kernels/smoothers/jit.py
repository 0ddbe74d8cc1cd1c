"""The one way in which Numba compiles a kernel."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np

COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Neither nnan nor ninf: comparisons with NaN and infinity must keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,  # kernels allocate nothing
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
}


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Have Numba compile `function` on first use, and cache it on disk where that is possible."""
    if not COMPILING:
        return _without_float_warnings(function)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**_OPTIONS)(function)
    # Numba saves during the first call, and lets a full disk end that call.
    if hasattr(cache := getattr(compiled, "_cache", None), "save_overload"):
        cache.save_overload = _ignoring_os_errors(cache.save_overload)  # type: ignore[union-attr]
    return compiled


def _ignoring_os_errors(save: Callable[..., None]) -> Callable[..., None]:
    """Wrap Numba's `save` so that a failure to write its cache does not end the call."""

    def attempt(*arguments: object) -> None:
        with suppress(OSError):
            save(*arguments)

    return attempt


def _without_float_warnings(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Wrap an uncompiled kernel so that NumPy's floating-point warnings are off while it runs.

    Lanes that are then discarded may divide by zero, which compiled code does in silence.
    """

    @wraps(function)
    def run(*arguments: _P.args, **options: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*arguments, **options)

    return run


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Have Numba compile `function` into each caller, so that a loop around it vectorises."""
    return numba.njit(inline="always", **_OPTIONS)(function)
