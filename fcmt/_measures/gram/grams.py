"""The products of one pair of curves a subject, from the variables' n × n Gram matrices."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._base.aliases import Floats, Positions
from ..._data.blocks import Block
from ..._kernels.surfaces import gram as kernels
from ..._kernels.surfaces.moments import to_panels, to_strips
from ..interface import Sketch, Sums
from . import gram_sums
from .centring import DEGENERATE, Centred

_CANCELLATION = 4  # beyond this ratio of tr(M²) to tr((JMJ)²), float32 sums are not enough


class Grams(Centred):
    """The Gram matrices of a block.

    Attributes
    ----------
    packed : ndarray, shape (variables, n(n-1)/2)
        The entries above the diagonal.
    diagonal : ndarray, shape (variables, n)
        The diagonal before any U-centring.
    """

    def __init__(self, block: Block, mixture: bool, centred: Floats | None = None) -> None:
        """`centred` has ready scores (variable, component, subject), which have no times."""
        count, n = len(block.columns), block.n
        super().__init__(block, mixture)
        self.packed, self.diagonal = np.empty((count, n * (n - 1) // 2)), np.empty((count, n))
        sizes = np.empty((3, count))
        if centred is not None:
            kernels.gram(centred, not mixture, self.packed, self.diagonal, sizes, True)
            self.curves = centred[:, :0]
        elif 4 * block.values.shape[2] <= 3 * n and gram_sums.in_strips(n):  # small beside the rest
            self.curves = np.empty((count, n, block.values.shape[2]))
        for rows, chunk in block.chunks() if centred is None else ():
            curves, scale = chunk.standardised()
            kernels.gram(
                curves, not mixture, self.packed[rows], self.diagonal[rows], sizes[:, rows]
            )
            sizes[0, rows] *= scale * scale
            if chunk is block:
                self.curves = curves
            elif self.curves is not None:
                self.curves[rows] = curves
        self.unit, self.trace, self.norm = sizes[0], sizes[1], sizes[2]
        self.unit[self.norm > n / DEGENERATE**0.5] = np.nan

    @cached_property
    def panels(self) -> NDArray[np.float32]:
        """The layout that the all-pairs kernels read."""
        return to_panels(self.packed, self.diagonal)

    @cached_property
    def strips(self) -> NDArray[np.float32]:
        """The layout for many subjects."""
        return to_strips(self.packed, self.n)

    @property
    def nbytes(self) -> int:
        return self.packed.nbytes * 3 // 2 + (0 if self.curves is None else self.curves.nbytes)

    def sums(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        large = gram_sums.in_strips(self.n)
        if gram_sums.few_pairs(self.packed, other.packed, len(j), self.n) or (
            large and self.mixture
        ):
            return self.listed_sums(other, j, k)
        if not large:
            return self._add_cubic_terms(other, j, k, self.quadratic_sums(other, j, k))
        traces = gram_sums.by_strips(self.strips, other.strips, j, k, self.n)
        return Sums(*self._linear_sums(other, j, k), np.zeros(len(j)), *traces)

    def listed_sums(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        """Return the sums pair by pair, which is also the more accurate way."""
        matrices = self.packed, self.diagonal, other.packed, other.diagonal
        return gram_sums.listed(*matrices, j, k, self.mixture)

    def totals(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        return Sums.of_totals(*self._linear_sums(other, j, k))

    def _linear_sums(self, other: "Grams", j: Positions, k: Positions) -> tuple[Floats, Floats]:
        return 2 * (self.packed @ other.packed.T)[j, k], (self.diagonal @ other.diagonal.T)[j, k]

    def quadratic_sums(self, other: "Grams", j: Positions, k: Positions) -> Sums:
        """Return all but h3. Where rounding would spoil a pair's sums, its h2 is NaN."""
        n, (off_diagonal, diagonal) = self.n, self._linear_sums(other, j, k)
        squares = gram_sums.squares(self.panels, other.panels, n)[j, k]
        if not self.mixture:
            zeros = np.zeros(len(j))
            return Sums(off_diagonal, diagonal, zeros, squares, zeros)

        # J² = I - g 11', so the traces of JMJ follow from those of M and from r = M1.
        g = (n - 2) / (n - 1) ** 2
        total = g * (off_diagonal + diagonal)
        squares += (self.diagonal**2 @ (other.diagonal**2).T)[j, k]
        rr, rmr = g * gram_sums.rows(self.panels, other.panels, n)[:, j, k]
        h2 = squares - 2 * rr + total**2
        h2[squares > _CANCELLATION * h2] = np.nan
        h3 = 3 * (total * rr - rmr) - total * total * total
        return Sums(off_diagonal, diagonal, diagonal - total, h2, h3)

    def _add_cubic_terms(self, other: "Grams", j: Positions, k: Positions, sums: Sums) -> Sums:
        cubes = gram_sums.triangles(self.panels, other.panels, self.n)[j, k]
        if self.mixture:
            loops = gram_sums.loops(self.panels, other.panels, self.n)[j, k]
            cubes += loops + (self.diagonal**3 @ (other.diagonal**3).T)[j, k]
        sums = sums._replace(h3=sums.h3 + cubes)
        if (spoilt := np.isnan(sums.h2)).any():
            exact = self.listed_sums(other, j[spoilt], k[spoilt])
            for column, part in zip(sums[:5], exact[:5], strict=True):
                column[spoilt] = part
        return sums

    def sketch(self) -> Sketch:
        entries = self.packed.astype(np.float32)
        return Sketch(self.n, self.unit, self.inflation, self.independent_variance(), entries)

    def operator(self, other: "Grams", j: int, k: int) -> tuple[float, Floats]:
        n = self.n
        m = np.zeros((n, n))
        m[~np.tri(n, dtype=bool)] = self.packed[j] * other.packed[k]
        m += m.T + np.diag(self.diagonal[j] * other.diagonal[k])
        rows = m.sum(axis=1)
        total = rows.sum()
        shift = (total / (2 * (n - 1)) - rows) / (n - 1)
        return n / (n - 1) ** 2 * total, (m + shift + shift[:, None]) / n
