"""Let kernels take NumPy's default integers where those are narrower than a pointer."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np


def takes_indices(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Widen a kernel's int32 arrays to the ``Py_ssize_t`` that it declares.

    Only NumPy 1 on 64-bit Windows counts in int32. Elsewhere the kernel is returned as it is.
    """
    if np.arange(1).dtype == np.intp:
        return kernel

    @wraps(kernel)
    def widened(*arguments: Any, **options: Any) -> Any:
        return kernel(*map(_as_intp, arguments), **{key: _as_intp(x) for key, x in options.items()})

    return widened


def _as_intp(argument: object) -> object:
    """Return an int32 array as intp, and any other argument unchanged."""
    if isinstance(argument, np.ndarray) and argument.dtype == np.int32:
        return argument.astype(np.intp)
    return argument
