"""The products of one pair of curves a subject, given covariates.

M = U(A) ∘ U(B). Entry (i, l) of each factor has lost all but the share Π_il of its variance, so
squares and triangles are those of M/Π^½. That weight splits over the two factors.
"""

from functools import cached_property

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._base.remembering import remembered
from ..._data.blocks import Block
from ..._data.study import Study
from ..._kernels import tails
from ..._kernels.surfaces import gram as kernels
from ..._kernels.surfaces.moments import to_panels, to_strips
from ..interface import Sketch, Sums
from . import gram_sums
from .centring import DEGENERATE
from .same_time import correlations, figures
from .u_centring import UCentring

_ENTRIES = 2**14  # weighted at a time


class Adjustment(UCentring):
    """A design, with its weights in the packed order of the entries above the diagonal."""

    @cached_property
    def _kept_above(self) -> Floats:
        order = np.arange(len(self.basis))
        return self.kept[order[:, None] < order]

    @cached_property
    def root_kept(self) -> Floats:
        """Π^½, but zero where the design uses an entry up."""
        return np.sqrt(np.where(self._kept_above < np.inf, self._kept_above, 0))

    @cached_property
    def factor_weights(self) -> Floats:
        return self._kept_above**-0.25

    @cached_property
    def padded(self) -> Floats:
        """The basis and the inverse as rows, in the layout that `adjusted_gram` reads."""
        rows = np.vstack(
            [self.basis.T, self.inverse.own, self.inverse.left.T, self.inverse.right.T]
        )
        padded = np.zeros((len(rows), -(-len(self.basis) // 8) * 8))
        padded[:, : len(self.basis)] = rows
        return padded

    @cached_property
    def independent_variance(self) -> float:
        """2 ‖U_j‖² ‖U_k‖² / sum(Π), where each norm is n in the variable's unit."""
        return len(self.basis) ** 4 / float(self.root_kept @ self.root_kept)


@remembered
def adjustment_of(study: Study) -> Adjustment:
    return Adjustment(study.basis())


class AdjustedGrams:
    """A block's U-centred Gram matrices, each in a unit of its own.

    Attributes
    ----------
    packed : ndarray, shape (variables, n(n-1)/2)
        The entries above the diagonal, over Π^¼.
    diagonal, levels : ndarray, shape (variables, n)
        The diagonal of the residuals' Gram matrix, and the w that U-centring takes off for it.
    norm : ndarray
        The Frobenius norm of that matrix.
    """

    inflation = 1.0

    def __init__(self, design: Adjustment, block: Block) -> None:
        count, n = len(block.columns), block.n
        self.design, self.block, self.n = design, block, n
        self.packed = np.empty((count, n * (n - 1) // 2))
        vectors, sizes = np.empty((2, count, n)), np.empty((2, count))
        given = design.padded, design.basis.shape[1], design.factor_weights, block.rounding
        for rows, chunk in block.chunks(n * n):
            results = self.packed[rows], vectors[:, rows], sizes[:, rows]
            values, subjects, variables = chunk.readable()
            kernels.adjusted_gram(values, subjects, variables, block.root_weights, *given, *results)
        self.diagonal, self.levels, self.unit, self.norm = (
            vectors[0],
            vectors[1],
            sizes[0],
            sizes[1],
        )
        self.unit[self.norm > n / DEGENERATE**0.5] = np.nan

    @cached_property
    def panels(self) -> gram_sums.Panels:
        return to_panels(self.packed, self.diagonal)

    @cached_property
    def strips(self) -> gram_sums.Panels:
        return to_strips(self.packed, self.n)

    @property
    def nbytes(self) -> int:
        return self.packed.nbytes * 3 // 2

    def sums(self, other: "AdjustedGrams", j: Positions, k: Positions) -> Sums:
        n, weights = self.n, self.design.root_kept
        if gram_sums.few_pairs(self.packed, other.packed, len(j), n):
            matrices = self.packed, self.levels, other.packed, other.diagonal
            return gram_sums.listed(*matrices, j, k, weights=weights)
        if gram_sums.in_strips(n):
            h2, h3 = gram_sums.by_strips(self.strips, other.strips, j, k, n)
        else:
            h2 = gram_sums.squares(self.panels, other.panels, n)[j, k]
            h3 = gram_sums.triangles(self.panels, other.panels, n)[j, k]
        return self.totals(other, j, k)._replace(h1=np.zeros(len(j)), h2=h2, h3=h3)

    def totals(self, other: "AdjustedGrams", j: Positions, k: Positions) -> Sums:
        total, weights = np.zeros((len(self.packed), len(other.packed))), self.design.root_kept
        for start in range(0, len(weights), _ENTRIES):
            entries = slice(start, start + _ENTRIES)
            total += (self.packed[:, entries] * weights[entries]) @ other.packed[:, entries].T
        return Sums.of_totals(2 * total[j, k], (self.levels @ other.diagonal.T)[j, k])

    def independent_variance(self, *other_and_pairs: object) -> float:
        return self.design.independent_variance

    def sketch(self) -> Sketch:
        entries, weights = self.packed.astype(np.float32), self.design.root_kept.astype(np.float32)
        return Sketch(
            self.n, self.unit, self.inflation, self.independent_variance(), entries, weights
        )

    def sizes(
        self, other: "AdjustedGrams", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        total = sums.off_diagonal + sums.diagonal  # that of the plain residuals
        scales = self.unit, other.unit, self.norm, other.norm
        return tails.sizes(total, self.n * self.design.weights[0] ** 2, *scales, j, k)

    def effects(
        self, other: "AdjustedGrams", j: Positions, k: Positions, sums: Sums
    ) -> dict[str, Floats]:
        def residuals(block: Block) -> Floats:
            return block.residuals(self.design.residuals)[0]

        correlation = correlations(self.block, other.block, j, k, residuals)
        return figures(correlation, self.rv_adjusted(other, j, k, sums))

    def rv_adjusted(self, other: "AdjustedGrams", j: Positions, k: Positions, sums: Sums) -> Floats:
        return sums.off_diagonal / self.n**2
