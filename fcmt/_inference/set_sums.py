"""What a set of pairs gives for each subject, and the test of whether that depends on a trait.

A set's measure is its pairs' measures side by side. So its M is the sum of theirs, in the units in
which they are tested. Dividing each by its spread would bias it a little where groups differ in
variance or skewness, and thousands of small biases add up. A pair that only some people have gives
its residuals among those, and zeros for the others.

Source: docs/method.md, "Sets of pairs".
Slow twins: tests/_inference/test_sets.py::twin_of_numbers, and with absent curves
tests/_inference/test_sets.py::twin_with_bias.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csc_array

from .._base.aliases import Bools, Floats, Positions, Singles
from .._distributions.chi_square import log_pvalues
from .._distributions.combination import simes
from .._kernels.surfaces.contrasts import add_matrices, blank
from .._measures.interface import GramBatch
from .._preprocess.unit_curves import Values
from .._run.tasks import checkpoint
from .contrast import ContrastSums
from .difference import TileTest
from .second_level.regression import Regression

_ROUNDING = 1e-11  # of a pair's sum of squares: the design leaves less only of a constant
_MIN_SHARE_BESIDE_MEAN = 1e-4  # of a set's sum of squares: less is lost in float32's rounding


@dataclass
class SetSum:
    """The pairs of one set so far: their residuals or, if those are too many, their summed M."""

    unit: float
    """The true size of an entry of 1 in M, which keeps it within the range of float32."""
    residuals: list[Singles] = field(default_factory=list)
    """Each of the shape (pair, contrast, lag, subject)."""
    gram: Singles | None = None
    """M above its diagonal, as (subject, subject)."""
    total: Floats | None = None
    """The sum of the pairs' residuals at equal times, as (subject, contrast).

    There is none for surfaces, or if signs depend on the order of the variables."""
    pairs: int = 0
    """How many there are. This and the next two are kept only of measures that are numbers."""
    energy: float = 0.0
    """The trace of M."""
    bias: float = 0.0
    """The part of the statistic x that comes from absent curves, and is no evidence."""
    influence: Floats | float = 0.0
    """Each subject's part in the error of the sum of the pairs' changes, as (subject,)."""

    def add(self, other: "SetSum") -> None:
        """Add further pairs of the same set, in the larger of the two units."""
        unit = max(self.unit, other.unit)
        self._rescale(unit)
        other._rescale(unit)
        self.residuals += other.residuals
        self.pairs += other.pairs
        self.energy += other.energy
        self.bias += other.bias
        self.influence = self.influence + other.influence
        if self.gram is not None and other.gram is not None:
            self.gram += other.gram
        if self.total is not None and other.total is not None:
            self.total = self.total + other.total

    def _rescale(self, unit: float) -> None:
        """Express all sums in another `unit` of M. Residuals scale by the root of the ratio."""
        if (ratio := self.unit / unit) == 1:
            return
        self.unit, self.energy, self.bias = unit, self.energy * ratio, self.bias * ratio
        self.residuals = [residuals * ratio**0.5 for residuals in self.residuals]
        self.gram = None if self.gram is None else self.gram * ratio
        self.total = None if self.total is None else self.total * ratio**0.5

    @property
    def share_beside_mean(self) -> float:
        """The share of the trace of M that is left without the set's mean at equal times."""
        return 1.0 if self.total is None else 1 - np.sum(self.total**2) / self.pairs / self.energy

    def residuals_less_mean(self) -> Singles:
        """Return all residuals as (feature, subject), less each subject's mean at equal times."""
        residuals = np.concatenate(self.residuals)
        if self.total is not None:
            residuals[:, :, residuals.shape[2] // 2] -= self.total.T / self.pairs
        return residuals.reshape(-1, residuals.shape[3])

    def gram_less_mean(self) -> GramBatch:
        """Return the Gram matrix that `residuals_less_mean` would have, from the sum of the M."""
        checkpoint()
        assert self.gram is not None
        m = _symmetric(self.gram)
        if self.total is not None:
            m -= self.total @ (self.total.T / self.pairs)
        return GramBatch.written_out(slice(None), m[None], np.ones(1))


SetSums = dict[int, SetSum]
"""By the number of the set."""


def add_sums(sums: SetSums, others: SetSums) -> None:
    """Add `others` to `sums`, set by set, in place."""
    for number, other in others.items():
        if number in sums:
            sums[number].add(other)
        else:
            sums[number] = other


class SetCollector:
    """A `Watcher` of one measure's test of some pairs, which adds the pairs to their sets.

    Parameters
    ----------
    whole, test : TileTest
        That of everyone, and that of the `people` who have these pairs.
    people : ndarray, shape (person,)
    sets : ndarray, shape (pair, 4)
        The numbers of the sets that each pair is in; -1 for none.
    as_gram : ndarray of bool, shape (set,)
        Whether a set has too many residuals to keep.
    """

    def __init__(
        self, whole: TileTest, test: TileTest, people: Positions, sets: Positions, as_gram: Bools
    ) -> None:
        self.whole, self.test, self.people, self.sets = whole, test, people, sets
        self.as_gram, self.n = as_gram, whole.comparison.n
        self._lacks_people = len(people) < self.n
        self._batches: list[tuple[Positions, Singles, Floats, Floats]] = []
        # The arrays below have a row for each set that these pairs are in.
        self._set_of_row, rows = np.unique(sets, return_inverse=True)
        self._rows = np.where(sets < 0, -1, rows.reshape(sets.shape))
        self._grams: Singles | None = None
        self._units = np.zeros(len(self._set_of_row))
        self._influences = np.zeros((len(self._set_of_row), self.n))

    def numbers(self, pairs: Positions, values: Values, unit: Floats) -> None:
        """Keep the residuals of `values` (person, contrast, lag, pair) from the null design.

        `unit` (pair,) is the true size of a square of 1. Pairs that do not vary are dropped.
        """
        if not len(pairs):
            return
        flat = np.asarray(values, float).reshape(len(values), -1)
        r = self.test.contrast.null.residuals(flat).reshape(len(flat), -1, len(pairs))
        before, after = (np.einsum("iaq,iaq->q", x, x) for x in (flat.reshape(r.shape), r))
        residuals = np.zeros((len(pairs), *values.shape[1:3], self.n), np.float32)
        people = self.people if self._lacks_people else slice(None)
        residuals[..., people] = r.T.reshape(*residuals.shape[:3], -1)
        varies = after > _ROUNDING * before
        kept = slice(None) if varies.all() else varies  # a slice makes no copy
        self._batches.append((pairs[kept], residuals[kept], unit[kept], after[kept]))

    def matrices(self, pairs: Positions, batch: GramBatch, sums: ContrastSums) -> None:
        """Add the matrices M of a `batch` of pairs to their sets', each in its set's unit."""
        if self._grams is None:
            self._grams = blank((len(self._set_of_row), len(self.people), len(self.people)))
        tested = (sums.h2 > 0) & (sums.unit > 0)
        rows = np.where(tested[:, None], self._rows[pairs], -1)
        pair_units = np.where(rows < 0, 0, sums.unit[:, None])
        units = self._units.copy()  # a set takes the largest unit among its pairs
        np.maximum.at(units, rows, pair_units)
        for row in np.flatnonzero((units > self._units) & (self._units > 0)).tolist():
            self._grams[row] *= self._units[row] / units[row]
        self._units = units
        factors = pair_units / np.where(rows < 0, 1, units[rows])
        add_matrices(
            batch.left, batch.right, batch.j, batch.k, batch.update, factors, rows, self._grams
        )

    def influences(self, pairs: Positions, influences: Floats) -> None:
        """Add each person's part in the errors of the `pairs`, (person, pair), to their sets'."""
        rows = self._rows[pairs]
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        entries = (rows >= 0).ravel().astype(float), np.maximum(rows, 0).ravel(), starts
        membership = csc_array(entries, shape=(len(self._set_of_row), len(pairs)))
        known = np.where(np.isnan(influences), 0, influences)
        self._influences[:, self.people] += membership @ known.T

    def sums(self) -> SetSums:
        """Return the sum of each set that has any of the pairs that were shown."""
        sums = dict(self._sums_of_numbers() if self._batches else self._sums_of_matrices())
        for number, set_sum in sums.items():
            set_sum.influence = self._influences[np.searchsorted(self._set_of_row, number)]
        return sums

    def _sums_of_matrices(self) -> Iterator[tuple[int, SetSum]]:
        """Yield each set's number and M. If people lack, M is U-centred and padded with zeros."""
        for row in np.flatnonzero(self._units).tolist():
            assert self._grams is not None
            gram = self._grams[row, :, : len(self.people)]
            if self._lacks_people:
                centred = self.test.contrast.null.centred(_symmetric(gram))
                gram = np.zeros((self.n, self.n), np.float32)
                gram[np.ix_(self.people, self.people)] = centred
            yield int(self._set_of_row[row]), SetSum(float(self._units[row]), gram=gram)

    def _sums_of_numbers(self) -> Iterator[tuple[int, SetSum]]:
        """Yield each set's number and the sum of the residuals that `numbers` has kept for it."""
        pairs, residuals, units, energies = map(np.concatenate, zip(*self._batches, strict=True))
        self._batches.clear()
        biases = np.zeros(len(pairs))
        if self._lacks_people:
            weights = self.whole.contrast.bias_weights(self.test.contrast.null, self.people)
            biases = np.square(residuals[..., self.people]).sum(axis=(1, 2)) @ weights

        sets = self.sets[pairs].ravel()
        order = np.argsort(sets, kind="stable")
        for entries in np.split(order, np.flatnonzero(np.diff(sets[order])) + 1):
            if not len(entries) or sets[entries[0]] < 0:
                continue
            checkpoint()
            number, members = int(sets[entries[0]]), entries // self.sets.shape[1]
            of_set = residuals if len(members) == len(pairs) else residuals[members]
            set_sum = SetSum(float(units[members].max()), pairs=len(members))
            shares = units[members] / set_sum.unit
            if shares.min() < 1:
                of_set = of_set * np.sqrt(shares, dtype=np.float32)[:, None, None, None]
            if not self.whole.description.antisymmetric:
                set_sum.total = of_set[:, :, of_set.shape[2] // 2].sum(axis=0, dtype=float).T
            set_sum.energy, set_sum.bias = shares @ energies[members], shares @ biases[members]
            if self.as_gram[number]:
                flat = of_set.reshape(-1, self.n)
                set_sum.gram = flat.T @ flat
            else:
                set_sum.residuals.append(of_set)
            yield number, set_sum


def _symmetric(upper_triangle: Singles) -> Floats:
    upper = np.triu(upper_triangle, 1).astype(float)
    return upper + upper.T


def log_pvalues_of_sets(test: TileTest, sums: Sequence[SetSum]) -> Floats:
    """Return each set's log p-value: Simes' of the test of its mean, and of that of the rest.

    People differ most in a set's mean at equal times, which would drown the rest if it stayed in M.
    So that mean gets Welch's test, and the rest the test of contrast.py, which sees changes of
    either sign.
    """
    log_p = np.full((2, len(sums)), np.nan)
    by_size = defaultdict[int, list[int]](list)  # sets of one size are tested in one call
    for position, set_sum in enumerate(sums):
        if set_sum.share_beside_mean > _MIN_SHARE_BESIDE_MEAN:
            by_size[sum(map(len, set_sum.residuals))].append(position)
    for size, positions in by_size.items():
        alike = [sums[position] for position in positions]
        if size:
            features = np.array([set_sum.residuals_less_mean() for set_sum in alike])
            rest = test.contrast.of_features(features.T)
        else:
            grams = (set_sum.gram_less_mean() for set_sum in alike)
            rest = ContrastSums.join(of_set for _, of_set in test.contrast.of_matrices(grams))
        bias = np.array([set_sum.bias * set_sum.share_beside_mean for set_sum in alike])
        bias /= np.where(rest.unit, rest.unit, np.inf)
        log_p[0, positions] = log_pvalues(rest._replace(x=rest.x - bias).moments())

    if totals := [set_sum.total for set_sum in sums if set_sum.total is not None]:
        # People differ in a set's mean in other ways than in single pairs, so it borrows nothing.
        # Where pairs have too few degrees of freedom, it gets no more than the design gives.
        capped = test.regression.capped or test.moderation.equal_times is not None
        regression = Regression(test.regression.basis, test.regression.weights, capped)
        log_p[1] = regression.test(np.stack(totals, axis=2), None, test.variance_floor).log_p
    return simes(log_p)
