"""Curves less their own level and at unit length, whose dot products are correlations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Ints, Positions
from .._data.blocks import Block
from .._kernels.over_time import residuals as kernels
from .._kernels.over_time import spectra

FEWEST_POINTS = 3
"""A curve with fewer has no correlation, and counts as absent."""
_LARGEST = 1 - 1e-6  # of a correlation: beyond it, Fisher's z would be that of float32's rounding

Real = type[np.float32] | type[np.float64]
Values = NDArray[np.floating]


class UnitCurves(NamedTuple):
    x: Values
    """Shape (row, variable, time); zero where missing."""
    mask: Values | None
    """One where measured, unless all is. Variables that share their gaps share an entry."""
    sizes: Floats
    """Shape (row, variable): the standard deviation; zero for a curve without a correlation."""


def measured(curves: Floats) -> Bools:
    """Tell which curves vary over enough points to have a correlation."""
    varies = np.fmax.reduce(curves, axis=-1) > np.fmin.reduce(curves, axis=-1)
    if not np.isnan(curves).any():
        return varies
    return varies & (np.count_nonzero(~np.isnan(curves), axis=-1) >= FEWEST_POINTS)


def unit_curves(block: Block, dtype: Real = np.float32) -> UnitCurves:
    curves, lengths = kernels.normalised(*block.readable(), dtype is np.float32)
    if not np.isnan(lengths).any():
        return UnitCurves(curves, None, lengths * max(curves.shape[2] - 1, 1) ** -0.5)
    x = np.ascontiguousarray(block.load().transpose(1, 0, 2))
    x[np.isinf(x)] = np.nan  # as only variables beside the tested ones may hold
    usable, held = measured(x), ~np.isnan(x)
    x[~(held & usable[:, :, None])] = 0
    count = np.maximum(held.sum(axis=2, keepdims=True), 2)
    x -= x.sum(axis=2, keepdims=True) / count * held
    reach = np.abs(x).max(axis=2, keepdims=True) + 1e-300  # so that no square overflows
    x /= reach
    lengths = np.sqrt(np.einsum("ijt,ijt->ij", x, x))[:, :, None]
    x /= lengths + 1e-300
    common: Bools = np.max(held & usable[:, :, None], axis=1, keepdims=True)
    if ((held == common).all(axis=2) | ~usable).all():
        held = common | ~usable.max(axis=1)[:, None, None]
    mask: Values | None = None if held.all() else np.asarray(held, dtype)
    return UnitCurves(
        x.astype(dtype, copy=False), mask, (lengths * reach / (count - 1) ** 0.5)[..., 0]
    )


def autocorrelations(curves: UnitCurves, lags: int) -> Values:
    """Return each curve's cosine with itself at the lags from 1 on, as (row, lag, variable)."""
    x, mask, _ = curves
    if mask is None and x.dtype == np.float32:
        each = np.arange(x.shape[1])
        return spectra.at_lags(x, None, each, each, lags)[:, lags + 1 :]
    result = np.empty((len(x), lags, x.shape[1]), x.dtype)
    for lag in range(1, lags + 1):
        early, late = x[:, :, :-lag], x[:, :, lag:]
        if mask is not None:
            early, late = early * mask[:, :, lag:], late * mask[:, :, :-lag]
        energies = np.einsum("ijt,ijt->ij", early, early) * np.einsum("ijt,ijt->ij", late, late)
        result[:, lag - 1] = np.einsum("ijt,ijt->ij", early, late) / np.sqrt(energies + 1e-30)
    return result


def windows(block: Block, rows: Positions, starts: Ints, points: int) -> Block:
    """Return so many points of some rows, each from its own start, and NaN beyond the grid."""
    rows = block.positions[rows]
    values = np.full((len(rows), len(block.columns), points), np.nan)
    for own, row, start in zip(values, rows.tolist(), starts.tolist(), strict=True):
        part = block.values[row, block.columns, start : start + points]
        own[:, : part.shape[1]] = part
    return Block(values, np.ones(points), np.arange(len(block.columns)))


def fisher(r: Values) -> Values:
    """The result has the layout of `r`."""
    if r.dtype != np.float32 or not r.size:
        return np.arctanh(r.clip(-_LARGEST, _LARGEST))
    spectra.fisher(r.ravel("K"), _LARGEST, (z := np.empty_like(r)).ravel("K"))
    return z
