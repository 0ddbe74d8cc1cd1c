"""The sums of the sign-flip test for one pair of curves a subject, given covariates.

M = U(A) ∘ U(B), with the U-centring of u_centring.py. Entry (i, l) of each factor keeps only the
share Π_il of its variance, so the null's moments are those of H = M / Π^½. Each factor is stored
over Π^¼, which makes H a plain entrywise product, as it is without covariates.

Source: docs/method.md, "Covariates".
Slow twin: `naive_study.adjusted_log_pvalue`.
"""

from functools import cached_property

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._base.remembering import remembered
from ..._data.blocks import Block
from ..._data.study import Study
from ..._kernels import tails
from ..._kernels.surfaces import gram as kernels
from ..interface import Sketch, Sums
from . import gram_sums
from .centring import DEGENERATE, CentredGrams
from .grams import Grams
from .u_centring import UCentring

_WEIGHTED_ENTRIES = 2**14  # of each matrix at a time, so that the weighted copy stays small


class Adjustment(UCentring):
    """The U-centring of a design, with its weights for the n(n - 1)/2 packed entries."""

    @cached_property
    def _packed_kept(self) -> Floats:
        """Π (n(n - 1)/2,) above its diagonal, row after row.

        Π_il is the share of its variance that entry (i, l) of a Gram matrix keeps under U-centring.
        It is infinite where none is kept, so that dividing by it drops the entry.
        """
        order = np.arange(len(self.basis))
        return self.kept[order[:, None] < order]

    @cached_property
    def root_kept(self) -> Floats:
        """Π^½ (n(n - 1)/2,), for the share Π of each entry's variance that U-centring keeps.

        Two variables' stored entries multiply to M / Π^½, where M is the entrywise product of their
        U-centred Gram matrices. These weights turn that back into M, whose sum is tested. They are
        zero for an entry that keeps no variance.
        """
        return np.sqrt(np.where(self._packed_kept < np.inf, self._packed_kept, 0))

    @cached_property
    def factor_weights(self) -> Floats:
        """Π^-¼ (n(n - 1)/2,), for the share Π of each entry's variance that U-centring keeps.

        Each variable's U-centred Gram matrix is stored times these, so that the product of two is
        over Π^½, as the null's moments need. An entry that keeps no variance gets zero.
        """
        return self._packed_kept**-0.25

    @cached_property
    def padded(self) -> Floats:
        """The design as an array (q + 1 + 2 rank, padded n), for the compiled `adjusted_gram`.

        The rows are the q columns of the orthonormal basis, and then the three parts of (P ∘ P)⁻¹,
        where P projects the design out. Zeros pad each row to a multiple of 8.
        """
        inverse, n = self.inverse, len(self.basis)
        rows = np.vstack([self.basis.T, inverse.diagonal, inverse.left.T, inverse.right.T])
        padded = np.zeros((len(rows), -(-n // 8) * 8))
        padded[:, :n] = rows
        return padded

    @cached_property
    def independent_variance(self) -> float:
        """The mean of the null variance k₂ for independent variables, on which its floor is based.

        It is 2 ‖U(A)‖² ‖U(B)‖² / sum(Π). The two U-centred Gram matrices are scaled to the norm n,
        and Π has the share of its variance that each of their entries keeps.

        Source: docs/method.md, "Its floor".
        Slow twin: `naive_adaptive.log_pvalue`.
        """
        return len(self.basis) ** 4 / float(self.root_kept @ self.root_kept)


@remembered
def adjustment_of(study: Study) -> Adjustment:
    """Return the U-centring for a study's covariates, which is made once for each study.

    That is the projection which frees the subjects' Gram matrices of the intercept, the covariates
    and their diagonals. It depends only on the design, so all variables share it.
    """
    return Adjustment(study.basis())


class AdjustedGrams(Grams):
    """A block of variables as their Gram matrices, U-centred for a design with covariates.

    A (n, n) has the L2 inner products of a variable's n residual curves. U(A) is its projection
    onto matrices that have a zero diagonal and are orthogonal to the `design`, and Π the share of
    each entry's variance that this keeps. P projects the design out. The arrays below are in each
    variable's `unit`, the root mean square of U(A), which is NaN if U(A) is only rounding.

    Only sign flips take covariates, so the methods of `Grams` for the mixture null do not apply.

    Attributes
    ----------
    packed : ndarray, shape (variable, n(n - 1)/2)
        The entries of U(A) above the diagonal, over Π^¼.
    diagonal, levels : ndarray, shape (variable, n)
        diag(A) for the residuals' Gram matrix A, and the w in U(A) = A - P diag(w) P.
    norm : ndarray, shape (variable,)
        The Frobenius norm of A.
    """

    def __init__(self, design: Adjustment, block: Block) -> None:
        count, n = len(block.columns), block.n
        self.design, self.block, self.n, self.mixture = design, block, n, False
        self.inflation = 1.0  # Π allows for the degrees of freedom
        self.packed = np.empty((count, n * (n - 1) // 2))
        vectors, sizes = np.empty((2, count, n)), np.empty((2, count))
        given = design.padded, design.basis.shape[1], design.factor_weights, block.rounding
        for variables, chunk in block.chunks(n * n):
            outputs = self.packed[variables], vectors[:, variables], sizes[:, variables]
            values, rows, columns = chunk.readable()
            kernels.adjusted_gram(values, rows, columns, block.root_weights, *given, *outputs)
        self.diagonal, self.levels = vectors[0], vectors[1]
        self.unit, self.norm = sizes[0], sizes[1]
        self.unit[self.norm > n / DEGENERATE**0.5] = np.nan

    def sums(self, other: Grams, j: Positions, k: Positions) -> Sums:
        """Return the `Sums`, each (pair,), for sign flips of variables j against k of `other`.

        M = U(A) ∘ U(B) is the entrywise product of the two variables' U-centred n × n Gram
        matrices, and Π the share of each entry's variance that U-centring keeps. The fields are
        sum(M), which is tested; sum(A ∘ B) - sum(M), for effect sizes; and tr H = 0, tr H² and
        tr H³ of H = M / Π^½, which give the null's variance and skewness.

        The three branches differ only in speed and rounding. Few pairs go one by one in float64.
        Many go in float32: one by one if n is large, and otherwise all in one matrix product.

        Source: docs/method.md, "Covariates".
        Slow twin: `naive_study.adjusted_log_pvalue`.
        """
        n = self.n
        if gram_sums.few_pairs(self.packed, other.packed, len(j), n):
            # With `levels` for A's diagonal, `listed` gives sum(A ∘ B) - sum(M) as its trace.
            matrices = self.packed, self.levels, other.packed, other.diagonal
            return gram_sums.listed(*matrices, j, k, weights=self.design.root_kept)  # Π^½
        if gram_sums.in_strips(n):
            h2, h3 = gram_sums.by_strips(self.strips, other.strips, j, k, n)
        else:
            h2 = gram_sums.squares(self.panels, other.panels, n)[j, k]
            h3 = gram_sums.triangles(self.panels, other.panels, n)[j, k]
        return Sums(*self._linear_sums(other, j, k), np.zeros(len(j)), h2, h3)  # tr H is zero

    def _linear_sums(self, other: Grams, j: Positions, k: Positions) -> tuple[Floats, Floats]:
        """Return sum(U(A) ∘ U(B)), and what it lacks of sum(A ∘ B), each (pair,), for `sums`.

        A and B are the Gram matrices of the residual curves of variable j, and of k of `other`. U
        is U-centring, which takes P diag(w) P off A, for the residual projection P and the w in
        `levels`. The second result is therefore w·diag(B).
        """
        total, weights = np.zeros((len(self.packed), len(other.packed))), self.design.root_kept
        for start in range(0, len(weights), _WEIGHTED_ENTRIES):
            entries = slice(start, start + _WEIGHTED_ENTRIES)
            total += (self.packed[:, entries] * weights[entries]) @ other.packed[:, entries].T
        return 2 * total[j, k], (self.levels @ other.diagonal.T)[j, k]

    def independent_variance(self, *other_and_pairs: object) -> float:
        """Return the mean of the null variance k₂ for independent variables, for its floor.

        It depends only on the design, so the other block and the pairs are ignored.
        """
        return self.design.independent_variance

    def sketch(self) -> Sketch:
        """Return the U-centred Gram matrices in float32, to rule pairs out before their exact test.

        They are stored over Π^¼, for the share Π of variance that U-centring leaves each entry. The
        `weights` Π^½ (n(n - 1)/2,) undo that in the tested sum of two variables' products.
        """
        return super().sketch()._replace(weights=self.design.root_kept.astype(np.float32))

    def sizes(
        self, other: CentredGrams, j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        """Return the statistic n sum(A ∘ B) / (n - q)², and the RV coefficient, each (pair,).

        A and B are the Gram matrices of the residual curves of variable j and of k of `other`,
        without U-centring, and the design has q columns. `sums` must be those of the same pairs.
        The statistic is n times the squared norm of the residual cross-covariance, in the data's
        units.

        Source: docs/method.md, "Covariates".
        Slow twin: `naive_study.adjusted_surface`.
        """
        total = sums.off_diagonal + sums.diagonal
        scales = self.unit, other.unit, self.norm, other.norm
        # Each of the design's `weights` is 1 / (n - q).
        return tails.sizes(total, self.n * self.design.weights[0] ** 2, *scales, j, k)

    def _residuals(self, chunk: Block) -> Floats:
        """Return the curves (variable, n, T) of a few variables, less their fit on the covariates.

        They are times the root quadrature weights, and each variable is in an arbitrary unit, which
        does not affect the correlations that `effects` takes from them.
        """
        return chunk.residuals(self.design.residuals)[0]
