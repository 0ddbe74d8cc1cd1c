"""The mean curve of one variable, from the points of all subjects.

Smoothing a curve biases it by an amount that depends on its times. Variables measured at the same
times share that bias, and would seem connected. So the mean is taken out first. Any part of it
that is missed does the same harm, while fitting noise does little: the spline errs on the side of
detail, and gains knots for as long as different subjects' residuals agree. Jumps, which no
spline follows, are taken out beforehand.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Ints
from .._kernels.smoothers.smoothing import (
    all_straight,
    fit_spline,
    pool,
    remove_jumps,
    time_order,
    unpool,
)

_AGREEMENT = 3.0  # the z-score at which residuals are taken to hold some of the mean
_GAIN = 2.0  # more knots that divide the residual variance by this have not reached the noise
_POINTS_PER_PIECE = 16  # at first
_LEAST_POINTS_PER_PIECE = 3
_EXACT = 1e-7  # deviations below this share of the mean's own variation are the spline's error


class Split(NamedTuple):
    """A variable as its mean and the deviations from it."""

    deviations: Floats
    """At the observed points; all zero if the subjects lie on one curve."""
    mean: Floats
    """On the grid."""
    resolved: bool
    """False if the finest spline still gained much on the one before."""


def split_mean(
    times: Floats, span: float, values: Floats, offsets: Ints, grid: Floats, rounding: float
) -> Split:
    """Split values of order one, known to within `rounding`, at times from 0 to `span`."""
    count, n = len(times), len(offsets) - 1
    if (order := time_order(times, span)) is None:
        order = np.argsort(times, kind="stable")
    t, distinct, y, (intercept, slope) = pool(times, values, order)
    line, variance = intercept + slope * grid, float(y @ y) / count
    least = max(rounding**2, _EXACT**2 * (variance + (slope * span) ** 2 / 12))
    if variance <= least:
        return Split(np.zeros(count), line, True)
    # Lines are smoothed without bias. Two points prove no line, and may hide a curved mean.
    if count >= 3 * n and all_straight(times, values, offsets, 16 * rounding):
        return Split(values, np.zeros(len(grid)), True)

    line += remove_jumps(t, y, slope, grid)
    most = max(min(len(distinct) - 1, count // _LEAST_POINTS_PER_PIECE), 1)
    pieces = max(min(max(2 * count // n, 32), count // _POINTS_PER_PIECE, most), 1)
    previous, settled = np.inf, None
    while True:
        knots = distinct.take(
            np.arange(-3, pieces + 4) * (len(distinct) - 1) // pieces, mode="clip"
        )
        spline, residuals, freedom = fit_spline(knots, t, y, grid)
        variance = float(residuals @ residuals) / max(count - freedom, 1)
        if variance <= least:
            return Split(np.zeros(count), line + spline, True)
        if settled is not None and variance > 0.9 * previous:
            return settled  # the extra knots only fit noise
        deviations, agreement = unpool(residuals, order, offsets)
        gaining = variance < previous / _GAIN < np.inf
        if pieces == most or (agreement < _AGREEMENT and not gaining):
            break
        settled = Split(deviations, line + spline, True) if agreement < _AGREEMENT else None
        previous, pieces = variance, 4 * pieces if 10 * pieces < most else most
    # With a knot at every time there is nothing left to miss.
    return Split(deviations, line + spline, not gaining or pieces == len(distinct) - 1)
