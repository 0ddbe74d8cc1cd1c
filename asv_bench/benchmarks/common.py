"""Data, side-by-side timing, and the plain NumPy code that fcmt is compared with."""

import importlib.util
import inspect
import os
import time
from functools import partial
from itertools import combinations, cycle, islice
from pathlib import Path

import numpy as np
from scipy.linalg.blas import sgemm, ssyrk
from threadpoolctl import threadpool_limits

import fcmt


def seconds(call, number=1):
    start = time.perf_counter()
    for _ in range(number):
        call()
    return (time.perf_counter() - start) / number


def side_by_side(*timers, rounds=5):
    """Run timers in turns, with BLAS on one thread; return their seconds, a row for each round."""
    with threadpool_limits(1):
        return np.array([[timer() for timer in timers] for _ in range(rounds)])


def median_ratio(timers):
    """Compare two timers. Taking turns cancels drift in the machine's speed."""
    times = side_by_side(*timers, rounds=3)
    return float(np.median(times[:, 0] / times[:, 1]))


def need(module):
    """Skip a benchmark whose peer is not installed."""
    if importlib.util.find_spec(module) is None:
        raise NotImplementedError(f"{module} is not installed")


def need_option(name):
    """Skip a benchmark on a commit that is older than its option."""
    if name not in inspect.signature(fcmt.covariance_network).parameters:
        raise NotImplementedError(f"this commit has no {name}=")


def need_function(name):
    """Return a public function, or skip the benchmark on a commit that is older than it."""
    if not hasattr(fcmt, name):
        raise NotImplementedError(f"this commit has no {name}()")
    return getattr(fcmt, name)


def on_unit(unit, call):
    """Return the call with fcmt's kernels capped at a vector unit. BLAS keeps its own."""
    need("fcmt._kernels.units")
    from fcmt._kernels import units

    if unit not in units.AVAILABLE:
        raise NotImplementedError(f"this processor has no {unit}")

    def capped():
        before = units.in_use()
        units.cap(unit)
        try:
            return call()
        finally:
            units.cap(before)

    return capped


def difference(data, **options):
    network = need_function("difference_network")
    return partial(network, data, np.arange(len(data)) % 2, alpha=0.1, **options)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def steady(n, p, points):
    """Scans in float32, in which neighbouring points and neighbouring variables correlate."""
    data, rng = np.empty((n, p, points), np.float32), np.random.default_rng(0)
    for scan in data:
        scan[:] = rng.standard_normal((p, points), np.float32)
        scan[:, 1:] += 0.6 * scan[:, :-1]
        scan[1:] += 0.3 * scan[:-1]
    return data


def real(name):
    """Return the path of a real data set, or skip the benchmark without it."""
    if not (path := Path(os.environ.get("FCMT_DATA", ""), name)).is_file():
        raise NotImplementedError(f"FCMT_DATA names no folder with {name}")
    return path


def model1(n, p):
    """Model 1 in independent runs of 500 variables, which keeps its peak memory near its size."""
    data = np.empty((n, p, 51))
    for start in range(0, p, 500):
        data[:, start : start + 500] = fcmt.simulate.model1(n, min(p - start, 500), rng=start).data
    return data


def numpy_loop(data):
    """Return a timer for the loop over all pairs of ready Gram matrices. It times a sample."""
    n, p, _ = data.shape
    grams = data.transpose(1, 0, 2) @ data.transpose(1, 2, 0)
    sample = list(islice(cycle(combinations(range(p), 2)), max(int(1.5e10 / n**3), 2)))

    def loop():
        for j, k in sample:
            m = grams[j] * grams[k]
            m.sum(), np.vdot(m, m), np.vdot(m @ m.T, m)

    return lambda: seconds(loop) / len(sample) * p * (p - 1) / 2


def numpy_bootstrap(data, draws):
    """Return a timer for `draws` multiplier draws for every pair. It times one pair."""
    n, p, _ = data.shape
    x, y = (data - data.mean(axis=0)).transpose(1, 0, 2)[:2]
    rng = np.random.default_rng(0)

    def bootstrap():
        products = (x[:, :, None] * y[:, None]).reshape(n, -1)
        for _ in range(draws // 1000):
            np.abs(rng.choice([-1.0, 1.0], (1000, n)) @ products).max(axis=1)

    return lambda: seconds(bootstrap) * p * (p - 1) / 2


def sgemm_at_its_peak(work):
    """Return a timer for `work` multiply-adds at the rate of a large sgemm."""
    a, c = np.ones((1536, 384), "f", order="F"), np.zeros((1536, 1536), "f", order="F")
    product = partial(sgemm, 1, a, a, 1, c, trans_b=True, overwrite_c=True)
    return lambda: seconds(product, 20) / (a.size * len(a)) * work


def ssyrk_at_its_peak(work):
    """Return a timer for `work` multiply-adds at the rate of a large ssyrk."""
    size, depth = 2000, 384
    a, c = np.ones((size, depth), np.float32, order="F"), np.zeros((size, size), "f", order="F")
    each = size * (size + 1) / 2 * depth
    return lambda: seconds(lambda: ssyrk(1, a, 1, c, overwrite_c=True), 40) / each * work
