"""Import fcmt as it is under NumPy 1 on Windows, whose default integer is int32."""

import importlib
import pkgutil

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special  # noqa: F401


def narrow(make):
    def narrowed(*arguments, **options):
        made = make(*arguments, **options)
        chosen = [*arguments, *options.values()]
        wide = any(x is np.intp or x is np.int64 or isinstance(x, np.ndarray) for x in chosen)
        return made.astype(np.int32) if made.dtype == np.int64 and not wide else made

    return narrowed


class NarrowNumPy:
    def __getattr__(self, name):
        found = getattr(np, name)
        return narrow(found) if name in ("arange", "array", "full", "zeros", "ones") else found


def import_fcmt():
    usual, np.arange = np.arange, narrow(np.arange)
    try:
        import fcmt

        for kernel in pkgutil.walk_packages(fcmt._kernels.__path__, "fcmt._kernels."):
            if not kernel.name.endswith(("jit", "lanes", "local_linear")):  # Numba's take any
                importlib.import_module(kernel.name)
    finally:
        np.arange = usual
    for found in pkgutil.walk_packages(fcmt.__path__, "fcmt."):
        if "_kernels" not in found.name and "__main__" not in found.name:
            importlib.import_module(found.name).np = NarrowNumPy()
    return fcmt
