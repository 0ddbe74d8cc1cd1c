"""The sums of the default test, from each variable's n × n Gram matrix.

A pair has M = A ∘ B. Its sum, tr M² and tr M³ are inner products between features of A and features
of B, so all pairs of a tile take one matrix product.

Source: docs/method.md, "How it is computed".
"""

from functools import cached_property

import numpy as np

from ..._base.aliases import Floats, Positions, Singles
from ..._data.blocks import Block
from ..._kernels.surfaces import gram as kernels
from ..._kernels.surfaces.moments import to_panels, to_strips
from ..interface import Sketch, Sums
from . import gram_sums
from .centring import DEGENERATE, CentredGrams

_MAX_CANCELLATION = 4  # the ratio of tr M² to tr (JMJ)², beyond which float32 sums are not enough


class Grams(CentredGrams):
    """A block of variables as their Gram matrices, for the test of a zero cross-covariance.

    A variable's matrix A has the L2 inner products of the n subjects' centred curves. It is
    U-centred for sign flips, but not for the paper's `mixture` null, and is divided by its root
    mean square, the `unit`. That is NaN for a variable of which only rounding is left, and which
    gets no test.

    Parameters
    ----------
    centred : ndarray of shape (variable, component, n), optional
        Scores that are centred already, to use in the place of the block's curves.

    Attributes
    ----------
    packed : ndarray, shape (variable, n(n - 1)/2)
        The entries above each diagonal, row after row. `CentredGrams` lists the other attributes.
    """

    def __init__(self, block: Block, mixture: bool, centred: Floats | None = None) -> None:
        super().__init__(block, mixture)
        count, n = len(block.columns), block.n
        self.packed, self.diagonal = np.empty((count, n * (n - 1) // 2)), np.empty((count, n))
        sizes = np.empty((3, count))
        if centred is None:
            self._fill_from_curves(sizes)
        else:
            # The last argument says that subjects run along the last axis.
            kernels.gram(centred, not mixture, self.packed, self.diagonal, sizes, across=True)
            self.curves = centred[:, :0]  # scores have no times, and so no correlation at them
        self.unit, self.trace, self.norm = sizes[0], sizes[1], sizes[2]
        self.unit[self.norm > n / DEGENERATE**0.5] = np.nan

    def _fill_from_curves(self, sizes: Floats) -> None:
        """Make each variable's Gram matrix A from the block's curves, a few variables at a time.

        This writes `packed`, the entries above the diagonal; `diagonal`; and `sizes` (3, variable):
        the unit that A is divided by, and tr A and ‖A‖ in that unit. The standardised curves are
        kept for the effect sizes if they come in one chunk, or are small beside the matrices.

        Slow twin: tests/_kernels/test_gram.py::test_gram_matrices.
        """
        block, n, points = self.block, self.n, self.block.values.shape[2]
        if 4 * points <= 3 * n and gram_sums.in_strips(n):  # the curves are small beside the rest
            self.curves = np.empty((len(block.columns), n, points))
        for variables, chunk in block.chunks():
            curves, scale = chunk.standardised()
            outputs = self.packed[variables], self.diagonal[variables], sizes[:, variables]
            kernels.gram(curves, not self.mixture, *outputs)
            sizes[0, variables] *= scale * scale
            if chunk is block:
                self.curves = curves
            elif self.curves is not None:
                self.curves[variables] = curves

    @cached_property
    def panels(self) -> Singles:
        """The Gram matrices in float32, for the compiled loops that take all pairs at once.

        The shape is (panel, n(n - 1)/2 + n, 16): a panel has 16 variables side by side, each with
        its entries above the diagonal and then its diagonal.
        """
        return to_panels(self.packed, self.diagonal)

    @cached_property
    def strips(self) -> Singles:
        """The Gram matrices' upper triangles (variable, entry) in float32, in strips of 16 columns.

        `gram_sums.by_strips` reads this layout, which is the quicker one for many subjects.
        """
        return to_strips(self.packed, self.n)

    @property
    def nbytes(self) -> int:
        """The bytes of the Gram matrices, of one float32 copy of them, and of any kept curves."""
        return self.packed.nbytes * 3 // 2 + (0 if self.curves is None else self.curves.nbytes)

    def sums(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        """Return the `Sums`, each (pair,), that test variables j against k of `other`.

        M is the entrywise product of the two variables' n × n Gram matrices. Its sum gives the
        statistic, and tr H, tr H² and tr H³ the null's moments. H is M without its diagonal for
        sign flips, and JMJ with J = I - 11'/(n - 1) for the mixture null.

        The branches differ only in speed and rounding. Few pairs go one by one in float64. Many
        take one float32 product over all pairs of the two blocks. With many subjects they go one by
        one instead: in float32 for sign flips, and in float64 for the mixture.

        Source: docs/method.md, "Nulls".
        Slow twin: `naive.log_pvalue`.
        """
        many_subjects = gram_sums.in_strips(self.n)
        few_pairs = gram_sums.few_pairs(self.packed, other.packed, len(j), self.n)
        if few_pairs or (many_subjects and self.mixture):
            return self.listed_sums(other, j, k)
        if not many_subjects:
            return self._add_cubic_terms(other, j, k, self.quadratic_sums(other, j, k))
        h2, h3 = gram_sums.by_strips(self.strips, other.strips, j, k, self.n)
        return Sums(*self._linear_sums(other, j, k), np.zeros(len(j)), h2, h3)

    def listed_sums(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        """Return what `sums` does, pair by pair in float64, which is the most accurate way.

        That is the sum and the traces, each (pair,), of the entrywise product of the Gram matrices
        of variable j and of k of `other`, from which the statistic and its null moments follow.
        """
        matrices = self.packed, self.diagonal, other.packed, other.diagonal
        return gram_sums.listed(*matrices, j, k, self.mixture)

    def totals(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        """Return only the two `Sums` (pair,) that effect sizes need, at n² a pair and not n³.

        They are the sums off and on the diagonal of the entrywise product of the Gram matrices of
        variable j and of k of `other`. The traces that a p-value needs are NaN.
        """
        return Sums.of_totals(*self._linear_sums(other, j, k))

    def _linear_sums(self, other: "Grams", j: Positions, k: Positions) -> tuple[Floats, Floats]:
        """Return the sum of M off its diagonal, and the trace of M, each (pair,), for `sums`.

        M is the entrywise product of the Gram matrices of variable j and of k of `other`. Under
        sign flips the first result is of the U-centred matrices, but the trace is from before
        U-centring.
        """
        return 2 * (self.packed @ other.packed.T)[j, k], (self.diagonal @ other.diagonal.T)[j, k]

    def quadratic_sums(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        """Return the pairs' `Sums` but for the term tr M³ of `h3`, which screening can do without.

        This is step 1 of `sums`, by products over all pairs of the two blocks. M is the entrywise
        product of the Gram matrices of variable j and of k of `other`, and `h1` to `h3` are the
        traces of H, H² and H³, each (pair,). For sign flips H is M without its diagonal, so `h1` is
        zero, and so far `h3` too. For the mixture null H = JMJ with J = I - 11'/(n - 1), and `h2`
        is NaN where it cancels too much for float32.
        """
        n = self.n
        off_diagonal, diagonal = self._linear_sums(other, j, k)
        squares = gram_sums.squares(self.panels, other.panels, n)[j, k]
        if not self.mixture:
            zeros = np.zeros(len(j))
            return Sums(off_diagonal, diagonal, zeros, squares, zeros)

        # J² = I - g 11', so the traces of JMJ follow from those of M and from r = M1.
        g = (n - 2) / (n - 1) ** 2
        total = g * (off_diagonal + diagonal)
        squares += (self.diagonal**2 @ (other.diagonal**2).T)[j, k]
        rr, rmr = g * gram_sums.row_sum_forms(self.panels, other.panels, n)[:, j, k]
        h2 = squares - 2 * rr + total**2
        h2[squares > _MAX_CANCELLATION * h2] = np.nan
        h3 = 3 * (total * rr - rmr) - total * total * total
        return Sums(off_diagonal, diagonal, diagonal - total, h2, h3)

    def _add_cubic_terms(self, other: "Grams", j: Positions, k: Positions, sums: Sums) -> Sums:
        """Add tr M³ to the `h3` of the `sums` from `quadratic_sums`, for the null's skewness.

        This is step 2 of `sums`. M is the entrywise product of the Gram matrices of variable j and
        of k of `other`; for sign flips it has no diagonal. Pairs whose `h2` is NaN lost their
        digits in float32, and are redone in float64. All fields are (pair,).
        """
        cubes = gram_sums.triangles(self.panels, other.panels, self.n)[j, k]
        if self.mixture:  # M keeps its diagonal
            loops = gram_sums.loops(self.panels, other.panels, self.n)[j, k]
            cubes += loops + (self.diagonal**3 @ (other.diagonal**3).T)[j, k]
        sums = sums._replace(h3=sums.h3 + cubes)
        spoilt = np.isnan(sums.h2)
        if spoilt.any():
            exact = self.listed_sums(other, j[spoilt], k[spoilt])
            for field in ("off_diagonal", "diagonal", "h1", "h2", "h3"):
                getattr(sums, field)[spoilt] = getattr(exact, field)
        return sums

    def sketch(self) -> Sketch:
        """Return the U-centred Gram matrices (variable, n(n - 1)/2) in float32, for screening.

        Screening bounds p-values cheaply, so that only possible edges get the exact test. The block
        must have been made for sign flips.
        """
        entries = self.packed.astype(np.float32)
        return Sketch(self.n, self.unit, self.inflation, self.independent_variance(), entries)

    def operator(self, other: "Grams", j: int, k: int) -> tuple[float, Floats]:
        """Return one pair's statistic, and the (n, n) matrix JMJ / n for J = I - 11'/(n - 1).

        M is the entrywise product of the Gram matrices of variable j and of k of `other`. The
        matrix has the nonzero eigenvalues λ of the covariance operator of the subjects'
        cross-products, which are the weights of the mixture null Σ λ χ²₁. Both blocks must have
        been made for that null, and both results are in the product of the two variables' `unit`.

        Source: equation (5) and Theorem 1 of the paper; docs/method.md, "mixture".
        Slow twin: `naive.operator_eigenvalues`.
        """
        n = self.n
        m = np.zeros((n, n))
        m[~np.tri(n, dtype=bool)] = self.packed[j] * other.packed[k]
        m += m.T + np.diag(self.diagonal[j] * other.diagonal[k])
        row_sums = m.sum(axis=1)
        total = row_sums.sum()
        shift = (total / (2 * (n - 1)) - row_sums) / (n - 1)
        return n / (n - 1) ** 2 * total, (m + shift + shift[:, None]) / n
