"""The same question of one number a subject: Welch's test, for any design.

The trait's sum of squares is set against its mean under the null, estimated without assuming equal
variances, and both get Satterthwaite's degrees of freedom. For two groups that is Welch's t-test,
for pairs the paired t-test, and for several groups Brunner, Dette and Munk's (1997) statistic.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats
from .._kernels.second_level import sums as weighted_sums
from .._products.unit_curves import Values
from .contrast import cautious
from .student import log_f_tail

_ROUNDING = 1e-12  # of a value's square: float32 leaves this much of equal ones
_LEAST = 1e-6  # of a fitted variance, over the mean one
_FEW = 32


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
        self._all = np.ascontiguousarray(np.vstack([design.T, weights.T, self._sums]))
        # Units with the same row of the design share a variance, so they are counted together.
        rows = np.round(np.column_stack([design, shares / shares.max()]), 11)
        _, first, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)
        self._rows, self._shares = design[first], counts * shares[first]
        self._terms, self._own = self._shares / kept[first], (2 * kept[first] - 1) / counts
        self._most = self._freedom(np.ones((len(first), 1))) if slope else np.inf

    def along(self, values: Values) -> Floats:
        """Return the sums of `values` (unit, contrast, column), as (sum, contrast, column)."""
        return weighted_sums(values, np.ascontiguousarray(self.weights.T))

    def noise(self, values: Values) -> "Noise":
        """Estimate the variance of the sums for each column of `values` (unit, contrast, column).

        The variances of a unit's contrasts are added up.
        """
        q, rank = self.design.shape[1], self.weights.shape[1]
        found = weighted_sums(values, self._all, q, len(self._sums))
        sums, squares = found[q + rank :].sum(axis=1), (found[q : q + rank] ** 2).sum(axis=(0, 1))
        total, mean, variance = sums[:3]
        parts = sums[3 : 3 + rank**2] / (variance + 1e-300)
        first = 1 / np.clip((parts**2).sum(axis=0), 1 / rank, 1)
        second = np.minimum(self._fitted_freedom(sums[3 + rank**2 :] / (mean + 1e-300)), self._most)
        if (count := values.shape[1]) > 1:  # Huynh and Feldt's number of independent contrasts
            residuals = values - np.tensordot(self.design, found[:q], 1)
            shape = np.einsum("i,iaq,ibq->abq", self._sums[2], residuals, residuals)
            seen = 1 / np.maximum(((shape / (variance + 1e-300)) ** 2).sum(axis=(0, 1)), 1 / count)
            seen = np.clip(((second + 1) * seen - 2) / np.maximum(second - seen, 1e-9), 1, count)
            first, second = first * seen, second * seen
        return Noise(squares, variance, self._shares.sum() * mean, total, (first, second))

    def _fitted_freedom(self, coefficients: Floats) -> Floats:
        """Satterthwaite's rule, with variances that follow the design."""
        result, low = np.empty(coefficients.shape[1]), np.arange(coefficients.shape[1])
        if len(self._rows) > _FEW and len(self._rows) * len(result) > _FEW**2:
            centre, radius, form = self._quadratic
            squares = np.einsum("aq,aq->q", form @ coefficients, coefficients)
            result = (self._shares @ self._rows @ coefficients) ** 2 / (squares + 1e-300)
            near = np.flatnonzero(np.linalg.norm(coefficients - centre, axis=0) >= radius)
            low = near[(self._rows @ coefficients[:, near]).min(axis=0) < _LEAST]
        if len(low):
            result[low] = self._freedom(np.maximum(self._rows @ coefficients[:, low], _LEAST))
        return result

    @cached_property
    def _quadratic(self) -> tuple[Floats, float, Floats]:
        """A ball of coefficients in which no variance needs raising, and the rule's form there."""
        rows, centre = self._rows, self.design.sum(axis=0)
        radius = ((rows @ centre - _LEAST) / (np.linalg.norm(rows, axis=1) + 1e-300)).min()
        terms = rows * self._terms[:, None]
        shared = np.array([(rows * own[:, None]).T @ rows for own in terms.T]).reshape(
            len(centre), -1
        )
        return centre[:, None], float(radius), terms.T * self._own @ terms + shared @ shared.T

    @cached_property
    def _products(self) -> Floats:
        return _outer(self._rows)

    def _freedom(self, variances: Floats) -> Floats:
        terms = variances * self._terms[:, None]
        if self._rows.shape[1] ** 2 < len(self._rows):
            shared = ((self._products.T @ terms) ** 2).sum(axis=0)
        else:
            shared = np.einsum("iq,iq->q", (self._rows @ self._rows.T) ** 2 @ terms, terms)
        return (self._shares @ variances) ** 2 / (self._own @ terms**2 + shared)


def bytes_for(n: int, rank: int, columns: int) -> float:
    """Return the room that a `Combination` of this rank takes, with rank² sums for each column."""
    return 8.0 * rank**2 * (3 * n + 4 * columns)


class Noise(NamedTuple):
    squares: Floats
    variance: Floats
    """Those of the sums, added up."""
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
    return welch_of(trait.noise(values), values, caution)


def welch_of(noise: Noise, values: Values, caution: float) -> tuple[Floats, Floats, Floats]:
    """The same, if the `noise` of the values is at hand."""
    squares = noise.squares
    scale = cautious(noise.variance, noise.pooled, caution)
    ratio = squares / (scale + _ROUNDING * np.square(values[0, 0], dtype=float) + 1e-300)
    x = squares - noise.variance
    return x, x / (squares + noise.total + 1e-300), log_f_tail(ratio, *noise.freedom)


def guarded(log_p: Floats, smallest: int) -> Floats:
    """Raise log p-values by as much as Welch's can be too small, given the smallest group's size.

    Estimating the degrees of freedom leaves an error of the order of (log p)³ over their square,
    which shows only far out. The factor is that of the worst ratio of variances.
    """
    return log_p - np.maximum(log_p**3 / (6 * (smallest - 1) ** 2), log_p / 4)


def _outer(basis: Floats) -> Floats:
    return (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
