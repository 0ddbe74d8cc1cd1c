"""Student's t for the trace of a pair's surface, from each subject's w_i = ⟨x_ij, x_ik⟩.

Source: step 3 in docs/method.md, "The adaptive norm".
Slow twin: `naive_adaptive.trace_log_pvalue`.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base.aliases import Floats, Positions, Singles
from ..._preprocess.projections import Between
from ..._run.tasks import checkpoint

if TYPE_CHECKING:
    from .trials import Trials

_STRIP_VARIABLES = 64  # variables: within one block, strips spare the products below the diagonal
_BATCH = 2**17  # products that are made at a time, and stay in cache


class SubjectTraces(NamedTuple):
    """A block of one residual curve a subject, for the t-test of the trace.

    The design leaves w_i a mean and a variance in proportion to d_i² = 1 - leverage.
    """

    curves: Singles
    """Shape (variable, subject, time), in the unit of the variable's Gram matrix, over d^½."""
    d: Floats
    """Shape (subject,): √(1 - leverage)."""
    df: int
    """The degrees of freedom of t."""

    @staticmethod
    def of(residuals: Floats, unit: Floats, design: Between) -> "SubjectTraces":
        """Scale `residuals` (variable, n, T). A variable whose `unit` is NaN gets zeros."""
        d = np.sqrt(1 - design.leverage)
        factors = np.nan_to_num(unit[:, None] * d, nan=np.inf) ** -0.5
        curves = np.multiply(residuals, factors[:, :, None], out=np.empty(residuals.shape, "f"))
        return SubjectTraces(curves, d, design.df - 1)

    def squared_t(
        self, other: "SubjectTraces", j: Positions, k: Positions, independent: Floats | float
    ) -> Floats:
        """Return t² (pair,) for the trace, given the `independent` variance of `Summable`."""
        return self.all_squared_t(other, independent)[j, k]

    def all_squared_t(self, other: "SubjectTraces", independent: Floats | float) -> Floats:
        """Return t² as (variable, variable of `other`). Within one block, only j < k is filled.

        `independent` is the mean of k₂ for independent variables, which gives the variance floor.
        """
        totals, squares = np.zeros((2, len(self.curves), len(other.curves)))
        for k in range(0, len(other.curves), _STRIP_VARIABLES):
            rows, columns = (
                slice(k + _STRIP_VARIABLES if other is self else None),
                slice(k, k + _STRIP_VARIABLES),
            )
            sums = _trace_sums(self.curves[rows], other.curves[columns], self.d)
            totals[rows, columns], squares[rows, columns] = sums
        return _squared_t(totals, squares, self.df, independent)


class TrialTraces(NamedTuple):
    """A block of trials, for the t-test of the traces of the people's cross-covariances."""

    trials: "Trials"

    @property
    def df(self) -> int:
        return self.trials.n - 1

    def squared_t(
        self, other: "TrialTraces", j: Positions, k: Positions, independent: Floats | float
    ) -> Floats:
        """Return t² (pair,) for the trace, given the `independent` variance of `Summable`."""
        traces = self.trials.same_time(other.trials, j, k)
        return _squared_t(traces.sum(axis=0), (traces**2).sum(axis=0), self.df, independent)


def _trace_sums(left: Singles, right: Singles, d: Floats) -> Floats:
    """Return Σ w_i and Σ (w_i / d_i)² of all pairs, as (2, left variable, right variable).

    `left` and `right` are `SubjectTraces.curves`, whose inner products are w_i / d_i.
    """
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
    """Return Student's t² from `totals` Σ w_i and `squares` Σ (w_i / d_i)², all of one shape.

    The variance is the larger of the sample variance and that of independent variables.
    Sparse counts that never coincide have a mean product below zero and almost no sample variance.
    `independent` is the sign-flip variance k₂ of independent variables, and by the Cauchy-Schwarz
    inequality √(k₂ / 2) is about the most that the total's variance can be for those.
    """
    variance = ((df + 1) * squares - totals**2) / df
    return totals**2 / np.maximum(variance, np.sqrt(independent / 2) + 1e-300)
