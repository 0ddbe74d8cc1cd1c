"""A penalised cubic spline through many sorted points, in time linear in their number."""

import numpy as np

from .._typing import Floats, Ints
from .jit import inlined, kernel

# In units of the points per coefficient: from nearly a straight line to no penalty at all.
PENALTIES = (1e6, 3e4, 1e3, 1e2, 10.0, 1.0, 0.1, 1e-2, 1e-4, 1e-6, 1e-10)


@inlined
def _basis(knots: Floats, k: int, u: float) -> tuple[float, float, float, float]:
    """Return B-splines k to k + 3 at u, by de Boor's recurrence."""
    l1, l2, l3 = u - knots[k + 3], u - knots[k + 2], u - knots[k + 1]
    r1, r2, r3 = knots[k + 4] - u, knots[k + 5] - u, knots[k + 6] - u
    one = 1 / (r1 + l1)
    a, b = r1 * one / (r1 + l2), l1 * one / (r2 + l1)
    c, d, e = r1 * a / (r1 + l3), (l2 * a + r2 * b) / (r2 + l2), l1 * b / (r3 + l1)
    return r1 * c, l3 * c + r2 * d, l2 * d + r3 * e, l1 * e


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
def evaluate(knots: Floats, c: Floats, times: Floats) -> Floats:
    """Return the spline at sorted times; it is constant beyond its knots."""
    out = np.empty(len(times))
    k = 0
    for t in range(len(times)):
        u = min(max(times[t], knots[0]), knots[-1])
        while u > knots[k + 4]:
            k += 1
        b = _basis(knots, k, u)
        out[t] = b[0] * c[k] + b[1] * c[k + 1] + b[2] * c[k + 2] + b[3] * c[k + 3]
    return out


@kernel
def fit_spline(knots: Floats, times: Floats, values: Floats) -> tuple[Floats, Floats, float]:
    """Return coefficients, residuals and degrees of freedom, with the penalty chosen by GCV.

    The first four knots are the first time, and the last four the last.
    """
    size, count = len(knots) - 4, len(times)
    gram, right = np.zeros((size + 3, 4)), np.zeros(size + 3)
    basis, ends = np.empty((4, count)), np.zeros(size - 2, np.uint64)
    total, t = 0.0, 0
    for k in range(size - 3):
        while t < count and times[t] <= knots[k + 4]:
            b = _basis(knots, k, times[t])
            for i in range(4):
                basis[i, t] = b[i]
                right[k + i] += b[i] * values[t]
                for j in range(i, 4):
                    gram[k + i, j - i] += b[i] * b[j]
            total += values[t] ** 2
            t += 1
        ends[k + 1] = t
    rough = _roughness(knots)
    best, c, used = np.inf, right, 0.0
    for penalty in PENALTIES:
        trial, explained, freedom = _solve(gram, rough, penalty * count / size, right)
        left = total - explained
        score = left / (count - freedom) ** 2 if left > 1e-12 * total else 0.0  # else rounding
        if score <= best:
            best, c, used = score, trial, freedom
    residuals = values.copy()
    for k in range(size - 3):
        for at in range(ends[k], ends[k + 1]):
            for i in range(4):
                residuals[at] -= basis[i, at] * c[k + i]
    return c[:size], residuals, used


@kernel
def agreement(residuals: Floats, owner: Ints) -> float:
    """Return the z-score of the products of neighbouring residuals that differ in owner."""
    total = squares = 0.0
    for t in range(1, len(residuals)):
        if owner[t] != owner[t - 1]:
            product = residuals[t] * residuals[t - 1]
            total += product
            squares += product * product
    return total / np.sqrt(squares) if squares > 0 else 0.0
