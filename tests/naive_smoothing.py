"""Slow transcriptions of the smoothing formulas."""

import numpy as np
from scipy.interpolate import BSpline

LEVERAGE = 15


def weights(times, u, h, kernel):
    d = (times - u) / h
    return np.exp(-(d**2) / 2) if kernel == "gaussian" else np.maximum(1 - d**2, 0)


def least_squares(times, values, u, h, kernel):
    """The paper's estimate at u: the intercept of a weighted least-squares line."""
    root = np.sqrt(weights(times, u, h, kernel))
    design = np.column_stack([np.ones(len(times)), (times - u) / h])
    return np.linalg.lstsq(design * root[:, None], values * root, rcond=None)[0][0]


def share(times, u, h, kernel):
    """The share of the least-squares estimate in the stable one: 1 where it is well posed."""
    w = weights(times, u, h, kernel)
    if w.sum() <= 1e-6:
        return 0.0
    m = np.average(times - u, weights=w)
    v = np.average((times - u - m) ** 2, weights=w)
    if v <= 1e-10 * min(h, np.ptp(times)) ** 2:
        return 0.0
    return 1.0 if m**2 <= LEVERAGE * v else LEVERAGE * v / m**2


def broken_line(times, values, u):
    distinct = np.unique(times)
    means = [values[times == t].mean() for t in distinct]
    beyond = u - np.clip(u, distinct[0], distinct[-1])
    return np.interp(u, distinct, means) + np.polyfit(times, values, 1)[0] * beyond


def stable_fit(times, values, grid, h, kernel):
    fits = []
    for u in grid:
        part = share(times, u, h, kernel)
        local = least_squares(times, values, u, h, kernel) if part else 0.0
        fits.append(part * local + (1 - part) * broken_line(times, values, u))
    return np.array(fits)


def leave_one_out(times, values, h, kernel):
    """The sum of squared errors at all inner points, each fitted without those at its time."""
    total = 0.0
    for t, y in zip(times, values, strict=True):
        if times.min() < t < times.max():
            others = times != t
            total += (y - stable_fit(times[others], values[others], [t], h, kernel)[0]) ** 2
    return total


def penalised_spline(knots, times, values, grid, penalties):
    """The fit on the grid, residuals and degrees of freedom, for the penalty with the least GCV."""
    basis = BSpline.design_matrix(times, knots, 3).toarray()
    count, size = basis.shape
    greville = np.array([knots[k + 1 : k + 4].mean() for k in range(size)])
    steps = np.diff(greville)
    slopes = np.diff(np.eye(size), axis=0) / steps[:, None]
    rough = np.diff(slopes, axis=0) * (2 / (1 / steps[1:] + 1 / steps[:-1]))[:, None]
    fits = []
    for penalty in penalties:
        solver = np.linalg.solve(
            basis.T @ basis + penalty * count / size * rough.T @ rough, basis.T
        )
        c, freedom = solver @ values, np.trace(solver @ basis)
        residuals = values - basis @ c
        fitted = BSpline(knots, c, 3)(np.clip(grid, knots[0], knots[-1]))
        fits.append((residuals @ residuals / (count - freedom) ** 2, fitted, residuals, freedom))
    return min(fits, key=lambda fit: fit[0])[1:]
