"""Whether products depend on a trait, from their Gram matrix M.

With G the projection onto what the trait adds to the covariates, and P₁ that off both,
Ω = G - P₁ diag(d) P₁, where (P₁ ∘ P₁) d = diag(G). Ω has a zero diagonal, so x = sum(Ω ∘ M) is
unbiased whatever the subjects' variances; for two groups it is Chen and Qin's (2010) statistic.
"""

from collections.abc import Iterable

import numpy as np

from .._base.aliases import Floats
from .._data.comparison import Comparison
from .._kernels.contrasts import contrast_sums, padded
from .._products.interface import Matrices
from .._products.u_centring import UCentring
from .chi_square import Moments

_NO_PRODUCTS = 1e-11  # a mean square of U(M) below this is the rounding of float32


def cautious(variance: Floats, pooled: Floats, caution: float) -> Floats:
    """Raise a variance that is less than the pooled one; see `Comparison.caution`."""
    return variance ** (1 - caution) * np.maximum(variance, pooled) ** caution


class Contrast:
    """The weights of a comparison.

    Parameters
    ----------
    comparison : Comparison
    kept : ndarray or float
        Π₁, if the entries of M have been divided by it. Their sum then has more variance than
        their own sizes show.
    """

    def __init__(self, comparison: Comparison, kept: Floats | float = 1.0) -> None:
        null, full = UCentring(comparison.null), UCentring(comparison.full)
        onto = comparison.trait @ comparison.trait.T
        self.n, shares = comparison.n, full.inverse @ onto.diagonal()
        omega = np.triu(onto - full.residuals(full.residuals(np.diag(shares)).T), 1)
        weights, null_kept = omega / np.sqrt(null.kept * kept), np.nan_to_num(null.kept, posinf=0)
        self.arrays = padded(null.basis.T), padded(null.inverse), padded(omega), padded(weights)
        self.caution = comparison.caution
        # Turns sum(U²) into what sum(H²) would be if all subjects were alike.
        self.pooling = 2 * (weights**2 * null_kept).sum() / null_kept.sum()

    def moments(self, batches: Iterable[Matrices], count: int) -> Moments:
        """Return x, and the cumulants of H = Ω ∘ U₀(M) / Π₀^½, for so many pairs."""
        sums, spread, unit = np.empty((4, count)), np.empty(count), np.empty(count)
        for batch in batches:
            factors = batch.left, batch.right, batch.j, batch.k, batch.update
            sums[:, batch.pairs] = contrast_sums(*factors, *self.arrays)
            spread[batch.pairs], unit[batch.pairs] = batch.spread, batch.unit
        x, squares, h2, h3 = sums
        k2 = 2 * cautious(h2, self.pooling * squares, self.caution)
        k3 = 8 * h3 * (k2 / np.maximum(2 * h2, 1e-300)) ** 1.5
        k2[squares < _NO_PRODUCTS * self.n**2] = 0
        share = np.clip(x / np.maximum(spread, 1e-100), -1, 1)
        return Moments(x * unit, share, x, k2, k3)
