"""Smoothing works whatever becomes of Numba's compiler and its cache."""

import errno
import os
import subprocess
import sys

import numpy as np
from numba.core import caching

from fcmt._kernels.smoothers.jit import kernel

SMOOTH = """
import fcmt
simulation = fcmt.simulate.model1(n=12, p=2, rng=0)
values = fcmt.smooth(fcmt.simulate.observe(simulation, points=25, rng=1)[0], kernel=KERNEL).values
"""


def doubled(x):
    return 2 * x


def test_a_full_disk(monkeypatch):
    attempts = []

    def save(*_):
        attempts.append(1)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", save)
    assert kernel(doubled)(21) == 42
    assert attempts


def test_without_the_compiler(tmp_path):
    for name in ("gaussian", "epanechnikov"):
        code, compiled = SMOOTH.replace("KERNEL", repr(name)), {}
        command = [sys.executable, "-W", "error::RuntimeWarning", "-c", f"{code}values.tofile('x')"]
        subprocess.run(
            command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, cwd=tmp_path, check=True
        )
        exec(code, compiled)
        np.testing.assert_allclose(np.fromfile(tmp_path / "x"), compiled["values"].ravel(), 1e-7)
