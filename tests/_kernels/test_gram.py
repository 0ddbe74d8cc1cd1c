import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcmt._kernels import gram

pytestmark = pytest.mark.usefixtures("vector_unit")


@given(n=st.integers(4, 40), points=st.integers(1, 30), u_centre=st.booleans(), blas=st.booleans())
def test_gram_matrices(n, points, u_centre, blas):
    rng = np.random.default_rng([n, points])
    values, grid = 3 + rng.standard_normal((n, 3, points)), np.sort(rng.random(points))
    curves, scale = gram.standardise(values, np.array([0, 2]), np.sqrt(naive.weights(grid)))
    packed, diagonal, sizes = np.empty((2, n * (n - 1) // 2)), np.empty((2, n)), np.empty((3, 2))
    gram.gram(curves, u_centre, packed, diagonal, sizes, blas=blas)
    for row, j in enumerate([0, 2]):
        a = naive.gram(values[:, j], grid) / (sizes[0, row] * scale[row] ** 2)
        tested = naive.u_centre(a) if u_centre else a
        np.testing.assert_allclose(packed[row], tested[np.triu_indices(n, 1)], atol=1e-12)
        np.testing.assert_allclose(diagonal[row], np.diag(a), atol=1e-12)
        np.testing.assert_allclose(sizes[1:, row], [np.trace(a), np.linalg.norm(a)])
        assert np.mean(tested**2) == pytest.approx(1)


@pytest.mark.parametrize("blas", [False, True])
@pytest.mark.parametrize("dtype", "fd")
def test_covariance_at_every_width_of_a_tile(blas, dtype):
    for points in [*range(1, 75), 5000 // 9]:
        values = (
            np.random.default_rng(points).normal(5, 1, (points % 7 + 2, 3, points)).astype(dtype)
        )
        expected = np.cov(values[:, 2].T, values[:, 0].T)[:points, points:]
        np.testing.assert_allclose(gram.covariance(values, 2, 0, blas), expected, atol=1e-12)
