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

_AGREEMENT_Z = 3.0  # from here on, different subjects' residuals are taken to hold some of the mean
_VARIANCE_DROP = 2.0  # more knots that divide the residual variance by this are short of the noise
_NOISE_VARIANCE_RATIO = 0.9  # more knots that leave over this share of it only fit noise
# The first spline has two pieces for each point of a typical curve, within these two limits.
_MIN_FIRST_PIECES = 32
_FIRST_POINTS_PER_PIECE = 16
_MIN_POINTS_PER_PIECE = 3  # in the finest spline
_EXACT_SHARE = 1e-7  # deviations below this share of the mean's variation are the spline's error


class Split(NamedTuple):
    """A variable as its mean and the deviations from it."""

    deviations: Floats
    """Shape (point,); all zero if the subjects lie on one curve."""
    mean: Floats
    """Shape (T,): on the grid."""
    resolved: bool
    """False if the finest spline still gained much on the one before."""


def quantile_knots(distinct: Floats, pieces: int) -> Floats:
    """Return the knots of cubic B-splines with so many `pieces`, at quantiles of `distinct` times.

    The times are sorted. Each end knot comes four times, so there are pieces + 7.
    """
    return distinct.take(np.arange(-3, pieces + 4) * (len(distinct) - 1) // pieces, mode="clip")


def split_mean(
    times: Floats, span: float, values: Floats, offsets: Ints, grid: Floats, rounding: float
) -> Split:
    """Split one variable's points into the mean curve on the `grid`, and their deviations.

    The mean is a line, plus any jumps, plus a penalised cubic spline, whose knots multiply while
    different subjects' residuals agree at neighbouring times. Smoothing only the deviations avoids
    a bias that would connect variables measured at the same times. If every curve is a straight
    line there is no such bias, and the mean may be left in.

    `times` (point,) run from 0 to `span`, and the `grid` (T,) has the same origin. `values`
    (point,) are of order one, and known to within `rounding`. Curve i runs from ``offsets[i]`` to
    ``offsets[i + 1]``, in time order.

    Source: docs/method.md, "The mean".
    Slow twin: `naive_smoothing.penalised_spline`. That covers one spline. The number of knots is
    checked by simulation in
    tests/_api/test_smooth.py::test_shared_times_and_a_strong_mean_make_no_false_edges.
    """
    n_points, n = len(times), len(offsets) - 1
    order = time_order(times, span)
    if order is None:  # the times are too clustered for sorting by even buckets
        order = np.argsort(times, kind="stable")
    t, distinct, y, (intercept, slope) = pool(times, values, order)
    line = intercept + slope * grid
    variance = float(y @ y) / n_points  # about that line
    negligible = max(rounding**2, _EXACT_SHARE**2 * (variance + (slope * span) ** 2 / 12))
    if variance <= negligible:
        return Split(np.zeros(n_points), line, resolved=True)
    # Lines are smoothed without bias. Two points prove no line, and may hide a curved mean.
    if n_points >= 3 * n and all_straight(times, values, offsets, 16 * rounding):
        return Split(values, np.zeros(len(grid)), resolved=True)

    line += remove_jumps(t, y, slope, grid)
    max_pieces = max(min(len(distinct) - 1, n_points // _MIN_POINTS_PER_PIECE), 1)
    pieces = max(2 * n_points // n, _MIN_FIRST_PIECES)
    pieces = max(min(pieces, n_points // _FIRST_POINTS_PER_PIECE, max_pieces), 1)
    last_variance = np.inf
    settled = None  # the last split, if its residuals did not agree
    while True:
        spline, residuals, df = fit_spline(quantile_knots(distinct, pieces), t, y, grid)
        variance = float(residuals @ residuals) / max(n_points - df, 1)
        if variance <= negligible:
            return Split(np.zeros(n_points), line + spline, resolved=True)
        if settled is not None and variance > _NOISE_VARIANCE_RATIO * last_variance:
            return settled
        # The agreement is a z-score for products of different subjects' neighbouring residuals.
        deviations, agreement = unpool(residuals, order, offsets)
        gaining = last_variance < np.inf and variance < last_variance / _VARIANCE_DROP
        if pieces == max_pieces or (agreement < _AGREEMENT_Z and not gaining):
            break
        settled = (
            Split(deviations, line + spline, resolved=True) if agreement < _AGREEMENT_Z else None
        )
        last_variance = variance
        pieces = 4 * pieces if 10 * pieces < max_pieces else max_pieces
    # With a knot at every time there is nothing left to miss.
    return Split(deviations, line + spline, not gaining or pieces == len(distinct) - 1)
