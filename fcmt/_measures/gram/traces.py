"""Student's t for the trace of a pair's surface, from each subject's w_i = ⟨x_ij, x_ik⟩.

docs/method.md, "The adaptive norm". The slow twin is `naive_adaptive.trace_log_pvalue`.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions, Singles
from ..._preprocess.projections import Between
from ..._run.tasks import checkpoint

if TYPE_CHECKING:
    from .trials import Trials

_STRIP = 64  # variables: within one block, strips spare the products below the diagonal
_BATCH = 2**17  # products that are made at a time, and stay in cache


class SubjectTraces(NamedTuple):
    """Of one residual curve a subject. Then w_i has a mean and a variance in proportion to d_i²."""

    curves: Singles
    """Shape (variable, subject, time), in the unit of the variable's Gram matrix, over d^½."""
    d: Floats
    """√(1 - leverage) of each subject."""
    df: int

    @staticmethod
    def of(residuals: Floats, unit: Floats, design: Between) -> "SubjectTraces":
        d = np.sqrt(1 - design.leverage)
        factors = np.nan_to_num(unit[:, None] * d, nan=np.inf) ** -0.5
        curves = np.multiply(residuals, factors[:, :, None], out=np.empty(residuals.shape, "f"))
        return SubjectTraces(curves, d, design.freedom - 1)

    def squared_t(
        self, other: "SubjectTraces", j: Positions, k: Positions, independent: Floats | float
    ) -> Floats:
        return self.all_squared_t(other, independent)[j, k]

    def all_squared_t(self, other: "SubjectTraces", independent: Floats | float) -> Floats:
        """Return t² for each variable j of this block and k of the other; within one, for j < k."""
        totals, squares = np.zeros((2, len(self.curves), len(other.curves)))
        for k in range(0, len(other.curves), _STRIP):
            rows, columns = slice(k + _STRIP if other is self else None), slice(k, k + _STRIP)
            sums = _sums(self.curves[rows], other.curves[columns], self.d)
            totals[rows, columns], squares[rows, columns] = sums
        return _squared_t(totals, squares, self.df, independent)


class TrialTraces(NamedTuple):
    """Of each person's sample cross-covariance."""

    trials: "Trials"

    @property
    def df(self) -> int:
        return self.trials.n - 1

    def squared_t(
        self, other: "TrialTraces", j: Positions, k: Positions, independent: Floats | float
    ) -> Floats:
        traces = self.trials.same_time(other.trials, j, k)
        return _squared_t(traces.sum(axis=0), (traces**2).sum(axis=0), self.df, independent)


def _sums(left: Singles, right: Singles, d: Floats) -> Floats:
    """Return Σ w_i and Σ (w_i / d_i)², as (2, j, k), from curves (variable, subject, time)."""
    sums = np.zeros((2, len(left), len(right)))
    step = max(_BATCH // sums[0].size, 1)
    for start in range(0, len(d), step):
        checkpoint()
        batch = slice(start, start + step)
        products = left[:, batch].swapaxes(0, 1) @ right[:, batch].transpose(1, 2, 0).copy()
        sums[0] += np.tensordot(d[batch].astype(np.float32), products, 1)
        sums[1] += np.einsum("ijk,ijk->jk", products, products)
    return sums


def _squared_t(totals: Floats, squares: Floats, df: int, independent: Floats | float) -> Floats:
    """Return t², with the larger of the sample variance and that of independent variables.

    Sparse counts that never coincide have a mean product below zero and almost no sample variance.
    `independent` is the sign-flip variance k₂ of independent variables, and by the Cauchy-Schwarz
    inequality √(k₂ / 2) is about the most that the total's variance can be for those.
    """
    variance = ((df + 1) * squares - totals**2) / df
    return totals**2 / np.maximum(variance, np.sqrt(independent / 2) + 1e-300)
