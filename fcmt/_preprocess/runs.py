"""How the correlations of a cell's runs come together, for each kind of response.

=====================================  ===============
what was removed                       class
=====================================  ===============
nothing, or given courses              `Runs`
a shared response, in a network        `MixedRuns`
a shared response, in a comparison     `UnmixedRuns`
each person's response; or a band      `PooledRuns`
=====================================  ===============
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .mixing import Mixing
from .unit_curves import Values

# Undoing the mixing leaves at least this share of a variance, or of a correlation's distance from
# ±1. Its noise could otherwise give a negative variance, or an infinite Fisher's z.
_MIN_SHARE_LEFT = 0.1


class Correlations(NamedTuple):
    """The correlations of some runs, which are in the order of their cells."""

    r: Values
    """Shape (run, lag, pair)."""
    x_sd: Floats
    y_sd: Floats
    """Shape (run, variable): the standard deviations of the two blocks' curves; zero if absent."""
    rows: Positions
    """Shape (run,): each run's row of the data."""

    @staticmethod
    def join(chunks: Iterable["Correlations"]) -> "Correlations":
        """Join the correlations of several `chunks` of runs, in order, along the axis of runs."""
        return Correlations._make(map(np.concatenate, zip(*chunks, strict=True)))


class Dependence(NamedTuple):
    """The variance of a sum over cells, over what it would be if they were independent."""

    of_noise: float
    """For the sampling errors of their correlations."""
    of_people: float
    """For true differences between them."""
    noise: float
    """The errors' expected sum of squares, in units of the variance of one run's correlation."""


class Runs:
    """The runs of n cells. Each run has a correlation, and a cell's are averaged later.

    A run is a row of the data: one scan or trial. `owner` must use every number from 0 to n - 1.

    Attributes
    ----------
    owner : ndarray, shape (row,)
        Each row's cell: a person, or in a paired design one person's condition.
    order, starts : ndarray
        Cell i has the rows ``order[starts[i] : starts[i + 1]]``.
    rows_at_once : int
        The most rows whose correlations are needed at once.
    dependence : Dependence or None
        How the cells' correlations depend on each other, if they do.
    """

    dependence: Dependence | None = None

    def __init__(self, owner: Ints) -> None:
        counts = np.bincount(owner)
        self.owner, self.n, self.rows_at_once = owner, len(counts), int(counts.max())
        self.order, self.starts = np.argsort(owner, kind="stable"), np.append(0, np.cumsum(counts))

    def cuts(self, cells: range, rows: int) -> Ints:
        """Return the bounds in `order` that cut `cells`, whole, into chunks of about `rows`.

        A cell is a person, or one person's condition, and `order` lists the rows cell by cell.
        Chunk c has the rows ``order[bounds[c] : bounds[c + 1]]``. Chunks limit the memory in use.
        """
        starts = self.starts[cells.start : cells.stop + 1]
        if starts[-1] - starts[0] <= rows:
            return starts[[0, -1]]
        begins_chunk = np.diff(starts[:-1] // rows, prepend=-1) > 0
        return np.append(starts[:-1][begins_chunk], starts[-1])

    def corrected(self, runs: Correlations, j: Positions, k: Positions) -> Correlations:
        """Return the correlations of the pairs (j, k) that are to be averaged within each cell.

        A cell is a person, or one person's condition. Here the `runs` need no correction.
        Subclasses undo the effect of removing mean curves, or pool trials, for which j and k
        (pair,) give each pair's columns in ``runs.x_sd`` and ``runs.y_sd``.
        """
        return runs


class MixedRuns(Runs):
    """Runs less the design's mean curves, for the test of their mean.

    A run is one scan, and `owner` (row,) numbers its cell: here, its person. Removing mean curves
    by the projection P mixes the runs' cross-products by K = P ∘ P, the `mixing`. That leaves the
    mean correlation as it was, but makes it vary more than the cells' spread shows. `dependence`
    has that factor for sampling errors and for true differences between people: each is the sum of
    the cells' covariance matrix over its trace.

    Source: docs/method.md, "A shared response".
    Slow twin:
    tests/_measures/test_lags.py::test_the_dependence_that_a_shared_fit_brings_equals_its_twin.
    """

    def __init__(self, owner: Ints, mixing: Mixing) -> None:
        super().__init__(owner)
        mixing, runs = mixing.take(self.order), np.diff(self.starts)
        diagonal, low = mixing.diagonal, mixing.low
        share = np.repeat(1 / runs, runs)  # of each run in its cell's mean

        def by_cell(weights: Floats) -> Floats:
            """Return the weighted sums (cell, rank) of the rows of K's factor `low`.

            K = diag(diagonal) + low low' mixes the runs. `weights` (run,) and `low` are sorted by
            cell, which is a run's person.
            """
            return np.add.reduceat(low * weights[:, None], self.starts[:-1])

        # The runs' sampling errors have K, scaled to a unit diagonal, as their correlation matrix.
        c = share / np.sqrt(np.maximum(diagonal + (low**2).sum(axis=1), _MIN_SHARE_LEFT))
        noise = diagonal @ c**2 + np.sum(by_cell(c) ** 2)
        of_noise = c @ mixing(c) / noise
        # A run shows the mean of the true correlations, with its row of K as the weights.
        c = share / np.maximum(mixing(np.ones(len(owner))), _MIN_SHARE_LEFT)
        sums = by_cell(c)
        trace = np.sum((diagonal * c) ** 2) + np.vdot(
            sums, 2 * by_cell(diagonal * c) + sums @ (low.T @ low)
        )
        self.dependence = Dependence(of_noise, max(np.sum(mixing(c) ** 2) / trace, of_noise), noise)


class UnmixedRuns(Runs):
    """Runs less the design's mean curves, for a comparison.

    Removing mean curves by the projection P turns the runs' true cross-products w into observed
    ones d, with E d = (P ∘ P) w, and `mixing` is P ∘ P. Each row's cross-products and variances are
    solved for from that. This adds noise, but no difference between rows shrinks. It needs all rows
    at once. `owner` (row,) numbers each one's cell: a person, or one person's condition.

    Source: docs/method.md, "A shared response".
    Slow twin: `naive_study.unmixed_features`.
    """

    def __init__(self, owner: Ints, mixing: Mixing) -> None:
        super().__init__(owner)
        self.rows_at_once, self._unmix = len(owner), mixing.take(self.order).inverse()

    def corrected(self, runs: Correlations, j: Positions, k: Positions) -> Correlations:
        """Unmix the correlations of the pairs (j, k), and the standard deviations, of all runs.

        Removing mean curves has mixed each run's covariances with the others', and this solves for
        the original ones. `runs` must hold every run, in `order`. j and k (pair,) are each pair's
        columns in ``runs.x_sd`` and ``runs.y_sd``. Shapes stay as they are.
        """
        x_mixed, y_mixed = runs.x_sd.astype(runs.r.dtype), runs.y_sd.astype(runs.r.dtype)
        x_sd, y_sd = self._unmixed_sd(x_mixed), self._unmixed_sd(y_mixed)
        r = self._unmixed_r(runs.r, x_mixed[:, j] * y_mixed[:, k], x_sd[:, j] * y_sd[:, k])
        return Correlations(r, x_sd.astype(float), y_sd.astype(float), runs.rows)

    def of_pairs(self, r: Values, x_sd: Values, y_sd: Values) -> Values:
        """Unmix partial correlations r (run, 1, pair), given standard deviations (run, pair).

        This is `corrected` for standard deviations that differ by pair, as they do once other
        variables are regressed out. It undoes the mixing of runs that removing mean curves causes,
        and needs every run, in `order`. The result has the shape of r.
        """
        return self._unmixed_r(r, x_sd * y_sd, self._unmixed_sd(x_sd) * self._unmixed_sd(y_sd))

    def _unmixed_sd(self, mixed: Values) -> Values:
        """Unmix standard deviations (run, variable) through their squares. Zeros stay zero.

        Removing mean curves has mixed the runs' variances, and `_unmix` is the inverse of that
        matrix. A variance keeps at least `_MIN_SHARE_LEFT` of its `mixed` value, so noise cannot
        make it negative. Zero marks an absent curve.
        """
        return np.sqrt(np.maximum(self._unmix(mixed**2), _MIN_SHARE_LEFT * mixed**2)) * (mixed > 0)

    def _unmixed_r(self, r: Values, mixed: Values, unmixed: Values) -> Values:
        """Unmix correlations r (run, lag, pair) through their covariances.

        Removing mean curves has mixed the runs' covariances, and `_unmix` is the inverse of that
        matrix. `mixed` and `unmixed` (run, pair) are the products of the two standard deviations,
        before and after it. A run that lacks either curve gets zero. A correlation keeps at least
        `_MIN_SHARE_LEFT` of its distance from ±1, so that Fisher's z stays finite.
        """
        result = self._unmix(r * mixed[:, None])
        result *= ((unmixed > 0) / (unmixed + 1e-30))[:, None]
        largest = 1 - _MIN_SHARE_LEFT * (1 - np.abs(r))
        return result.clip(-largest, largest)


class PooledRuns(Runs):
    """Trials whose cross-products and energies are added up, to give each cell one correlation.

    A cell is a person, or one person's condition, and `owner` (row,) numbers each trial's. An
    energy is a sum of squares. `used_df` (cell,) has the degrees of freedom that each cell's mean
    curves took.

    Source: docs/method.md, "Studies".
    Slow twin: `naive_study.individual_features`.
    """

    def __init__(self, owner: Ints, used_df: Ints) -> None:
        super().__init__(owner)
        self._used_df = used_df

    def corrected(self, runs: Correlations, j: Positions, k: Positions) -> Correlations:
        """Return Σ r s_j s_k / √(Σ s_j² Σ s_k²) over each cell's trials, as (cell, lag, pair).

        A cell is a person, or one person's condition, and `runs` must hold all trials of some
        cells, cell by cell. r is a trial's correlation and s its standard deviation, with j and k
        (pair,) as the columns of ``runs.x_sd`` and ``runs.y_sd``. Only the trials that have both
        curves count. The result also has each cell's pooled standard deviations, and its first row.
        """
        owner, r = self.owner[runs.rows], runs.r
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        cell = np.searchsorted(owner[first], owner)

        def pooled(sd: Floats) -> tuple[Values, Floats]:
            """Return `sd` (run, variable) over its cell's largest, and each cell's pooled one.

            A cell is a person, or one person's condition. The first result can be squared in
            float32. The second (cell, variable) is √(Σ sd² / df), where df counts the trials that
            have the curve, less those that mean curves used up.
            """
            largest = np.maximum.reduceat(sd, first) + 1e-300
            scaled, trials = sd / largest[cell], np.add.reduceat(sd > 0, first, dtype=int)
            df = np.maximum(trials - self._used_df[owner[first], None], 1)
            return scaled.astype(r.dtype), largest * np.sqrt(np.add.reduceat(scaled**2, first) / df)

        x, x_sd = pooled(runs.x_sd)
        y, y_sd = pooled(runs.y_sd)
        x, y = x[:, j], y[:, k]
        energy = np.add.reduceat(x * x * (y > 0), first) * np.add.reduceat(y * y * (x > 0), first)
        r = np.add.reduceat(r * (x * y)[:, None], first) / (np.sqrt(energy) + 1e-30)[:, None]
        return Correlations(r, x_sd, y_sd, runs.rows[first])
