"""Curves less their means over time and at unit length, whose dot products are correlations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Bools, Floats, Ints, Positions
from .._data.blocks import Block
from .._kernels.over_time import residuals as kernels
from .._kernels.over_time import spectra

FEWEST_POINTS = 3
"""A curve with fewer has no correlation, and counts as absent."""
_MAX_CORRELATION = 1 - 1e-6  # beyond it, Fisher's z would be that of float32's rounding

Real = type[np.float32] | type[np.float64]
"""The precision to work in: float32 for networks, and float64 for the views of one pair."""
Values = NDArray[np.floating]
"""An array in either precision."""


class UnitCurves(NamedTuple):
    """Centred curves of length one, with their gaps and their original standard deviations."""

    x: Values
    """Shape (row, variable, time); zero where missing."""
    mask: Values | None
    """One where measured, in the shape of `x`, or (row, 1, time) if the variables share their
    gaps. None without gaps."""
    sd: Floats
    """Shape (row, variable): the standard deviation; zero for a curve without a correlation."""


def measured(curves: Floats) -> Bools:
    """Tell which `curves` (..., time) vary over enough points to have a correlation, as (...).

    NaN marks a point that was not measured. Enough is `FEWEST_POINTS`, which is checked only if
    there is a NaN.
    """
    varies = np.fmax.reduce(curves, axis=-1) > np.fmin.reduce(curves, axis=-1)
    if not np.isnan(curves).any():
        return varies
    return varies & (np.count_nonzero(~np.isnan(curves), axis=-1) >= FEWEST_POINTS)


def unit_curves(block: Block, dtype: Real = np.float32) -> UnitCurves:
    """Centre each curve of a block over its measured points, and scale it to length one.

    The dot product of two complete such curves is their correlation over time. Return them as
    (row, variable, time) in `dtype`, with zeros at gaps, and with the mask of measured points and
    the original standard deviations. A flat curve, or one that gaps leave too few points, becomes
    zeros. A compiled routine does the work, unless a value is not finite.

    Source: docs/method.md, "Lags".
    Slow twin: tests/_measures/test_textbook.py::test_the_network_is_students_test.
    """
    curves, lengths = kernels.normalised(*block.readable(), dtype is np.float32)
    if not np.isnan(lengths).any():
        return UnitCurves(curves, None, lengths * max(curves.shape[2] - 1, 1) ** -0.5)
    x = np.ascontiguousarray(block.load().transpose(1, 0, 2))
    x[np.isinf(x)] = np.nan  # as only variables beside the tested ones may hold
    usable, observed = measured(x), ~np.isnan(x)
    x[~(observed & usable[:, :, None])] = 0
    count = np.maximum(observed.sum(axis=2, keepdims=True), 2)
    x -= x.sum(axis=2, keepdims=True) / count * observed
    largest = np.abs(x).max(axis=2, keepdims=True) + 1e-300
    x /= largest  # so that no square overflows
    lengths = np.sqrt(np.einsum("ijt,ijt->ij", x, x))[:, :, None]
    x /= lengths + 1e-300
    # Censored volumes are missing in all variables at once. One mask a row then saves much work.
    common: Bools = np.max(observed & usable[:, :, None], axis=1, keepdims=True)
    if ((observed == common).all(axis=2) | ~usable).all():
        observed = common | ~usable.max(axis=1)[:, None, None]
    mask: Values | None = None if observed.all() else np.asarray(observed, dtype)
    sd = (lengths * largest / (count - 1) ** 0.5)[..., 0]
    return UnitCurves(x.astype(dtype, copy=False), mask, sd)


def as_block(values: Values) -> Block:
    """Wrap curves (row, variable, time) as a block of all of them, whose times weigh alike."""
    return Block(values, np.ones(values.shape[2]), np.arange(values.shape[1]))


def autocorrelations(curves: UnitCurves, lags: int) -> Values:
    """Return the cosine between each curve's x(t) and x(t + ℓ), for ℓ from 1 to `lags`.

    The `curves` are centred, so that is their autocorrelation. The shape is (row, lag, variable).
    Only the times at which both were measured count. Complete float32 curves go to a compiled
    routine, which returns all lags from -`lags` on.

    Slow twin: `naive_study.at_lags`.
    """
    x, mask, _ = curves
    if mask is None and x.dtype == np.float32:
        j = np.arange(x.shape[1])
        return spectra.at_lags(x, None, j, j, lags)[:, lags + 1 :]
    result = np.empty((len(x), lags, x.shape[1]), x.dtype)
    for lag in range(1, lags + 1):
        early, late = x[:, :, :-lag], x[:, :, lag:]
        if mask is not None:
            early, late = early * mask[:, :, lag:], late * mask[:, :, :-lag]
        energies = np.einsum("ijt,ijt->ij", early, early) * np.einsum("ijt,ijt->ij", late, late)
        result[:, lag - 1] = np.einsum("ijt,ijt->ij", early, late) / np.sqrt(energies + 1e-30)
    return result


def windows(block: Block, rows: Positions, starts: Ints, points: int) -> Block:
    """Copy a window of so many `points` from some `rows` of a block, from their `starts` (row,) on.

    The result has the shape (row, variable, points), with NaN beyond the end of the grid.
    """
    rows = block.positions[rows]
    values = np.full((len(rows), len(block.columns), points), np.nan)
    for target, row, start in zip(values, rows.tolist(), starts.tolist(), strict=True):
        window = block.values[row, block.columns, start : start + points]
        target[:, : window.shape[1]] = window
    return as_block(values)


def fisher(r: Values) -> Values:
    """Return Fisher's z = artanh r, kept finite, in the shape, precision and memory order of r.

    Slow twin: tests/_kernels/test_spectra.py::test_fishers_z_is_right_to_its_last_digits.
    """
    if r.dtype != np.float32 or not r.size:
        return np.arctanh(r.clip(-_MAX_CORRELATION, _MAX_CORRELATION))
    z = np.empty_like(r)
    spectra.fisher(r.ravel("K"), _MAX_CORRELATION, z.ravel("K"))
    return z
