"""The part of a variable's mean that follows the design: a spline for each of its columns.

Where groups differ in mean, the pooled mean leaves that difference in the curves. Smoothing would
bias it by an amount that depends on each subject's times, which no later adjustment can undo.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from .._base.aliases import Floats, Ints

_FIRST_PIECES = 4
_PIECES_PER_POINT = 10  # of a typical curve, at the most
_LEAST_POINTS = 4  # for each coefficient
_STIFFNESS = 1e-4  # of a coefficient's mean weight: bridges gaps, and hardly bends a fit
_EVIDENCE = 3.0  # standard errors by which more knots must beat chance


def split_design_mean(
    times: Floats, values: Floats, owner: Ints, basis: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """Return the deviations from each curve's mean, and those means on the grid.

    Point a belongs to curve ``owner[a]``, which has that row of the orthonormal `basis`. Missed
    detail does harm and fitted noise does little, so the knots double once more after the last
    doubling that gains more than chance would.
    """
    order = np.argsort(times, kind="stable")
    t, y, z = times[order], values[order], basis[owner[order]]
    distinct, q = np.unique(t), basis.shape[1]
    finest = _PIECES_PER_POINT * len(t) // len(basis)
    most = max(min(len(distinct) - 3, len(t) // (_LEAST_POINTS * q) - 3, finest), 1)
    pieces, gaining = min(_FIRST_PIECES, most), True
    best = last = _fit(t, y, z, distinct, pieces)
    while pieces < most:
        more = min(2 * pieces, most)
        fit, added = _fit(t, y, z, distinct, more), (more - pieces) * q
        before, after = last[1] @ last[1], fit[1] @ fit[1]
        chance = after / (len(t) - (more + 3) * q) * (added + _EVIDENCE * np.sqrt(2 * added))
        best = fit if gaining or before - after > chance else best
        last, pieces, gaining = fit, more, before - after > chance
    deviations = np.empty(len(t))
    deviations[order] = best[1]
    return deviations, basis @ best[0](np.clip(grid, t[0], t[-1])).T


def _fit(t: Floats, y: Floats, z: Floats, distinct: Floats, pieces: int) -> tuple[BSpline, Floats]:
    """Fit cubic splines with knots at even quantiles of the sorted times; return the residuals."""
    knots = distinct.take(np.arange(-3, pieces + 4) * (len(distinct) - 1) // pieces, mode="clip")
    splines = BSpline.design_matrix(t, knots, 3)
    first, q = splines.indices[::4], z.shape[1]
    terms = (splines.data.reshape(-1, 4, 1) * z[:, None]).reshape(len(t), 4 * q)
    size, (rows, columns) = (pieces + 3) * q, np.tril_indices(4 * q)
    band, right = np.zeros((4 * q, size)), np.zeros(size)
    ends = np.searchsorted(first, np.arange(pieces + 1))
    for piece in range(pieces):
        own = slice(ends[piece], ends[piece + 1])
        band[rows - columns, piece * q + columns] += (terms[own].T @ terms[own])[rows, columns]
        right[piece * q : (piece + 4) * q] += y[own] @ terms[own]
    stiffness = _STIFFNESS * band[0].mean()  # on the steps between neighbouring coefficients
    band[0] += stiffness * np.repeat(np.r_[1, np.full(pieces + 1, 2), 1], q)
    band[q, :-q] -= stiffness
    coefficients = solveh_banded(band, right, lower=True).reshape(-1, q)
    fitted = np.einsum("aq,aq->a", splines @ coefficients, z)
    return BSpline(knots, coefficients, 3), y - fitted
