"""What the two routes to the surface of one pair of centred curves have in common.

There M = A ∘ B, the entrywise product of the two variables' Gram matrices.
"""

import numpy as np

from ..._base.aliases import Floats, Positions
from ..._data.blocks import Block
from ..._kernels import tails
from ..interface import Sums
from .same_time import correlations, cosines, figures

DEGENERATE = 1e-13
"""If U-centring leaves less than this share of a Gram matrix's squared norm, it leaves rounding."""


class Centred:
    """A block's Gram matrices, each in a unit of its own, however they are held.

    Attributes
    ----------
    mixture : bool
        Whether they are for the mixture null. Otherwise they are U-centred.
    trace, norm : ndarray
        The trace and the Frobenius norm before any U-centring.
    """

    n: int
    mixture: bool
    unit: Floats
    trace: Floats
    norm: Floats

    diagonal: Floats
    curves: Floats | None = None
    """The standardised curves, if they are few enough to keep."""

    def __init__(self, block: Block, mixture: bool) -> None:
        self.block, self.n, self.mixture = block, block.n, mixture
        self.inflation = (self.n - 1) / (self.n - 3)

    def independent_variance(self, *other_and_pairs: object) -> float:
        """2 ‖U_j‖² ‖U_k‖² / (n (n - 3)), where each norm is n in the variable's unit."""
        return 2 * self.n**3 / (self.n - 3)

    def sizes(
        self, other: "Centred", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        n, rest = self.n, sums.diagonal
        if not self.mixture:
            rest = u_centring_loss(n, sums.diagonal, self.trace[j] * other.trace[k])
        scales = self.unit, other.unit, self.norm, other.norm
        return tails.sizes(sums.off_diagonal + rest, n / (n - 1) ** 2, *scales, j, k)

    def effects(
        self, other: "Centred", j: Positions, k: Positions, sums: Sums
    ) -> dict[str, Floats]:
        if self.curves is None or other.curves is None:
            correlation = correlations(self.block, other.block, j, k, lambda x: x.standardised()[0])
        else:
            correlation = cosines(self.curves, other.curves, j, k)
        return figures(correlation, self.rv_adjusted(other, j, k, sums))

    def rv_adjusted(self, other: "Centred", j: Positions, k: Positions, sums: Sums) -> Floats:
        if not self.mixture:  # the unit is the root mean square of the U-centred matrix
            return sums.off_diagonal / self.n**2
        loss = u_centring_loss(self.n, sums.diagonal, self.trace[j] * other.trace[k])
        total = sums.off_diagonal + sums.diagonal - loss
        return total / (self._centred_norm()[j] * other._centred_norm()[k])

    def _centred_norm(self) -> Floats:
        loss = u_centring_loss(self.n, (self.diagonal**2).sum(axis=1), self.trace**2)
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.where(self.norm**2 > loss, self.norm**2 - loss, np.nan))


def u_centring_loss(n: int, diagonals: Floats, traces: Floats) -> Floats:
    """Return sum(A ∘ B) less its U-centred twin, from diag(A)·diag(B) and tr(A) tr(B)."""
    return n / (n - 2) * diagonals - traces / ((n - 1) * (n - 2))
