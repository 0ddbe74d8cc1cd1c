"""What the errors of smoothed regressors leave in two residuals.

A neighbour that is measured with an error cannot take out all that it passes on. If j and k have
the coefficients b_j and b_k on regressors whose errors have the covariance N, their residuals keep
the cross-covariance b_j' N b_k, to first order in N, though they are not joined.
"""

import numpy as np

from .._base.aliases import Floats, Ints, Positions
from .linear import inverse, qr
from .neighbours import Candidates

_DROWNED = 0.9  # of a residual, that is the variable's own error
_WELL_MEASURED = 0.3  # of the variable itself: or else it is noise with or without its neighbours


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
    assert data.errors is not None
    scores = data.scores[j]
    basis = qr(data.design(given, np.ones(len(scores))))[0]
    residual = scores - basis @ (basis.T @ scores)
    variances = (scores**2).sum(axis=0)
    error = (data.errors[j] ** 2).sum(axis=1) @ variances
    left = np.vdot(residual, residual) * len(scores) / (len(scores) - basis.shape[1])
    return bool(_DROWNED * left < error < _WELL_MEASURED * variances.sum())
