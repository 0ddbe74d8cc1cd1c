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
        """Π above its diagonal, row after row."""
        order = np.arange(len(self.basis))
        return self.kept[order[:, None] < order]

    @cached_property
    def root_kept(self) -> Floats:
        """Π^½, which turns H back into M; zero where the design uses an entry up."""
        return np.sqrt(np.where(self._packed_kept < np.inf, self._packed_kept, 0))

    @cached_property
    def factor_weights(self) -> Floats:
        """Π^-¼, by which each variable's U-centred matrix is multiplied."""
        return self._packed_kept**-0.25

    @cached_property
    def padded(self) -> Floats:
        """The basis and the parts of (P ∘ P)⁻¹ as rows, padded as `adjusted_gram` reads them."""
        inverse, n = self.inverse, len(self.basis)
        rows = np.vstack([self.basis.T, inverse.diagonal, inverse.left.T, inverse.right.T])
        padded = np.zeros((len(rows), -(-n // 8) * 8))
        padded[:, :n] = rows
        return padded

    @cached_property
    def independent_variance(self) -> float:
        """The mean of k₂ for independent variables, 2 ‖U(A)‖² ‖U(B)‖² / sum(Π), with norms of n.

        Source: docs/method.md, "Its floor".
        Slow twin: `naive_adaptive.log_pvalue`.
        """
        return len(self.basis) ** 4 / float(self.root_kept @ self.root_kept)


@remembered
def adjustment_of(study: Study) -> Adjustment:
    """Return the U-centring for a study's covariates, which is made once for each study."""
    return Adjustment(study.basis())


class AdjustedGrams(Grams):
    """A block of variables as their Gram matrices, U-centred for a design with covariates.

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
        """Return sum(M), and the traces of H = M / Π^½, for the pairs (j, k).

        The three ways are those of `Grams.sums`.
        """
        n = self.n
        if gram_sums.few_pairs(self.packed, other.packed, len(j), n):
            matrices = self.packed, self.levels, other.packed, other.diagonal
            return gram_sums.listed(*matrices, j, k, weights=self.design.root_kept)
        if gram_sums.in_strips(n):
            h2, h3 = gram_sums.by_strips(self.strips, other.strips, j, k, n)
        else:
            h2 = gram_sums.squares(self.panels, other.panels, n)[j, k]
            h3 = gram_sums.triangles(self.panels, other.panels, n)[j, k]
        return Sums(*self._linear_sums(other, j, k), np.zeros(len(j)), h2, h3)

    def _linear_sums(self, other: Grams, j: Positions, k: Positions) -> tuple[Floats, Floats]:
        """Return sum(U(A) ∘ U(B)), and w·diag(B), which is what it lacks of sum(A ∘ B): (pair,)."""
        total, weights = np.zeros((len(self.packed), len(other.packed))), self.design.root_kept
        for start in range(0, len(weights), _WEIGHTED_ENTRIES):
            entries = slice(start, start + _WEIGHTED_ENTRIES)
            total += (self.packed[:, entries] * weights[entries]) @ other.packed[:, entries].T
        return 2 * total[j, k], (self.levels @ other.diagonal.T)[j, k]

    def independent_variance(self, *other_and_pairs: object) -> float:
        """Return the mean of k₂ for independent variables, which depends only on the design."""
        return self.design.independent_variance

    def sketch(self) -> Sketch:
        """Return the matrices in float32, with the weights that sum(M) needs, for screening."""
        return super().sketch()._replace(weights=self.design.root_kept.astype(np.float32))

    def sizes(
        self, other: CentredGrams, j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        """Return n sum(A ∘ B) / (n - q)² for q columns of the design, and the RV coefficient.

        Both have the shape (pair,). Slow twin: `naive_study.adjusted_surface`.
        """
        total = sums.off_diagonal + sums.diagonal
        scales = self.unit, other.unit, self.norm, other.norm
        return tails.sizes(total, self.n * self.design.weights[0] ** 2, *scales, j, k)

    def _residuals(self, chunk: Block) -> Floats:
        """Return the weighted curves (variable, n, T) of a few variables, less the design's fit."""
        return chunk.residuals(self.design.residuals)[0]
