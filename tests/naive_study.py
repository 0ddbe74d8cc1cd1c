"""Slow, literal transcriptions of the formulas for studies. Nothing here imports fcmt."""

from itertools import combinations

import naive
import numpy as np
from scipy.linalg import null_space


def design(n, *columns):
    """Return the intercept, a dummy for every level of each text column, and the numbers."""
    parts = [np.ones((n, 1))]
    for column in map(np.asarray, columns):
        parts.append(
            column[:, None] == np.unique(column) if column.dtype.kind == "U" else column[:, None]
        )
    return np.hstack(parts).astype(float)


def off(z):
    return np.eye(len(z)) - z @ np.linalg.pinv(z)


def u_projection(z):
    """Return the projection onto symmetric matrices with no diagonal that annihilate z.

    It acts on the entries above the diagonal. Its own diagonal is Π.
    """
    n, entries = len(z), list(combinations(range(len(z)), 2))
    constraints = np.zeros((n, z.shape[1], len(entries)))
    for e, (i, m) in enumerate(entries):
        constraints[i, :, e], constraints[m, :, e] = z[m], z[i]
    basis = null_space(constraints.reshape(-1, len(entries)), 1e-10)
    return basis @ basis.T


def symmetric(upper, n):
    matrix = np.zeros((n, n))
    matrix[np.triu_indices(n, 1)] = upper
    return matrix + matrix.T


def u_centre(a, projection):
    return symmetric(projection @ a[np.triu_indices(len(a), 1)], len(a))


def kept(projection, n):
    return symmetric(projection.diagonal(), n) + np.eye(n)


def inner_products(x, grid):
    return x * naive.weights(grid) @ x.T


def adjusted_log_pvalue(x, y, u, v, projection):
    m = u_centre(inner_products(x, u), projection) * u_centre(inner_products(y, v), projection)
    pi = kept(projection, len(x))
    k3 = 8 * np.trace(np.linalg.matrix_power(m / np.sqrt(pi), 3))
    return naive.three_moment_log_pvalue(m.sum(), 2 * np.sum(m**2 / pi), k3)


def adjusted_surface(x, y, z):
    return x.T @ off(z) @ y / (len(z) - np.linalg.matrix_rank(z))


def trial_surfaces(x, y, people, z):
    return np.array(
        [adjusted_surface(x[own], y[own], z[own]) for own in people == np.unique(people)[:, None]]
    )


def flat(surfaces, u, v):
    """Return surfaces as vectors whose dot products are their L2 inner products."""
    root = np.sqrt(np.outer(naive.weights(u), naive.weights(v)))
    return (surfaces * root).reshape(len(surfaces), -1)


def zero_mean_log_pvalue(products, inflation=1.0):
    """Is the mean of these vectors zero, if their sum has `inflation` times its usual variance?"""
    h = products @ products.T
    x = h.sum() / inflation - np.trace(h)
    np.fill_diagonal(h, 0)
    return naive.three_moment_log_pvalue(x, 2 * np.sum(h**2), 8 * np.trace(h @ h @ h))
