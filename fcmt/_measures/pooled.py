"""Measures that pool over time. Each says only what it is between two curves of one run."""

import math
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
from .._kernels.over_time import spectra
from .._preprocess.first_level import FirstLevel
from .._preprocess.runs import Correlations
from .._preprocess.scans import Scans
from .._preprocess.unit_curves import Real, Values, fisher, unit_curves
from .._run.costs import LANES, Cost
from .interface import EXACT_UP_TO, BlockBuilder, Comparable, Summable
from .measure import Measure, redescribed
from .numbers import gram_of_numbers
from .numbers.per_subject import ComparedNumbers, Numbers, PerSubject, SummedNumbers

Between = tuple[Values, Floats, Floats]
"""Values between -1 and 1 of the shape (row, lag, pair), and the standard deviations (row,
variable) of the two blocks' curves, which are zero for those that are absent or flat."""

_CHUNK_BYTES, _LARGEST_CHUNK = 2**21, 2**25
_TILE_BYTES, _CURVE_BYTES = 96 * 2**20, 128 * 2**20
_WIDEST = 80  # variables, with lags: more would take room, and save few transforms
_ALIKE = 1.03  # two factors on a variance within this are not worth telling apart


@dataclass(frozen=True, eq=False)
class Pooled(Measure):
    """To add one, give it a `description` and `between`, and name it in registry.py."""

    preprocessing: Scans

    @abstractmethod
    def between(self, a: Block, b: Block, j: Positions, k: Positions, dtype: Real) -> Between:
        """Measure variables j of `a` against k of `b`, in each row of these residual curves.

        They hold NaN where they were not measured. `b` may be `a` itself.
        """

    def per_subject(self, data: Block, study: Study, owner: Ints) -> BlockBuilder[PerSubject]:
        level = self.preprocessing.first_level(data, study, owner)
        return BlockBuilder(
            partial(Measured, self, level), _cost(data, self, level, _held(self, level))
        )

    def for_zero_mean(
        self, data: Block, study: Study | None, mixture: bool
    ) -> BlockBuilder[Summable]:
        assert study is not None
        level, d = self.preprocessing.first_level(data, study, study.owner), _numbers(self)
        singles = self.description.single_lags and d > 1
        make = partial(SummedNumbers, partial(Measured, self, level), singles)
        size = gram_of_numbers.pair_bytes(level.runs.n, d) + 300 * d + 200
        return BlockBuilder(make, _cost(data, self, level, size), skips_absent=True)

    def for_comparison(self, data: Block, comparison: Comparison) -> BlockBuilder[Comparable]:
        level = self.preprocessing.first_level(data, comparison.study, comparison.cell)
        singles, units = self.description.single_lags, self.description.scale == "covariance"
        make = partial(ComparedNumbers, partial(Measured, self, level), comparison, singles, units)
        side = min(comparison.n, EXACT_UP_TO) * (_numbers(self) > 1)
        cost = _cost(data, self, level, _held(self, level), side)
        return BlockBuilder(make, cost, numbers=_numbers(self))


class Measured:
    """A block whose response is fitted, and which gives each owner's numbers."""

    bound = 1.0

    def __init__(self, measure: Pooled, level: FirstLevel, block: Block) -> None:
        self.measure, self.level, self.n = measure, level, level.runs.n
        self.residuals = level.residuals(block)

    def numbers(self, other: "Measured", j: Positions, k: Positions) -> Iterator[Numbers]:
        return map(partial(self._numbers, j, k), self.correlations(other, j, k, range(self.n)))

    def _numbers(self, j: Positions, k: Positions, runs: Correlations) -> Numbers:
        r, left, right, rows = runs
        covariances = self.measure.description.scale == "covariance"
        tested = r * (left[:, j] * right[:, k])[:, None] if covariances else fisher(r)
        held = np.ones((len(r), len(j)), bool)
        if not (left.all() and right.all()):
            held = (left > 0)[:, j] & (right > 0)[:, k]
        return Numbers(tested, r, held).averaged(self.level.runs.owner[rows])

    def dependence(self, other: "Measured", j: Positions, k: Positions, spread: Floats) -> Floats:
        if (known := self.level.runs.dependence) is None:
            return np.ones(1)
        if known.of_people < _ALIKE * known.of_noise:
            return np.full(1, known.of_people)
        noise = known.noise * (self._spectra @ other._spectra.T)[j, k]
        share = noise / np.maximum(spread, noise + 1e-300)
        return share * known.of_noise + (1 - share) * known.of_people

    @cached_property
    def _spectra(self) -> Floats:
        """A row for each variable. Their dot products are the sampling variances of correlations.

        That is Bartlett's formula, which is too low if curves are not stationary.
        """
        block, total, counts, held = self.residuals.block, np.zeros(1), np.zeros(1), 0.0
        parts = min(-(-block.n * len(block.columns) * block.values.shape[2] // 2**18), block.n)
        for rows in np.array_split(np.arange(block.n), parts):
            x, mask, sizes = unit_curves(self.residuals.of_rows(rows))
            total, counts = total + (np.abs(rfft(x)) ** 2).sum(axis=0), counts + (sizes > 0).sum(0)
            held += len(rows) * (1 if mask is None else mask.mean())
        return total / np.maximum(counts, 1)[:, None] * np.sqrt(2 * block.n / held) / x.shape[2]

    def correlations(
        self, other: "Measured", j: Positions, k: Positions, owners: range
    ) -> Iterator[Correlations]:
        """Yield those of some `owners`, a few at a time, or all at once if their runs are mixed."""
        runs, d, block = self.level.runs, _numbers(self.measure), self.residuals.block
        width = len(block.columns) + len(other.residuals.block.columns)
        size = 4 * d * len(j) + 4 * width * block.values.shape[2]
        step = max(_CHUNK_BYTES // size // LANES, 1) * LANES
        step = step if d > 1 else max(min(step, _LARGEST_CHUNK // size), 1)
        starts = runs.starts[owners.start : owners.stop + 1]
        cuts = starts[[0, -1]]
        if cuts[1] - cuts[0] > step:
            cuts = np.append(starts[:-1][np.diff(starts[:-1] // step, prepend=-1) > 0], cuts[1])
        parts: Iterator[Correlations]
        parts = (self._of_rows(other, runs.order[a:b], j, k) for a, b in pairwise(cuts))
        if runs.together == len(runs.owner) and len(cuts) > 2:
            parts = iter([Correlations._make(map(np.concatenate, zip(*parts, strict=True)))])
        return (self._in_units(other, runs.corrected(part, j, k)) for part in parts)

    def _in_units(self, other: "Measured", runs: Correlations) -> Correlations:
        left, right = self.residuals.units, other.residuals.units
        if left is None or right is None:
            return runs
        return runs._replace(left=runs.left * left[runs.rows], right=runs.right * right[runs.rows])

    def _of_rows(
        self, other: "Measured", rows: Positions, j: Positions, k: Positions
    ) -> Correlations:
        measure, segments, dtype = self.measure, self.level.segments, self.level.dtype
        a = self.residuals.of_rows(rows)
        b = a if other is self else other.residuals.of_rows(rows)
        if segments is None:
            return Correlations(*measure.between(a, b, j, k, dtype), rows)
        d = _numbers(measure)
        total, count = (np.zeros((len(rows), size, len(j)), dtype) for size in (d, 1))
        for have, starts in segments.starts(rows):
            parts = for_both(a, b, partial(segments.cut, have, starts, dtype))
            r, left, right = measure.between(*parts, j, k, dtype)
            total[have] += fisher(r)
            count[have, 0] += (left > 0)[:, j] & (right > 0)[:, k]
        r = np.tanh(total / np.maximum(count, 1))
        whole, left, right = redescribed(measure, longest_lag=0).between(a, b, j, k, dtype)
        if not segments.at_equal_times:
            r[:, d // 2] = whole[:, 0]
        return Correlations(r, left, right, rows)


def _numbers(measure: Pooled) -> int:
    return 2 * (measure.description.longest_lag or 0) + 1


def _held(measure: Pooled, level: FirstLevel) -> int:
    """Return the bytes that a pair takes with every owner's numbers at once."""
    size = 8 if measure.description.scale == "covariance" else 4
    return level.runs.n * (size * _numbers(measure) + 5) + 200


def _cost(data: Block, measure: Pooled, level: FirstLevel, pair_bytes: int, side: int = 0) -> Cost:
    """A pair holds so many bytes beside the runs that are needed at once, and M of this `side`."""
    p, n, points, d = max(len(data.columns), 1), data.n, data.values.shape[2], _numbers(measure)
    pair_bytes += 24 * d * (level.runs.together - 1)
    # A lone block has half as many pairs as two, and its curves are read only once.
    lone = data.pairs * pair_bytes <= _TILE_BYTES
    widest = p if lone else max(math.isqrt(_TILE_BYTES // pair_bytes), 1)
    variable_bytes = 16 * points  # with lags, a chunk of rows is read and transformed at once
    if d > 1:
        variable_bytes = 16 * 4 * points + spectra.variable_bytes(points, d // 2)
    widest = min(widest, _WIDEST if d > 1 else p, max(_CURVE_BYTES // variable_bytes, 1))

    def task_bytes(width: int) -> float:
        pairs = min(pair_bytes * width**2, max(_TILE_BYTES, pair_bytes))
        kept = level.curves_kept
        fits = 16 * width * (6 * n + kept * points) + 8 * n * (6 * points + kept**2)
        return pairs + fits + 2 * width * variable_bytes + 150 * side**2

    return Cost(1, max(n * points * d * 2, side**3), task_bytes, budget=widest)
