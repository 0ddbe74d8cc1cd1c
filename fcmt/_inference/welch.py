"""The same question of one number a subject: Welch's test, for any design.

The trait's sum of squares is set against its mean under the null, estimated without assuming equal
variances, and both get Satterthwaite's degrees of freedom. For two groups that is Welch's t-test,
for pairs the paired t-test, and for several groups Brunner, Dette and Munk's (1997) statistic.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats
from .contrast import cautious
from .student import log_f_tail

_ROUNDING = 1e-12  # of a value's square: float32 leaves this much of equal ones


class Combination:
    """Sums of values with given `weights` (unit, column), under a design of orthonormal columns."""

    def __init__(self, design: Floats, weights: Floats) -> None:
        self.design, self.weights, n = design, weights, len(design)
        kept = np.maximum(1 - (design**2).sum(axis=1), 1e-9)
        shares = (weights**2).sum(axis=1)
        # All that is needed of the squared residuals, which have lost the share 1 - kept.
        sums = [kept, np.full(n, 1 / n), shares, *_outer(weights).T, *design.T]
        self._sums = np.array(sums) / kept
        # Units with the same row of the design share a variance, so they are counted together.
        rows = np.round(np.column_stack([design, shares / shares.max()]), 11)
        _, first, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)
        self._rows, self._shares = design[first], counts * shares[first]
        self._terms, self._own = self._shares / kept[first], (2 * kept[first] - 1) / counts

    def noise(self, values: Floats) -> "Noise":
        """Estimate the variance of the sums for each column of `values`."""
        residuals = self.design @ (self.design.T @ values)
        residuals -= values
        sums = self._sums @ np.square(residuals, out=residuals)
        (total, mean, variance), rank = sums[:3], self.weights.shape[1]
        parts = sums[3 : 3 + rank**2] / (variance + 1e-300)
        first = 1 / np.clip((parts**2).sum(axis=0), 1 / rank, 1)
        # Satterthwaite's rule, with variances that follow the design.
        smooth = np.maximum(self._rows @ sums[3 + rank**2 :] / (mean + 1e-300), 1e-6)
        terms = smooth * self._terms[:, None]
        if self._rows.shape[1] ** 2 < len(self._rows):
            shared = ((_outer(self._rows).T @ terms) ** 2).sum(axis=0)
        else:
            shared = np.einsum("iq,iq->q", (self._rows @ self._rows.T) ** 2 @ terms, terms)
        second = (self._shares @ smooth) ** 2 / (self._own @ terms**2 + shared)
        return Noise(variance, self._shares.sum() * mean, total, (first, second))


class Noise(NamedTuple):
    variance: Floats
    """Added up over the sums."""
    pooled: Floats
    """The same, if all units were alike."""
    total: Floats
    """The residual sum of squares."""
    freedom: tuple[Floats, Floats]
    """Of the sums' squares, and of their variance."""


def welch(trait: Combination, values: Floats, caution: float) -> tuple[Floats, Floats, Floats]:
    """Test columns of `values`. Return x, the share of their spread that it is, and log p.

    `caution` is that of the comparison if values are skewed, and otherwise zero.
    """
    noise = trait.noise(values)
    squares = ((trait.weights.T @ values) ** 2).sum(axis=0)
    scale = cautious(noise.variance, noise.pooled, caution)
    ratio = squares / (scale + _ROUNDING * values[0] ** 2 + 1e-300)
    x = squares - noise.variance
    return x, x / (squares + noise.total + 1e-300), log_f_tail(ratio, *noise.freedom)


def _outer(basis: Floats) -> Floats:
    return (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
