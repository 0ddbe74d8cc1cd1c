"""Rough curves from many subjects, the product on each vector unit, and the waits to start."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fcmt

from .common import median_ratio, numpy_loop, on_unit, seconds
from .internals import Block, Grams, moments
from .versions import set_versions

SIZES = [
    (50, 400),
    (100, 400),
    (200, 128),
    (300, 64),
    (500, 64),
    (1000, 32),
    (1500, 16),
    (2000, 32),
]
SGEMM = """
import time, numpy as np
from scipy.linalg.blas import sgemm
a, c = np.ones((1536, 384), "f", order="F"), np.zeros((1536, 1536), "f", order="F")
times = []
for _ in range(20):
    times.append(time.perf_counter())
    sgemm(1, a, a, 1, c, trans_b=True, overwrite_c=True)
print(np.median(np.diff(times)) / (a.size * len(a)))
"""
FIRST_SMOOTH = """
import fcmt
data = fcmt.simulate.observe(fcmt.simulate.model1(n=40, p=3, rng=0), points=25, rng=1)[0]
fcmt.smooth(data)
"""


def white_noise(n, p):
    return np.random.default_rng(0).standard_normal((n, p, 256))


def against_loop(n, p):
    data = white_noise(n, p)
    return numpy_loop(data), partial(seconds, partial(fcmt.covariance_network, data))


def against_haswell(n, p):
    """OpenBLAS reads its choice of kernel when it loads, so it runs in a process of its own."""
    panels = Grams(Block(white_noise(n, p), np.ones(256), np.arange(p)), False).panels
    product = on_unit("avx2", partial(moments.FeatureProduct, panels, panels, n))()
    work = n * (n - 1) * (n - 2) / 6 * p * (p + 1) / 2
    env = os.environ | {"OPENBLAS_CORETYPE": "Haswell", "OPENBLAS_NUM_THREADS": "1"}
    env.pop("OPENBLAS_L2_SIZE", None)
    return (
        lambda: work * float(subprocess.check_output([sys.executable, "-c", SGEMM], env=env)),
        partial(seconds, partial(product.add_triangles, 0, n), 5),
    )


CASES = {f"NumPy loop, white noise, n={n} p={p}": partial(against_loop, n, p) for n, p in SIZES}
CASES["Haswell sgemm against the product on AVX2, n=200 p=64"] = partial(against_haswell, 200, 64)


class LargeSizes:
    params = list(CASES)
    param_names = ["case"]
    unit, timeout = "ratio", 900

    def setup(self, case):
        self.timers = CASES[case]()

    def track_speedup(self, case):
        return median_ratio(self.timers)


class LargeRough:
    params = [[(500, 64), (2000, 32)]]
    param_names = ["n, p"]
    number, repeat, rounds, warmup_time, timeout = 1, 1, 1, 0, 900

    def setup(self, size):
        self.data = white_noise(*size)

    def time_network(self, size):
        fcmt.covariance_network(self.data)

    def peakmem_network(self, size):
        fcmt.covariance_network(self.data)


class LargeFirstSmooth:
    number, repeat, rounds, warmup_time, timeout = 1, 2, 1, 0, 600

    def time_with_an_empty_cache(self):
        with tempfile.TemporaryDirectory() as folder:
            env = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([sys.executable, "-c", FIRST_SMOOTH], env=env, cwd=folder, check=True)


class LargeBuild:
    """The wheel of the checkout that holds these benchmarks, whichever commit asv installed."""

    number, repeat, rounds, warmup_time, timeout = 1, 1, 1, 0, 900

    def time_wheel(self):
        built = shutil.ignore_patterns(".*", "build", "results", "*.c", "*.so", "*.egg-info")
        with tempfile.TemporaryDirectory() as folder:
            source = shutil.copytree(Path(__file__).parents[2], Path(folder, "fcmt"), ignore=built)
            command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", source]
            subprocess.run(command, cwd=folder, check=True)


set_versions(globals())
