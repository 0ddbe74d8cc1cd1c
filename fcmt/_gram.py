"""Gram matrices: the n × n inner products between one variable's curves."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ._blocks import Block
from ._kernels import gram as kernels
from ._kernels.moments import to_panels
from ._typing import Floats

DEGENERATE = 1e-13
"""If U-centring leaves less than this share of a Gram matrix's squared norm, it leaves rounding."""


class Grams:
    """The Gram matrices of a block, each in a unit of its own.

    Attributes
    ----------
    packed : ndarray, shape (variables, n(n-1)/2)
        The entries above the diagonal, U-centred unless they are for the mixture null.
    diagonal : ndarray, shape (variables, n)
        The diagonal before any U-centring.
    trace, norm : ndarray
        The trace and the Frobenius norm before any U-centring.
    unit : ndarray
        The true size of an entry of 1; NaN for a variable that cannot be tested.
    """

    def __init__(self, block: Block, mixture: bool) -> None:
        count, n = len(block.columns), len(block.values)
        self.n, self.mixture = n, mixture
        self.packed, self.diagonal = np.empty((count, n * (n - 1) // 2)), np.empty((count, n))
        sizes = np.empty((3, count))
        for rows, chunk in block.chunks():
            curves, scale = chunk.standardised()
            kernels.gram(
                curves, not mixture, self.packed[rows], self.diagonal[rows], sizes[:, rows]
            )
            sizes[0, rows] *= scale * scale
        self.unit, self.trace, self.norm = sizes
        self.unit[self.norm > n / DEGENERATE**0.5] = np.nan

    @cached_property
    def panels(self) -> NDArray[np.float32]:
        """The layout that the all-pairs kernels read."""
        return to_panels(self.packed, self.diagonal)


def u_centring_loss(n: int, diagonals: Floats, traces: Floats) -> Floats:
    """Return sum(A ∘ B) less its U-centred twin, from diag(A)·diag(B) and tr(A) tr(B)."""
    return n / (n - 2) * diagonals - traces / ((n - 1) * (n - 2))
