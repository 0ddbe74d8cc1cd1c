"""Products that pool over time: F_i holds subject i's correlations at the lags from -L to L.

At lag ℓ, variable j at time t meets variable k at time t + ℓ, wherever both were measured.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Ints, Positions
from .._data.comparison import Comparison
from .._kernels import residuals as kernels
from .._kernels import running
from .._run.tasks import checkpoint
from .interface import Evidence, Matrices, Sums, each
from .mean_curves import MeanCurves, fit_mean_curves
from .same_time import figures
from .variable_block import Block

_CHUNK_BYTES, _BATCH_BYTES = 2**23, 2**20
_LARGEST = 1 - 1e-6  # of a correlation: beyond it, Fisher's z would be that of float32's rounding
_TESTABLE = 4  # subjects
_FEWEST_SUBJECTS = 16  # in a chunk: the running sums are read once for each


class Pooling(NamedTuple):
    """What is pooled over time, and over which rows."""

    basis: Floats
    """The design of the rows' mean curves."""
    owner: Ints
    """For each row, whose run it is. An owner's features are the mean of their runs'."""
    lags: int
    normalise: bool = True
    """Correlations, or else covariances."""
    peaks: bool = False
    """Whether each lag but 0 is also tested alone."""

    @property
    def n(self) -> int:
        return int(self.owner.max()) + 1


class Lagged:
    """A block whose mean curves are fitted. Its curves are read again, a few subjects at a time.

    Attributes
    ----------
    runs : ndarray, shape (variables, n)
        How many usable curves each owner has.
    coupling : ndarray, shape (variables, n)
        By what share the fit of the mean raises the variance that an owner adds to a sum. With
        several runs it is an upper bound.
    """

    inflation = 1.0

    def __init__(self, pooling: Pooling, block: Block, means: MeanCurves | None = None) -> None:
        self.pooling, self.block = pooling, block
        self.n, self.unit = pooling.n, np.ones(len(block.columns))
        self.means = means or fit_mean_curves(pooling.basis, pooling.normalise, block)
        self._order = np.argsort(pooling.owner, kind="stable")
        self._starts = np.searchsorted(pooling.owner[self._order], np.arange(pooling.n + 1))
        usable = self.means.scale > 0
        self.runs, self.coupling = (
            np.add.reduceat(own[:, self._order], self._starts[:-1], axis=1)
            for own in (usable * 1.0, usable * self.means.coupling)
        )

    def coupled(self, weights: Floats | None = None) -> Floats:
        """Return the variance of a sum over owners, over what it would be without the fit.

        `weights` are the owners' squared coefficients in that sum.
        """
        held = (self.runs > 0) * (1 if weights is None else weights)
        return 1 + (held * self.coupling).sum(axis=1) / np.maximum(held.sum(axis=1), 1e-300)

    def sums(self, other: "Lagged", j: Positions, k: Positions) -> Sums:
        d, peaks = 2 * self.pooling.lags + 1, self.pooling.peaks
        window, singles = running.start(len(j), d), running.start(peaks * d * len(j), 1)
        for features in self.features(other, j, k):
            running.add(features, window)
            if peaks:
                running.add(features.reshape(len(features), 1, -1), singles)
        coupled = np.sqrt(self.coupled()[j] * other.coupled()[k])

        def corrected(off_diagonal: Floats, diagonal: Floats, h2: Floats, h3: Floats) -> Sums:
            return Sums((off_diagonal + diagonal) / coupled - diagonal, diagonal, 0 * h2, h2, h3)

        sums, total = running.finish(window, len(j), d)
        counts = (np.sign(self.runs) @ np.sign(other.runs).T)[j, k]
        result = corrected(*sums)._replace(means=total / np.maximum(counts, 1), counts=counts)
        if not peaks:
            return result
        by_lag = running.finish(singles, d * len(j), 1)[0].reshape(4, d, -1)
        return result._replace(singles=corrected(*np.delete(by_lag, d // 2, axis=1)))

    def sizes(
        self, other: "Lagged", j: Positions, k: Positions, sums: Sums
    ) -> tuple[Floats, Floats]:
        assert sums.means is not None
        assert sums.counts is not None
        counts, squares = sums.counts, sums.means**2
        statistic = np.where(counts < _TESTABLE, np.nan, counts * squares.sum(axis=0))
        return statistic, np.minimum(squares.max(axis=0), 1)

    def effects(self, other: "Lagged", j: Positions, k: Positions, sums: Sums) -> dict[str, Floats]:
        assert sums.means is not None
        assert sums.counts is not None
        entries = np.maximum(len(sums.means) * sums.counts * (sums.counts - 1), 1)
        usual = figures(sums.means[self.pooling.lags], sums.off_diagonal / entries)
        return usual | {"lag": strongest_lag(sums.means)}

    def features(
        self,
        other: "Lagged",
        j: Positions,
        k: Positions,
        owners: range | None = None,
        dtype: Any = np.float32,
    ) -> Iterator[NDArray[Any]]:
        """Yield F for a few `owners` at a time, in order, in the shape (owner, lag, pair)."""
        owners = range(self.pooling.n) if owners is None else owners
        width = len(self.runs) + len(other.runs)
        size = 4 * (2 * self.pooling.lags + 1) * len(j) + 8 * width * self.block.values.shape[2]
        step = max(_CHUNK_BYTES // size, _FEWEST_SUBJECTS if self.pooling.lags else 1)
        for first in range(owners.start, owners.stop, step):
            starts = self._starts[first : min(first + step, owners.stop) + 1]
            total = self._correlate(other, self._order[starts[:-1]], j, k, dtype)
            if (runs := np.diff(starts)).max() > 1:
                count = self._usable(other, self._order[starts[:-1]], j, k)
                for run in range(1, runs.max()):
                    rows = self._order[starts[:-1][runs > run] + run]
                    total[runs > run] += self._correlate(other, rows, j, k, dtype)
                    count[runs > run] += self._usable(other, rows, j, k)
                total /= np.maximum(count, 1)[:, None]
            yield total

    def all_features(
        self, other: "Lagged", j: Positions, k: Positions, dtype: Any = np.float32
    ) -> NDArray[Any]:
        result, done = np.empty((self.pooling.n, 2 * self.pooling.lags + 1, len(j)), dtype), 0
        for chunk in self.features(other, j, k, dtype=dtype):
            result[done : done + len(chunk)] = chunk
            done += len(chunk)
        return result

    def _usable(self, other: "Lagged", rows: Positions, j: Positions, k: Positions) -> Floats:
        left, right = (own.means.scale[:, rows].T > 0 for own in (self, other))
        return (left[:, j] & right[:, k]).astype(np.float32)

    def _quick(self, dtype: Any) -> bool:
        """Tell whether the kernels apply, which give curves of unit length."""
        return self.pooling.normalise and dtype == np.float32 and not self.means.gaps.any()

    def _residuals(self, rows: Positions, dtype: Any) -> tuple[NDArray[Any], NDArray[Any] | None]:
        """Return curves (row, variable, time), zero where missing, and a mask if any point is."""
        means, block, basis = self.means, self.block.of_rows(rows), self.pooling.basis[rows]
        scale = means.scale[:, rows] / means.unit[:, None]
        if self._quick(dtype):
            return kernels.normalised(*block.readable(), basis, means.coefficients, scale), None
        x, scale = block.load(), scale[:, :, None]
        x -= basis @ means.coefficients
        level, mask = x.mean(axis=2, keepdims=True), None
        if np.isnan(level).any():
            held = ~np.isnan(x)
            x[~held] = 0
            level = x.sum(axis=2, keepdims=True) / np.maximum(held.sum(axis=2, keepdims=True), 1)
            if not (held | (scale == 0)).all():
                mask, scale = held.transpose(1, 0, 2).astype(dtype, order="C"), scale * held
        x -= level
        result = np.empty((len(rows), *x.shape[::2]), dtype)
        np.multiply(x, scale, out=result.transpose(1, 0, 2))
        return result, mask

    def _correlate(
        self, other: "Lagged", rows: Positions, j: Positions, k: Positions, dtype: Any
    ) -> NDArray[Any]:
        left = self._residuals(rows, dtype)
        right = left if other is self else other._residuals(rows, dtype)
        lags, normalise = self.pooling.lags, self.pooling.normalise
        result = np.empty((len(rows), 2 * lags + 1, len(j)), dtype)
        ahead, behind = j * len(other.runs) + k, k * len(self.runs) + j
        for lag in range(lags + 1):
            checkpoint()
            if not lag and other is self and self._quick(dtype):
                kernels.same_time(left[0], ahead, result[:, lags])
                continue
            matrices = _at_lag(left, right, lag, normalise)
            result[:, lags + lag] = matrices.take(ahead, axis=1)
            if lag:
                matrices = matrices if other is self else _at_lag(right, left, lag, normalise)
                result[:, lags - lag] = matrices.take(behind, axis=1)
        return result


class ComparedLags:
    def __init__(self, comparison: Comparison, pooling: Pooling, block: Block) -> None:
        self.comparison, self.lagged = comparison, Lagged(pooling, block)

    def evidence(self, other: "ComparedLags", j: Positions, k: Positions) -> Iterator[Evidence]:
        left, right, comparison = self.lagged, other.lagged, self.comparison
        pooling, features = left.pooling, left.all_features(right, j, k)
        same_time, unit = features[:, pooling.lags], np.ones(len(j))
        if not pooling.normalise:
            unit = (left.means.unit[j] * right.means.unit[k]) ** 2
            make = partial(Lagged, pooling._replace(lags=0, normalise=True))
            plain = each(left.block, right.block, make)
            same_time = plain[0].all_features(plain[1], j, k)[:, 0]
        unit[left.runs.min(axis=1)[j] * right.runs.min(axis=1)[k] == 0] = np.nan
        weights = comparison.influence
        inflation = np.sqrt(left.coupled(weights)[j] * right.coupled(weights)[k])
        step = max(1, _BATCH_BYTES // (8 * features[:, :, 0].size))
        for start in range(0, len(j), step):
            checkpoint()
            at = slice(start, start + step)
            values = features[:, :, at]
            values = np.arctanh(values.clip(-_LARGEST, _LARGEST)) if pooling.normalise else values
            values = comparison.units(values.astype(float))
            sizes = ((comparison.trait.T @ values.swapaxes(0, 1)) ** 2).sum(axis=1)
            lag, skewed = {"lag": strongest_lag(sizes)}, not pooling.normalise
            own = Evidence(at, same_time[:, at], None, values, skewed, unit[at], lag, inflation[at])
            if pooling.lags:
                flat = values.reshape(len(values), -1)
                flat = flat - comparison.null @ (comparison.null.T @ flat)
                values = flat.reshape(values.shape)
                own = own._replace(
                    matrices=_gram_matrices(values),
                    singles=np.delete(values, pooling.lags, axis=1) if pooling.peaks else None,
                    bias=(1 - 1 / inflation[at]) * sizes.sum(axis=0),
                )
            yield own


def _gram_matrices(values: Floats) -> Iterator[Matrices]:
    n, _, count = values.shape
    by_pair, step = (
        np.ascontiguousarray(values.transpose(2, 0, 1)),
        max(1, _BATCH_BYTES // (8 * n * n)),
    )
    for start in range(0, count, step):
        checkpoint()
        own = by_pair[start : start + step]
        m = own @ own.transpose(0, 2, 1).copy()
        yield Matrices.written_out(slice(start, start + step), m, np.ones(len(m)))


def strongest_lag(values: Floats) -> Floats:
    """Return the lag of each column's largest size, in time points. A tie goes to the shortest."""
    lags = np.arange(len(values)) - len(values) // 2
    order = np.argsort(np.abs(lags), kind="stable")
    return lags[order][np.abs(values[order]).argmax(axis=0)].astype(float)


def _at_lag(first: Any, second: Any, lag: int, normalise: bool) -> NDArray[Any]:
    """Return each row's flat matrix of x(t) against y(t + lag), over the times that both have."""
    (x, x_mask), (y, y_mask), same = first, second, first is second and not lag
    early, late = slice(x.shape[2] - lag), slice(lag, None)
    x, y = x[:, :, early], y[:, :, late]
    if x_mask is None and y_mask is None:
        x = _scaled(x, normalise)
        return _products(x, x if same else _scaled(y, normalise))
    x_mask = np.ones_like(x) if x_mask is None else x_mask[:, :, early]
    y_mask = np.ones_like(y) if y_mask is None else y_mask[:, :, late]
    if normalise:
        sizes = np.sqrt(_products(x * x, y_mask)) * np.sqrt(_products(x_mask, y * y))
    else:
        sizes = _products(x_mask, y_mask)
    return _products(x, y) / np.where(sizes > 0, sizes, np.inf)


def _scaled(x: NDArray[Any], normalise: bool) -> NDArray[Any]:
    if not normalise:
        return x * x.shape[2] ** -0.5
    norms = np.sqrt(np.einsum("ijt,ijt->ij", x, x))
    return x * (1 / np.where(norms > 0, norms, np.inf))[:, :, None]


def _products(x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
    return (x @ y.transpose(0, 2, 1)).reshape(len(x), -1)
