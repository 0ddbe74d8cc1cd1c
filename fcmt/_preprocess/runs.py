"""How the correlations of a person's runs come together."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .mixing import Mixing
from .unit_curves import Values

_LEAST_LEFT = 0.1  # of a variance, or of a correlation's distance from ±1, after unmixing


class Correlations(NamedTuple):
    """Those of some runs, in the order of their owners."""

    r: Values
    """Shape (run, lag, pair)."""
    left: Floats
    right: Floats
    """The standard deviations of the two blocks' curves, as (run, variable); zero if absent."""
    rows: Positions
    """Each run's row."""


class Dependence(NamedTuple):
    """The variance of a sum over owners, over what it would be if they were independent."""

    of_noise: float
    """For the sampling errors of their correlations."""
    of_people: float
    """For true differences between them."""
    noise: float
    """The errors' sum of squares, in units of one run's variance."""


class Runs:
    """Each run has a correlation of its own, and an owner's are averaged.

    Attributes
    ----------
    owner : ndarray
        Whose run each row is: a person's, or in a paired design their condition's.
    together : int
        The most rows whose correlations are needed at once.
    dependence : Dependence or None
        That of the owners' correlations.
    """

    dependence: Dependence | None = None

    def __init__(self, owner: Ints) -> None:
        self.owner, counts = owner, np.bincount(owner)
        self.n, self.together = len(counts), int(counts.max())
        self.order, self.starts = np.argsort(owner, kind="stable"), np.append(0, np.cumsum(counts))

    def corrected(self, runs: Correlations, j: Positions, k: Positions) -> Correlations:
        """Return the correlations that are averaged within each owner."""
        return runs


class MixedRuns(Runs):
    """Runs less the design's mean curves.

    That leaves the mean of the correlations as it was, but makes it vary more than they show.
    """

    def __init__(self, owner: Ints, mixing: Mixing) -> None:
        super().__init__(owner)
        mixing, runs = mixing.take(self.order), np.diff(self.starts)
        (diagonal, low, _), share = mixing, np.repeat(1 / runs, runs)

        def by_owner(weights: Floats) -> Floats:
            return np.add.reduceat(low * weights[:, None], self.starts[:-1])

        c = share / np.sqrt(np.maximum(diagonal + (low**2).sum(axis=1), _LEAST_LEFT))
        noise = diagonal @ c**2 + np.sum(by_owner(c) ** 2)
        of_noise = c @ mixing(c) / noise
        c = share / np.maximum(mixing(np.ones(len(owner))), _LEAST_LEFT)
        parts = by_owner(c)
        alone = np.sum((diagonal * c) ** 2) + np.vdot(
            parts, 2 * by_owner(diagonal * c) + parts @ (low.T @ low)
        )
        self.dependence = Dependence(of_noise, max(np.sum(mixing(c) ** 2) / alone, of_noise), noise)


class UnmixedRuns(Runs):
    """The same, with each row's own products solved for: noisier, but no difference shrinks."""

    def __init__(self, owner: Ints, mixing: Mixing) -> None:
        super().__init__(owner)
        self.together, self._unmix = len(owner), mixing.take(self.order).inverse()

    def corrected(self, runs: Correlations, j: Positions, k: Positions) -> Correlations:
        r = runs.r
        left, right = (sizes.astype(r.dtype) for sizes in (runs.left, runs.right))
        x, y = self._sizes(left), self._sizes(right)
        r = self._correlations(r, left[:, j] * right[:, k], x[:, j] * y[:, k])
        return Correlations(r, x.astype(float), y.astype(float), runs.rows)

    def of_pairs(self, r: Values, x: Values, y: Values) -> Values:
        """Like `corrected`, where each pair has sizes of its own."""
        return self._correlations(r, x * y, self._sizes(x) * self._sizes(y))

    def _sizes(self, mixed: Values) -> Values:
        return np.sqrt(np.maximum(self._unmix(mixed**2), _LEAST_LEFT * mixed**2)) * (mixed > 0)

    def _correlations(self, r: Values, mixed: Values, unmixed: Values) -> Values:
        result = self._unmix(r * mixed[:, None])
        result *= ((unmixed > 0) / (unmixed + 1e-30))[:, None]
        largest = 1 - _LEAST_LEFT * (1 - np.abs(r))
        return result.clip(-largest, largest)


class PooledRuns(Runs):
    """An owner's trials add up their products, which give one correlation.

    `used` has, for each owner, the degrees of freedom that their mean curves took.
    """

    def __init__(self, owner: Ints, used: Ints) -> None:
        super().__init__(owner)
        self._used = used

    def corrected(self, runs: Correlations, j: Positions, k: Positions) -> Correlations:
        owner, r = self.owner[runs.rows], runs.r
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        cell = np.searchsorted(owner[first], owner)

        def sizes(raw: Floats) -> tuple[Values, Floats]:
            unit = np.maximum.reduceat(raw, first) + 1e-300
            scaled, trials = raw / unit[cell], np.add.reduceat(raw > 0, first, dtype=int)
            df = np.maximum(trials - self._used[owner[first], None], 1)
            return scaled.astype(r.dtype), unit * np.sqrt(np.add.reduceat(scaled**2, first) / df)

        (x, left), (y, right) = sizes(runs.left), sizes(runs.right)
        x, y = x[:, j], y[:, k]
        energy = np.add.reduceat(x * x * (y > 0), first) * np.add.reduceat(y * y * (x > 0), first)
        r = np.add.reduceat(r * (x * y)[:, None], first) / (np.sqrt(energy) + 1e-30)[:, None]
        return Correlations(r, left, right, runs.rows[first])
