import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fcmt._kernels import contrasts


@pytest.mark.parametrize("unit", contrasts.UNITS)
@pytest.mark.parametrize(("n", "q"), [(7, 0), (16, 1), (33, 3), (270, 2)])
@pytest.mark.parametrize("factored", [False, True])
def test_sums_equal_their_formulas(n, q, factored, unit):
    rng = np.random.default_rng(n)
    a, b = (x + x.transpose(0, 2, 1) for x in rng.normal(size=(2, 3, n, n)))
    basis, update = np.linalg.qr(rng.normal(size=(n, q)))[0], rng.normal(size=(2, 2, n))
    contrast, weights = np.triu(rng.random((2, n, n)), 1)
    p, (j, k) = np.eye(n) - basis @ basis.T, np.array([[2, 0], [1, 1]])
    found = contrasts.contrast_sums(
        contrasts.padded(a),
        contrasts.padded(b) if factored else None,
        j,
        k,
        contrasts.padded(update) if factored else None,
        *map(contrasts.padded, (basis.T, np.linalg.inv(p * p), contrast, weights)),
        unit,
    )
    for sums, first, second, (u, v) in zip(found.T, a[j], b[k], update, strict=True):
        m = first * second - np.outer(u, v) - np.outer(v, u) if factored else first
        centred = p @ (m - np.diag(np.linalg.solve(p * p, (p @ m @ p).diagonal()))) @ p
        if q and n < 40:
            assert_allclose(
                centred, naive_study.u_centre(m, naive_study.u_projection(basis)), atol=1e-9
            )
        h = (weights + weights.T) * centred
        expected = [
            2 * np.sum(contrast * centred),
            np.sum(centred**2),
            np.sum(h**2),
            np.trace(h @ h @ h),
        ]
        scales = np.sum(h**2) ** np.array([0.5, 1, 1, 1.5])
        assert_allclose(sums / scales, expected / scales, atol=1e-5, rtol=1e-5)
