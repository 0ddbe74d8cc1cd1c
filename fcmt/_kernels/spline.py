"""A penalised cubic spline through many sorted points, in time linear in their number."""

import numpy as np

from .._base.aliases import Floats
from .jit import inlined, kernel

# In units of the points per coefficient: from nearly a straight line to no penalty at all.
PENALTIES = (1e6, 3e4, 1e3, 1e2, 10.0, 1.0, 0.1, 1e-2, 1e-4, 1e-6, 1e-10)


@inlined
def _dot(b: tuple[float, ...], x0: float, x1: float, x2: float, x3: float) -> float:
    return b[0] * x0 + b[1] * x1 + b[2] * x2 + b[3] * x3


@kernel
def _polynomials(knots: Floats) -> Floats:
    """Return P: on piece k, B-spline k + i is Σ P[k, i, r] s^r, where s runs from 0 to 1.

    This is de Boor's recurrence, on coefficients.
    """
    pieces = np.zeros((len(knots) - 7, 4, 4))
    for k in range(len(pieces)):
        start, width = knots[k + 3], knots[k + 4] - knots[k + 3]
        pieces[k, 0, 0] = 1.0
        for degree in range(1, 4):
            for i in range(degree - 1, -1, -1):
                low, high = knots[k + 4 - degree + i], knots[k + 4 + i]
                inverse = 1 / (high - low)
                for r in range(degree, -1, -1):
                    lower = pieces[k, i, r - 1] if r > 0 else 0.0
                    rising = ((start - low) * pieces[k, i, r] + width * lower) * inverse
                    pieces[k, i + 1, r] += rising
                    pieces[k, i, r] -= rising
    return pieces


@kernel
def _subtract(knots: Floats, pieces: Floats, c: Floats, times: Floats, values: Floats) -> None:
    """Subtract the spline from values at sorted times; it is constant beyond its knots."""
    t = np.uint64(0)
    for k in range(len(pieces)):
        a0 = a1 = a2 = a3 = 0.0
        for i in range(4):
            a0, a1 = a0 + c[k + i] * pieces[k, i, 0], a1 + c[k + i] * pieces[k, i, 1]
            a2, a3 = a2 + c[k + i] * pieces[k, i, 2], a3 + c[k + i] * pieces[k, i, 3]
        start, inverse = knots[k + 3], 1 / (knots[k + 4] - knots[k + 3])
        end = knots[k + 4] if k + 1 < len(pieces) else np.inf
        while t < np.uint64(len(times)) and times[t] <= end:
            s = min(max((times[t] - start) * inverse, 0.0), 1.0)
            values[t] -= a0 + s * (a1 + s * (a2 + s * a3))
            t += np.uint64(1)


@kernel
def _roughness(knots: Floats) -> Floats:
    """Return the band of a second-difference penalty that is zero on straight lines."""
    band = np.zeros((len(knots) - 1, 4))
    for k in range(len(knots) - 6):
        before, after = knots[k + 4] - knots[k + 1], knots[k + 5] - knots[k + 2]
        row = (2 * after / (before + after), -2.0, 2 * before / (before + after))
        for a in range(3):
            for b in range(a, 3):
                band[k + a, b - a] += row[a] * row[b]
    return band


@kernel
def _solve(
    gram: Floats, rough: Floats, penalty: float, right: Floats
) -> tuple[Floats, float, float]:
    """Return the coefficients, the sum of squares they explain, and the degrees of freedom.

    Row k of a band holds entries (k, k) to (k, k + 3); three rows of zeros follow the last.
    """
    size = len(right) - 3
    factor, c = np.empty(gram.shape), right.copy()
    for k in range(size + 3):
        for a in range(4):
            factor[k, a] = gram[k, a] + penalty * rough[k, a]
    for k in range(size):  # L D Lᵀ, with 1 / D in column 0
        inverse = 1 / factor[k, 0]
        for a in range(1, 4):
            multiplier = factor[k, a] * inverse
            for b in range(a, 4):
                factor[k + a, b - a] -= multiplier * factor[k, b]
            c[k + a] -= multiplier * c[k]
            factor[k, a] = multiplier
        factor[k, 0] = inverse
    explained = freedom = z11 = z12 = z13 = z22 = z23 = z33 = 0.0
    for k in range(size - 1, -1, -1):  # the band z of the inverse, by Takahashi's recurrence
        inverse, l1, l2, l3 = factor[k, 0], factor[k, 1], factor[k, 2], factor[k, 3]
        c[k] = c[k] * inverse - l1 * c[k + 1] - l2 * c[k + 2] - l3 * c[k + 3]
        z01 = -(l1 * z11 + l2 * z12 + l3 * z13)
        z02 = -(l1 * z12 + l2 * z22 + l3 * z23)
        z03 = -(l1 * z13 + l2 * z23 + l3 * z33)
        z00 = inverse - l1 * z01 - l2 * z02 - l3 * z03
        freedom += z00 * gram[k, 0] + 2 * (z01 * gram[k, 1] + z02 * gram[k, 2] + z03 * gram[k, 3])
        later = gram[k, 1] * c[k + 1] + gram[k, 2] * c[k + 2] + gram[k, 3] * c[k + 3]
        explained += c[k] * (2 * right[k] - gram[k, 0] * c[k] - 2 * later)
        z11, z12, z13, z22, z23, z33 = z00, z01, z02, z11, z12, z22
    return c, explained, freedom


@kernel
def fit_spline(
    knots: Floats, times: Floats, values: Floats, grid: Floats
) -> tuple[Floats, Floats, float]:
    """Return the spline on the grid, its residuals and its degrees of freedom.

    The penalty minimises generalised cross-validation. The first four knots are the first time,
    and the last four the last.
    """
    size, count = len(knots) - 4, len(times)
    gram, right = np.zeros((size + 3, 4)), np.zeros(size + 3)
    pieces = _polynomials(knots)
    total, t = 0.0, np.uint64(0)
    for k in range(len(pieces)):
        start, end = knots[k + 3], knots[k + 4]
        inverse = 1 / (end - start)
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = y0 = y1 = y2 = y3 = 0.0
        while t < np.uint64(count) and times[t] <= end:
            s, y = (times[t] - start) * inverse, values[t]
            square = s * s
            cube = square * s
            s0, s1, s2, s3 = s0 + 1, s1 + s, s2 + square, s3 + cube
            s4, s5, s6 = s4 + cube * s, s5 + cube * square, s6 + cube * cube
            y0, y1, y2, y3 = y0 + y, y1 + y * s, y2 + y * square, y3 + y * cube
            total += y * y
            t += np.uint64(1)
        for i in range(4):
            b = pieces[k, i, 0], pieces[k, i, 1], pieces[k, i, 2], pieces[k, i, 3]
            right[k + i] += _dot(b, y0, y1, y2, y3)
            m0, m1 = _dot(b, s0, s1, s2, s3), _dot(b, s1, s2, s3, s4)
            m2, m3 = _dot(b, s2, s3, s4, s5), _dot(b, s3, s4, s5, s6)
            for j in range(i, 4):
                b = pieces[k, j, 0], pieces[k, j, 1], pieces[k, j, 2], pieces[k, j, 3]
                gram[k + i, j - i] += _dot(b, m0, m1, m2, m3)
    rough = _roughness(knots)
    best, c, used = np.inf, right, 0.0
    for penalty in PENALTIES:
        trial, explained, freedom = _solve(gram, rough, penalty * count / size, right)
        left = total - explained
        score = left / (count - freedom) ** 2 if left > 1e-12 * total else 0.0  # else rounding
        if score <= best:
            best, c, used = score, trial, freedom
    residuals, fitted = values.copy(), np.zeros(len(grid))
    _subtract(knots, pieces, c, times, residuals)
    _subtract(knots, pieces, -c, grid, fitted)
    return fitted, residuals, used
