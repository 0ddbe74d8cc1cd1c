"""What is taken off each run before it is correlated, and how a person's runs come together."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.fft import rfft

from .._base.aliases import Floats, Ints, Positions
from .._data.study import Study
from .designs import Within
from .gains import Gains, Mixing, Projection
from .mean_curves import fit_mean_curves
from .unit_curves import Values, unit_curves
from .variable_block import Block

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


class Runs:
    """The rows of a study as they are: nothing is locked to time.

    Attributes
    ----------
    owner : ndarray
        Whose run each row is: a person's, or in a paired design their condition's.
    together : int
        The most rows whose correlations are needed at once.
    columns : int
        The mean curves that each variable keeps.
    dependence : Dependence or None
        That of the owners' correlations.
    """

    columns = 0
    dependence: "Dependence | None" = None

    def __init__(self, owner: Ints) -> None:
        self.owner, counts = owner, np.bincount(owner)
        self.n, self.together = len(counts), int(counts.max())
        self.order, self.starts = np.argsort(owner, kind="stable"), np.append(0, np.cumsum(counts))

    def residuals(self, block: Block) -> "Residuals":
        return Residuals(block)

    def corrected(
        self, found: Correlations, a: "Residuals", b: "Residuals", j: Positions, k: Positions
    ) -> Correlations:
        """Return the correlations that are averaged within each owner."""
        return found


class Residuals:
    """A block's curves less their response. They are read again, a few rows at a time."""

    scale: Floats
    """With a shared response: the factor on each curve in the fit, as (row, variable)."""

    def __init__(self, block: Block) -> None:
        self.block = block

    def of_rows(self, rows: Positions) -> Block:
        """`rows` are those of whole owners, in order."""
        return self.block.of_rows(rows)

    @cached_property
    def spectra(self) -> Floats:
        """A row for each variable. Their dot products are the sampling variances of correlations.

        That is Bartlett's formula, which is too low if curves are not stationary.
        """
        n, points = self.block.n, self.block.values.shape[2]
        total, counts, held = np.zeros(1), np.zeros(1), 0.0
        parts = min(-(-n * len(self.block.columns) * points // 2**18), n)
        for rows in np.array_split(np.arange(n), parts):
            x, mask, sizes = unit_curves(self.of_rows(rows))
            total, counts = total + (np.abs(rfft(x)) ** 2).sum(axis=0), counts + (sizes > 0).sum(0)
            held += len(rows) * (1 if mask is None else mask.mean())
        return total / np.maximum(counts, 1)[:, None] * np.sqrt(2 * n / held) / points


class Dependence(NamedTuple):
    """The variance of a sum over owners, over what it would be if they were independent."""

    of_noise: float
    """For the sampling errors of their correlations."""
    of_people: float
    """For true differences between them."""
    noise: float
    """The errors' sum of squares, in units of one run's variance."""


class SharedRuns(Runs):
    """Less the design's mean curves, which mixes a little of everyone into each residual.

    That leaves the mean of the correlations as it was, but makes it vary more than they show.
    """

    def __init__(self, study: Study, owner: Ints, gains: Gains) -> None:
        super().__init__(owner)
        self.projection = Projection(gains, study.basis())
        self.columns = self.projection.basis.shape[1]
        self._settle(self.projection.mixing().take(self.order))

    def _settle(self, mixing: Mixing) -> None:
        (own, low, _), runs = mixing, np.diff(self.starts)
        share = np.repeat(1 / runs, runs)

        def by_owner(weights: Floats) -> Floats:
            return np.add.reduceat(low * weights[:, None], self.starts[:-1])

        c = share / np.sqrt(np.maximum(own + (low**2).sum(axis=1), _LEAST_LEFT))
        noise = own @ c**2 + np.sum(by_owner(c) ** 2)
        of_noise = c @ mixing(c) / noise
        c = share / np.maximum(mixing(np.ones(len(own))), _LEAST_LEFT)
        parts = by_owner(c)
        alone = np.sum((own * c) ** 2) + np.vdot(
            parts, 2 * by_owner(own * c) + parts @ (low.T @ low)
        )
        self.dependence = Dependence(of_noise, max(np.sum(mixing(c) ** 2) / alone, of_noise), noise)

    def residuals(self, block: Block) -> Residuals:
        return _LessShared(block, self.projection)


class UnmixedRuns(SharedRuns):
    """With each row's own products solved for: noisier, but they do not shrink a difference."""

    def _settle(self, mixing: Mixing) -> None:
        self.together, self._unmix = len(self.owner), mixing.inverse()

    def corrected(
        self, found: Correlations, a: Residuals, b: Residuals, j: Positions, k: Positions
    ) -> Correlations:
        def sizes(raw: Floats, scale: Floats) -> tuple[Values, Values, Floats]:
            own = self._sizes(mixed := raw * scale)
            return mixed.astype(r.dtype), own.astype(r.dtype), own.astype(float) / (scale + 1e-300)

        r = found.r
        left = sizes(found.left, a.scale[found.rows])
        right = left if b is a else sizes(found.right, b.scale[found.rows])
        mixed, own = (left[at][:, j] * right[at][:, k] for at in (0, 1))
        return Correlations(self._correlations(r, mixed, own), left[2], right[2], found.rows)

    def of_pairs(self, r: Values, x: Values, y: Values) -> Values:
        """Like `corrected`, where each pair has sizes of its own, scaled as in the fit."""
        return self._correlations(r, x * y, self._sizes(x) * self._sizes(y))

    def _sizes(self, mixed: Values) -> Values:
        return np.sqrt(np.maximum(self._unmix(mixed**2), _LEAST_LEFT * mixed**2)) * (mixed > 0)

    def _correlations(self, r: Values, mixed: Values, own: Values) -> Values:
        result = self._unmix(r * mixed[:, None])
        result *= ((own > 0) / (own + 1e-30))[:, None]
        largest = 1 - _LEAST_LEFT * (1 - np.abs(r))
        return result.clip(-largest, largest)


class _LessShared(Residuals):
    def __init__(self, block: Block, projection: Projection) -> None:
        fit = projection.fit(block)
        self.block, self._basis, self._coefficients = block, projection.basis, fit.coefficients
        typical = np.sqrt((fit.weights * fit.noise).mean(axis=1)) * fit.size + 1e-300
        self.scale = np.sqrt(fit.weights).T / typical

    def of_rows(self, rows: Positions) -> Block:
        x = self.block.of_rows(rows).load()
        x -= self._basis[rows] @ self._coefficients
        x[self.scale[rows].T == 0] = 0
        return Block.of_scores(x)


class OwnRuns(Runs):
    """Less each owner's own mean curve. What is left of their trials gives one correlation."""

    def __init__(self, study: Study, owner: Ints) -> None:
        super().__init__(owner)
        self.within = Within(study._replace(person=owner))

    def residuals(self, block: Block) -> Residuals:
        return _LessOwn(block, self)

    def corrected(
        self, found: Correlations, a: Residuals, b: Residuals, j: Positions, k: Positions
    ) -> Correlations:
        owner = self.owner[found.rows]
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        cell = np.searchsorted(owner[first], owner)

        def sizes(raw: Floats) -> tuple[Values, Floats]:
            unit = np.maximum.reduceat(raw, first) + 1e-300
            scaled, trials = raw / unit[cell], np.add.reduceat(raw > 0, first, dtype=int)
            used = np.bincount(cell) - self.within.freedom[owner[first]]
            freedom = np.maximum(trials - used[:, None], 1)
            return scaled.astype(r.dtype), unit * np.sqrt(
                np.add.reduceat(scaled**2, first) / freedom
            )

        r = found.r
        (x, left), (y, right) = sizes(found.left), sizes(found.right)
        x, y = x[:, j], y[:, k]
        energy = np.add.reduceat(x * x * (y > 0), first) * np.add.reduceat(y * y * (x > 0), first)
        r = np.add.reduceat(r * (x * y)[:, None], first) / (np.sqrt(energy) + 1e-30)[:, None]
        return Correlations(r, left, right, found.rows[first])


class _LessOwn(Residuals):
    def __init__(self, block: Block, runs: OwnRuns) -> None:
        self.block, self._owner, self._bases = block, runs.owner, runs.within.bases

    def of_rows(self, rows: Positions) -> Block:
        x, owner = self.block.of_rows(rows).load(), self._owner[rows]
        eps = 1e-6 if self.block.values.dtype.char == "f" else 1e-13
        lowest, highest = x.min(axis=2), x.max(axis=2)
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        for start, stop in pairwise([*first.tolist(), len(rows)]):
            own, basis = x[:, start:stop], self._bases[owner[start]]
            if (highest[:, start:stop] > lowest[:, start:stop]).all():
                own -= basis @ (basis.T @ own)
            else:
                fit = fit_mean_curves(Block.of_scores(own), basis)
                own -= basis @ fit.coefficients
                own[fit.weights == 0] = 0
        x[np.ptp(x, axis=2) <= eps * np.maximum(highest, -lowest)] = 0  # the fit explains these
        return Block.of_scores(x)
