"""The supremum-norm test, calibrated by a multiplier bootstrap that stops early.

The multipliers are random signs. Gaussian ones thicken the tails of products that are already
heavy, and on rough curves reject a fifth as often as they should.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Ints, Positions, Seed
from .._data.blocks import Block, for_both
from .._data.study import Study
from .._engine.all_pairs import Plan
from .._engine.pair_table import Pairs
from .._kernels.tails import pvalues_and_zscores
from .._measures.gram.centring import u_centring_loss
from .._measures.gram.same_time import cosines
from .._measures.measure import Measure
from .._run.tasks import checkpoint

_WIDTH = 8  # variables in a block: a pair can take seconds, so tiles are small
_EXCEEDANCES = 30  # stop here (Besag and Clifford 1991): the p-value is then good to a fifth
_MOST_DEFAULT_DRAWS = 10**6
_TIE = 1e-5  # a draw that equals the observed peak but for float32 rounding counts against it
_BATCH = 2**19  # numbers in one batch of multipliers or of bootstrap surfaces


class Bootstrap(NamedTuple):
    """All pairs see the same multipliers, so a pair's result depends on no other pair or tile."""

    seed: int
    draws: int

    @staticmethod
    def make(rng: Seed, draws: int | None, needed: float) -> "Bootstrap":
        """By default, draw enough to resolve a tenth of the `needed` p-value."""
        if draws is None:
            draws = min(max(math.ceil(10 / needed), 10_000), _MOST_DEFAULT_DRAWS)
        seed = int(np.random.default_rng(rng).integers(2**63))
        return Bootstrap(seed, draws)

    def among(self, people: Positions) -> "Bootstrap":
        return self

    def plan(self, measure: Measure, data: Block, study: Study | None, leads: bool = True) -> Plan:
        """This question is of the curves themselves, so its options refuse every other product."""
        return Plan(self.evaluate, _WIDTH, 48.0 * _WIDTH * data.n * data.values.shape[2])

    def evaluate(self, a: Block, b: Block, j: Positions, k: Positions) -> Pairs:
        (x, x_unit), (y, y_unit) = for_both(a, b, Block.standardised)
        n = x.shape[1]
        rv, adjusted = np.array([_rv(x[f], y[s]) for f, s in zip(j, k, strict=True)]).T
        extra = {"rv_adjusted": adjusted}
        if x.shape[2] == y.shape[2]:
            extra["correlation"] = cosines(x, y, j, k).clip(-1, 1)
        x, y = x / a.root_weights, y / b.root_weights
        peaks = np.array([np.abs(x[f].T @ y[s]).max() for f, s in zip(j, k, strict=True)])
        pvalues = self._pvalues(x, y, j, k, peaks * (1 - _TIE))
        statistic = math.sqrt(n) / (n - 1) * peaks * x_unit[j] * y_unit[k]
        return Pairs(j, k, statistic, pvalues, pvalues_and_zscores(np.log(pvalues))[1], rv, extra)

    def critical(self, x: Floats, y: Floats, owner: Ints, alpha: float) -> float:
        """Return what max |x'y| exceeds with chance `alpha`, if each owner's rows get one sign.

        Where the surface is not zero, its mean only widens the draws, so the bound holds for all
        the points at which it is.
        """
        size, rng = [np.abs(own).max() or 1.0 for own in (x, y)], np.random.default_rng(self.seed)
        left, right = (x / size[0]).astype(np.float32), (y / size[1]).astype(np.float32)
        step, n = max(_BATCH // len(x), 64), int(owner.max()) + 1
        batches = (min(step, self.draws - done) for done in range(0, self.draws, step))
        peaks = np.concatenate(
            [_suprema(_signs(rng, own, n)[:, owner], left, right) for own in batches]
        )
        rank = math.floor(alpha * (self.draws + 1))
        return float(np.sort(peaks)[-rank]) * (1 + _TIE) * size[0] * size[1]

    def _pvalues(self, x: Floats, y: Floats, j: Positions, k: Positions, peaks: Floats) -> Floats:
        n = x.shape[1]
        left, right = x.astype(np.float32), y.astype(np.float32)
        rng = np.random.default_rng(self.seed)
        counts, pvalues = np.zeros(len(j), int), np.full(len(j), np.nan)
        done = 0
        while done < self.draws and np.isnan(pvalues).any():
            size = min(max(done, 64), max(_BATCH // n, 64), self.draws - done)
            multipliers = _signs(rng, size, n)
            for q in np.flatnonzero(np.isnan(pvalues)):
                hits = np.flatnonzero(_suprema(multipliers, left[j[q]], right[k[q]]) >= peaks[q])
                if counts[q] + len(hits) >= _EXCEEDANCES:
                    pvalues[q] = _EXCEEDANCES / (done + hits[_EXCEEDANCES - counts[q] - 1] + 1)
                counts[q] += len(hits)
            done += size
        return np.where(np.isnan(pvalues), (counts + 1) / (self.draws + 1), pvalues)


def _signs(rng: np.random.Generator, draws: int, n: int) -> NDArray[np.float32]:
    return 2 * rng.integers(2, size=(draws, n), dtype=np.int8).astype(np.float32) - 1


def _suprema(
    multipliers: NDArray[np.float32], x: NDArray[np.float32], y: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Return max over (u, v) of |Σ_i g_i x_i(u) y_i(v)| for each row g of `multipliers`."""
    largest = np.zeros(len(multipliers), np.float32)
    step = max(1, _BATCH // (max(multipliers.shape) * y.shape[1]))
    for start in range(0, x.shape[1], step):
        checkpoint()
        products = (x[:, start : start + step, None] * y[:, None]).reshape(len(x), -1)
        surfaces = products.T @ multipliers.T
        np.maximum(largest, np.abs(surfaces, out=surfaces).max(axis=0), out=largest)
    return largest


def _rv(x: Floats, y: Floats) -> tuple[float, float]:
    """Return the RV coefficient, and the same from U-centred Gram matrices."""
    plain = np.array([np.sum((a.T @ b) ** 2) for a, b in ((x, y), (x, x), (y, y))])
    u, v = (np.einsum("it,it->i", own, own) for own in (x, y))
    diagonals, traces = np.array(
        [[a @ b, a.sum() * b.sum()] for a, b in ((u, v), (u, u), (v, v))]
    ).T
    centred = plain - u_centring_loss(len(x), diagonals, traces)
    scale = centred[1] * centred[2]
    return plain[0] / np.sqrt(plain[1] * plain[2]), centred[0] / np.sqrt(
        scale
    ) if scale > 0 else np.nan
