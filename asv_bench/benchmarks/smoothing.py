"""Local linear smoothing of 12,000 curves, from 51 random times to 51 grid points."""

import time
import tracemalloc

import numpy as np

import fcmt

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


def _ratio(slow, fast, repeats=3):
    """The ratio of the best CPU times of two calls, taken in turns."""
    best = [np.inf, np.inf]
    for _ in range(repeats):
        for side, call in enumerate((slow, fast)):
            start = time.process_time()
            call()
            best[side] = min(best[side], time.process_time() - start)
    return best[0] / best[1]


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

    def track_auto_in_fixed_passes(self):
        return _ratio(lambda: _smooth(self.data, "auto"), lambda: _smooth(self.data))

    def track_speedup_over_numpy(self):
        """NumPy broadcasts over 2,000 curves at a time; all at once would need over 1 GB."""
        times, values = _arrays(self.data)
        return _ratio(lambda: _numpy(times, values, 2000), lambda: _smooth(self.data))

    def track_speedup_over_cache_blocked_numpy(self):
        times, values = _arrays(self.data)
        return _ratio(lambda: _numpy(times, values, 16), lambda: _smooth(self.data))

    track_memory_over_input_plus_output.unit = "ratio"
    track_auto_in_fixed_passes.unit = "ratio"
    track_speedup_over_numpy.unit = "ratio"
    track_speedup_over_cache_blocked_numpy.unit = "ratio"


class ScikitFda:
    """scikit-fda smooths curves with their own times one by one, so a sample is timed."""

    sample = 400

    def setup(self):
        try:
            import skfda  # noqa: F401
        except ImportError as error:
            raise NotImplementedError("scikit-fda is not installed") from error
        _compile()
        self.data = _observations()

    def track_speedup(self):
        from skfda import FDataGrid
        from skfda.misc.hat_matrix import LocalLinearRegressionHatMatrix
        from skfda.preprocessing.smoothing import KernelSmoother

        times, values = _arrays(self.data)
        hat = LocalLinearRegressionHatMatrix(bandwidth=BANDWIDTH)

        def peer():
            for t, y in zip(times[: self.sample], values[: self.sample], strict=True):
                curve = FDataGrid(y, t, domain_range=(0, 1))
                KernelSmoother(hat, output_points=GRID).fit_transform(curve)

        return _ratio(peer, lambda: _smooth(self.data)) * N * P / self.sample

    track_speedup.unit = "ratio"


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
