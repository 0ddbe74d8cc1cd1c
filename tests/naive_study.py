"""Slow, literal transcriptions of the formulas for studies. Nothing here imports fcmt."""

from itertools import combinations

import naive
import numpy as np
from scipy import optimize, stats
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


def paired_u_centred(a, z, person):
    """Project onto the symmetric matrices that annihilate z and are zero within every person."""
    i, m = np.nonzero(np.triu(person != person[:, None]))
    constraints = np.zeros((len(z), z.shape[1], len(i)))
    constraints[i, :, np.arange(len(i))], constraints[m, :, np.arange(len(i))] = z[m], z[i]
    basis, result = null_space(constraints.reshape(-1, len(i)), 1e-10), np.zeros(a.shape)
    result[i, m] = result[m, i] = basis @ (basis.T @ a[i, m])
    return result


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


def less_courses(x, courses):
    """Regress each curve on a level and the columns of `courses`, where it is not NaN."""
    z, residuals = np.column_stack([np.ones(len(courses)), courses]), x.copy()
    for curve in residuals.reshape(-1, len(z)):
        held = ~np.isnan(curve)
        curve[held] = off(z[held]) @ curve[held]
    return residuals


def shared_residuals(x, z, courses):
    """Return complete curves less courses, at unit length, and less the design z; and P ∘ P."""
    x = less_courses(x, courses)
    return off(z) @ (x / np.linalg.norm(x, axis=1, keepdims=True)), off(z) ** 2


def gapped_residuals(x, z, weights):
    """Fit a level for each curve and a mean for each time at once, where x is not NaN."""
    i, t = np.nonzero(~np.isnan(x))
    means = (z[i, :, None] * np.eye(x.shape[1])[t, None]).reshape(len(i), -1)
    root, residuals = np.sqrt(weights[i]), x.copy()
    residuals[i, t] = (
        off(np.hstack([np.eye(len(x))[i], means]) * root[:, None]) @ (x[i, t] * root) / root
    )
    return residuals


def at_lags(x, y, lags):
    """Return one subject's correlations of x(t) and y(t + lag)."""
    result = []
    for lag in range(-lags, lags + 1):
        pairs = [(x[t], y[t + lag]) for t in range(len(x)) if 0 <= t + lag < len(y)]
        a, b = np.array([pair for pair in pairs if not np.isnan(sum(pair))]).T
        result.append(a @ b / np.sqrt(a @ a * (b @ b)))
    return result


def by_person(runs, people):
    member = people == np.unique(people)[:, None]
    return member @ runs / member.sum(axis=1)[:, None]


def less_spill_over(x, y, lags):
    r, spread = np.array(at_lags(x, y, lags)), np.add(at_lags(x, x, lags), at_lags(y, y, lags)) / 2
    return np.where(np.arange(-lags, lags + 1) == 0, r, r - r[lags] * spread)


def coherency(x, y, kept=slice(None), taper=1):
    """Return that of trials (trial, time), from the `kept` of their positive frequencies."""
    a, b = (np.fft.rfft((v - v.mean(axis=1, keepdims=True)) * taper)[:, kept] for v in (x, y))
    return np.sum(a * b.conj()) / np.sqrt(np.sum(np.abs(a) ** 2) * np.sum(np.abs(b) ** 2))


def lag_features(x, y, lags, of_run=at_lags):
    """Return each run's correlations, and the lengths of its two curves."""
    x, y = (own - np.nanmean(own, axis=1, keepdims=True) for own in (x, y))
    r = np.array([of_run(a, b, lags) for a, b in zip(x, y, strict=True)])
    return r, *(np.sqrt(np.nansum(own**2, axis=1, keepdims=True)) for own in (x, y))


def individual_features(x, y, z, cells, lags, of_run=at_lags):
    """Take each cell's own fit off its trials, and pool what is left into one correlation."""
    result = []
    for rows in cells == np.unique(cells)[:, None]:
        r, a, b = lag_features(off(z[rows]) @ x[rows], off(z[rows]) @ y[rows], lags, of_run)
        result.append((r * a * b).sum(axis=0) / np.sqrt(np.sum(a**2) * np.sum(b**2)))
    return np.array(result)


def unmixed_features(x, y, mixing, lags, of_run):
    r, a, b = lag_features(x, y, lags, of_run)
    cross, first, second = (np.linalg.solve(mixing, own) for own in (r * a * b, a**2, b**2))
    largest = 1 - (1 - np.abs(r)) / 10
    energy = np.maximum(first, a**2 / 10) * np.maximum(second, b**2 / 10)
    return np.clip(cross / np.sqrt(energy), -largest, largest)


def partial_correlation(matrix, pooled, j, k, count):
    """Condition on the two pooled predictions, and on the `count` strongest common neighbours."""
    p = len(matrix)
    rest = np.delete(np.arange(p), [j, k])
    slopes = np.linalg.solve(pooled[np.ix_(rest, rest)], pooled[np.ix_(rest, [j, k])])
    chosen = rest[np.argsort(-np.abs(slopes.prod(axis=1)))[:count]]
    columns = np.column_stack([np.eye(p)[:, [j, k, *chosen]], np.eye(p)[:, rest] @ slopes])
    inverse = np.linalg.inv(columns.T @ matrix @ columns)
    return -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])


def simes(pvalues, weights=None):
    pvalues = np.array(pvalues)
    weights = np.ones(len(pvalues)) if weights is None else np.array(weights)
    return min(p * weights.sum() / weights[pvalues <= p].sum() for p in pvalues)


def contrast_weights(z0, z1):
    """Return Ω, and G, the projection onto what the trait adds."""
    p1, g = off(z1), off(z0) - off(z1)
    return g - p1 @ np.diag(np.linalg.solve(p1 * p1, g.diagonal())) @ p1, g


def difference_log_pvalue(m, z0, z1, kept_by_entries=1.0, bias=0.0):
    """Do products with this Gram matrix depend on what z1 adds to z0? `bias` is taken off x."""
    n, (omega, g) = len(m), contrast_weights(z0, z1)
    projection = u_projection(z0) if z0.size else np.eye(n * (n - 1) // 2)
    u, pi = u_centre(m, projection), kept(projection, n)
    h = omega * u / np.sqrt(pi * kept_by_entries)
    own = np.sum(h**2)
    pooled = np.sum(omega**2 / kept_by_entries) * np.sum(u**2) / (pi.sum() - n)
    k2 = 2 * own * max(pooled / own, 1) ** min((30 * g.max()) ** 2, 1)
    k3 = 8 * np.trace(h @ h @ h) * (k2 / (2 * own)) ** 1.5
    return naive.three_moment_log_pvalue(np.sum(omega * m) - bias, k2, k3)


def amplitudes(energy, z):
    """Maximise the likelihood of a gamma regression with a log link."""

    def loss(b):
        return np.sum(energy * np.exp(-z @ b) + z @ b), z.T @ (1 - energy * np.exp(-z @ b))

    start = np.linalg.lstsq(z, np.log(energy), rcond=None)[0]
    return np.exp(z @ optimize.minimize(loss, start, jac=True, tol=1e-12).x)


def influence(m, energies):
    """Return the Gram matrix of W_i - c_i W̄, estimating inner products with W̄ off the diagonal."""
    n = len(m)
    towards = (m.sum(axis=1) - m.diagonal()) / (n - 1)
    cross = np.outer(energies, towards)
    return m - cross - cross.T + towards.mean() * np.outer(energies, energies)


def compared_curves(x, z, normalise):
    """Return U(A) / Π^½, the energies, and residuals scaled to unbiased products."""
    size = np.ones(len(x))
    for _ in range(1 + 3 * normalise):
        design, curves = z / size[:, None], x / size[:, None]
        residuals = off(design) @ curves / np.sqrt(off(design).diagonal())[:, None]
        energy = (residuals**2).sum(axis=1)
        size = size * np.sqrt(amplitudes(energy, z))
    projection = u_projection(design)
    return (
        u_centre(curves @ curves.T, projection) / np.sqrt(kept(projection, len(x))),
        energy,
        residuals,
    )


def satterthwaite(shares, variances, p1):
    """Return the df of the sum of shares × e² / (1 - h), for people of these variances."""
    terms = shares * variances / p1.diagonal()
    return (shares @ variances) ** 2 / (terms @ p1**2 @ terms)


def welch_pvalue(values, z0, z1, slope=False):
    """Wald's test with the sandwich covariance. One effect has Satterthwaite's df."""
    p1, g = off(z1), off(z0) - off(z1)
    if g.trace() > 1.5:
        return moderated_pvalue(values[:, None], z0, z1, (np.ones(len(g)), np.eye(1), 1))
    noise = (p1 @ values) ** 2 / p1.diagonal()
    smooth = np.maximum(noise - p1 @ noise, 1e-6 * noise.mean())
    variances = (smooth, *[np.ones(len(g))] * slope)  # the last gives Bell and McCaffrey's df
    df = min(satterthwaite(g.diagonal(), each, p1) for each in variances)
    return stats.f.sf(values @ g @ values / (g.diagonal() @ noise), 1, df)


def _covariances(y, z0, z1, loudness, shape):
    """Return a pair's sums, their sandwich and pooled covariances, and each person's two shares."""
    p1, g = off(z1), np.linalg.svd(off(z0) - off(z1))[0][:, : round((off(z0) - off(z1)).trace())]
    e, kept = p1 @ y, p1.diagonal()
    own = sum(
        np.kron(np.outer(a, a), np.outer(b, b)) / c for a, b, c in zip(g, e, kept, strict=True)
    )
    sigma = np.trace(e @ np.linalg.inv(shape) @ e.T) / (kept.sum() * len(shape))
    loudness = loudness * kept.sum() / (kept @ loudness)
    between = g.T * loudness @ g
    shares = loudness * np.diag(g @ np.linalg.inv(between) @ g.T), kept * loudness / kept.sum()
    return (g.T @ y).ravel(), own, sigma * np.kron(between, shape), *shares


def _spread(shares, p1):
    return (shares / p1.diagonal()) @ p1**2 @ (shares / p1.diagonal())


def prior(values, z0, z1):
    """Return the loudness, the shape and a pair's own weight, from (pair, person, contrast)."""
    p1, (pairs, n, m) = off(z1), values.shape
    e, kept, r = p1 @ values, p1.diagonal(), round((off(z0) - p1).trace())
    shape = m * np.mean([x.T @ x / np.sum(x**2) for x in e], axis=0)
    squares, loudness = np.einsum("pia,ab,pib->pi", e, np.linalg.inv(shape), e), np.ones(n)
    for _ in range(2):
        sigma = (squares / loudness).sum(axis=1, keepdims=True) / kept.sum()
        loudness = (squares / kept / sigma).mean(axis=0)
    s, t = _covariances(values[0], z0, z1, loudness, shape)[3:]
    expected = (m * (m + 1) - 2 / r) * _spread(s, p1) + 2 / r * _spread(s - r * t, p1)
    if expected < 1e-12:
        return loudness, shape, 1 / pairs
    expected *= (np.mean((squares / squares.sum(axis=1, keepdims=True) / t) ** 2) - 1) * m / 2
    distances = []
    for y in values:
        own, pooled = _covariances(y, z0, z1, loudness, shape)[1:3]
        distances.append(np.sum((np.linalg.eigvals(np.linalg.solve(pooled, own)).real - 1) ** 2))
    return loudness, shape, np.clip(1 - (pairs - 2) * expected / sum(distances), 1 / pairs, 1)


def moderated_pvalue(y, z0, z1, prior):
    """Test one pair's values (person, contrast)."""
    (loudness, shape, w), p1, g = prior, off(z1), off(z0) - off(z1)
    b, own, pooled = _covariances(y, z0, z1, loudness, shape)[:3]
    mixed, size, m = w * own + (1 - w) * pooled, len(b), len(shape)
    a = np.linalg.solve(mixed, b)
    wald = (a @ b) ** 2 / max(a @ mixed @ a, 0.75 * a @ own @ a)
    wald /= max(g.diagonal() @ loudness / (g.diagonal() / p1.diagonal() @ p1**2 @ loudness), 1)

    smooth = np.maximum(loudness - p1 @ (loudness - loudness.mean()), 1e-6 * loudness.mean())
    s, t = _covariances(y, z0, z1, smooth, shape)[3:]
    wishart = size * (size + 1) / (m * (m + 1) * _spread(s, p1)) / w
    df_own = min(wishart - size + 1, satterthwaite(g[g.diagonal().argmax()] ** 2, smooth, p1) / w)
    df = 1 / (1 / df_own + (1 - w) * _spread(t, p1) / m)
    return stats.f.sf(wald / size * (wishart - size + 1) / wishart, size, df)


def permutation_pvalue(values, trait, rng, draws):
    """Return twice the share of permutations whose sum is as far out on the observed side."""
    trait = trait - trait.mean()
    sums = rng.permuted(np.tile(trait, (draws, 1)), axis=1) @ values * np.sign(trait @ values)
    return 2 * np.mean(sums >= abs(trait @ values) - 1e-9)


def correlation_interval(r, confidence=0.95):
    """Return the bounds of the mean of one correlation a person."""
    df, z, centre = len(r) - 1, np.arctanh(r), np.arctanh(r.mean())
    error = max(stats.sem(z), stats.sem(r) / (1 - r.mean() ** 2))
    reach, gap = stats.t.ppf((1 + confidence) / 2, df) * error, z.mean() - centre
    down, up = sorted(gap - gap * df / np.array(stats.chi2.interval(confidence, df)))
    return np.tanh([centre - np.hypot(reach, down), centre + np.hypot(reach, up)])


def effect_size(values, by, *covariates):
    """Return Cohen's d for text in `by`, or the partial correlation for numbers."""
    z0 = design(len(values), *covariates)
    if by.dtype.kind != "U":
        x, y = off(z0) @ by, off(z0) @ values
        return x @ y / np.sqrt((x @ x) * (y @ y))
    z1 = np.hstack([z0, by[:, None] == np.unique(by)[1:]])
    means = np.r_[0, np.linalg.lstsq(z1, values, rcond=None)[0][z0.shape[1] :]]
    variance = values @ off(z1) @ values / (len(values) - np.linalg.matrix_rank(z1))
    return (means[1] if len(means) == 2 else np.ptp(means)) / np.sqrt(variance)


def set_change(values, by, *covariates):
    """Return the mean change of (subject, pair) values, its HC2 error, and the mean square.

    `by` has two levels or more. With more, the first two figures are of the last two levels.
    """
    z0, levels = design(len(values), *covariates), np.unique(by)
    z1 = np.hstack([z0, by[:, None] == levels[1:]])
    weights = np.vstack([0 * z1[:, 0], np.linalg.pinv(z1)[z0.shape[1] :]])
    residuals, squares = off(z1) @ values / np.sqrt(np.diag(off(z1)))[:, None], []
    for first, second in zip(*np.triu_indices(len(levels), 1), strict=True):
        w = weights[second] - weights[first]
        squares.append((w @ values) ** 2 - w**2 @ residuals**2)
    return np.mean(w @ values), np.linalg.norm(w * residuals.mean(axis=1)), np.mean(squares)
