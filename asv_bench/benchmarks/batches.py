"""Many pairs in one call beside a loop, and small calls beside plain NumPy."""

from functools import partial

import numpy as np
from scipy.special import gammaincc, stdtr

import fcmt

from .common import median_ratio, need_function, noise, seconds
from .versions import set_versions

N, PAIRS, SAMPLE = 100, 20_000, 1000


def _against_loop(other, points=20, **options):
    """The loop is timed on a sample of the pairs."""
    batch = need_function("pair_tests")
    x, y = noise(2, N, 300 if other == "cross" else PAIRS, points)
    y = {"matched": y, "number": y[:, :1, :1], "cross": y[..., : points // 2]}[other]
    count = x.shape[1] * (y.shape[1] if other == "cross" else 1)

    def loop():
        for at in range(SAMPLE):
            fcmt.cross_covariance_test(x[:, at % x.shape[1]], y[:, at % y.shape[1]], **options)

    call = partial(batch, x, y, cross=other == "cross", **options)
    return lambda: seconds(loop) * count / SAMPLE, partial(seconds, call)


def _sign_flips(m):
    """The p-values of (pair, n, n) products, without a floor, a check or an effect size."""
    x, k2, k3 = m.sum(axis=(1, 2)), 2 * np.sum(m * m, axis=(1, 2)), 8 * np.sum(m @ m * m, (1, 2))
    shape = 4 * k2**3 / k3**2
    return gammaincc(shape, np.maximum(shape + x * np.sqrt(shape / k2), 0))


def _numpy_network(data, covariates=None):
    n, p, _ = data.shape
    basis = np.linalg.qr(np.column_stack([np.ones(n), *[covariates] * (covariates is not None)]))[0]
    off = np.eye(n) - basis @ basis.T
    residuals = off @ data.swapaxes(0, 1)
    grams = residuals @ residuals.swapaxes(1, 2)
    levels = np.linalg.solve(off * off, np.einsum("jii->ij", grams)).T
    grams -= off * levels[:, None] @ off
    j, k = np.triu_indices(p, 1)
    return _sign_flips(grams[j] * grams[k])


def _numpy_difference(data, group):
    """Welch's test of Fisher's z."""
    x = data - data.mean(axis=2, keepdims=True)
    x /= np.linalg.norm(x, axis=2, keepdims=True)
    j, k = np.triu_indices(data.shape[1], 1)
    z = np.arctanh((x @ x.swapaxes(1, 2))[:, j, k])
    first, second = z[group == 0], z[group == 1]
    a, b = (part.var(axis=0, ddof=1) / len(part) for part in (first, second))
    df = (a + b) ** 2 / (a**2 / (len(first) - 1) + b**2 / (len(second) - 1))
    return 2 * stdtr(df, -np.abs(first.mean(axis=0) - second.mean(axis=0)) / np.sqrt(a + b))


def _timers(*calls):
    return [partial(seconds, call, 200) for call in calls]


def _pair(n, **options):
    data = noise(n, 2, 20)
    test = partial(fcmt.cross_covariance_test, data[:, 0], data[:, 1], **options)
    return _timers(partial(_numpy_network, data, **options), test)


def _network():
    data = noise(50, 10, 51)
    return _timers(partial(_numpy_network, data), partial(fcmt.covariance_network, data))


def _difference():
    data, group = noise(50, 10, 51), np.arange(50) % 2
    network = partial(need_function("difference_network"), data, group, lags=0)
    return _timers(partial(_numpy_difference, data, group), network)


def _covariates(n):
    return np.random.default_rng(1).normal(size=(n, 3))


CASES = {
    "small: NumPy against a pair, n=30 T=20": partial(_pair, 30),
    "small: NumPy against a pair with 3 covariates, n=50": partial(
        _pair, 50, covariates=_covariates(50)
    ),
    "small: NumPy against a network, 50 10 51": _network,
    "small: NumPy against a difference, 50 10 51": _difference,
}
LARGE_CASES = {
    "batch: a loop against 20,000 matched pairs": partial(_against_loop, "matched"),
    "batch: the same with 3 covariates": partial(
        _against_loop, "matched", covariates=_covariates(N)
    ),
    "batch: 20,000 curves against a number": partial(_against_loop, "number"),
    "batch: 300 x 300 on two grids": partial(_against_loop, "cross"),
}


class Speedups:
    params = list(CASES)
    param_names = ["case"]
    unit = "ratio"

    def setup(self, case):
        self.timers = (CASES | LARGE_CASES)[case]()

    def track_speedup(self, case):
        return median_ratio(self.timers)


class LargeSpeedups(Speedups):
    params = list(LARGE_CASES)


set_versions(globals())
