"""The one way in which Numba compiles a kernel."""

from collections.abc import Callable
from typing import Any

import numba

# Neither nnan nor ninf: comparisons with NaN and infinity must keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk if anywhere is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each caller, so that a loop around it can be vectorised."""
    return numba.njit(inline="always", **_OPTIONS)(function)
