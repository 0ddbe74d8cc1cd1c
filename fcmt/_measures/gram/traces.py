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
    """A block of one residual curve a subject, for the adaptive norm's t-test of the trace.

    The trace is ∫Σ_jk(u, u), the cross-covariance at equal times. Subject i contributes w_i, the
    inner product of their two curves. The design leaves w_i a mean and a variance in proportion to
    d_i² = 1 - leverage.
    """

    curves: Singles
    """Shape (variable, subject, time), in the unit of the variable's Gram matrix, over d^½."""
    d: Floats
    """Shape (subject,): √(1 - leverage)."""
    df: int
    """The degrees of freedom of t."""

    @staticmethod
    def of(residuals: Floats, unit: Floats, design: Between) -> "SubjectTraces":
        """Prepare `residuals` (variable, n, T) from the `design` for a t-test of the traces.

        Subject i's trace is w_i = ∫X_ij(u) X_ik(u) du, and the test is whether their mean is zero.
        Estimating that mean takes one degree of freedom beyond the design's. The mean of w_i is in
        proportion to 1 - leverage, so the test also needs its root `d`.

        `unit` (variable,) is what each variable's Gram matrix was divided by. Curves are divided by
        the root of unit × √(1 - leverage), so that they match that matrix, and the products of two
        are standardised for leverage. A variable whose `unit` is NaN has no test, and gets zeros.
        """
        d = np.sqrt(1 - design.leverage)
        factors = np.nan_to_num(unit[:, None] * d, nan=np.inf) ** -0.5
        curves = np.multiply(residuals, factors[:, :, None], out=np.empty(residuals.shape, "f"))
        return SubjectTraces(curves, d, design.df - 1)

    def squared_t(
        self, other: "SubjectTraces", j: Positions, k: Positions, independent: Floats | float
    ) -> Floats:
        """Return Student's t² (pair,) for the mean inner product of curves j with k of `other`.

        `independent` is the sign-flip variance k₂ that independent variables would have, which sets
        a floor on the variance of t's numerator. Within one block, j < k.

        Source: step 3 in docs/method.md, "The adaptive norm".
        Slow twin: `naive_adaptive.trace_log_pvalue`.
        """
        return self.all_squared_t(other, independent)[j, k]

    def all_squared_t(self, other: "SubjectTraces", independent: Floats | float) -> Floats:
        """Return Student's t² for the mean over subjects of the inner product of two curves.

        The shape is (variable, variable of `other`); within one block, only the part above the
        diagonal is sure to be filled. `independent` is the sign-flip variance k₂ that independent
        variables would have, which sets a floor on the variance of t's numerator.

        Source: step 3 in docs/method.md, "The adaptive norm".
        Slow twin: `naive_adaptive.trace_log_pvalue`.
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
        """The degrees of freedom of t: one fewer than the people."""
        return self.trials.n - 1

    def squared_t(
        self, other: "TrialTraces", j: Positions, k: Positions, independent: Floats | float
    ) -> Floats:
        """Return Student's t² (pair,) for the mean over people of their covariance at equal times.

        That is the trace of a person's cross-covariance over trials, of variable j with k of
        `other`. `independent` is the sign-flip variance k₂ that independent variables would have,
        which sets a floor on the variance of t's numerator.

        Source: step 3 in docs/method.md, "The adaptive norm".
        Slow twin: `naive_adaptive.log_pvalue_of_trials`.
        """
        traces = self.trials.same_time(other.trials, j, k)
        return _squared_t(traces.sum(axis=0), (traces**2).sum(axis=0), self.df, independent)


def _trace_sums(left: Singles, right: Singles, d: Floats) -> Floats:
    """Return Σ w_i and Σ (w_i / d_i)² over subjects, as (2, left variable, right variable).

    w_i is the inner product of subject i's two residual curves, and `d` (n,) is √(1 - leverage).
    `left` and `right` (variable, n, T) must be divided by √d already, so that their inner products
    are w_i / d_i. This is the first step of `SubjectTraces.all_squared_t`.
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

    w_i is subject i's covariance of a pair at equal times, d_i² is 1 - leverage (1 with trials),
    and t has `df` degrees of freedom.

    The variance is the larger of the sample variance and that of independent variables. Sparse
    counts that never coincide have a mean product below zero and almost no sample variance.
    `independent` is the sign-flip variance k₂ of independent variables, and by the Cauchy-Schwarz
    inequality √(k₂ / 2) is about the most that the total's variance can be for those.

    Source: step 3 in docs/method.md, "The adaptive norm".
    Slow twin: `naive_adaptive.trace_log_pvalue`.
    """
    variance = ((df + 1) * squares - totals**2) / df
    return totals**2 / np.maximum(variance, np.sqrt(independent / 2) + 1e-300)
