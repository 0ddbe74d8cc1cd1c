"""The mean curve of one variable, from the points of all subjects.

Smoothing a curve biases it by an amount that depends on its times. Variables measured at the same
times share that bias, and would seem connected. So the mean is taken out first. Any part of it
that is missed does the same harm, while fitting noise does little: the spline errs on the side of
detail, and gains knots for as long as different subjects' residuals agree.
"""

from typing import NamedTuple

import numpy as np

from ._typing import Floats, Ints

_AGREEMENT = 3.0  # the z-score at which residuals are taken to hold some of the mean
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
    times: Floats, values: Floats, offsets: Ints, grid: Floats, rounding: float
) -> Split:
    """Split values of order one, which are known to within `rounding`."""
    from ._kernels.spline import agreement, evaluate, fit_spline

    count, n = len(times), len(offsets) - 1
    order = np.argsort(times)
    owner = np.repeat(np.arange(n), np.diff(offsets))[order]
    t, y = times[order], values[order]

    centre, level = t.mean(), y.mean()
    centred = t - centre
    y -= level
    least = max(rounding**2, _EXACT**2 * (y @ y) / count)
    slope = (centred @ y) / (centred @ centred)
    y -= slope * centred
    line = level + slope * (grid - centre)
    if y @ y <= least * count:
        return Split(np.zeros(count), line, True)

    distinct = t[np.concatenate([[True], t[1:] > t[:-1]])]
    most = max(min(len(distinct) - 1, count // _LEAST_POINTS_PER_PIECE), 1)
    pieces = max(min(max(2 * count // n, 32), count // _POINTS_PER_PIECE, most), 1)
    previous = np.inf
    while True:
        ranks = np.arange(-3, pieces + 4).clip(0, pieces) * (len(distinct) - 1) // pieces
        knots = distinct[ranks]
        coefficients, residuals, freedom = fit_spline(knots, t, y)
        variance = residuals @ residuals / max(count - freedom, 1)
        if variance <= least or pieces == most or agreement(residuals, owner) < _AGREEMENT:
            break
        previous, pieces = variance, min(4 * pieces, most)

    deviations = np.zeros(count)
    if variance > least:
        deviations[order] = residuals
    # With a knot at every time there is nothing left to miss.
    out_of_points = pieces == most < len(distinct) - 1
    resolved = not (out_of_points and least < variance < previous / 4 < np.inf)
    return Split(deviations, line + evaluate(knots, coefficients, grid), resolved)
