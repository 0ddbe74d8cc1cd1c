"""Measures of a few numbers a subject, made ready for the test of their mean or for a comparison.

Subject i's W_i is then a vector with one tested value, such as Fisher's z, for each lag. Arrays
have the lags from -L to L in order, so that lag 0 is in the middle.

Source: docs/method.md, "Lags".
"""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..._base.aliases import Bools, Floats, Ints, Positions
from ..._data.blocks import Block
from ..._data.comparison import Comparison
from ..._distributions.intervals import with_fisher
from ..._preprocess.unit_curves import Values, fisher
from ..._run.costs import LANES
from ..._run.tasks import checkpoint
from ..interface import AT_LAG, ERROR, ERROR_DF, FISHER_GAP, Evidence, Sums
from .gram_of_numbers import Held, Running, column_sums, is_held

_BATCH_BYTES = 2**22  # of the numbers that a comparison gets at a time
_MIN_SUBJECTS = 4  # for a pair to be tested: the least that a network takes, whatever its measure
_MIN_SPREAD_SHARE = 1e-12  # of a sum of squares: if all subjects agree, t must stay finite
_Same = TypeVar("_Same")


class Numbers(NamedTuple):
    """The values of a few subjects for some pairs. They are zero where a subject lacks a pair."""

    tested: Values
    """Shape (subject, lag, pair): Fisher's z, covariances, or the entries of ready matrices."""
    correlations: Values
    """Shape (subject, lag, pair): the values that effect sizes report."""
    held: Bools
    """Shape (subject, pair): whether the subject has the pair."""

    def averaged(self, owner: Ints) -> "Numbers":
        """Average the runs (scans) of each subject, to give one row a subject.

        The first axis runs over runs here. `owner` (run,) numbers their subjects, and must be
        sorted and skip no number. Only runs that have a pair (`held`) count for it; the others must
        hold zeros. The `tested` values are averaged as they are, and `correlations` on Fisher's
        scale.

        Slow twin: `naive_study.by_person`.
        """
        if owner[-1] - owner[0] + 1 == len(owner):  # one run each
            return self
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        count = np.add.reduceat(self.held, first, dtype=np.float32)
        divisor = np.maximum(count, 1)[:, None]
        tested = np.add.reduceat(self.tested, first) / divisor
        z = np.add.reduceat(fisher(self.correlations), first) / divisor
        return Numbers(tested, np.tanh(z), count > 0)

    @staticmethod
    def join(chunks: Iterator["Numbers"], n: int) -> "Numbers":
        """Join chunks of subjects, n in all, without holding all the chunks at once.

        Each field is joined along its first axis. The chunks must hold exactly n subjects.
        """
        first = next(chunks)
        if len(first.held) == n:
            return first
        joined = Numbers._make(np.empty_like(x, shape=(n, *x.shape[1:])) for x in first)
        filled = 0
        for chunk in chain([first], chunks):
            for target, source in zip(joined, chunk, strict=True):
                target[filled : filled + len(source)] = source
            filled += len(chunk.held)
        return joined


class PerSubject(Protocol):
    """A block of variables that gives the `Numbers` of each of n subjects."""

    n: int
    bound: float
    """The largest size of their `correlations`: infinite for entries that are no correlations."""

    def numbers(self: _Same, other: _Same, j: Positions, k: Positions) -> Iterator[Numbers]:
        """Yield the subjects' values (subject, lag, pair) for variables j against k of `other`.

        They come for a few subjects at a time, in order, so that not all need be in memory.
        """

    def dependence(self: _Same, other: _Same, j: Positions, k: Positions, spread: Floats) -> Floats:
        """Return the variance of a sum over subjects, over what it would be for independent ones.

        `spread` (pair,) is the subjects' sum of squares about their mean, averaged over the lags.
        The result has the shape (pair,) or (1,).

        Subjects depend on each other if a fit to all of them, such as a mean curve, was removed
        from each. The test of variables j against k of `other` inflates its variance by this
        factor.
        """


class SummedNumbers:
    """The `Summable` block of a few numbers a subject, for the test that their mean is zero.

    The numbers are a pair's values at each lag, such as Fisher's z, and `make` turns the `block` of
    variables into their source. With `single_lags`, each lag but 0 is also tested alone.

    Slow twin: tests/_measures/test_lags.py::test_network_pair_test_and_view_equal_their_twin.
    """

    inflation = 1.0

    def __init__(
        self, make: Callable[[Block], PerSubject], single_lags: bool, block: Block
    ) -> None:
        self.subjects, self.single_lags = make(block), single_lags
        self.n, self.unit = self.subjects.n, np.ones(len(block.columns))
        self._rv_unit = 1.0 if self.subjects.bound == 1 else np.nan  # only correlations have an RV

    def sums(self, other: "SummedNumbers", j: Positions, k: Positions) -> Sums:
        """Return the `Sums` of variables j against k of `other`, in one pass over the subjects.

        Subject i gives a pair the tested values y_i, one for each of d lags. M_il = y_i·y_l, and H
        is M without its diagonal. sum(H), tr M, tr H = 0, tr H² and tr H³, each (pair,), test all
        lags together, if d > 1. `singles` is Student's t² (lag, pair) for the lags that are tested
        alone: the only one, or with `single_lags` all but lag 0. The other fields serve effect
        sizes.

        If the subjects depend on each other, sum(M) is divided by the `factor` on its variance.

        Slow twin: `naive_study.zero_mean_log_pvalue`.
        """
        r_totals, r_squares, counts = np.zeros(1), np.zeros(1), np.zeros(len(j))
        gram: Running | Held | None = None
        for tested, r, held in self.subjects.numbers(other.subjects, j, k):
            d = tested.shape[1]
            if gram is None:
                gram = Held(self.n, tested) if is_held(self.n, d) else Running(self.n, tested)
            gram.add(tested)
            chunk_totals, chunk_squares = column_sums(r)
            r_totals, r_squares = r_totals + chunk_totals, r_squares + chunk_squares
            counts += held.sum(axis=0)
            del tested, r  # before the next are made
        assert gram is not None
        (off_diagonal, diagonal, h2, h3), totals, squares = gram.finish()
        spread = (diagonal - (totals**2).sum(axis=0) / np.maximum(counts, 1)) / d
        factor = self.subjects.dependence(other.subjects, j, k, spread)
        off_diagonal = (off_diagonal + diagonal) / factor - diagonal
        singles = None
        if d == 1:
            singles = _squared_t(totals, diagonal, counts, factor)
        elif self.single_lags:
            other_lags = np.delete(totals, d // 2, 0), np.delete(squares, d // 2, 0)
            singles = _squared_t(*other_lags, counts, factor)
        of_gram = off_diagonal, diagonal, np.zeros_like(h2), h2, h3
        at_lag_0 = totals[d // 2], squares[d // 2]
        return Sums(*of_gram, r_totals, r_squares, counts, factor, singles, d > 1, at_lag_0)

    def independent_variance(self, other: "SummedNumbers", j: Positions, k: Positions) -> float:
        """Return zero, which turns off the floor on the null's variance that skewed curves need.

        The subjects' values are means over time already, and so need none.
        """
        return 0.0

    def sizes(
        self, other: "SummedNumbers", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        """Return the statistic and the RV coefficient, each (pair,), from the pairs' `sums`.

        Take the mean over subjects of the correlation at each lag. The statistic is their sum of
        squares times the subjects who have the pair, or NaN if those are too few for a test. The RV
        is the largest square, or NaN for values that are no correlations.

        Source: docs/method.md, "Lags".
        """
        means, _, counts = _correlation_moments(sums)
        squares = means**2
        statistic = np.where(counts < _MIN_SUBJECTS, np.nan, counts * squares.sum(axis=0))
        return statistic, np.minimum(squares.max(axis=0), 1) * self._rv_unit

    def rv_adjusted(self, other: "SummedNumbers", j: Positions, k: Positions, sums: Sums) -> Floats:
        """Return the mean (pair,) of r_i r_l over subjects i ≠ l and over the lags.

        r_i is subject i's correlation at a lag, and the pairs' `sums` have its totals. This effect
        size estimates the squared mean correlation without bias. It is NaN for values that are no
        correlations.
        """
        means, squares, counts = _correlation_moments(sums)
        between = (counts**2 * means**2 - squares).sum(axis=0)
        return between / np.maximum(counts * (counts - 1), 1) / len(means) * self._rv_unit

    def effects(
        self, other: "SummedNumbers", j: Positions, k: Positions, sums: Sums
    ) -> dict[str, Floats]:
        """Return the mean correlation at lag 0, what its interval needs, and the strongest lag.

        All figures have the shape (pair,), and come from the pairs' `sums` over subjects. They
        include the mean at that lag, and the standard error at lag 0 with its degrees of freedom.
        Correlations get their interval on Fisher's scale, which also needs the gap between the mean
        of z and the z of the mean. Unbounded values (`bound` > 1) are no correlations, and get no
        gap.

        Source: docs/method.md, "Intervals".
        Slow twin: `naive_study.correlation_interval`.
        """
        means, squares, counts = _correlation_moments(sums)
        middle, lag = len(means) // 2, strongest_lag(means)

        def error_of(mean: Floats, sum_of_squares: Floats) -> Floats:
            """Return the standard error (pair,) of a mean, inflated for dependence of subjects."""
            spread = np.maximum(sum_of_squares - counts * mean**2, 0)
            return np.sqrt(spread / np.maximum(counts * (counts - 1), 1) * sums.dependence)

        figures = {
            "correlation": means[middle].clip(-self.subjects.bound, self.subjects.bound),
            "rv_adjusted": self.rv_adjusted(other, j, k, sums),
            "lag": lag,
            AT_LAG: means[lag.astype(np.intp) + middle, np.arange(len(j))],
            ERROR: error_of(means[middle], squares[middle]),
            ERROR_DF: np.maximum(counts - 1, 1),
        }
        if self.subjects.bound > 1 or sums.of_tested is None:
            return figures
        total_z, squares_z = sums.of_tested
        mean_z = total_z / np.maximum(counts, 1)
        error, gap = with_fisher(means[middle], figures[ERROR], mean_z, error_of(mean_z, squares_z))
        return figures | {ERROR: error, FISHER_GAP: gap}


def _squared_t(totals: Floats, squares: Floats, counts: Floats, factor: Floats) -> Floats:
    """Return the one-sample t² (lag, pair), which tests that the mean over subjects is zero.

    `totals` and `squares` (lag, pair) are the sums and sums of squares of `counts` (pair,)
    subjects. The variance is multiplied by `factor`, (pair,) or (1,), for dependence between the
    subjects.

    Slow twin: tests/_measures/test_textbook.py::test_the_network_is_students_test.
    """
    explained = totals**2 / np.maximum(counts, 1)
    spread = factor * np.maximum(squares - explained, _MIN_SPREAD_SHARE * squares) + 1e-300
    return explained / spread * np.maximum(counts - 1, 1)


def _correlation_moments(sums: Sums) -> tuple[Floats, Floats, Floats]:
    """Return the correlations' means and sums of squares (lag, pair), and the subjects (pair,).

    Means and sums run over the subjects who have a pair, whom the last result counts. `sums` must
    come from `SummedNumbers.sums`, which alone fills these fields.
    """
    assert sums.totals is not None
    assert sums.squares is not None
    assert sums.counts is not None
    return sums.totals / np.maximum(sums.counts, 1), sums.squares, sums.counts


class ComparedNumbers:
    """The `Comparable` block of a few numbers a cell, for the test that they depend on a trait.

    A cell is a person, or one person's condition. Its numbers are a pair's values at each lag, and
    `make` turns the `block` of variables into their source. With `single_lags`, each lag but 0 is
    also tested alone. With `has_units` they are covariances, and each pair's are scaled to fit in
    float32.
    """

    def __init__(
        self,
        make: Callable[[Block], PerSubject],
        comparison: Comparison,
        single_lags: bool,
        has_units: bool,
        block: Block,
    ) -> None:
        self.subjects, self.comparison = make(block), comparison
        self.single_lags, self.has_units = single_lags, has_units

    def evidence(self, other: "ComparedNumbers", j: Positions, k: Positions) -> Iterator[Evidence]:
        """Yield what a comparison needs of variables j against k of `other`, in batches of pairs.

        That is the tested values (cell, lag, pair) of the cells (a person, or one person's
        condition); each person's contrasts of them (person, contrast, lag, pair); and the
        correlations at lag 0 (cell, pair), for the size of a change. Covariances are divided by
        each pair's largest, and `unit` (pair,) takes the statistic back to the data's units. It is
        NaN for a pair that any cell lacks, which gets no test here.

        Slow twin: tests/_inference/test_difference.py::test_lags_equal_their_twin.
        """
        tested, at_lag_0, complete = [], [], np.ones(len(j), bool)
        for chunk in self.subjects.numbers(other.subjects, j, k):
            tested.append(chunk.tested)
            at_lag_0.append(chunk.correlations[:, chunk.tested.shape[1] // 2].copy("K"))
            complete &= chunk.held.all(axis=0)
            del chunk  # before the next is made
        unit, pair_bytes = np.where(complete, 1.0, np.nan), 4 * self.subjects.n * tested[0].shape[1]
        step = max(LANES, _BATCH_BYTES // pair_bytes // LANES * LANES)
        for start in range(0, len(j), step):
            checkpoint()
            batch = slice(start, start + step)
            cells, r = _joined(tested, batch), _joined(at_lag_0, batch)
            if self.has_units:
                largest = np.abs(cells).max(axis=(0, 1)).astype(float) + 1e-300
                cells = cells / largest
                unit[batch] *= largest**2
            numbers, bound = self.comparison.units(cells), self.subjects.bound
            yield Evidence(
                batch, r, None, numbers, self.single_lags, unit[batch], bound=bound, cells=cells
            )


def _joined(chunks: list[Values], pairs: slice) -> Values:
    """Join chunks of subjects (subject, ..., pair) for a few `pairs`, whose copy stays in cache."""
    narrowed = [chunk[..., pairs] for chunk in chunks]
    return narrowed[0] if len(narrowed) == 1 else np.concatenate(narrowed)


def strongest_lag(values: Floats) -> Floats:
    """Return the lag (pair,), in time points, at which `values` (lag, pair) are largest in size.

    The rows must be the lags from -L to L, in order. A tie goes to the shortest lag.
    """
    lags = np.arange(len(values)) - len(values) // 2
    order = np.argsort(np.abs(lags), kind="stable")
    return lags[order][np.abs(values[order]).argmax(axis=0)].astype(float)
