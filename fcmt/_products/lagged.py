"""Each subject's correlations at the lags from -L to L.

At lag ℓ, variable j at time t meets variable k at time t + ℓ, wherever both were measured.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .._kernels import residuals as kernels
from .._kernels import spectra
from .._run.tasks import checkpoint
from .interface import LANES, each
from .numbers import Numbers, fisher
from .runs import Correlations, Runs
from .unit_curves import FEWEST_POINTS, Real, UnitCurves, Values, unit_curves, windows
from .variable_block import Block

_CHUNK_BYTES, _LARGEST_CHUNK = 2**21, 2**25
_ALIKE = 1.03  # two factors on a variance within this are not worth telling apart
_SPARE = 0.1  # of a segment: what is left of a scan, if less, gets none of its own


class Segments(NamedTuple):
    """Parts of equal length, spread over each scan.

    Taking off a curve's level lowers its correlations at all lags but 0, the more the shorter it
    is. In segments, long and short scans have the same bias.
    """

    points: int
    spans: Ints
    """Each row's first point, and the one after its last."""

    def starts(self, rows: Positions) -> Iterator[tuple[Positions, Ints]]:
        """Yield the positions of the `rows` that have a first, a second, …, and where it starts."""
        first, stop = self.spans[rows].T
        room = np.maximum(stop - first - self.points, 0)
        counts = np.ceil(1 + room / self.points - _SPARE).astype(int)
        for at in range(counts.max()):
            own = np.flatnonzero(counts > at)
            yield own, first[own] + room[own] * at // np.maximum(counts[own] - 1, 1)


class Pooling(NamedTuple):
    runs: Runs
    lags: int
    normalise: bool = True
    """Whether Fisher's z is tested, or else covariances."""
    segments: Segments | None = None
    dtype: Real = np.float32


class Lagged:
    """A block whose response is fitted."""

    bound = 1.0

    def __init__(self, pooling: Pooling, block: Block) -> None:
        self.pooling, self.residuals, self.n = (
            pooling,
            pooling.runs.residuals(block),
            pooling.runs.n,
        )

    def numbers(self, other: "Lagged", j: Positions, k: Positions) -> Iterator[Numbers]:
        return map(partial(self._numbers, j, k), self.correlations(other, j, k, range(self.n)))

    def _numbers(self, j: Positions, k: Positions, found: Correlations) -> Numbers:
        r, left, right, rows = found
        tested = fisher(r) if self.pooling.normalise else r * (left[:, j] * right[:, k])[:, None]
        held = np.ones((len(r), len(j)), bool)
        if not (left.all() and right.all()):
            held = (left > 0)[:, j] & (right > 0)[:, k]
        return Numbers(tested, r, held).averaged(self.pooling.runs.owner[rows])

    def dependence(self, other: "Lagged", j: Positions, k: Positions, spread: Floats) -> Floats:
        if (known := self.pooling.runs.dependence) is None:
            return np.ones(1)
        if known.of_people < _ALIKE * known.of_noise:
            return np.full(1, known.of_people)
        noise = known.noise * (self.residuals.spectra @ other.residuals.spectra.T)[j, k]
        share = noise / np.maximum(spread, noise + 1e-300)
        return share * known.of_noise + (1 - share) * known.of_people

    def correlations(
        self, other: "Lagged", j: Positions, k: Positions, owners: range
    ) -> Iterator[Correlations]:
        """Yield those of some `owners`, a few at a time, or all at once if their runs are mixed."""
        runs, lags, block = self.pooling.runs, self.pooling.lags, self.residuals.block
        width = len(block.columns) + len(other.residuals.block.columns)
        size = 4 * (2 * lags + 1) * len(j) + 4 * width * block.values.shape[2]
        step = max(_CHUNK_BYTES // size // LANES, 1) * LANES
        step = step if lags else max(min(step, _LARGEST_CHUNK // size), 1)
        starts = runs.starts[owners.start : owners.stop + 1]
        cuts = starts[[0, -1]]
        if cuts[1] - cuts[0] > step:
            cuts = np.append(starts[:-1][np.diff(starts[:-1] // step, prepend=-1) > 0], cuts[1])
        parts: Iterator[Correlations]
        parts = (self._correlate(other, runs.order[a:b], j, k) for a, b in pairwise(cuts))
        if runs.together == len(runs.owner) and len(cuts) > 2:
            parts = iter([Correlations._make(map(np.concatenate, zip(*parts, strict=True)))])
        return map(partial(runs.corrected, a=self.residuals, b=other.residuals, j=j, k=k), parts)

    def _correlate(
        self, other: "Lagged", rows: Positions, j: Positions, k: Positions
    ) -> Correlations:
        _, lags, _, segments, dtype = self.pooling
        a = self.residuals.of_rows(rows)
        b = a if other is self else other.residuals.of_rows(rows)
        if not lags and dtype is np.float32:
            checkpoint()
            if found := kernels.same_time(a.readable(), None if b is a else b.readable(), j, k):
                unit = max(a.values.shape[2] - 1, 1) ** -0.5
                return Correlations(found[0][:, None], found[1] * unit, found[2] * unit, rows)
        left, right = each(a, b, partial(unit_curves, dtype=dtype))
        if segments is None:
            return Correlations(_at_lags(left, right, j, k, lags), left.sizes, right.sizes, rows)
        total, count = (np.zeros((len(rows), d, len(j)), dtype) for d in (2 * lags + 1, 1))
        for own, starts in segments.starts(rows):
            parts = each(a, b, partial(windows, rows=own, starts=starts, points=segments.points))
            x, y = each(*parts, partial(unit_curves, dtype=dtype))
            total[own] += fisher(_at_lags(x, y, j, k, lags))
            count[own, 0] += (x.sizes > 0)[:, j] & (y.sizes > 0)[:, k]
        r = np.tanh(total / np.maximum(count, 1))
        r[:, lags] = _at_lags(left, right, j, k, 0)[:, 0]
        return Correlations(r, left.sizes, right.sizes, rows)


def _at_lags(left: UnitCurves, right: UnitCurves, j: Positions, k: Positions, lags: int) -> Values:
    whole = left.mask is None and right.mask is None
    if whole and lags and left.x.dtype == np.float32:
        checkpoint()
        return spectra.at_lags(left.x, None if right is left else right.x, j, k, lags)
    result = np.empty((len(left.x), 2 * lags + 1, len(j)), left.x.dtype)
    ahead, behind = j * right.x.shape[1] + k, k * left.x.shape[1] + j
    for lag in range(lags + 1):
        checkpoint()
        matrices = _at_lag(left, right, lag)
        result[:, lags + lag] = matrices.take(ahead, axis=1)
        if lag:
            matrices = matrices if right is left else _at_lag(right, left, lag)
            result[:, lags - lag] = matrices.take(behind, axis=1)
    if whole and lags:
        first = _overlaps(left.x, lags)
        second = (first if right is left else _overlaps(right.x, lags))[:, ::-1]
        result *= first.take(j, axis=2) * second.take(k, axis=2)
    return result


def _overlaps(x: Values, lags: int) -> Values:
    """Return one over the length of what each lag uses of a curve: (row, lag, variable)."""
    middle = x[:, :, lags : x.shape[2] - lags]
    head, tail = (np.cumsum(own**2, axis=2) for own in (x[:, :, lags - 1 :: -1], x[:, :, -lags:]))
    middle = np.einsum("ijt,ijt->ij", middle, middle)[:, :, None]
    without_head, without_tail = middle + tail[:, :, -1:], middle + head[:, :, -1:]
    parts = [without_head, without_head + head, (without_tail + tail)[:, :, -2::-1], without_tail]
    energy = np.concatenate(parts, axis=2).swapaxes(1, 2)
    return (energy > 0) / np.sqrt(energy + 1e-30)


def _at_lag(first: UnitCurves, second: UnitCurves, lag: int) -> Values:
    """Return each row's flat matrix of x(t) against y(t + lag).

    With gaps they are correlations over the times that both have, and otherwise plain products.
    """
    early, late = slice(first.x.shape[2] - lag), slice(lag, None)
    x, y = first.x[:, :, early], second.x[:, :, late]
    if first.mask is None and second.mask is None:
        return _products(x, y).reshape(len(x), -1)
    x_mask = np.ones_like(x[:, :1]) if first.mask is None else first.mask[:, :, early]
    y_mask = np.ones_like(y[:, :1]) if second.mask is None else second.mask[:, :, late]
    count, products = _products(x_mask, y_mask), _products(x, y)
    left, right = _products(x * x, y_mask), _products(x_mask, y * y)
    if not lag:  # Pearson's r has the means over the times that both have
        means = _products(x, y_mask), _products(x_mask, y)
        share = 1 / np.maximum(count, 1)
        products -= means[0] * means[1] * share
        left, right = left - means[0] ** 2 * share, right - means[1] ** 2 * share
    factors = [(own > 1e-6) / np.sqrt(np.maximum(own, 1e-6)) for own in (left, right)]
    return (products * (factors[0] * (count >= FEWEST_POINTS)) * factors[1]).reshape(len(x), -1)


def _products(x: Values, y: Values) -> Values:
    return x @ y.transpose(0, 2, 1)
