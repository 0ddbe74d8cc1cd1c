import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcmt._kernels.surfaces import moments

pytestmark = pytest.mark.usefixtures("vector_unit")


def symmetric(rng, count, n):
    full = rng.standard_normal((count, n, n))
    full += full.transpose(0, 2, 1)
    packed = np.ascontiguousarray(full[:, ~np.tri(n, dtype=bool)])
    return full, packed, np.ascontiguousarray(np.einsum("jii->ji", full))


@pytest.mark.parametrize("blas", [False, True])
@given(n=st.integers(4, 45), rows=st.integers(1, 70), columns=st.integers(0, 70))
def test_all_pairs_products(blas, n, rows, columns):
    rng = np.random.default_rng([n, rows, columns])
    a, *packed = symmetric(rng, rows, n)
    b, left = a, moments.to_panels(*packed)
    right = left
    if columns:
        b, *packed = symmetric(rng, columns, n)
        right = moments.to_panels(*packed)
    product = moments.FeatureProduct(left, right, n, blas)
    product.add_squares()
    squares = product.take()
    product.add_loops()
    loops = product.take()
    product.add_triangles(0, n // 3)
    product.add_triangles(n // 3, n)
    triangles = product.take()
    row_terms = np.concatenate([moments.row_terms(panel, right, n) for panel in left], axis=1)

    for j, k in zip(rng.integers(len(a), size=20), rng.integers(len(b), size=20), strict=True):
        j, k = (j, k) if columns else sorted((j, k))
        m = a[j] * b[k]
        off, r, size = m - np.diag(np.diag(m)), m.sum(axis=1), np.linalg.norm(m)
        assert 2 * squares[j, k] == pytest.approx(np.sum(off**2), rel=1e-6)
        assert 6 * triangles[j, k] == pytest.approx(np.trace(off @ off @ off), abs=1e-6 * size**3)
        assert loops[j, k] == pytest.approx(np.diag(m) @ (off**2).sum(1), abs=1e-6 * size**3)
        assert row_terms[0, j, k] == pytest.approx(r @ r, rel=1e-5)
        assert row_terms[1, j, k] == pytest.approx(r @ m @ r, abs=1e-5 * size * (r @ r))


@pytest.mark.parametrize("blas", [False, True])
@pytest.mark.parametrize("mixture", [False, True])
@pytest.mark.parametrize("n", [4, 15, 16, 17, 49, 100, 257, 290])
def test_listed_pairs(blas, mixture, n):
    rng = np.random.default_rng(n)
    (a, *left), (b, *right) = symmetric(rng, 3, n), symmetric(rng, 2, n)
    j, k = np.array([2, 0, 1]), np.array([1, 1, 0])
    result = moments.pair_sums(*left, *right, j, k, mixture, blas)
    for sums, m in zip(result.T, a[j] * b[k], strict=True):
        centre = np.eye(n) - 1 / (n - 1)
        h = centre @ m @ centre if mixture else m - np.diag(np.diag(m))
        np.testing.assert_allclose(sums[:3], [m.sum() - m.trace(), m.trace(), h.trace()], 1e-10)
        assert sums[3] == pytest.approx(np.sum(h**2), rel=1e-6)
        assert sums[4] == pytest.approx(np.trace(h @ h @ h), abs=1e-6 * np.linalg.norm(h) ** 3)
    if not mixture:
        single = moments.single_traces(left[0].astype("f"), right[0].astype("f"), j, k, n, blas)
        np.testing.assert_allclose(single[0], result[3], 1e-6)
        np.testing.assert_allclose(single[1], result[4], 0, 1e-6 * result[3].max() ** 1.5)


@pytest.mark.skipif(not moments.has_tiles(), reason="this compiler leaves products to BLAS")
@pytest.mark.parametrize("n", [4, 15, 16, 17, 49, 127, 128, 129, 137, 300, 401])
def test_strips(n):
    rng = np.random.default_rng(n)
    (a, left, _), (b, right, _) = symmetric(rng, 3, n), symmetric(rng, 2, n)
    j, k = np.array([2, 0, 1]), np.array([1, 1, 0])
    strips = moments.to_strips(left, n), moments.to_strips(right, n)
    result = moments.strip_traces(*strips, j, k, n, lambda _: None)
    for (squares, cubes), m in zip(result.T, a[j] * b[k], strict=True):
        h = m - np.diag(np.diag(m))
        assert squares == pytest.approx(np.sum(h**2), rel=1e-6)
        assert cubes == pytest.approx(np.trace(h @ h @ h), abs=1e-7 * np.linalg.norm(h) ** 3)
