"""What the errors of smoothed regressors leave in two residuals.

A neighbour that is measured with an error cannot take out all that it passes on. If j and k have
the coefficients b_j and b_k on regressors whose errors have the covariance N, their residuals keep
the cross-covariance b_j' N b_k, to first order in N, though they are not joined.
"""

import numpy as np

from .._base.aliases import Bools, Floats, Ints, Positions
from .._data.study import Study
from .._preprocess.projections import design_of
from .._preprocess.values import same_rows
from .linear import inverse, qr
from .neighbours import Candidates

_DROWNED = 0.9  # of a residual, that is the variable's own error
_WELL_MEASURED = 0.3  # of the variable itself: or else it is noise with or without its neighbours


def without_design(errors: Floats, study: Study, present: Bools) -> Floats:
    """Take the design off errors (variable, row, time), and give them back their size.

    The halves of a curve also differ by what is rough in its site's or its person's mean curve.
    That is no error, since the tests take it off.
    """
    result = np.zeros_like(errors)
    for group in same_rows(present):
        rows = np.flatnonzero(present[group[0]])
        design, own = design_of(study.take(rows)), np.ix_(group, rows)
        result[own] = design.residuals(errors[own]) * np.sqrt(len(rows) / np.sum(design.freedom))
    return result


def leftover(data: Candidates, j: int, given: Ints, others: Positions, weights: Floats) -> Floats:
    """Return the squared norm of that cross-covariance between j and each of the `others`."""
    if data.errors is None or not (count := int(given.sum())):
        return np.zeros(len(others))
    basis, triangle = qr(data.design(given, weights))
    freedom = len(basis) - data.spent - (len(triangle) - count)
    whiten, start = inverse(triangle[-count:, -count:]), 0
    noise = np.zeros((count, count))  # N, for orthonormal regressors
    for neighbour in np.flatnonzero(given):  # the errors of different variables are independent
        errors = data.errors[neighbour, : given[neighbour]] * weights
        own = errors.T @ whiten[start : start + len(errors)]
        noise, start = noise + own.T @ own * (freedom / len(basis)), start + len(errors)

    scores = data.scores[np.append(j, others)]
    fitted = (basis * weights[:, None]).T @ scores
    left = np.einsum("jir,jir->ji", scores, scores) @ weights**2 - (fitted**2).sum(axis=(1, 2))
    squares = fitted[:, -count:] @ fitted[:, -count:].transpose(0, 2, 1)
    squares -= (left / max(freedom - count, 1))[:, None, None] * np.eye(count)  # what chance adds
    return (
        np.maximum(np.einsum("ab,kab->k", noise @ squares[0] @ noise, squares[1:]), 0) / freedom**2
    )


def is_drowned(data: Candidates, j: int, given: Ints) -> bool:
    """Tell whether j's neighbours leave nothing of it but its own error.

    They are then noisy copies of one signal, and the first order in N says little.
    """
    assert data.error_energy is not None
    scores, n = data.scores[j], data.scores.shape[1]
    basis = qr(data.design(given, np.ones(n)))[0]
    if (freedom := n - data.spent - basis.shape[1]) <= 0:
        return False
    residual = scores - basis @ (basis.T @ scores)
    left = np.vdot(residual, residual) * n / freedom
    whole = np.vdot(scores, scores) * n / (freedom + given.sum() + 1)
    return bool(_DROWNED * left < data.error_energy[j].sum() < _WELL_MEASURED * whole)
