"""A linear mixed model for one variable that each subject has at a few times.

Subject i has the values y_i = F_i β + B_i Λ u_i + e_i, with u_i ~ N(0, I) and e_i ~ N(0, σ² I).
F holds splines for the mean, and B a few for the subject's deviation. The predictions are the
conditional means, as in PACE (Yao, Müller and Wang 2005).

Source: docs/method.md, "Sparse visits".

Arrays have subjects on their last axis. K counts the splines of B, and M the columns of F.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Floats, Positions
from .._run.tasks import checkpoint

_MIN_NOISE_SHARE = 1e-8  # of the values' variance: exact data would make the likelihood unbounded
_MAX_EM_STEPS = 2000  # 10 to 100 are usual; only a likelihood that is nearly unbounded takes more
_COLLINEAR_SHARE = 1e-10  # directions of β with less information than this share are left at zero


class Sums(NamedTuple):
    """The sufficient statistics of the mixed model: all that its likelihood needs of the data.

    The model is y_i = F_i β + B_i Λ u_i + e_i. At subject i's visits, y_i has the values, F_i the M
    columns of the mean, and B_i the K splines of the subject's deviation from it.
    """

    bb: Floats
    """B_i'B_i, of shape (K, K, n)."""
    bf: Floats
    """B_i'F_i and beside it B_i'y_i, of shape (K, M + 1, n)."""
    ff: Floats
    """The cross-products of F and y over all visits, of shape (M + 1, M + 1)."""
    visits: int

    @staticmethod
    def of(b: Floats, f: Floats, y: Floats, starts: Positions) -> "Sums":
        """Sum the splines `b` (K, visit) and `f` (M, visit) and the values `y` by subject.

        `b` has the splines of a subject's deviation, `f` those of the mean, and `y` is (visit,).
        Visits come subject by subject, and `starts` (n,) has each one's first. Everyone needs a
        visit.
        """
        f = np.vstack([f, y])
        return Sums(by_subject(b, b, starts), by_subject(b, f, starts), f @ f.T, len(y))


class Fit(NamedTuple):
    """The mixed model at one Λ and σ², with the best β for those, and its predictions.

    The model is y_i = F_i β + B_i Λ u_i + e_i, with u_i ~ N(0, I) and e_i ~ N(0, σ² I). F_i has the
    M columns of the mean at subject i's visits, and B_i the K splines of their deviation.
    """

    loadings: Floats
    """Λ, of shape (K, K). The subjects' coefficients have the covariance ΛΛ'."""
    noise: float
    """σ²."""
    beta: Floats
    """β, of shape (M,)."""
    scores: Floats
    """E[u_i | y_i], of shape (K, n)."""
    log_likelihood: float
    subject_terms: Floats
    """‖E[u_i | y_i]‖² + log det(Λ' B_i'B_i Λ / σ² + I), of shape (n,), for `log_likelihoods`."""

    @property
    def coefficients(self) -> Floats:
        """The coefficients (K, n) of each subject's predicted deviation from the mean curve.

        They belong to K splines, and are Λ E[u_i | y_i]: the `loadings` times the expected standard
        normal random effects of subject i, given their values y_i.
        """
        return self.loadings @ self.scores


def by_subject(left: Floats, right: Floats, starts: Positions) -> Floats:
    """Return each subject's cross-products of `left` (a, visit) and `right` (b, visit).

    The result is (a, b, n). Visits come subject by subject, and `starts` (n,) has each one's first.
    Everyone needs a visit.
    """
    return np.array([np.add.reduceat(row * right, starts, axis=1) for row in left])


def fit(sums: Sums, loadings: Floats, noise: float, tolerance: float) -> Fit:
    """Fit the mixed model by maximum likelihood, from initial `loadings` Λ (K, K) and `noise` σ².

    Subject i's values are y_i = F_i β + B_i Λ u_i + e_i, with u_i ~ N(0, I) and e_i ~ N(0, σ² I).
    F_i has the mean's columns at their visits, B_i has K splines, and `sums` has the cross-products
    of B, F and y. The values must be of order one, and Λ of full rank.

    EM runs until a step gains under `tolerance` a visit. Each step takes β by generalised least
    squares, and is expanded as by Liu, Rubin and Wu (1998). Plain EM crawls where ΛΛ' is nearly
    singular, as it usually is.

    Source: docs/method.md, "Sparse visits".
    Slow twin: tests/_smoothing/test_mixed.py::test_curves_equal_those_of_statsmodels.
    """
    last = -np.inf
    for _ in range(_MAX_EM_STEPS):
        checkpoint()
        current, next_loadings, next_noise = _step(sums, loadings, noise)
        if not current.log_likelihood > last + tolerance * sums.visits:
            break
        loadings, noise, last = next_loadings, next_noise, current.log_likelihood
    return current


def log_likelihoods(fitted: Fit, residuals: Floats, starts: Positions) -> Floats:
    """Return each subject's log likelihood under a fitted mixed model, as (n,).

    `residuals` (visit,) are the values less the mean and the subject's predicted deviation. They
    come subject by subject, and `starts` (n,) has each one's first visit.

    With the random effects integrated out, -2 log likelihood is the residuals' normal deviance at
    the noise variance σ², plus ``fitted.subject_terms`` (n,). That is the squared length of the
    subject's predicted standard normal effects, plus log det(V_i / σ²) for the covariance V_i of
    their values. `sparse._is_better` compares models by the result.

    Slow twin: `naive_mixed.fit_at`.
    """
    of_visits = residuals**2 / fitted.noise + np.log(2 * np.pi * fitted.noise)
    return -(np.add.reduceat(of_visits, starts) + fitted.subject_terms) / 2


def predicted_coefficients(sums: Sums, fitted: Fit, products: Floats) -> Floats:
    """Return the spline coefficients (K, n) of the deviations that a model predicts from values r.

    They are Λ E[u_i | r_i], for the `fitted` loadings Λ and subject i's standard normal random
    effects u_i. No mean is subtracted from r. `products` (K, n) are B_i'r_i, where B_i has the K
    splines at i's visits, as in `sums`. The prediction is linear in r, so this can add back what
    winsorising has kept from the fit.

    Slow twin: `naive_mixed.fit_at`.
    """
    inverse = inverse_information(sums.bb, fitted.loadings, fitted.noise)[0]
    return fitted.loadings @ np.einsum("abi,bi->ai", inverse, fitted.loadings.T @ products)


def reliability(sums: Sums, fitted: Fit, basis: Floats) -> Floats:
    """Return the share of a curve's variance that each subject's visits explain, as (time, n).

    That is 1 - Var(b'Λu_i | y_i) / Var(b'Λu_i), for each column b of `basis` (K, time), which has
    the K splines at those times. Λu_i are the random coefficients of subject i's deviation in the
    `fitted` mixed model, and y_i their values, which `sums` summarises. A comparison warns if this
    share follows its trait.

    Source: docs/method.md, "Sparse visits". Slow twin: `naive_mixed.fit_at`.
    """
    directions = fitted.loadings.T @ basis
    posterior = fitted.noise * inverse_information(sums.bb, fitted.loadings, fitted.noise)[0]
    unexplained = np.einsum("at,bt,abi->ti", directions, directions, posterior, optimize=True)
    return 1 - unexplained / (np.sum(directions**2, axis=0)[:, None] + 1e-300)


def typical_errors(sums: Sums, fitted: Fit) -> Floats:
    """Return spline coefficients (K, n) that vary as the errors of the predicted curves do.

    Their mean outer product over subjects is the mean of Cov(Λ u_i | y_i): the covariance of
    subject i's K random coefficients in the `fitted` mixed model, given their values, which `sums`
    summarises. They are the predicted effects u_i, whitened and given that covariance, so that
    nothing is random or depends on the order of the subjects. A graphical network takes them as its
    measurement noise.

    Source: docs/method.md, "Sparse visits". Slow twin: `naive_mixed.fit_at`.
    """
    posterior = fitted.noise * inverse_information(sums.bb, fitted.loadings, fitted.noise)[0]
    vectors, _, patterns = np.linalg.svd(fitted.scores, full_matrices=False)
    standardised = vectors @ patterns * np.sqrt(patterns.shape[1])
    return fitted.loadings @ np.linalg.cholesky(posterior.mean(axis=2)) @ standardised


def _step(sums: Sums, loadings: Floats, noise: float) -> tuple[Fit, Floats, float]:
    """Take one EM step of `fit`: return the model at this Λ (K, K) and σ², and the next Λ and σ².

    Λ is `loadings` and σ² is `noise` in y_i = F_i β + B_i Λ u_i + e_i, with u_i ~ N(0, I) and e_i ~
    N(0, σ² I). For subject i, F_i has the mean's columns, B_i has K splines, and V_i is the
    covariance of the values y_i. `sums` has the cross-products of B, F and y.

    Slow twin: `naive_mixed.fit_at`. That covers the model. The update is checked in
    tests/_smoothing/test_mixed.py::test_no_step_lowers_the_likelihood.
    """
    k, _, n = sums.bb.shape
    inverse, log_determinants = inverse_information(sums.bb, loadings, noise)

    # By Woodbury's identity, σ² V_i⁻¹ = I - B_i Λ inverse_i Λ' B_i'.
    projected = np.tensordot(loadings.T, sums.bf, 1)
    solved = np.einsum("abi,bmi->ami", inverse, projected)
    normal = sums.ff - (projected @ solved.swapaxes(1, 2)).sum(axis=0)
    beta = np.linalg.lstsq(normal[:-1, :-1], normal[:-1, -1], rcond=_COLLINEAR_SHARE)[0]
    to_residual = np.append(-beta, 1)
    scores = to_residual @ solved  # E[u_i | y_i], of shape (K, n)
    deviance = to_residual @ normal @ to_residual / noise + log_determinants.sum()
    deviance += sums.visits * np.log(2 * np.pi * noise)
    subject_terms = np.einsum("ki,ki->i", scores, scores) + log_determinants

    # Regress the residuals on B_i ⊗ u_i, in expectation. Then bring u back to unit covariance.
    moments = scores[:, None] * scores + noise * inverse  # E[u_i u_i' | y_i]
    left = (sums.bb.reshape(k * k, n) @ moments.reshape(k * k, n).T).reshape(k, k, k, k)
    right = ((to_residual @ sums.bf) @ scores.T).ravel()
    slopes = np.linalg.solve(left.swapaxes(1, 2).reshape(k * k, k * k), right)
    rss = to_residual @ sums.ff @ to_residual - slopes @ right
    return (
        Fit(loadings, noise, beta, scores, -deviance / 2, subject_terms),
        slopes.reshape(k, k) @ np.linalg.cholesky(moments.mean(axis=2)),
        max(rss / sums.visits, _MIN_NOISE_SHARE),
    )


def inverse_information(bb: Floats, loadings: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return (Λ' B_i'B_i Λ + σ² I)⁻¹, which is Cov(u_i | y_i) / σ², in the shape (K, K, n).

    In the mixed model, subject i deviates from the mean by B_i Λ u_i, for K splines B_i at their
    visits, the `loadings` Λ (K, K) and u_i ~ N(0, I). Their values y_i also have errors of variance
    σ², the `noise`. `bb` (K, K, n) has B_i'B_i.

    The second result (n,) is log det(V_i / σ²), where V_i is the covariance of y_i. Gauss-Jordan
    elimination runs across all subjects at once, many times faster than LAPACK on each.

    Slow twin: `naive_mixed.fit_at`.
    """
    k = len(loadings)
    matrices = loadings.T @ np.tensordot(loadings.T, bb, 1)
    matrices[range(k), range(k)] += noise
    log_determinants = np.zeros(bb.shape[2])
    for a in range(k):
        pivot, column = matrices[a, a].copy(), matrices[:, a].copy()
        matrices[:, a] = 0
        matrices[a, a] = 1
        row = matrices[a] / pivot
        matrices -= column[:, None] * row
        matrices[a] = row
        log_determinants += np.log(pivot / noise)
    return matrices, log_determinants
