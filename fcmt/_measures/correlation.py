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
from .pooled import Between, Pooled


@dataclass(frozen=True, eq=False)
class Correlation(Pooled):
    """The slow twin is `naive_study.lag_features`."""

    description: Description = Description(
        "correlation", ("correlation", "covariance"), OVER_TIME + "."
    )

    def between(self, a: Block, b: Block, j: Positions, k: Positions, dtype: Real) -> Between:
        lags, less_spill_over = self.description.longest_lag or 0, self.description.less_spill_over
        checkpoint()
        if not lags and dtype is np.float32:
            complete = kernels.same_time(a.readable(), None if b is a else b.readable(), j, k)
            if complete is not None:
                r, x_lengths, y_lengths = complete
                unit = max(a.values.shape[2] - 1, 1) ** -0.5
                return r[:, None], x_lengths * unit, y_lengths * unit
        left, right = for_both(a, b, partial(unit_curves, dtype=dtype))
        if lags and dtype is np.float32 and left.mask is None and right.mask is None:
            y = None if right is left else right.x
            return spectra.at_lags(left.x, y, j, k, lags, less_spill_over), left.sizes, right.sizes
        r = _at_lags(left, right, j, k, lags)
        if lags and less_spill_over:
            first = autocorrelations(left, lags)
            second = first if right is left else autocorrelations(right, lags)
            spill_over = r[:, lags, None] * (first.take(j, axis=2) + second.take(k, axis=2)) / 2
            r[:, lags + 1 :] -= spill_over
            r[:, lags - 1 :: -1] -= spill_over
        return r, left.sizes, right.sizes


def _at_lags(left: UnitCurves, right: UnitCurves, j: Positions, k: Positions, lags: int) -> Values:
    whole = left.mask is None and right.mask is None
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
