"""Measures that pool over time. A subclass says only what its value is for two curves of one run.

Each row of the data is a run. `Measured` takes its residual curves, has the measure's `between`
value them, turns the values into Fisher's z, and averages each cell's runs. numbers/per_subject.py
then makes the tests' sums from those numbers.

Source: docs/method.md, "Lags".
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.fft import rfft

from .._base.aliases import Floats, Ints, Positions
from .._data.blocks import Block, for_both
from .._data.comparison import Comparison
from .._data.study import Study
from .._preprocess.first_level import FirstLevel
from .._preprocess.runs import Correlations
from .._preprocess.scans import Scans
from .._preprocess.unit_curves import Real, Values, fisher, unit_curves
from .interface import BlockBuilder, Comparable, Summable
from .measure import Measure, redescribed
from .numbers import costs
from .numbers.per_subject import ComparedNumbers, Numbers, PerSubject, SummedNumbers

PairValues = tuple[Values, Floats, Floats]
"""Values (row, lag, pair) between -1 and 1, and for each of the two blocks the standard deviations
(row, variable) of its curves, which are zero for a curve that is absent or flat."""

# Two factors on a variance within this ratio are not worth telling apart: the larger one is used,
# which saves the spectra of all curves and overstates a standard error by 1.5% at most.
_NEGLIGIBLE_VARIANCE_RATIO = 1.03
_SPECTRUM_CHUNK_VALUES = 2**18  # of the curves that are transformed at a time


@dataclass(frozen=True, eq=False)
class Pooled(Measure):
    """A measure over time. A new one needs a `description` and `between`, as imaginary.py shows."""

    preprocessing: Scans

    @abstractmethod
    def between(self, a: Block, b: Block, j: Positions, k: Positions, dtype: Real) -> PairValues:
        """Measure variables j of block `a` against k of `b`, in each row, in the precision `dtype`.

        A row is one scan. The blocks hold residual curves, with NaN where nothing was measured, and
        `b` may be `a` itself. Return the values (row, lag, pair), between -1 and 1, and each
        block's standard deviations (row, variable), which must be zero for a curve that is absent
        or flat.
        """

    def per_subject(self, data: Block, study: Study, owner: Ints) -> BlockBuilder[PerSubject]:
        """Return the builder of blocks that give each cell's values, such as correlations at lags.

        A cell is a person, or one person's condition. `owner` (row,) numbers the cell of each row
        of `data`, whose design is `study`. The `first_level` takes the rows to residuals, and
        combines them.
        """
        first_level = self.preprocessing.first_level(data, study, owner)
        cost = costs.of_per_subject(data, self.description, first_level)
        return BlockBuilder(partial(Measured, self, first_level), cost)

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        """Return the builder of blocks for the test that people's values have the mean zero.

        The values are a pair's measure at each lag, from the rows of `data` that the `study` gives
        each person. The nulls are sign flips and Student's t, so `mixture` is ignored.
        """
        assert study is not None
        first_level = self.preprocessing.first_level(data, study, study.owner)
        single_lags = self.description.single_lags and self.description.n_lags > 1
        make = partial(SummedNumbers, partial(Measured, self, first_level), single_lags)
        cost = costs.of_zero_mean(data, self.description, first_level)
        return BlockBuilder(make, cost, skips_absent=True)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        """Return the builder of blocks for the test that the cells' values depend on a trait.

        A cell is a person, or one person's condition, and its values are a pair's measure at each
        lag, from its rows of `data`. Only covariances have units, and must be rescaled for float32.
        """
        first_level = self.preprocessing.first_level(data, comparison.study, comparison.cell)
        description, measured = self.description, partial(Measured, self, first_level)
        has_units = description.scale == "covariance"
        make = partial(ComparedNumbers, measured, comparison, description.single_lags, has_units)
        cost = costs.of_per_subject(data, description, first_level, comparison.n)
        return BlockBuilder(make, cost, numbers=description.n_lags)


class Measured:
    """A block of variables that gives each of n cells' values of a `measure` over time.

    A cell is a person, or one person's condition. `first_level` fits any response to a stimulus in
    the `block`, which leaves the `residuals`, and says how a cell's runs (scans) are combined.

    Slow twin: tests/_measures/test_lags.py::test_network_pair_test_and_view_equal_their_twin.
    """

    bound = 1.0

    def __init__(self, measure: Pooled, first_level: FirstLevel, block: Block) -> None:
        self.measure, self.first_level, self.n = measure, first_level, first_level.runs.n
        self.residuals = first_level.residuals(block)

    def numbers(self, other: "Measured", j: Positions, k: Positions) -> Iterator[Numbers]:
        """Yield the values (cell, lag, pair) of variables j against k of `other`, for the tests.

        A cell is a person, or one person's condition, and its runs are averaged. They come for a
        few cells at a time, in order.
        """
        return map(partial(self._by_cell, j, k), self.correlations(other, j, k, range(self.n)))

    def _by_cell(self, j: Positions, k: Positions, runs: Correlations) -> Numbers:
        """Turn the runs' correlations into Fisher's z or covariances, and average each cell's.

        `runs` has the correlations r (run, lag, pair) of variables j and k, and each block's
        standard deviations (run, variable), which are zero for an absent curve. It must hold whole
        cells (a person, or one person's condition), in order. The result is (cell, lag, pair),
        ready to test.

        Source: docs/method.md, "Lags".
        Slow twin: `naive_study.by_person`.
        """
        r, x_sd, y_sd, rows = runs
        covariances = self.measure.description.scale == "covariance"
        tested = r * (x_sd[:, j] * y_sd[:, k])[:, None] if covariances else fisher(r)
        has_pair = np.ones((len(r), len(j)), bool)
        if not (x_sd.all() and y_sd.all()):
            has_pair = (x_sd > 0)[:, j] & (y_sd > 0)[:, k]
        return Numbers(tested, r, has_pair).averaged(self.first_level.runs.owner[rows])

    def correlations(
        self, other: "Measured", j: Positions, k: Positions, cells: range
    ) -> Iterator[Correlations]:
        """Yield correlations (run, lag, pair) of variables j with k of `other`, in some `cells`.

        A cell is a person, or one person's condition, and a run is one of its scans. They come for
        a few whole cells at a time, with standard deviations in the data's units.

        `corrected` depends on the design. It leaves the runs alone, or pools each cell's trials
        into one row, or undoes the mixing of runs that removing shared mean curves has caused. The
        last needs all runs at once, so the chunks are joined, and `cells` must be all cells.
        """
        runs, block = self.first_level.runs, self.residuals.block
        variables = len(block.columns) + len(other.residuals.block.columns)
        lags = self.measure.description.n_lags
        cuts = runs.cuts(cells, costs.chunk_rows(lags, len(j), variables, block.values.shape[2]))
        chunks: Iterator[Correlations]
        chunks = (self._of_rows(other, runs.order[a:b], j, k) for a, b in pairwise(cuts))
        if runs.rows_at_once == len(runs.owner) and len(cuts) > 2:
            chunks = iter([Correlations.join(chunks)])
        return (self._in_data_units(other, runs.corrected(chunk, j, k)) for chunk in chunks)

    def _in_data_units(self, other: "Measured", runs: Correlations) -> Correlations:
        """Give the runs' standard deviations the data's units, if the residuals were rescaled.

        `units` (row, variable) is the size of a residual of 1, in this block and in `other`, or
        None without rescaling. Covariances need true standard deviations; the correlations are
        unchanged.
        """
        x_units, y_units = self.residuals.units, other.residuals.units
        if x_units is None or y_units is None:
            return runs
        r, x_sd, y_sd, rows = runs
        return Correlations(r, x_sd * x_units[rows], y_sd * y_units[rows], rows)

    def _of_rows(
        self, other: "Measured", rows: Positions, j: Positions, k: Positions
    ) -> Correlations:
        """Return correlations (row, lag, pair) of variables j with k of `other`, in some `rows`.

        The standard deviations are always those of whole scans. So are the correlations, unless a
        comparison has scans of unequal length, whose biases would differ. They are then means, on
        Fisher's scale, over `segments` of one length. Lag 0, in the middle, still comes from whole
        scans unless the segments are to serve `at_equal_times` too.

        Source: docs/method.md, "Differences".
        Slow twin:
        tests/_measures/test_lags.py::test_scans_of_unequal_length_are_compared_in_equal_segments.
        """
        measure, segments, dtype = self.measure, self.first_level.segments, self.first_level.dtype
        a = self.residuals.of_rows(rows)
        b = a if other is self else other.residuals.of_rows(rows)
        if segments is None:
            return Correlations(*measure.between(a, b, j, k, dtype), rows)
        total_z = np.zeros((len(rows), measure.description.n_lags, len(j)), dtype)
        count = np.zeros((len(rows), 1, len(j)), dtype)
        for long_enough, starts in segments.starts(rows):
            x, y = for_both(a, b, partial(segments.cut, long_enough, starts, dtype))
            r, x_sd, y_sd = measure.between(x, y, j, k, dtype)
            total_z[long_enough] += fisher(r)
            count[long_enough, 0] += (x_sd > 0)[:, j] & (y_sd > 0)[:, k]
        r = np.tanh(total_z / np.maximum(count, 1))
        of_whole_scans, x_sd, y_sd = redescribed(measure, longest_lag=0).between(a, b, j, k, dtype)
        if not segments.at_equal_times:
            r[:, r.shape[1] // 2] = of_whole_scans[:, 0]
        return Correlations(r, x_sd, y_sd, rows)

    def dependence(self, other: "Measured", j: Positions, k: Positions, spread: Floats) -> Floats:
        """Return the factor, (pair,) or (1,), by which shared mean curves inflate a sum's variance.

        The sum is that of the correlations of variables j and k over the cells (here, people).
        Taking a mean curve off everyone makes them dependent; without one, the factor is 1.
        Sampling errors have one factor, and true differences between people a larger one, which
        serves alone if they are close. Otherwise the two are weighted by their shares of `spread`
        (pair,), the cells' centred sum of squares. The errors' share comes from Bartlett's formula.

        Source: docs/method.md, "A shared response".
        Checked by simulation in
        tests/_preprocess/test_people_who_differ.py::test_many_covariates_on_a_shared_response.
        """
        factors = self.first_level.runs.dependence
        if factors is None:
            return np.ones(1)
        if factors.of_people < _NEGLIGIBLE_VARIANCE_RATIO * factors.of_noise:
            return np.full(1, factors.of_people)
        noise = factors.noise * (self._spectra @ other._spectra.T)[j, k]
        share = noise / np.maximum(spread, noise + 1e-300)
        return share * factors.of_noise + (1 - share) * factors.of_people

    @cached_property
    def _spectra(self) -> Floats:
        """Mean periodograms (variable, frequency) of the residual curves, scaled for `dependence`.

        The dot product of two is the sampling variance of one run's correlation between those
        variables. That is Bartlett's formula for independent curves, Σ_ℓ a_j(ℓ) a_k(ℓ) / T for the
        autocorrelations a, written over frequencies. T counts only the share of points that was
        measured. It is too low if the curves are not stationary.

        Slow twin: tests/_measures/test_steps.py::test_spectra_give_bartletts_variance.
        """
        block, power, counts, measured = self.residuals.block, np.zeros(1), np.zeros(1), 0.0
        values = block.n * len(block.columns) * block.values.shape[2]
        chunks = min(-(-values // _SPECTRUM_CHUNK_VALUES), block.n)
        for rows in np.array_split(np.arange(block.n), chunks):
            x, mask, sd = unit_curves(self.residuals.of_rows(rows))
            power = power + (np.abs(rfft(x)) ** 2).sum(axis=0)
            counts = counts + (sd > 0).sum(axis=0)
            measured += len(rows) * (1 if mask is None else mask.mean())  # in whole rows
        return power / np.maximum(counts, 1)[:, None] * np.sqrt(2 * block.n / measured) / x.shape[2]
