"""Real studies: their time and memory, and their speed beside a reference."""

from functools import partial
from itertools import combinations

import numpy as np
from scipy import stats

import fcmt

from .common import (
    difference,
    median_ratio,
    model1,
    need,
    need_function,
    need_option,
    noise,
    seconds,
)
from .versions import set_versions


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


def absent_at_random(n, p, points, **design):
    data = noise(n, p, points)
    gone = np.random.default_rng(0).random((n, p, 1)) < 0.02
    both = np.where(gone, np.nan, data), data
    return [partial(seconds, difference(own, nan_policy="omit", **design)) for own in both]


def against_mne_connectivity(people, count, p, points):
    """Its side is timed on two people, and has no tests."""
    need_option("band")
    need("mne_connectivity")
    from mne_connectivity import spectral_connectivity_epochs

    data = noise(people * count, p, points) + np.sin(np.arange(points) / 9)  # an evoked response
    settings = {"mode": "fourier", "sfreq": points, "fmin": 8, "fmax": 12, "faverage": True}

    def theirs():
        for trials in (data[:count], data[count : 2 * count]):
            spectral_connectivity_epochs(trials, method="imcoh", verbose=False, **settings)

    options = {
        "lags": 0,
        "band": (8, 12),
        "measure": "imaginary",
        "grid": np.arange(points) / points,
    }
    ours = timed(data, subjects=np.arange(len(data)) // count, **options)
    return lambda: seconds(theirs) * people / 2, ours


def ready_matrices(n, p, points, peer):
    data, (j, k) = noise(n, p, points), np.triu_indices(p, 1)
    matrices = need_function("connectomes")(data)

    def scipy():
        z = np.arctanh(matrices.values[:, j, k])
        stats.false_discovery_control(stats.ttest_ind(z[::2], z[1::2], equal_var=False).pvalue)

    first = scipy if peer == "SciPy" else difference(data, lags=0)
    ours = partial(fcmt.difference_network, matrices, np.arange(n) % 2)
    return partial(seconds, first), partial(seconds, ours)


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
    "2% absent against none, default difference, n=100 p=40": partial(
        absent_at_random, 100, 40, 100
    ),
    "2% absent against none, given age, n=100 p=20": partial(
        absent_at_random, 100, 20, 100, covariates=np.cos(np.arange(100))
    ),
    "mne-connectivity against imaginary, 40 x 100, p=64 T=256": partial(
        against_mne_connectivity, 40, 100, 64, 256
    ),
    "SciPy against ready matrices, n=200 p=200": partial(ready_matrices, 200, 200, 200, "SciPy"),
    "scans against ready matrices, n=200 p=200": partial(ready_matrices, 200, 200, 200, "scans"),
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


class LargeTrials:
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self):
        need_option("subjects")
        self.data = noise(4000, 64, 128)

    def time_network(self):
        fcmt.covariance_network(self.data, subjects=np.arange(4000) // 100)

    def peakmem_network(self):
        fcmt.covariance_network(self.data, subjects=np.arange(4000) // 100)


set_versions(globals())
