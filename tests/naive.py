"""Slow, literal transcriptions of the formulas. Nothing here imports fcmt."""

import mpmath
import numpy as np
from scipy import stats


def weights(grid):
    if len(grid) == 1:
        return np.ones(1)
    w = np.zeros(len(grid))
    for t in range(len(grid) - 1):
        w[t : t + 2] += (grid[t + 1] - grid[t]) / 2
    return w


def even(x):
    return np.linspace(0, 1, x.shape[-1])


def cross_covariance(x, y):
    return sum(np.outer(a, b) for a, b in zip(x - x.mean(0), y - y.mean(0), strict=True)) / (
        len(x) - 1
    )


def statistic(x, y, u, v):
    return len(x) * weights(u) @ cross_covariance(x, y) ** 2 @ weights(v)


def rv(x, y, u, v):
    return statistic(x, y, u, v) / np.sqrt(statistic(x, x, u, u) * statistic(y, y, v, v))


def operator_eigenvalues(x, y, u, v):
    """Build the fourth-order operator on the grid, and decompose it."""
    sigma = cross_covariance(x, y)
    gamma = 0
    for a, b in zip(x - x.mean(0), y - y.mean(0), strict=True):
        term = np.outer(a, b) - sigma
        gamma = gamma + np.multiply.outer(term, term) / len(x)
    root = np.sqrt(np.outer(weights(u), weights(v))).ravel()
    return np.linalg.eigvalsh(gamma.reshape(len(root), -1) * np.outer(root, root)).clip(0)


def chi2_log_tail(x, df):
    with mpmath.workdps(60):
        tail = mpmath.gammainc(df / 2, max(x, 0) / 2, mpmath.inf, regularized=True)
        return float(mpmath.log(tail))


def liu_log_pvalue(t, eigenvalues):
    """Liu, Tang and Zhang (2009), with both branches."""
    c1, c2, c3, c4 = (np.sum(eigenvalues**r) for r in (1, 2, 3, 4))
    s1, s2, z = c3 / c2**1.5, c4 / c2**2, (t - c1) / np.sqrt(2 * c2)
    if s1**2 > s2 * (1 + 1e-12):
        a = 1 / (s1 - np.sqrt(s1**2 - s2))
        delta = s1 * a**3 - a**2
        df = a**2 - 2 * delta
        return stats.ncx2.logsf(z * np.sqrt(2) * a + df + delta, df, delta)
    return chi2_log_tail(z * np.sqrt(2) / s1 + 1 / s1**2, 1 / s1**2)


def mixture_log_tail(t, eigenvalues):
    """Invert the Laplace transform of the tail by Talbot's method, with many digits."""
    w = [mpmath.mpf(float(value)) for value in eigenvalues if value > 1e-14 * max(eigenvalues)]

    def transform(s):
        return (1 - mpmath.fprod((1 + 2 * value * s) ** -0.5 for value in w)) / s

    with mpmath.workdps(50):
        return float(mpmath.log(mpmath.invertlaplace(transform, float(t), method="talbot")))


def gram(x, grid):
    x = x - x.mean(0)
    return (x[:, None] * x * weights(grid)).sum(axis=2)


def u_centre(a):
    n = len(a)
    a = a - np.diag(np.diag(a))
    r = a.sum(axis=1)
    u = a - (r[:, None] + r) / (n - 2) + a.sum() / ((n - 1) * (n - 2))
    return u - np.diag(np.diag(u))


def three_moment_log_pvalue(x, k2, k3):
    if k3 <= 1e-7 * k2**1.5:
        return stats.norm.logsf(x / np.sqrt(k2))
    df = 8 * k2**3 / k3**2
    return chi2_log_tail(df + x * np.sqrt(2 * df / k2), df)


def floored(x, k2, k3, independent, n):
    """Raise k2 to a share of its value under independence, and keep the skewness."""
    factor = max(np.exp(-7 / np.sqrt(n)) * independent / k2, 1) if x > 0 else 1
    return k2 * factor, k3 * factor**1.5


def signflip_log_pvalue(x, y, u, v):
    n, a, b = len(x), u_centre(gram(x, u)), u_centre(gram(y, v))
    m = a * b
    k2, k3 = 2 * np.sum(m**2) * (n - 1) / (n - 3), 8 * np.trace(m @ m @ m)
    independent = 2 * np.sum(a**2) * np.sum(b**2) / (n * (n - 3))
    return three_moment_log_pvalue(m.sum(), *floored(m.sum(), k2, k3, independent, n))


def fpca(x, grid, share):
    """Return scores and eigenfunctions that explain at least `share` of the variance."""
    root = np.sqrt(weights(grid))
    values, vectors = np.linalg.eigh(cross_covariance(x, x) * np.outer(root, root))
    values, vectors = values[::-1], vectors[:, ::-1]
    count = next(d for d in range(1, len(values) + 1) if values[:d].sum() >= share * values.sum())
    functions = vectors[:, :count] / root[:, None]
    return (x - x.mean(0)) * weights(grid) @ functions, functions


def log_pvalue(x, y, u, v, null):
    if null == "signflip":
        return signflip_log_pvalue(x, y, u, v)
    t, eigenvalues = statistic(x, y, u, v), operator_eigenvalues(x, y, u, v)
    if null == "mixture":
        return liu_log_pvalue(t, eigenvalues)
    if null == "imhof":
        return mixture_log_tail(t, eigenvalues)
    (sx, fx), (sy, fy) = fpca(x, u, 0.95), fpca(y, v, 0.95)
    leading = operator_eigenvalues(sx @ fx.T, sy @ fy.T, u, v)
    return liu_log_pvalue(t - (eigenvalues.sum() - leading.sum()), leading)


def threshold(z, alpha, step=1e-4):
    """Algorithm 1, by trying every t on a fine grid."""
    q = len(z)
    t = np.arange(0, np.sqrt(2 * np.log(q) - 2 * np.log(np.log(q))), step)
    fdp = q * stats.norm.sf(t) / np.maximum(1, (z[:, None] >= t).sum(axis=0))
    return t[fdp <= alpha][0] if (fdp <= alpha).any() else np.sqrt(2 * np.log(q))


def group_lasso(groups, y, penalty, sweeps=2000):
    """Minimise ½‖y - Σ V_l Ψ_l‖² + penalty Σ ‖V_l Ψ_l‖ over each Ψ_l in turn."""
    psi = [np.zeros((v.shape[1], y.shape[1])) for v in groups]
    inverses, residual = [np.linalg.pinv(v) for v in groups], y.copy()
    for _ in range(sweeps):
        before = residual.copy()
        for g, v in enumerate(groups):
            residual += v @ psi[g]
            psi[g] = inverses[g] @ residual
            size = np.linalg.norm(v @ psi[g])
            psi[g] *= 1 - penalty / size if size > penalty else 0
            residual -= v @ psi[g]
        if np.abs(residual - before).max() < 1e-13:
            break
    return psi


def leave_two_out(data, grid, j, k, penalty):
    """Return the paper's coefficient surfaces of j without k, and its residual curves."""
    others = [m for m in range(data.shape[1]) if m not in (j, k)]
    scores, functions = zip(*(fpca(x, grid, 0.95) for x in data.transpose(1, 0, 2)), strict=True)
    psi = group_lasso([scores[m] for m in others], scores[j], penalty)
    beta = {m: functions[j] @ x.T @ functions[m].T for m, x in zip(others, psi, strict=True)}
    centred = data - data.mean(axis=0)
    return beta, centred[:, j] - sum(centred[:, m] * weights(grid) @ beta[m].T for m in others)


def sup_pvalue(x, y, draws, rng):
    """Flip the sign of each subject's product at random, without stopping."""
    n = len(x)
    products = np.einsum("iu,iv->iuv", x - x.mean(0), y - y.mean(0)).reshape(n, -1)
    suprema = np.abs(rng.choice([-1.0, 1.0], (draws, n)) @ products).max(axis=1)
    return np.mean(suprema >= np.abs(products.sum(0)).max())
