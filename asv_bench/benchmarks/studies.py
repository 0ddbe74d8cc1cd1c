"""Real studies: their time and memory, and their speed beside a reference."""

import tempfile
import tracemalloc
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import stats

import fcmt

from .common import difference, median_ratio, model1, need, need_option, noise, seconds


def timed(data, **options):
    return lambda: seconds(lambda: fcmt.covariance_network(data, alpha=0.1, **options))


def covariates(n, p):
    need_option("covariates")
    data = model1(n, p)
    return timed(data, covariates=noise(n, 10)), timed(data)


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
    return lambda: seconds(loop) / 6 * p * (p - 1) / 2, timed(data, subjects=subjects)


def pearson(series, test, lean=True):
    """Return a timer for nilearn's correlations and a test. `lean` spares it the inverses."""
    need("nilearn")
    from nilearn.connectome import ConnectivityMeasure
    from sklearn.covariance import EmpiricalCovariance

    estimator, tables = EmpiricalCovariance(store_precision=not lean), [x.T.copy() for x in series]
    measure = ConnectivityMeasure(estimator, "correlation", vectorize=True, discard_diagonal=True)
    return lambda: seconds(lambda: test(np.arctanh(measure.fit_transform(tables))))


def against_pearson(n, p, points):
    need_option("lags")
    data = noise(n, p, points)
    return pearson(data, lambda z: stats.ttest_1samp(z, 0)), timed(data, lags=0)


def more_lags(n, p, points):
    need_option("lags")
    data = noise(n, p, points)
    return timed(data, lags=5), timed(data, lags=0)


def more_subjects():
    need_option("lags")
    data = noise(4000, 60, 100)
    return timed(data, lags=2), timed(data[:400], lags=2)


def surface_difference(n, p):
    data = model1(n, p)
    return partial(seconds, difference(data, lags=None)), timed(data)


def against_welch(n, p, points, lean):
    data = noise(n, p, points)
    ours = partial(seconds, difference(data, lags=0))
    return pearson(data, lambda z: stats.ttest_ind(z[::2], z[1::2], equal_var=False), lean), ours


CASES = {
    "ten covariates against none, n=200 p=60": partial(covariates, 200, 60),
    "lags=5 against lags=0, n=50 p=100 T=200": partial(more_lags, 50, 100, 200),
}
LARGE_CASES = {
    "ten covariates against none, n=200 p=400": partial(covariates, 200, 400),
    "NumPy loop against trials, 40 x 100, p=64 T=128": partial(trials, 40, 100, 64, 128),
    "nilearn and a t-test against lags=0, n=200 p=400 T=200": partial(
        against_pearson, 200, 400, 200
    ),
    "lags=5 against lags=0, n=200 p=400 T=200": partial(more_lags, 200, 400, 200),
    "lags=2 with n=4000 against n=400, p=60 T=100": more_subjects,
    "difference with lags=None against covariance, n=200 p=200": partial(
        surface_difference, 200, 200
    ),
    "nilearn and Welch against difference, n=200 p=200 T=200": partial(
        against_welch, 200, 200, 200, False
    ),
    "lean nilearn and Welch against difference, n=200 p=200 T=200": partial(
        against_welch, 200, 200, 200, True
    ),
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


class Lags:
    params = ["lags=0", "lags=5", "auto", "censored", "graphical"]
    param_names = ["call"]

    def setup(self, call):
        need_option("lags")
        data = noise(60, 60, 150)
        if call == "censored":
            data[np.broadcast_to(data[:, :1] > 1.3, data.shape)] = np.nan
        network = fcmt.graphical_network if call == "graphical" else fcmt.covariance_network
        lags = {"lags=5": 5, "auto": "auto", "censored": 5}.get(call, 0)
        self.call = partial(network, data, lags=lags, nan_policy="omit")

    def time_network(self, call):
        self.call()

    def peakmem_network(self, call):
        self.call()


class Differences:
    params = ["surface", "lags=0", "auto", "conditional", "covariates", "trials"]
    param_names = ["call"]

    def setup(self, call):
        options = {
            "surface": {"lags": None},
            "lags=0": {"lags": 0},
            "auto": {},
            "conditional": {"lags": 0, "conditional": True},
            "covariates": {"lags": None, "covariates": noise(80, 3)},
            "trials": {"lags": None, "subjects": np.arange(80) // 8},
        }[call]
        self.call = difference(noise(80, 40, 100), **options)

    def time_network(self, call):
        self.call()


class RunningSums:
    params = [1, 11]
    param_names = ["features"]

    def setup(self, d):
        need_option("lags")
        from fcmt._kernels import running

        self.call = partial(running.add, noise(32, d, 4096).astype("f"), running.start(4096, d))

    def time_add(self, d):
        self.call()


class LargeMemoryMap:
    """10,000 subjects, 100 variables and 400 points in a file of 1.6 GB."""

    params = [0, 5]
    param_names = ["lags"]
    unit = "bytes"

    def setup(self, lags):
        need_option("lags")
        self.folder = tempfile.TemporaryDirectory()
        self.path, rng = Path(self.folder.name, "study.npy"), np.random.default_rng(0)
        for subject in np.lib.format.open_memmap(self.path, "w+", "f", (10_000, 100, 400)):
            rng.standard_normal(dtype="f", out=subject)

    def teardown(self, lags):
        self.folder.cleanup()

    def track_memory_beyond_the_map(self, lags):
        tracemalloc.start()
        fcmt.covariance_network(fcmt.read(self.path), lags=lags)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak
