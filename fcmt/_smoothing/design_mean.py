"""The part of a variable's mean that follows the design: a spline for each of its columns.

Where groups differ in mean, the pooled mean leaves that difference in the curves. Smoothing would
bias it by an amount that depends on each subject's times, which no later adjustment can undo.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from .._base.aliases import Floats, Ints
from .mean import quantile_knots

_FIRST_PIECES = 4
_MAX_PIECES_PER_POINT = 10  # of a typical curve
_MIN_POINTS_PER_COEFFICIENT = 4
_STIFFNESS = 1e-4  # of a coefficient's mean weight: bridges gaps, and hardly bends a fit
_EVIDENCE_Z = 3.0  # standard errors by which more knots must beat chance


def split_design_mean(
    times: Floats, values: Floats, curve: Ints, basis: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """Fit each curve's mean as Σ_c z_c f_c(t), with a spline f_c for each column of the design z.

    Return the deviations from it (point,), and the means on the `grid` (n, T). Point a has
    ``times[a]`` and ``values[a]``, and belongs to the curve ``curve[a]``, whose z is that row of
    the design's orthonormal `basis` (n, q). Only the deviations are then smoothed, since smoothing
    would bias the mean by an amount that depends on each curve's times.

    Missed detail does harm and fitted noise does little, so the knots double once more after the
    last doubling that gains more than chance would.

    Source: docs/method.md, "The mean". Checked by simulation in
    tests/_smoothing/test_design_mean.py::test_level.
    """
    order = np.argsort(times, kind="stable")
    t, y, z = times[order], values[order], basis[curve[order]]
    distinct = np.unique(t)
    n, q = basis.shape
    affordable = len(t) // (_MIN_POINTS_PER_COEFFICIENT * q) - 3
    max_pieces = max(min(len(distinct) - 3, affordable, _MAX_PIECES_PER_POINT * len(t) // n), 1)
    pieces = min(_FIRST_PIECES, max_pieces)
    best_splines, best_residuals = _fit(t, y, z, distinct, pieces)
    last_rss, last_gained = best_residuals @ best_residuals, True
    while pieces < max_pieces:
        more = min(2 * pieces, max_pieces)
        splines, residuals = _fit(t, y, z, distinct, more)
        rss = residuals @ residuals
        added = (more - pieces) * q
        chance = rss / (len(t) - (more + 3) * q) * (added + _EVIDENCE_Z * np.sqrt(2 * added))
        gained = last_rss - rss > chance
        if gained or last_gained:
            best_splines, best_residuals = splines, residuals
        pieces, last_rss, last_gained = more, rss, gained
    deviations = np.empty(len(t))
    deviations[order] = best_residuals
    return deviations, basis @ best_splines(np.clip(grid, t[0], t[-1])).T


def _fit(t: Floats, y: Floats, z: Floats, distinct: Floats, pieces: int) -> tuple[BSpline, Floats]:
    """Fit y ≈ Σ_c z_c f_c(t) by penalised least squares; return the q splines f and the residuals.

    The times t (point,) are sorted, y (point,) has the values, and z (point, q) has each point's
    row of the design. The splines are cubic, with so many `pieces` between quantiles of the sorted
    `distinct` times. A slight penalty on the steps between neighbouring coefficients bridges gaps.
    A step of `split_design_mean`.

    Slow twin: tests/_smoothing/test_design_mean.py::test_banded_fit_equals_penalised_least_squares.
    """
    knots = quantile_knots(distinct, pieces)
    splines = BSpline.design_matrix(t, knots, 3)
    q = z.shape[1]
    # A point touches the four splines of its piece, so the normal equations are banded.
    terms = (splines.data.reshape(-1, 4, 1) * z[:, None]).reshape(len(t), 4 * q)
    size = (pieces + 3) * q
    rows, columns = np.tril_indices(4 * q)
    band, right = np.zeros((4 * q, size)), np.zeros(size)
    ends = np.searchsorted(splines.indices[::4], np.arange(pieces + 1))
    for piece in range(pieces):
        points = slice(ends[piece], ends[piece + 1])
        band[rows - columns, piece * q + columns] += (terms[points].T @ terms[points])[
            rows, columns
        ]
        right[piece * q : (piece + 4) * q] += y[points] @ terms[points]
    stiffness = _STIFFNESS * band[0].mean()  # on the steps between neighbouring coefficients
    band[0] += stiffness * np.repeat(np.r_[1, np.full(pieces + 1, 2), 1], q)
    band[q, :-q] -= stiffness
    coefficients = solveh_banded(band, right, lower=True).reshape(-1, q)
    fitted = np.einsum("aq,aq->a", splines @ coefficients, z)
    return BSpline(knots, coefficients, 3), y - fitted
