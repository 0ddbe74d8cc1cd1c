"""Speed against peers, side by side. Each case gives two timers: the peer's and fcmt's."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fcmt

from . import common
from .common import median_ratio, model1, need, numpy_loop, seconds
from .internals import Block, Grams, Regressions, moments, score
from .versions import set_versions


def network(data, **options):
    return lambda: seconds(lambda: fcmt.covariance_network(data, alpha=0.1, **options))


def graph(data, method):
    return lambda: seconds(lambda: fcmt.graphical_network(data, alpha=0.1, method=method))


def against_loop(n, p, **options):
    data = model1(n, p)
    return numpy_loop(data), network(data, **options)


def against_option(n, p, dense=False, **options):
    data = model1(n, p)
    if dense:
        data += data[:, :1].copy()
    return network(data), network(data, **options)


def many_subjects():
    """Noise of full rank forces the cubic route; a sixteenth of the pairs is enough to time it."""
    data = model1(2000, 100)
    rough = network(data[:, :25] + np.random.default_rng(0).normal(size=(2000, 25, 51)))
    return lambda: rough() * 4950 / 300, network(data)


def triangles(n, p):
    panels = Grams(Block(model1(n, p), np.ones(51), np.arange(p)), False).panels
    work = n * (n - 1) * (n - 2) / 6 * p * (p + 1) / 2
    product = moments.FeatureProduct(panels, panels, n)
    return common.ssyrk_at_its_peak(work), lambda: seconds(lambda: product.add_triangles(0, n))


def supremum():
    data = fcmt.simulate.model1(100, 30, points=25, rng=0).data
    return common.numpy_bootstrap(data, 44_000), network(data, norm="sup", rng=0, draws=44_000)


def hyppo():
    need("hyppo")
    from hyppo.independence import Dcorr

    x, y = model1(100, 2).transpose(1, 0, 2).copy()
    calls = partial(Dcorr().test, x, y), partial(fcmt.cross_covariance_test, x, y)
    calls[0]()  # compiles
    return [partial(seconds, call, 300) for call in calls]


def graphical(peer):
    data = fcmt.simulate.model4(200, 60, rng=0).data
    if peer == "loop":
        return numpy_loop(data), graph(data, "published")
    return graph(data, "published"), graph(data, "robust")


def adelie():
    """adelie gets the penalties that fcmt tried, for a sample of the ordered pairs."""
    if not (python := os.environ.get("ADELIE_PYTHON")):
        raise NotImplementedError("ADELIE_PYTHON does not name a Python that has adelie")
    data = fcmt.simulate.model4(200, 60, rng=0).data
    scored = score(Block(data, np.sqrt(np.r_[0.5, np.ones(49), 0.5] / 50), np.arange(60)))
    regressions = Regressions.of(scored.in_common_unit(), scored.components.leading(0.95))
    penalties = fcmt.graphical_network(data, method="published").penalty_grid / scored.common_unit
    rng, arrays = np.random.default_rng(0), []
    for j in range(60):
        k = (j + rng.integers(1, 60)) % 60
        design = regressions.design.subset(np.setdiff1d(np.arange(60), [j, k]))[0]
        y = regressions.response(j)
        residual = y - regressions.leave_out(j, k, penalties[0]) @ regressions.design.columns
        arrays += [design.columns.T, y.T, design.starts[:-1], penalties[::-1], residual.T]

    def peer():
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder, "problems.npz"), *arrays)
            command = [python, Path(__file__).with_name("adelie_paths.py"), path]
            each, difference = map(float, subprocess.check_output(command).split()[-2:])
        assert difference < 0.01, f"adelie's residuals differ by {difference:.1%}"
        return each * 60 * 59

    return peer, graph(data, "published")


CASES = {
    "NumPy loop, n=200 p=60": partial(against_loop, 200, 60),
    "NumPy loop against published graphical, n=200 p=60": partial(graphical, "loop"),
    "ssyrk peak against triangle product, n=100 p=400": partial(triangles, 100, 400),
    "hyppo Dcorr against one pair, n=100": hyppo,
}
LARGE_CASES = {
    "NumPy loop, n=200 p=400": partial(against_loop, 200, 400),
    "NumPy loop, n=100 p=1000": partial(against_loop, 100, 1000),
    "NumPy loop against keep=edges, n=100 p=1000": partial(against_loop, 100, 1000, keep="edges"),
    "NumPy loop against keep=edges, n=200 p=1000": partial(against_loop, 200, 1000, keep="edges"),
    "signflip against mixture, n=200 p=60": partial(against_option, 200, 60, null="mixture"),
    "signflip against mixture, n=200 p=400": partial(against_option, 200, 400, null="mixture"),
    "signflip against mixture, n=100 p=1000": partial(against_option, 100, 1000, null="mixture"),
    "l2 against adaptive, n=100 p=400": partial(against_option, 100, 400, norm="adaptive"),
    "keep=all against edges, dense, n=100 p=1000": partial(
        against_option, 100, 1000, True, keep="edges"
    ),
    "one worker against two, n=200 p=1000": partial(against_option, 200, 1000, workers=2),
    "cubic route against scores, n=2000 p=100": many_subjects,
    "ssyrk peak against triangle product, n=200 p=512": partial(triangles, 200, 512),
    "NumPy bootstrap against norm=sup, n=100 p=30 T=25": supremum,
    "adelie against published graphical, n=200 p=60": adelie,
    "published against robust graphical, n=200 p=60": partial(graphical, "published"),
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
