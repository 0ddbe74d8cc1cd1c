"""The same question of one number a subject: Welch's test, for any design.

The trait's sum of squares is set against its mean under the null, estimated without assuming equal
variances, and both get Satterthwaite's degrees of freedom. For two groups that is Welch's t-test,
for pairs the paired t-test, and for several groups Brunner, Dette and Munk's (1997) statistic.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats
from .._products.unit_curves import Values
from .contrast import cautious
from .student import log_f_tail

_ROUNDING = 1e-12  # of a value's square: float32 leaves this much of equal ones


class Combination:
    """Sums of values with given `weights` (unit, column), under a design of orthonormal columns.

    A `slope` gets no more degrees of freedom than Bell and McCaffrey's, which the design alone
    gives. Otherwise a few extreme people whose residuals happen to be small would make edges.
    """

    def __init__(self, design: Floats, weights: Floats, slope: bool = False) -> None:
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
        self._most = self._freedom(np.ones((len(first), 1))) if slope else np.inf

    def noise(self, values: Floats) -> "Noise":
        """Estimate the variance of the sums for each column of `values` (unit, contrast, column).

        The variances of a unit's contrasts are added up.
        """
        flat = values.reshape(len(values), -1)
        residuals = (self.design @ (self.design.T @ flat) - flat).reshape(values.shape)
        sums = self._sums @ np.einsum("iaq,iaq->iq", residuals, residuals)
        (total, mean, variance), rank = sums[:3], self.weights.shape[1]
        parts = sums[3 : 3 + rank**2] / (variance + 1e-300)
        first = 1 / np.clip((parts**2).sum(axis=0), 1 / rank, 1)
        # Satterthwaite's rule, with variances that follow the design.
        smooth = np.maximum(self._rows @ sums[3 + rank**2 :] / (mean + 1e-300), 1e-6)
        second = np.minimum(self._freedom(smooth), self._most)
        if (count := values.shape[1]) > 1:  # Huynh and Feldt's number of independent contrasts
            shape = np.einsum("i,iaq,ibq->abq", self._sums[2], residuals, residuals)
            seen = 1 / np.maximum(((shape / (variance + 1e-300)) ** 2).sum(axis=(0, 1)), 1 / count)
            seen = np.clip(((second + 1) * seen - 2) / np.maximum(second - seen, 1e-9), 1, count)
            first, second = first * seen, second * seen
        return Noise(variance, self._shares.sum() * mean, total, (first, second))

    def _freedom(self, variances: Floats) -> Floats:
        terms = variances * self._terms[:, None]
        if self._rows.shape[1] ** 2 < len(self._rows):
            shared = ((_outer(self._rows).T @ terms) ** 2).sum(axis=0)
        else:
            shared = np.einsum("iq,iq->q", (self._rows @ self._rows.T) ** 2 @ terms, terms)
        return (self._shares @ variances) ** 2 / (self._own @ terms**2 + shared)


class Noise(NamedTuple):
    variance: Floats
    """Added up over the sums."""
    pooled: Floats
    """The same, if all units were alike."""
    total: Floats
    """The residual sum of squares."""
    freedom: tuple[Floats, Floats]
    """Of the sums' squares, and of their variance."""


def welch(trait: Combination, values: Values, caution: float) -> tuple[Floats, Floats, Floats]:
    """Test `values` (unit, contrast, column). Return x, its share of their spread, and log p.

    `caution` is that of the comparison if values are skewed, and otherwise zero.
    """
    noise = trait.noise(values := np.asarray(values, float))
    along = trait.weights.T @ values.reshape(len(values), -1)
    squares = (along.reshape(-1, values.shape[2]) ** 2).sum(axis=0)
    scale = cautious(noise.variance, noise.pooled, caution)
    ratio = squares / (scale + _ROUNDING * values[0, 0] ** 2 + 1e-300)
    x = squares - noise.variance
    return x, x / (squares + noise.total + 1e-300), log_f_tail(ratio, *noise.freedom)


def _outer(basis: Floats) -> Floats:
    return (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
