"""Each subject's correlations at the lags from -L to L.

At lag ℓ, variable j at time t meets variable k at time t + ℓ, wherever both were measured.

Curves that are coupled only at equal times still correlate at lag ℓ, by about
r(0) (a_j(ℓ) + a_k(ℓ)) / 2, where a is the autocorrelation. A comparison removes that spill-over,
so that a rhythm which only changes its frequency is no change of connection. See also
_inference/confirming.py.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.aliases import Positions
from .._data.blocks import Block, for_both
from .._kernels.over_time import residuals as kernels
from .._kernels.over_time import spectra
from .._preprocess.unit_curves import (
    FEWEST_POINTS,
    Real,
    UnitCurves,
    Values,
    autocorrelations,
    unit_curves,
)
from .._run.tasks import checkpoint
from .description import OVER_TIME, Description
from .pooled import PairValues, Pooled

# A curve with less than this share of its energy at the times that both curves have is flat there,
# to the precision of float32, and gets the correlation 0.
_MIN_ENERGY_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Correlation(Pooled):
    """The default measure over time: Pearson's r at equal times, and its like at other lags."""

    description: Description = Description(
        "correlation", ("correlation", "covariance"), OVER_TIME + "."
    )

    def between(self, a: Block, b: Block, j: Positions, k: Positions, dtype: Real) -> PairValues:
        """Return the correlations over time (row, lag, pair) of variables j of `a` with k of `b`.

        Each block's standard deviations (row, variable) follow. A row is one scan, with NaN at
        gaps, and the lags run from -L to L. At lag ℓ the value is the cosine between x(t) and y(t +
        ℓ), each less its mean over all times.

        With `less_spill_over`, each lag but 0 loses r(0) (a_j(ℓ) + a_k(ℓ)) / 2, for the
        autocorrelations a: what coupling at equal times alone would give it. Curves without gaps go
        to compiled routines if `dtype` is float32.

        Source: docs/method.md, "Lags".
        Slow twin: `naive_study.lag_features` and `naive_study.less_spill_over`.
        """
        lags, less_spill_over = self.description.longest_lag or 0, self.description.less_spill_over
        checkpoint()
        if not lags and dtype is np.float32:
            complete = kernels.same_time(a.readable(), None if b is a else b.readable(), j, k)
            if complete is not None:
                r, x_lengths, y_lengths = complete
                to_sd = max(a.values.shape[2] - 1, 1) ** -0.5
                return r[:, None], x_lengths * to_sd, y_lengths * to_sd
        left, right = for_both(a, b, partial(unit_curves, dtype=dtype))
        if lags and dtype is np.float32 and left.mask is None and right.mask is None:
            y = None if right is left else right.x
            return spectra.at_lags(left.x, y, j, k, lags, less_spill_over), left.sd, right.sd
        r = _at_lags(left, right, j, k, lags)
        if lags and less_spill_over:
            a_j = autocorrelations(left, lags)
            a_k = a_j if right is left else autocorrelations(right, lags)
            spill_over = r[:, lags, None] * (a_j.take(j, axis=2) + a_k.take(k, axis=2)) / 2
            r[:, lags + 1 :] -= spill_over
            r[:, lags - 1 :: -1] -= spill_over
        return r, left.sd, right.sd


def _at_lags(left: UnitCurves, right: UnitCurves, j: Positions, k: Positions, lags: int) -> Values:
    """Return the correlations (row, 2 lags + 1, pair) of variables j of `left` with k of `right`.

    The curves must be centred over time and of length one. Entry lags + ℓ pairs j at time t with k
    at t + ℓ. This is the general case of `Correlation.between`, which takes a matrix product for
    each lag. Without gaps (no `mask`) those are plain sums, and are divided here by the lengths of
    the parts that overlap.
    """
    r = np.empty((len(left.x), 2 * lags + 1, len(j)), left.x.dtype)
    flat_jk, flat_kj = j * right.x.shape[1] + k, k * left.x.shape[1] + j
    for lag in range(lags + 1):
        checkpoint()
        matrices = _at_lag(left, right, lag)
        r[:, lags + lag] = matrices.take(flat_jk, axis=1)
        if lag:  # j against k at a negative lag is k against j at the positive one
            matrices = matrices if right is left else _at_lag(right, left, lag)
            r[:, lags - lag] = matrices.take(flat_kj, axis=1)
    if lags and left.mask is None and right.mask is None:
        x_factors = _inverse_lengths(left.x, lags)
        y_factors = (x_factors if right is left else _inverse_lengths(right.x, lags))[:, ::-1]
        r *= x_factors.take(j, axis=2) * y_factors.take(k, axis=2)
    return r


def _inverse_lengths(x: Values, lags: int) -> Values:
    """Return one over the length of the part of each curve x (row, variable, T) that a lag uses.

    The shape is (row, 2 lags + 1, variable), for lags from -`lags` on. Lag -ℓ drops the first ℓ
    points, and lag ℓ the last; a part of zeros gets 0. It needs 1 ≤ lags ≤ T / 2. `_at_lags` turns
    the products of complete curves into cosines with these factors.
    """
    middle = x[:, :, lags : x.shape[2] - lags]
    middle = np.einsum("ijt,ijt->ij", middle, middle)[:, :, None]
    # Energies are added from the middle outwards, so that nothing cancels.
    head, tail = np.cumsum(x[:, :, lags - 1 :: -1] ** 2, 2), np.cumsum(x[:, :, -lags:] ** 2, 2)
    no_head, no_tail = middle + tail[:, :, -1:], middle + head[:, :, -1:]
    by_lag = [no_head, no_head + head, (no_tail + tail)[:, :, -2::-1], no_tail]
    energy = np.concatenate(by_lag, axis=2).swapaxes(1, 2)
    return (energy > 0) / np.sqrt(energy + 1e-30)


def _at_lag(first: UnitCurves, second: UnitCurves, lag: int) -> Values:
    """Multiply each curve x(t) of `first` with each y(t + lag) of `second`, for `_at_lags`.

    The curves must be centred, of length one, and zero at gaps, and `lag` ≥ 0. The shape is (row,
    first variables × second variables). Without gaps (no `mask`) the entries are plain sums of
    products. With gaps they are correlations over the times that both curves have, or 0 if those
    are too few or a curve is flat there.
    """
    early, late = slice(first.x.shape[2] - lag), slice(lag, None)
    x, y = first.x[:, :, early], second.x[:, :, late]
    if first.mask is None and second.mask is None:
        return _dot_products(x, y).reshape(len(x), -1)
    x_mask = np.ones_like(x[:, :1]) if first.mask is None else first.mask[:, :, early]
    y_mask = np.ones_like(y[:, :1]) if second.mask is None else second.mask[:, :, late]
    count, xy = _dot_products(x_mask, y_mask), _dot_products(x, y)
    xx, yy = _dot_products(x * x, y_mask), _dot_products(x_mask, y * y)
    if not lag:  # Pearson's r has the means over the times that both curves have
        x_sum, y_sum = _dot_products(x, y_mask), _dot_products(x_mask, y)
        share = 1 / np.maximum(count, 1)
        xy -= x_sum * y_sum * share
        xx, yy = xx - x_sum**2 * share, yy - y_sum**2 * share
    x_factor = (xx > _MIN_ENERGY_SHARE) / np.sqrt(np.maximum(xx, _MIN_ENERGY_SHARE))
    y_factor = (yy > _MIN_ENERGY_SHARE) / np.sqrt(np.maximum(yy, _MIN_ENERGY_SHARE))
    return (xy * (x_factor * (count >= FEWEST_POINTS)) * y_factor).reshape(len(x), -1)


def _dot_products(x: Values, y: Values) -> Values:
    """Return Σ_t x_j(t) y_k(t) as (row, j, k), for two arrays (row, variable, time)."""
    return x @ y.transpose(0, 2, 1)
