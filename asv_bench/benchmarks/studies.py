"""Real studies: their time and memory, and their speed beside a reference."""

import inspect
from functools import partial
from itertools import combinations

import numpy as np

import fcmt

from .common import median_ratio, model1, seconds


def need_option(name):
    """Skip a benchmark on a commit that is older than its option."""
    if name not in inspect.signature(fcmt.covariance_network).parameters:
        raise NotImplementedError(f"this commit has no {name}=")


def timer(data, **options):
    return lambda: seconds(lambda: fcmt.covariance_network(data, alpha=0.1, **options))


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def covariates(n, p):
    need_option("covariates")
    data = model1(n, p)
    return timer(data, covariates=noise(n, 10)), timer(data)


def trials(people, count, p, points):
    """The loop gets ready Gram matrices, and is timed on the pairs of four variables."""
    need_option("subjects")
    data = noise(people * count, p, points)
    grams = [x @ x.T for x in data.transpose(1, 0, 2)[:4].copy()]

    def loop():
        for a, b in combinations(grams, 2):
            m = np.einsum(
                "iajb,iajb->ij", *(g.reshape(people, count, people, count) for g in (a, b))
            )
            np.fill_diagonal(m, 0)
            m.sum(), np.vdot(m, m), np.vdot(m @ m, m)

    subjects = np.arange(len(data)) // count
    return lambda: seconds(loop) / 6 * p * (p - 1) / 2, timer(data, subjects=subjects)


CASES = {
    "ten covariates against none, n=200 p=60": partial(covariates, 200, 60),
}
LARGE_CASES = {
    "ten covariates against none, n=200 p=400": partial(covariates, 200, 400),
    "NumPy loop against trials, 40 x 100, p=64 T=128": partial(trials, 40, 100, 64, 128),
}


class Ratios:
    params = list(CASES)
    param_names = ["case"]
    unit = "ratio"

    def setup(self, case):
        self.timers = (CASES | LARGE_CASES)[case]()

    def track_ratio(self, case):
        return median_ratio(self.timers)


class LargeRatios(Ratios):
    params = list(LARGE_CASES)


class Designs:
    params = (["covariance", "graphical"], ["covariates", "trials", "zscore", "absent"])
    param_names = ["network", "design"]

    def setup(self, network, design):
        need_option("covariates")
        data = fcmt.simulate.chain(200, 30 if network == "covariance" else 10, rng=0).data
        if design == "absent":
            data[np.random.default_rng(0).random(data.shape[:2]) < 0.1] = np.nan
        options = {
            "covariates": {"covariates": noise(200, 10)},
            "trials": {"subjects": np.arange(200) // 5},
            "zscore": {"standardize": "zscore"},
            "absent": {"nan_policy": "omit"},
        }[design]
        self.call = partial(getattr(fcmt, f"{network}_network"), data, **options)

    def time_network(self, network, design):
        self.call()


class LargeTrials:
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self):
        need_option("subjects")
        self.data = noise(4000, 64, 128)

    def time_network(self):
        fcmt.covariance_network(self.data, subjects=np.arange(4000) // 100)

    def peakmem_network(self):
        fcmt.covariance_network(self.data, subjects=np.arange(4000) // 100)
