"""A slow, literal transcription of the adaptive norm. Nothing here imports fcmt."""

import naive
import naive_study
import numpy as np
from scipy import linalg, stats


def _whitening(levelled):
    covariance = levelled.T @ levelled
    ridge = 0.05 * np.trace(covariance) * np.eye(len(covariance))
    return linalg.inv(linalg.sqrtm(covariance + ridge)).real


def whitened(x, grid, z):
    """Return the residuals of curves (n, T) on the design z, partly whitened."""
    off = naive_study.off(z)
    residuals = off @ x * np.sqrt(naive.weights(grid))
    amplitudes = np.sqrt(np.sum(residuals**2, axis=1) / np.diag(off))[:, None]
    return residuals @ _whitening(naive_study.off(z / amplitudes) @ (residuals / amplitudes))


def _floored_log_pvalue(m, kept, independent, inflation=1):
    k2, k3 = 2 * np.sum(m**2 / kept), 8 * np.trace(np.linalg.matrix_power(m / kept**0.5, 3))
    moments = naive.floored(m.sum(), inflation * k2, k3, independent, len(m))
    return naive.three_moment_log_pvalue(m.sum(), *moments)


def trace_log_pvalue(products, shares, independent):
    """Student's test of μ = 0, if the products have the means μ shares and variances σ² shares."""
    count = round(shares.sum())
    residuals = products - shares * products.sum() / count
    variance = max(count * np.sum(residuals**2 / shares) / (count - 1), np.sqrt(independent / 2))
    return np.log(2) + stats.t.logsf(abs(products.sum()) / np.sqrt(variance), count - 1)


def simes(first, second):
    return min(np.log(2) + min(first, second), max(first, second))


def log_pvalue(x, y, u, v, z):
    n, projection = len(x), naive_study.u_projection(z)
    x, y = whitened(x, u, z), whitened(y, v, z)
    a, b = (naive_study.u_centre(curves @ curves.T, projection) for curves in (x, y))
    independent = np.sum(a**2) * np.sum(b**2) / np.trace(projection)
    if z.shape[1] == 1:
        surface = _floored_log_pvalue(a * b, 1, independent, (n - 1) / (n - 3))
    else:
        surface = _floored_log_pvalue(a * b, naive_study.kept(projection, n), independent)
    if not np.array_equal(u, v):
        return surface
    shares = np.diag(naive_study.off(z))
    return simes(surface, trace_log_pvalue(np.sum(x * y, axis=1), shares, independent))


def log_pvalue_of_trials(x, y, grid, people):
    z, members = (
        naive_study.design(len(x), people.astype(str)),
        people == np.unique(people)[:, None],
    )
    x, y = (naive_study.off(z) @ curves * np.sqrt(naive.weights(grid)) for curves in (x, y))
    x, y = (r @ _whitening(r / np.linalg.norm(r, axis=1, keepdims=True)) for r in (x, y))
    df, apart = members.sum(axis=1) - 1, 1 - np.eye(len(members))
    xy, xx, yy = (
        np.array([a[rows].T @ b[rows] for rows in members]) / df[:, None, None]
        for a, b in ((x, y), (x, x), (y, y))
    )
    m, m_x, m_y = (np.einsum("ist,lst->il", w, w) * apart for w in (xy, xx, yy))
    e_x, e_y = np.einsum("itt->i", xx), np.einsum("itt->i", yy)
    overlap = m_x.sum() / (e_x @ apart @ e_x) * m_y.sum() / (e_y @ apart @ e_y)
    independent = 2 * overlap * (e_x * e_y / df) @ apart @ (e_x * e_y / df)
    trace = trace_log_pvalue(np.einsum("itt->i", xy), np.ones(len(df)), independent)
    return simes(_floored_log_pvalue(m, 1, independent), trace)
