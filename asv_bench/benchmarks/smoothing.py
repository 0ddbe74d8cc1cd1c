"""Local linear smoothing of 12,000 curves from 51 random times, and the mixed model."""

import tracemalloc
from functools import partial

import numpy as np

import fcmt

from .common import median_ratio, need, seconds
from .versions import set_versions

N, P, POINTS = 200, 60, 51
GRID = np.linspace(0, 1, POINTS)
BANDWIDTH = 0.2 * POINTS**-0.2


def _observations(n=N, p=P, points=POINTS):
    return fcmt.simulate.observe(fcmt.simulate.model1(n, p, rng=0), points, rng=1)[0]


def _smooth(data, bandwidth=BANDWIDTH, **options):
    return fcmt.smooth(data, bandwidth=bandwidth, grid=GRID, **options)


def _compile():
    _smooth(_observations(20, 2), "auto")
    _smooth(fcmt.simulate.model1(20, 2, rng=0).data, "auto")


def _numpy(times, values, block):
    """Plain local linear fits, `block` curves at a time, with no mean step and no guards."""
    fits = np.empty((len(times), len(GRID)))
    for start in range(0, len(times), block):
        d = times[start : start + block, None, :] - GRID[:, None]
        y = values[start : start + block, None, :]
        w = np.exp(-0.5 * (d / BANDWIDTH) ** 2)
        wd = w * d
        s0, s1, s2 = w.sum(-1), wd.sum(-1), (wd * d).sum(-1)
        t0, t1 = (w * y).sum(-1), (wd * y).sum(-1)
        fits[start : start + block] = (s2 * t0 - s1 * t1) / (s0 * s2 - s1**2)
    return fits


def _arrays(observations):
    curves = [observations.curve(i, j) for i in range(N) for j in range(P)]
    return np.array([t for t, _ in curves]), np.array([y for _, y in curves])


class Smooth:
    params = (["random", "shared"], ["fixed", "auto"], ["gaussian", "epanechnikov"])
    param_names = ["times", "bandwidth", "kernel"]

    def setup(self, times, bandwidth, kernel):
        _compile()
        self.data = _observations() if times == "random" else fcmt.simulate.model1(N, P, rng=0).data
        self.bandwidth = "auto" if bandwidth == "auto" else BANDWIDTH

    def time_smooth(self, times, bandwidth, kernel):
        _smooth(self.data, self.bandwidth, kernel=kernel)


class Cost:
    def setup(self):
        _compile()
        self.data = _observations()

    def time_two_workers(self):
        _smooth(self.data, workers=2)

    def peakmem_auto(self):
        _smooth(self.data, "auto")

    def track_memory_over_input_plus_output(self):
        tracemalloc.start()
        curves = _smooth(self.data, "auto")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / (16 * self.data.counts.sum() + curves.values.nbytes)

    track_memory_over_input_plus_output.unit = "ratio"


def _against(peer):
    """Return timers for a peer, which `peer(data)` makes, and for a pass at a fixed bandwidth."""
    _compile()
    data = _observations()
    return peer(data), partial(seconds, partial(_smooth, data))


def _auto(data):
    return partial(seconds, partial(_smooth, data, "auto"))


def _broadcast(block, data):
    return partial(seconds, partial(_numpy, *_arrays(data), block))


def _scikit_fda(data, sample=400):
    """scikit-fda smooths curves with their own times one by one, so a sample is timed."""
    need("skfda")
    from skfda import FDataGrid
    from skfda.misc.hat_matrix import LocalLinearRegressionHatMatrix
    from skfda.preprocessing.smoothing import KernelSmoother

    times, values = _arrays(data)
    hat = LocalLinearRegressionHatMatrix(bandwidth=BANDWIDTH)

    def peer():
        for t, y in zip(times[:sample], values[:sample], strict=True):
            curve = FDataGrid(y, t, domain_range=(0, 1))
            KernelSmoother(hat, output_points=GRID).fit_transform(curve)

    return lambda: seconds(peer) * N * P / sample


def _visits(n, p):
    simulation = fcmt.simulate.model1(n, p, points=12, rng=0)
    return fcmt.simulate.observe(simulation, 6, noise=0.5, rng=1)[0]


def _statsmodels():
    """The time for one variable. The peer gets the easiest model, a straight line for each."""
    need("statsmodels")
    from statsmodels.api import MixedLM

    n, p = 10_000, 100
    data = _visits(n, p)
    times, values = np.hstack([data.curve(i, 0) for i in range(n)])
    powers = np.vander(times - 0.5, 9, increasing=True)

    def peer():
        model = MixedLM(values, powers, np.repeat(np.arange(n), 6), powers[:, :2])
        return model.fit(reml=False).random_effects

    return partial(seconds, peer), lambda: seconds(partial(fcmt.smooth, data)) / p


def _ten_times_the_subjects():
    return [partial(seconds, partial(fcmt.smooth, _visits(n, 3))) for n in (100_000, 10_000)]


LARGE_CASES = {
    "six visits: statsmodels, n=10,000 p=100": _statsmodels,
    "six visits: n=100,000 against 10,000": _ten_times_the_subjects,
}
CASES = {
    "smoothing: auto against a fixed bandwidth": partial(_against, _auto),
    # All curves at once would need over 1 GB.
    "smoothing: NumPy, 2,000 curves at a time": partial(_against, partial(_broadcast, 2000)),
    "smoothing: NumPy, 16 curves at a time": partial(_against, partial(_broadcast, 16)),
    "smoothing: scikit-fda": partial(_against, _scikit_fda),
}


class Speedups:
    params = list(CASES)
    param_names = ["case"]
    unit = "ratio"

    def setup(self, case):
        self.timers = CASES[case]()

    def track_speedup(self, case):
        return median_ratio(self.timers)


class Accuracy:
    """Model 1 with n = 100 and p = 30, smoothed with the defaults."""

    params = [25, 51]
    param_names = ["points"]

    def track_power(self, points):
        found = []
        for seed in range(10):
            simulation = fcmt.simulate.model1(rng=seed)
            observations, truth = fcmt.simulate.observe(simulation, points, rng=seed)
            found.append(fcmt.covariance_network(observations, alpha=0.1).adjacency[truth].mean())
        return 100 * np.mean(found)

    track_power.unit = "%"


set_versions(globals())
