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
from .linear import qr, regress_out, triangular_inverse
from .neighbours import Candidates

# A residual is only noise if the variable's error makes up over the first share of it, but under
# the second of the variable itself. With more, it is noise with or without its neighbours.
_MIN_NOISE_SHARE_OF_RESIDUAL = 0.9
_MAX_NOISE_SHARE_OF_VARIABLE = 0.3


def without_design(errors: Floats, study: Study, present: Bools) -> Floats:
    """Regress a study's design out of `errors` (p, n, T), and scale them for the df that this uses.

    The `errors` are curves that vary as the errors of smoothing do. They come from two halves of a
    curve's points, which also differ by what is rough in its site's or its person's mean curve.
    That is no error, since the tests remove it. The residuals (p, n, T) are multiplied by
    √(rows / df), which restores their variance. Only the curves that are `present` (p, n) take
    part; the others get zeros.

    Source: docs/method.md, "Measurement noise". Checked by simulation in
    tests/_graphical/test_noise.py::test_a_rough_mean_that_the_design_takes_off_is_no_noise.
    """
    result = np.zeros_like(errors)
    for variables in same_rows(present):
        rows = np.flatnonzero(present[variables[0]])
        design = design_of(study.take(rows))
        scale = np.sqrt(len(rows) / np.sum(design.df))
        result[np.ix_(variables, rows)] = design.residuals(errors[np.ix_(variables, rows)]) * scale
    return result


def noise_allowance(
    data: Candidates, j: int, counts: Ints, others: Positions, weights: Floats
) -> Floats | None:
    """Estimate ‖b_j' N b_k‖², which noise leaves between the residuals of j and of each other k.

    A regressor that is measured with an error cannot take out all that it passes on, so tests may
    take this squared norm of a cross-covariance as their null, in the place of zero. b_j and b_k
    are the coefficients of the variables' scores on `counts` (p,) leading components of each
    variable, with rows multiplied by `weights` (n,). N is the covariance of those regressors'
    errors. The result has an entry for each k in `others`. It is zero without regressors, and None
    if `data` has no errors, as for curves that were not smoothed.

    Source: docs/method.md, "Measurement noise".
    Slow twin: tests/_graphical/test_noise.py::test_leftover_follows_its_formula.
    """
    if data.errors is None:
        return None
    m = int(counts.sum())
    if not m:
        return np.zeros(len(others))
    basis, triangle = qr(data.design(counts, weights))
    df = len(basis) - data.df_centring - (len(triangle) - m)  # before the m regressors
    to_orthonormal = triangular_inverse(triangle[-m:, -m:])
    noise = np.zeros((m, m))  # N, for orthonormal regressors
    start = 0
    for neighbour in np.flatnonzero(counts):  # the errors of different variables are independent
        stop = start + counts[neighbour]
        errors = (data.errors[neighbour, : stop - start] * weights).T @ to_orthonormal[start:stop]
        noise += errors.T @ errors * (df / len(basis))
        start = stop

    scores = data.scores[np.append(j, others)]
    b = (basis * weights[:, None]).T @ scores  # j comes first; the last m rows are neighbours'
    rss = np.einsum("jir,jir->ji", scores, scores) @ weights**2 - (b**2).sum(axis=(1, 2))
    outer = b[:, -m:] @ b[:, -m:].transpose(0, 2, 1)
    outer -= (rss / max(df - m, 1))[:, None, None] * np.eye(m)  # what chance adds to bb'
    return np.maximum(np.einsum("ab,kab->k", noise @ outer[0] @ noise, outer[1:]), 0) / df**2


def is_only_noise(data: Candidates, j: int, counts: Ints) -> bool:
    """Tell whether the neighbours `counts` (p,) leave nothing of variable j but measurement error.

    j is regressed on `counts` leading components of each variable of `data`, which must have its
    errors. The answer is yes if j's error is over 90% of its residual, but under 30% of j itself. j
    and its neighbours are then noisy copies of one signal, and `noise_allowance`, which is of first
    order in the noise, says little. Without residual degrees of freedom the answer is no.

    Source: docs/method.md, "Measurement noise". Checked by simulation in
    tests/_graphical/test_noise.py::test_drowning_allows_for_the_freedom_that_trials_use.
    """
    assert data.error_energy is not None
    scores = data.scores[j]
    n = len(scores)
    basis = qr(data.design(counts, np.ones(n)))[0]
    df = n - data.df_centring - basis.shape[1]
    if df <= 0:
        return False
    residual = regress_out(basis, scores)
    # Both sums of squares are scaled to n degrees of freedom, as that of the errors is.
    unexplained = np.vdot(residual, residual) * n / df
    total = np.vdot(scores, scores) * n / (df + counts.sum() + 1)
    noise = data.error_energy[j].sum()
    return bool(
        _MIN_NOISE_SHARE_OF_RESIDUAL * unexplained < noise < _MAX_NOISE_SHARE_OF_VARIABLE * total
    )
