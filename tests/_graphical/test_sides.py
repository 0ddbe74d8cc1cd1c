"""One side of the robust test, against its formulas with every matrix written out."""

import naive
import numpy as np
import pytest
from scipy import stats

from fcmt._graphical.neighbours import Candidates, subject_weights
from fcmt._graphical.rotation import Rotation
from fcmt._graphical.sides import PlainSides, Sides
from fcmt._inference.nulls import Null


def slow_side(data, j, k, counts):
    """Return the log p-value, the correlation and k's covariance norm, given the `counts`."""
    weights = subject_weights(data, j, counts)
    rotation = Rotation(data.design(counts, weights))
    t = rotation.matrix()
    x, y = (t @ (data.scores[variable] * weights[:, None]) for variable in (j, k))
    n, a, b = len(t), naive.u_centre(x @ x.T), naive.u_centre(y @ y.T)
    bias = np.sum(naive.u_centre(t * rotation.noise_levels(t.T @ x) @ t.T) * b)
    m = a * b
    k2, k3 = 2 * np.sum(m**2) * (n - 1) / (n - 3), 8 * np.trace(m @ m @ m)
    independent = 2 * np.sum(a**2) * np.sum(b**2) / (n * (n - 3))
    cumulants = naive.floored(m.sum(), k2, k3, independent, n)
    log_p = naive.three_moment_log_pvalue(m.sum() - bias, *cumulants)
    correlation = np.sum(x * y) / np.linalg.norm(x) / np.linalg.norm(y)
    return log_p, correlation, np.sqrt(np.sum(b**2) / (n * (n - 3)))


@pytest.mark.parametrize("low_rank", [False, True])
@pytest.mark.parametrize("n", [30, 80])  # with few subjects the rotation is one dense matrix
def test_a_side_equals_its_twin(n, low_rank):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(5, n, 4)) * rng.lognormal(0, 0.5, (n, 1))
    scores[[0, 2]] += scores[1] + 0.5 * scores[4]
    scores -= scores.mean(axis=1, keepdims=True)
    data = Candidates.of(scores, np.full(5, 4)).with_curves(np.tile(np.eye(4), (5, 1, 1)))
    counts, others = np.array([0, 4, 0, 2, 0]), np.array([2, 4])
    sides = Sides(*PlainSides(Null.of_curves("signflip", low_rank)).test(data, 0, counts, others))
    figures = np.transpose([stats.norm.logsf(sides.zscore), sides.correlation, sides.norm_k])
    np.testing.assert_allclose(figures, [slow_side(data, 0, k, counts) for k in others], rtol=1e-4)
