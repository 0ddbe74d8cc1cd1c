"""Thousands of people, long scans, and tests of sets of pairs."""

import contextlib
import io
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import fcmt

from .common import (
    difference,
    median_ratio,
    need,
    need_function,
    need_option,
    real,
    seconds,
    sgemm_at_its_peak,
    steady,
)
from .versions import set_versions

CALLS = {
    "default difference, sites.npz": (None, {}),
    "default difference": ((800, 24, 150), {}),
    "difference, lags=15": ((1600, 12, 150), {"lags": 15}),
    "difference of surfaces, edges": ((800, 24, 150), {"lags": None, "keep": "edges"}),
    "covariance, lags=0": ((200, 400, 1200), {"lags": 0}),
    "difference, lags=0": ((200, 400, 1200), {"lags": 0}),
    "covariance, lags=25": ((200, 100, 1200), {"lags": 25}),
    "difference, lags=25": ((200, 100, 1200), {"lags": 25}),
}


def prepared(name, shape, options):
    need_option("lags")
    warnings.simplefilter("ignore", fcmt.FcmtWarning)
    if shape is None:
        study = np.load(real("sites.npz"))
        return partial(fcmt.difference_network, study["values"], study["sex"])
    if "difference" in name:
        data = steady(*shape)
        if "edges" in name:  # a few pairs change
            data[1::2, 1:8:2] += 0.5 * data[1::2, :8:2]
        return difference(data, **options)
    return partial(fcmt.covariance_network, steady(*shape), **options)


class LargeCalls:
    """`make bench-compare BENCH=LargeCalls` sets these against another commit."""

    params = list(CALLS)
    param_names = ["call"]
    number, repeat, rounds, warmup_time = 1, 2, 3, 0
    call = None

    def setup(self, name):
        self.call = self.call or prepared(name, *CALLS[name])

    def time_network(self, name):
        self.call()


def share_of_peak(name, shape, **options):
    """The work is that of the plain formula: products over time, and for surfaces triangles."""
    (n, p, points), lags = shape, options["lags"]
    work = p * (p - 1) / 2 * (n**3 / 6 if lags is None else n * points * (2 * lags + 1))
    work += p * n * n / 2 * points * (lags is None)
    return sgemm_at_its_peak(work), partial(seconds, prepared(name, shape, options))


def against_bare_products():
    data = steady(200, 400, 1200)
    ours = partial(seconds, partial(fcmt.covariance_network, data, lags=0))
    return ours, partial(seconds, lambda: [x @ x.T for x in data])


def more_people():
    data = steady(16_000, 12, 150)
    return [partial(seconds, difference(own, lags=15)) for own in (data, data[:1600])]


def against_nbs(sample=3):
    """NBS gets ready matrices. Its time for 1,000 permutations is worked out from a few."""
    test = need_function("difference_test")
    need("bct")
    from bct import nbs_bct

    study = dict(np.load(real("sites.npz")))
    modules = np.loadtxt(real("aal_modules.csv"), str, delimiter=",", skiprows=1)[:, -1]
    older = study["age"] > np.median(study["age"])
    z = np.arctanh(fcmt.connectomes(study["values"]).values * ~np.eye(len(modules), dtype=bool)).T

    def nbs():
        with contextlib.redirect_stdout(io.StringIO()):
            nbs_bct(z[..., older], z[..., ~older], 3.1, sample, seed=0)

    ours = partial(test, study["values"], older, modules, lags=0)
    return lambda: seconds(nbs) / (1 + sample) * 1001, partial(seconds, ours)


LARGE_CASES = {
    "NBS against difference_test, sites.npz": against_nbs,
    "lags=0 against the bare products, n=200 p=400 T=1200": against_bare_products,
    "difference with lags=15, n=16000 against n=1600": more_people,
} | {
    f"share of sgemm's peak, {name}, lags={lags}": partial(share_of_peak, name, shape, lags=lags)
    for lags, shape in ((None, (400, 64, 150)), (0, (200, 400, 1200)), (25, (200, 100, 1200)))
    for name in ("covariance", "difference")
}


class LargeRatios:
    params = list(LARGE_CASES)
    param_names = ["case"]
    unit = "ratio"

    def setup(self, case):
        self.timers = LARGE_CASES[case]()

    def track_ratio(self, case):
        return median_ratio(self.timers)


class LargeOnce:
    """Jobs from a memory map, of up to 1.9 GB."""

    JOBS = {
        "30,000 people": ("difference_network", (30_000, 100, 150), {"lags": 3}),
        "sets of 5,000 people": ("difference_test", (5000, 200, 150), {"lags": 0}),
        "a seed among 30,000": ("difference_network", (100, 30_000, 150), {"lags": 0, "seeds": 0}),
        "HCP, lags=0": ("difference_network", (1000, 400, 1200), {"lags": 0}),
        "HCP, lags=25": ("difference_network", (1000, 400, 1200), {"lags": 25}),
        "HCP, default": ("difference_network", (1000, 400, 1200), {}),
    }
    params = list(JOBS)
    param_names = ["job"]
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self, job):
        need_option("seeds")
        name, (n, p, _), options = self.JOBS[job]
        self.folder, rng = tempfile.TemporaryDirectory(), np.random.default_rng(0)
        path = Path(self.folder.name, "study.npy")
        for subject in np.lib.format.open_memmap(path, "w+", "f", self.JOBS[job][1]):
            rng.standard_normal(dtype="f", out=subject)
        if n == 30_000:
            covariates = {"age": rng.normal(size=n), "site": rng.choice(list("abcde"), n)}
            options = options | {"covariates": covariates}
        arguments = [np.arange(n) % 2, *[np.arange(p) % 8] * (name == "difference_test")]
        self.call = partial(getattr(fcmt, name), fcmt.read(path), *arguments, **options)

    def teardown(self, job):
        self.folder.cleanup()

    def time_job(self, job):
        self.call()

    def track_bytes_beyond_the_map(self, job):
        tracemalloc.start()
        self.call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    track_bytes_beyond_the_map.unit = "bytes"


set_versions(globals())
