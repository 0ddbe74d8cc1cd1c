"""The statistic and the effect sizes of one pair of curves a subject, from the sums over M = A ∘ B.

A and B are the Gram matrices of two variables' centred curves. The mixture null uses them as they
are. Sign flips use Székely and Rizzo's U-centred matrices U(A) and U(B), whose diagonals are zero.

Source: equation (4) of the paper; docs/method.md, "The statistic".
"""

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._data.blocks import Block
from ..._kernels import tails
from ..interface import Sums
from .same_time import correlations, cosines, effect_figures

DEGENERATE = 1e-13
"""If U-centring leaves less than this share of a Gram matrix's squared norm, it leaves rounding,
and the variable is not tested."""


class CentredGrams:
    """The part of `Summable` that does not depend on how a block's Gram matrices are held.

    A variable's Gram matrix A has the L2 inner products of the n subjects' centred curves. `Grams`
    holds their entries and `Scores` their factors. Each subclass fills the arrays below.
    `inflation` is the factor on the sign-flip variance for the degrees of freedom that centring has
    used.

    Attributes
    ----------
    mixture : bool
        Whether the null is the mixture. Otherwise the tested matrices are U-centred.
    unit : ndarray, shape (variable,)
        The root mean square of the tested matrix, which therefore has the norm n in this unit. The
        next three arrays are in this unit too.
    diagonal : ndarray, shape (variable, n)
        The diagonal of A, before any U-centring.
    trace, norm : ndarray, shape (variable,)
        The trace and the Frobenius norm of A, before any U-centring.
    curves : ndarray of shape (variable, n, T), or None
        The standardised curves, if they are few enough to keep.
    """

    unit: Floats
    diagonal: Floats
    trace: Floats
    norm: Floats
    curves: Floats | None = None

    def __init__(self, block: Block, mixture: bool) -> None:
        self.block, self.n, self.mixture = block, block.n, mixture
        self.inflation = (self.n - 1) / (self.n - 3)

    def independent_variance(self, *other_and_pairs: object) -> float:
        """Return the mean of the null variance k₂ for independent variables, for its floor.

        It is 2 ‖U(A)‖² ‖U(B)‖² / (n (n - 3)), for the two variables' U-centred Gram matrices. Both
        are scaled to the norm n, so one number serves all pairs, and the arguments are ignored.

        Source: docs/method.md, "Its floor".
        Slow twin: `naive.signflip_log_pvalue`.
        """
        return 2 * self.n**3 / (self.n - 3)

    def sizes(
        self, other: "CentredGrams", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        """Return the statistic n sum(M) / (n - 1)², and the RV coefficient sum(M) / (‖A‖ ‖B‖).

        A and B are the Gram matrices of the centred curves of variable j and of k of `other`, and M
        is their entrywise product. Both results are (pair,), and the statistic is in the data's
        units. Under sign flips the pairs' `sums` are of U-centred matrices, so what that took is
        put back.

        Source: equation (4) of the paper.
        Slow twin: `naive.statistic` and `naive.rv`.
        """
        n, rest = self.n, sums.diagonal  # of sum(A ∘ B), beside the sum off the diagonal
        if not self.mixture:
            rest = u_centring_loss(n, sums.diagonal, self.trace[j] * other.trace[k])
        scales = self.unit, other.unit, self.norm, other.norm
        return tails.sizes(sums.off_diagonal + rest, n / (n - 1) ** 2, *scales, j, k)

    def effects(
        self, other: "CentredGrams", j: Positions, k: Positions, sums: Sums
    ) -> dict[str, Floats]:
        """Return the pairs' `correlation` at equal times and their `rv_adjusted`, each (pair,).

        These effect sizes are for variables j against k of `other`, whose `sums` are given. If a
        block was too large to keep its curves, they are read again.

        Source: docs/method.md, "The statistic".
        Slow twin: tests/_results/test_effects.py::test_effects_equal_their_formulas.
        """
        if self.curves is None or other.curves is None:
            correlation = correlations(self.block, other.block, j, k, self._residuals)
        else:
            correlation = cosines(self.curves, other.curves, j, k)
        return effect_figures(correlation, self.rv_adjusted(other, j, k, sums))

    def rv_adjusted(self, other: "CentredGrams", j: Positions, k: Positions, sums: Sums) -> Floats:
        """Return the adjusted RV coefficient sum(U(A) ∘ U(B)) / (‖U(A)‖ ‖U(B)‖), as (pair,).

        U(A) and U(B) are the U-centred Gram matrices of variable j and of k of `other`. They have
        no diagonal, which biases the plain RV upwards. Under the mixture null, the pairs' `sums`
        are of matrices without U-centring, and are converted.

        Source: docs/method.md, "The statistic".
        Slow twin: tests/_results/test_effects.py::test_effects_equal_their_formulas.
        """
        if not self.mixture:  # both norms are n
            return sums.off_diagonal / self.n**2
        loss = u_centring_loss(self.n, sums.diagonal, self.trace[j] * other.trace[k])
        total = sums.off_diagonal + sums.diagonal - loss
        return total / (self._u_centred_norm()[j] * other._u_centred_norm()[k])

    def _residuals(self, chunk: Block) -> Floats:
        """Return the curves (variable, n, T) of a few variables, less their mean over subjects.

        They are times the root quadrature weights, and each variable is in an arbitrary unit, which
        does not affect the correlations that `effects` takes from them.
        """
        return chunk.standardised()[0]

    def _u_centred_norm(self) -> Floats:
        """Return the Frobenius norms (variable,) of the U-centred Gram matrices, for `rv_adjusted`.

        They are in each variable's `unit`, and NaN where U-centring leaves nothing.
        """
        loss = u_centring_loss(self.n, (self.diagonal**2).sum(axis=1), self.trace**2)
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.where(self.norm**2 > loss, self.norm**2 - loss, np.nan))


def u_centring_loss(n: int, diagonals: Floats, traces: Floats) -> Floats:
    """Return sum(A ∘ B) - sum(U(A) ∘ U(B)), for n × n Gram matrices A and B of centred curves.

    U is Székely and Rizzo's U-centring, and ∘ the entrywise product. The difference needs only
    `diagonals` = diag(A)·diag(B) and `traces` = tr(A) tr(B), so either sum gives the other at no
    cost. Those two and the result have one shape, such as (pair,).

    Source: docs/method.md, "signflip".
    Slow twin: `naive.u_centre`.
    """
    return n / (n - 2) * diagonals - traces / ((n - 1) * (n - 2))
