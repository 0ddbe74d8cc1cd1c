import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcmt._kernels.surfaces import gram
from fcmt._measures.gram.adjusted import Adjustment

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


@given(
    n=st.integers(12, 40) | st.just(150),
    points=st.integers(1, 30) | st.just(300),
    q=st.integers(1, 6),
    dtype=st.sampled_from("fd"),
    blas=st.booleans(),
)
def test_adjusted_gram_matrices(n, points, q, dtype, blas):
    rng = np.random.default_rng([n, points, q])
    values, weights = rng.normal(3, 1, (n + 2, 3, points)).astype(dtype), 0.1 + rng.random(points)
    rows, design = rng.permutation(n + 2)[:n], Adjustment(np.linalg.qr(rng.normal(size=(n, q)))[0])
    values[rows, 1] = design.basis[:, :1]
    packed, vectors, sizes = np.empty((3, n * (n - 1) // 2)), np.empty((2, 3, n)), np.empty((2, 3))
    given = design.padded, q, design.factor_weights, 1e-6
    gram.adjusted_gram(values, rows, np.arange(3), weights, *given, packed, vectors, sizes, blas)
    assert np.isnan(sizes[0, 1])
    for j in (0, 2):
        residuals = design.residuals(values[rows, j] * weights) / np.sqrt(sizes[0, j])
        (left,), (right,), (energy,), (levels,) = design.factors(residuals[None])
        entries = (left @ right.T)[np.triu_indices(n, 1)]
        np.testing.assert_allclose(packed[j], entries * design.factor_weights, atol=1e-9)
        np.testing.assert_allclose(vectors[:, j], [energy, levels], atol=1e-9)
        assert 2 * entries @ entries == pytest.approx(n * n)
        assert sizes[1, j] == pytest.approx(np.linalg.norm(residuals @ residuals.T))


def test_listed_cosines():
    x, y = (np.random.default_rng(rows).normal(size=(rows, 37)) for rows in (3, 5))
    j, k = np.array([2, 0, 2]), np.array([4, 1, 0])
    expected = (x @ y.T / np.outer(*(np.linalg.norm(rows, axis=1) for rows in (x, y))))[j, k]
    np.testing.assert_allclose(gram.listed_cosines(x, y, j, k), expected)
