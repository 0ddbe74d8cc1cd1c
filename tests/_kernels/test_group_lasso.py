import naive
import numpy as np
import pytest

from fcmt._kernels.regression.group_lasso import descend


@pytest.mark.parametrize("use_gram", [True, False])
@pytest.mark.parametrize("excluded", [-1, 1])
def test_sweeps_and_gap_equal_their_transcription(use_gram, excluded):
    rng = np.random.default_rng(0)
    common = rng.standard_normal((20, 1))
    groups = [np.linalg.qr(rng.standard_normal((20, d)) + common)[0] for d in (2, 3, 1, 4)]
    y, penalty = rng.standard_normal((20, 3)) + common, 1.5
    columns = np.hstack(groups).T.copy()
    b = np.zeros((1, 3, 10))
    gram = columns @ columns.T if use_gram else None
    starts = np.array([0, 2, 5, 6, 10])
    (gap,) = descend(columns, gram, y.T.copy(), starts, np.array([excluded]), b, penalty, 0, 6)

    allowed = [x * (g != excluded) for g, x in enumerate(groups)]
    expected = naive.group_lasso(allowed, y, penalty, sweeps=6)
    np.testing.assert_allclose(b[0].T, np.vstack(expected), atol=1e-12)
    r = y - columns.T @ b[0].T
    dual_point = r / max(1, *(np.linalg.norm(x.T @ r) / penalty for x in allowed))
    primal = np.sum(r**2) / 2 + penalty * sum(map(np.linalg.norm, expected))
    dual = np.sum(y**2) / 2 - np.sum((y - dual_point) ** 2) / 2
    assert gap == pytest.approx((primal - dual) / primal, rel=1e-6)
