"""What the two routes to the surface of one pair of centred curves have in common.

There M = A ∘ B, the entrywise product of the two variables' Gram matrices.
"""

import numpy as np

from .._base.aliases import Floats, Positions
from .interface import Sums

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

    def __init__(self, n: int, mixture: bool) -> None:
        self.n, self.mixture, self.inflation = n, mixture, (n - 1) / (n - 3)

    def sizes(
        self, other: "Centred", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        n, rest = self.n, sums.diagonal
        if not self.mixture:
            rest = u_centring_loss(n, sums.diagonal, self.trace[j] * other.trace[k])
        total = np.maximum(sums.off_diagonal + rest, 0)
        return (
            n / (n - 1) ** 2 * total * self.unit[j] * other.unit[k],
            np.minimum(total / (self.norm[j] * other.norm[k]), 1),
        )


def u_centring_loss(n: int, diagonals: Floats, traces: Floats) -> Floats:
    """Return sum(A ∘ B) less its U-centred twin, from diag(A)·diag(B) and tr(A) tr(B)."""
    return n / (n - 2) * diagonals - traces / ((n - 1) * (n - 2))
