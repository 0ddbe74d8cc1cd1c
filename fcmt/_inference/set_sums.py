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
    """The pairs of one set so far: their residuals or, if those are too many, their summed M.

    M is a pair's n × n Gram matrix of the subjects' values.
    """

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
        """Add further pairs of the same set, in place. Both are first put in the larger `unit`.

        Both sums must be of one kind: residuals, or a Gram matrix.
        """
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
        """Express the sums in another `unit`, in place: the true size of a 1 in their Gram matrix.

        Squares scale by the ratio of the units, and residuals by its root. `influence` stays.
        """
        if (ratio := self.unit / unit) == 1:
            return
        self.unit, self.energy, self.bias = unit, self.energy * ratio, self.bias * ratio
        self.residuals = [residuals * ratio**0.5 for residuals in self.residuals]
        self.gram = None if self.gram is None else self.gram * ratio
        self.total = None if self.total is None else self.total * ratio**0.5

    @property
    def share_beside_mean(self) -> float:
        """The share of the residuals' sum of squares that is left without the set's mean at lag 0.

        That is each subject's mean over the pairs, which is tested apart. Without it, this is 1.
        """
        return 1.0 if self.total is None else 1 - np.sum(self.total**2) / self.pairs / self.energy

    def residuals_less_mean(self) -> Singles:
        """Return the set's residuals (feature, subject); a feature is a pair's contrast at a lag.

        Lag 0, in the middle, loses each subject's mean over the pairs, if `total` is kept. That
        mean is tested apart, since it would drown the rest.
        """
        residuals = np.concatenate(self.residuals)
        if self.total is not None:
            residuals[:, :, residuals.shape[2] // 2] -= self.total.T / self.pairs
        return residuals.reshape(-1, residuals.shape[3])

    def gram_less_mean(self) -> GramBatch:
        """Return the set's n × n Gram matrix, as a batch of one, if it keeps no residuals.

        If `total` is kept, the part due to each subject's mean over the pairs at lag 0 is removed.
        That mean is tested apart, since it would drown the rest.
        """
        checkpoint()
        assert self.gram is not None
        m = _symmetric(self.gram)
        if self.total is not None:
            m -= self.total @ (self.total.T / self.pairs)
        return GramBatch.written_out(slice(None), m[None], np.ones(1))


SetSums = dict[int, SetSum]
"""By the number of the set."""


def add_sums(sums: SetSums, others: SetSums) -> None:
    """Add the sums of further pairs, `others`, to `sums` in place. Both are by the set's number.

    The entries of `others` are taken over or rescaled, and must not be used again.
    """
    for number, other in others.items():
        if number in sums:
            sums[number].add(other)
        else:
            sums[number] = other


class SetCollector:
    """Is shown one measure's values as some pairs are tested, and adds them to the pairs' sets.

    Parameters
    ----------
    whole, test : TileTest
        The test under everyone's design, and under that of the `people` who have these pairs.
    people : ndarray, shape (person,)
        Their positions in the whole sample.
    sets : ndarray, shape (pair, 4)
        The numbers of the sets that each pair is in; -1 for none.
    as_gram : ndarray of bool, shape (set,)
        Whether a set has so many residuals that it keeps only their n × n Gram matrix.
    """

    def __init__(
        self, whole: TileTest, test: TileTest, people: Positions, sets: Positions, as_gram: Bools
    ) -> None:
        self.whole, self.test, self.people, self.sets = whole, test, people, sets
        self.as_gram, self.n = as_gram, whole.comparison.n
        self._lacks_people = len(people) < self.n
        # From `numbers`: the pairs, their residuals, their units and their sums of squares.
        self._batches: list[tuple[Positions, Singles, Floats, Floats]] = []
        # The arrays below have a row for each set that these pairs are in.
        self._set_of_row, rows = np.unique(sets, return_inverse=True)
        self._rows = np.where(sets < 0, -1, rows.reshape(sets.shape))
        self._grams: Singles | None = None
        self._units = np.zeros(len(self._set_of_row))
        self._influences = np.zeros((len(self._set_of_row), self.n))

    def numbers(self, pairs: Positions, values: Values, unit: Floats) -> None:
        """Keep the residuals of `values` (person, contrast, lag, pair) from the null design.

        `sums` later adds them to their sets. `pairs` (pair,) are rows of `self.sets`. `unit`
        (pair,) turns a squared value into the data's units. People who lack the pairs get zeros,
        and pairs that do not vary are dropped.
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
        """Add the n × n Gram matrices of a `batch` of pairs to those of the sets that they are in.

        `pairs` (pair,) are rows of `self.sets`. Their `sums` give each matrix's unit, the true size
        of an entry of 1, and show the pairs that have no test, which are left out.
        """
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
        """Add the `influences` (person, pair) on some pairs' changes to the totals of their sets.

        `pairs` are positions among this collector's pairs, and the people are `self.people`: those
        who have them. NaN counts as zero. The norm of a set's totals over all people is the
        standard error of the sum of its pairs' changes, which allows for their correlation.
        """
        # `_influences` (set, person) has a row for each set. Each pair is in four; -1 is none.
        rows = self._rows[pairs]
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        entries = (rows >= 0).ravel().astype(float), np.maximum(rows, 0).ravel(), starts
        membership = csc_array(entries, shape=(len(self._set_of_row), len(pairs)))
        known = np.where(np.isnan(influences), 0, influences)
        self._influences[:, self.people] += membership @ known.T

    def sums(self) -> SetSums:
        """Return the sum of each set that has any of the pairs that were shown.

        The keys are the sets' numbers. Call it once, after the test: it uses up the kept residuals.
        """
        sums = dict(self._sums_of_numbers() if self._batches else self._sums_of_matrices())
        for number, set_sum in sums.items():
            set_sum.influence = self._influences[np.searchsorted(self._set_of_row, number)]
        return sums

    def _sums_of_matrices(self) -> Iterator[tuple[int, SetSum]]:
        """Yield the number of each set that has a tested pair, and its pairs' summed Gram matrix.

        If only some people have these pairs, the matrix is U-centred on their null design, which
        removes its mean, and the others get zeros. So it is n × n, and can be added to the rest.
        """
        for row in np.flatnonzero(self._units).tolist():
            assert self._grams is not None
            gram = self._grams[row, :, : len(self.people)]
            if self._lacks_people:
                centred = self.test.contrast.null.centred(_symmetric(gram))
                gram = np.zeros((self.n, self.n), np.float32)
                gram[np.ix_(self.people, self.people)] = centred
            yield int(self._set_of_row[row]), SetSum(float(self._units[row]), gram=gram)

    def _sums_of_numbers(self) -> Iterator[tuple[int, SetSum]]:
        """Yield each set's number and the sum of the residuals that `numbers` has kept for it.

        The pairs' residuals are put side by side, in the largest of their units; a set marked in
        `as_gram` keeps only their n × n Gram matrix. Their total at lag 0 is kept too, unless signs
        depend on the order of the variables; and so is the bias that absent people cause.
        """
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
    """Return the symmetric (n, n) matrix with these entries above its diagonal, and zeros on it."""
    upper = np.triu(upper_triangle, 1).astype(float)
    return upper + upper.T


def log_pvalues_of_sets(test: TileTest, sums: Sequence[SetSum]) -> Floats:
    """Return the log p-value (set,) of a difference in each set of pairs, from its finished `sums`.

    `test` is that of the whole sample. People differ most in a set's mean over pairs at lag 0,
    which would drown the rest. So that mean gets Welch's test, the rest gets the test of
    contrast.py, which sees changes of either sign, and Simes' rule combines the two. If no mean is
    kept, as for surfaces, or if nothing is left beside it, the other test stands alone.

    Source: docs/method.md, "Sets of pairs".
    Slow twin: tests/_inference/test_sets.py::twin_of_numbers.
    """
    log_p = np.full((2, len(sums)), np.nan)
    by_size = defaultdict[int, list[int]](list)  # sets of one size are tested in one call
    for position, set_sum in enumerate(sums):
        if set_sum.share_beside_mean > _MIN_SHARE_BESIDE_MEAN:
            by_size[sum(map(len, set_sum.residuals))].append(position)
    for size, positions in by_size.items():
        alike = [sums[position] for position in positions]
        if size:  # the number of pairs whose residuals are kept; 0 if only their Gram matrix is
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
