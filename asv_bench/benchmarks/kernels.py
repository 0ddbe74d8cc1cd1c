"""Each kernel on its own. Those of smoothing are in smoothing.py."""

from functools import partial

import numpy as np

import fcmt

from .common import model1, need_function, need_option, noise
from .internals import Block, Grams, Regressions, kernel_module, log_tail, moments, solve
from .versions import set_versions


class Moments:
    params = [100, 200]
    param_names = ["n"]

    def setup(self, n):
        self.block = Block(model1(n, 128), np.ones(51), np.arange(128))
        self.grams = Grams(self.block, mixture=True)
        self.product = moments.FeatureProduct(self.grams.panels, self.grams.panels, n)

    def time_inspect(self, n):
        need_function("inspect")(self.block.values)

    def time_standardise(self, n):
        self.block.standardised()

    def time_gram(self, n):
        Grams(self.block, mixture=False)

    def time_panels(self, n):
        moments.to_panels(self.grams.packed, self.grams.diagonal)

    def time_squares(self, n):
        self.product.add_squares()

    def time_loops(self, n):
        self.product.add_loops()

    def time_triangles(self, n):
        self.product.add_triangles(0, n)

    def peakmem_triangles(self, n):
        self.product.add_triangles(0, n)

    def time_row_terms(self, n):
        moments.row_terms(self.grams.panels[0], self.grams.panels, n)

    def time_listed_pairs(self, n):
        arrays = self.grams.packed, self.grams.diagonal
        moments.pair_sums(*arrays, *arrays, np.arange(127), np.arange(1, 128), True)


class Numbers:
    """Those of correlations at lags, for 200 subjects and 45 pairs."""

    params = ["running sums", "spectra", "fisher", "low rank", "second level"]
    param_names = ["kernel"]

    def setup(self, kernel):
        need_option("seeds")
        low_rank, second_level = (
            kernel_module("surfaces", "low_rank"),
            kernel_module("over_time", "second_level"),
        )
        running, spectra = (
            kernel_module("over_time", "running"),
            kernel_module("over_time", "spectra"),
        )
        x, pairs = (noise(200, 10, 400) / 20).astype("f"), np.array(np.triu_indices(10, 1))
        r = spectra.at_lags(x, None, *pairs, 12)
        self.call = {
            "running sums": partial(running.add, r.copy("C"), running.start(45, 25)),
            "spectra": partial(spectra.at_lags, x, None, *pairs, 12),
            "fisher": partial(spectra.fisher, r.ravel("K"), 0.99, r.flatten("K")),
            "low rank": partial(low_rank.off_diagonal, r),
            "second level": partial(second_level.sums, r.swapaxes(1, 2), noise(8, 200), 2, 5),
        }[kernel]

    def time_kernel(self, kernel):
        self.call()


class GroupLasso:
    def setup(self):
        data = fcmt.simulate.model4(200, 60, points=12, rng=0).data
        u, s, _ = np.linalg.svd((data - data.mean(axis=0)).transpose(1, 0, 2), full_matrices=False)
        self.data = Regressions.of(u * s[:, None] / np.sqrt(12), np.full(60, 5))

    def time_leave_each_out(self):
        design, response = self.data.design, self.data.response(0)
        solve(design, response, 0, np.arange(60), np.zeros((5, 300)), 2.0, 1e-8)


class Inversion:
    def time_imhof(self):
        log_tail(np.tile(1 / np.arange(1, 101) ** 2, (128, 1)), np.linspace(0.1, 50, 128))


set_versions(globals())
