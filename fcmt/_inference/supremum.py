"""The supremum-norm test, calibrated by a multiplier bootstrap that stops early.

The multipliers are random signs. Gaussian ones thicken the tails of cross-products that are already
heavy, and on rough curves reject a fifth as often as they should.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions, Seed, Singles
from .._data.blocks import Block, for_both
from .._data.study import Study
from .._engine.pair_table import Pairs
from .._engine.plans import Plan
from .._kernels.tails import pvalues_and_zscores
from .._measures.gram.centring import u_centring_loss
from .._measures.gram.same_time import cosines
from .._measures.measure import Measure
from .._run.tasks import checkpoint

_BLOCK_WIDTH = 8  # variables: a pair can take seconds, so tiles are small
_EXCEEDANCES = 30  # stop here (Besag and Clifford 1991): the p-value is then good to a fifth
_MIN_DEFAULT_DRAWS = 10**4
_MAX_DEFAULT_DRAWS = 10**6
_TIE = 1e-5  # a draw that equals the observed peak but for float32 rounding counts against it
_NUMBERS_PER_BATCH = 2**19  # of multipliers, or of bootstrap surfaces
_MIN_DRAWS_PER_BATCH = 64


class Bootstrap(NamedTuple):
    """A `Test` of the highest peak of a cross-covariance surface.

    All pairs see the same multipliers, so a pair's result depends on no other pair or tile.
    """

    seed: int
    draws: int

    @staticmethod
    def make(rng: Seed, draws: int | None, needed: float) -> "Bootstrap":
        """Return the test with a fixed seed from `rng`, so that every worker draws the same signs.

        If `draws` is None, they resolve a tenth of `needed`, the p-value that a discovery needs;
        but they number from 10⁴ to 10⁶.
        """
        if draws is None:
            draws = min(max(math.ceil(10 / needed), _MIN_DEFAULT_DRAWS), _MAX_DEFAULT_DRAWS)
        seed = int(np.random.default_rng(rng).integers(2**63))
        return Bootstrap(seed, draws)

    def among(self, people: Positions) -> "Bootstrap":
        """Return this test for a subsample of `people`: unchanged, as it holds no data."""
        return self

    def plan(
        self, measure: Measure, data: Block, study: Study | None, primary: bool = True
    ) -> Plan:
        """Return how to run `evaluate` on pairs of `data`: the width of a block, and the memory.

        The other arguments are not used: the options refuse any measure but the whole surface.
        """
        task_bytes = 48.0 * _BLOCK_WIDTH * data.n * data.values.shape[2]
        return Plan(self.evaluate, _BLOCK_WIDTH, task_bytes)

    def evaluate(self, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
        """Test variable j[q] of block `a` against k[q] of `b`, by √n max |Σ̂_jk(u, v)|.

        Σ̂_jk is the sample cross-covariance of n subjects at the times u and v. Its null law comes
        from giving each subject's cross-product a random sign. j and k have the shape (pair,).

        Source: equation (3) of the paper; docs/method.md, "Nulls".
        Slow twin: `naive.sup_pvalue`.
        """
        (x, x_unit), (y, y_unit) = for_both(a, b, Block.standardised)  # (variable, subject, time)
        n, pairs = x.shape[1], list(zip(j, k, strict=True))
        rv, rv_adjusted = np.array([_rv(x[first], y[second]) for first, second in pairs]).T
        extra = {"rv_adjusted": rv_adjusted}
        if x.shape[2] == y.shape[2]:
            extra["correlation"] = cosines(x, y, j, k).clip(-1, 1)
        x, y = x / a.root_weights, y / b.root_weights  # a peak is no integral
        peaks = np.array([np.abs(x[first].T @ y[second]).max() for first, second in pairs])
        pvalues = self._pvalues(x, y, j, k, peaks * (1 - _TIE))
        _, zscores = pvalues_and_zscores(np.log(pvalues))
        statistic = math.sqrt(n) / (n - 1) * peaks * x_unit[j] * y_unit[k]
        return Pairs(j, k, statistic, pvalues, zscores, rv, extra)

    def critical(self, x: Floats, y: Floats, owner: Ints, alpha: float) -> float:
        """Return what max |x'y| exceeds with chance `alpha`, if each person gets a random sign.

        x and y (row, time) must be residual curves, scaled so that x'y is the estimated surface.
        Its significant region is where it passes this bound. `owner` (row,) numbers each row's
        person from 0, and `alpha` must be at least 1 / (draws + 1). Where the surface is not zero,
        its mean only widens the draws, so the bound holds wherever it is zero.

        Source: docs/method.md, "Nulls".
        Checked in tests/_estimates/test_regions.py::test_the_bound_for_independent_points_is_sidaks
        """
        x_size, y_size = np.abs(x).max() or 1.0, np.abs(y).max() or 1.0
        left, right = (x / x_size).astype(np.float32), (y / y_size).astype(np.float32)
        rng, people, peaks = np.random.default_rng(self.seed), int(owner.max()) + 1, []
        step = max(_NUMBERS_PER_BATCH // len(x), _MIN_DRAWS_PER_BATCH)
        for done in range(0, self.draws, step):
            signs = _signs(rng, min(step, self.draws - done), people)
            peaks.append(_suprema(signs[:, owner], left, right))
        rank = math.floor(alpha * (self.draws + 1))
        return float(np.sort(np.concatenate(peaks))[-rank]) * (1 + _TIE) * x_size * y_size

    def _pvalues(self, x: Floats, y: Floats, j: Positions, k: Positions, peaks: Floats) -> Floats:
        """Return the p-values of the `peaks`, max |x[j]'y[k]|, under random signs for subjects.

        x and y are centred curves (variable, subject, time); j, k and `peaks` are (pair,). A pair
        stops at the 30th draw that reaches its peak, with p = 30 / draws so far
        (Besag and Clifford 1991). One that never stops has p = (such draws + 1) / (draws + 1).
        Batches double in size.
        """
        n, rng = x.shape[1], np.random.default_rng(self.seed)
        left, right = x.astype(np.float32), y.astype(np.float32)
        counts, pvalues = np.zeros(len(j), int), np.full(len(j), np.nan)
        done = 0
        while done < self.draws and np.isnan(pvalues).any():
            size = max(min(done, _NUMBERS_PER_BATCH // n), _MIN_DRAWS_PER_BATCH)
            signs = _signs(rng, min(size, self.draws - done), n)
            for q in np.flatnonzero(np.isnan(pvalues)):
                hits = np.flatnonzero(_suprema(signs, left[j[q]], right[k[q]]) >= peaks[q])
                if counts[q] + len(hits) >= _EXCEEDANCES:
                    pvalues[q] = _EXCEEDANCES / (done + hits[_EXCEEDANCES - counts[q] - 1] + 1)
                counts[q] += len(hits)
            done += len(signs)
        return np.where(np.isnan(pvalues), (counts + 1) / (self.draws + 1), pvalues)


def _signs(rng: np.random.Generator, draws: int, n: int) -> Singles:
    """Return the bootstrap's multipliers: ±1 at random for each of n subjects, as (draws, n)."""
    return 2 * rng.integers(2, size=(draws, n), dtype=np.int8).astype(np.float32) - 1


def _suprema(signs: Singles, x: Singles, y: Singles) -> Singles:
    """Return max over (u, v) of |Σ_i g_i x_i(u) y_i(v)| for each row g of `signs` (draw, subject).

    These are the bootstrap's peaks (draw,) of a cross-covariance surface, for centred curves x and
    y (subject, time). The surfaces are made a few times u at once, to save memory.
    """
    largest = np.zeros(len(signs), np.float32)
    step = max(1, _NUMBERS_PER_BATCH // (max(signs.shape) * y.shape[1]))
    for start in range(0, x.shape[1], step):
        checkpoint()
        products = (x[:, start : start + step, None] * y[:, None]).reshape(len(x), -1)
        surfaces = products.T @ signs.T
        np.maximum(largest, np.abs(surfaces, out=surfaces).max(axis=0), out=largest)
    return largest


def _rv(x: Floats, y: Floats) -> tuple[float, float]:
    """Return the RV coefficient of centred curves (subject, time), plain and U-centred.

    The curves must be multiplied by the roots of the quadrature weights. RV is
    sum(A ∘ B) / (‖A‖ ‖B‖) for the Gram matrices A = xx' and B = yy', and sum(A ∘ B) is ‖x'y‖².
    U-centring removes the upward bias from their diagonals; it gives NaN if it leaves nothing.

    Source: docs/method.md, "The statistic".
    Slow twin: `naive.rv`.
    """
    xy, xx, yy = sums = np.array([np.sum((a.T @ b) ** 2) for a, b in ((x, y), (x, x), (y, y))])
    u, v = np.einsum("it,it->i", x, x), np.einsum("it,it->i", y, y)
    diagonals = np.array([u @ v, u @ u, v @ v])
    traces = np.array([u.sum() * v.sum(), u.sum() * u.sum(), v.sum() * v.sum()])
    centred = sums - u_centring_loss(len(x), diagonals, traces)
    scale = centred[1] * centred[2]
    return xy / np.sqrt(xx * yy), centred[0] / np.sqrt(scale) if scale > 0 else np.nan
