"""The mixed model of sparse visits, with each subject's covariance written out."""

import numpy as np
from scipy import stats


def fit_at(b, f, y, owner, covariance, noise):
    """Return β, each subject's coefficients, their posterior covariances and log likelihoods.

    `b` is (visit, K) and `f` is (visit, M). The coefficients have the prior `covariance`.
    """
    same = owner[:, None] == owner
    v = b @ covariance @ b.T * same + noise * np.eye(len(y))
    beta = np.linalg.solve(f.T @ np.linalg.solve(v, f), f.T @ np.linalg.solve(v, y))
    coefficients, posteriors, terms = [], [], []
    for rows in owner == np.unique(owner)[:, None]:
        v_i, residual = v[np.ix_(rows, rows)], (y - f @ beta)[rows]
        gain = covariance @ b[rows].T @ np.linalg.inv(v_i)
        coefficients.append(gain @ residual)
        posteriors.append(covariance - gain @ b[rows] @ covariance)
        terms.append(stats.multivariate_normal.logpdf(residual, cov=v_i))
    return beta, np.array(coefficients), np.array(posteriors), np.array(terms)
