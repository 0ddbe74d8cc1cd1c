import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.surfaces import squares
from fcmt._kernels.surfaces.contrasts import blank, padded

pytestmark = pytest.mark.usefixtures("vector_unit")


@given(st.integers(2, 300), st.integers(1, 40), st.booleans())
def test_a_weighted_square_equals_its_twin(n, depth, ready):
    rng, out = np.random.default_rng(n), blank((n, n))
    left, weights = rng.standard_normal((n, depth), "f"), rng.random((n, n))
    weights, factors = (weights + weights.T) / 2, (left, left[:, ::-1].copy())
    if ready:
        out[:, :n], factors = left @ factors[1].T, (None, None)
    size = squares.weighted(*factors, padded(weights), out)
    assert_allclose(out * size, padded(weights * (left @ left[:, ::-1].T)), atol=1e-4)
    assert_allclose(np.sum(out**2), n * n, rtol=1e-5)


@given(st.integers(2, 40), st.integers(1, 9), st.integers(0, 9), st.booleans())
def test_row_sums_equal_their_twin(n, count, side, blas):
    rng = np.random.default_rng(n)
    left = padded(rng.normal(size=(count, n, n)))
    right = padded(rng.normal(size=(side, n, n))) if side else left
    wanted = np.ones((count, side), bool) if side else ~np.tri(count, k=-1, dtype=bool)
    expected = (left[:, None] * right).sum(axis=3)
    assert_allclose(squares.row_sums(left, right, blas)[wanted], expected[wanted], atol=1e-4)


@given(st.lists(st.integers(1, 7), min_size=1, max_size=20))
def test_sums_by_person_equal_their_twin(sizes):
    rng, member = np.random.default_rng(sizes), np.repeat(np.eye(len(sizes)), sizes, axis=0)
    matrices = rng.standard_normal((4, len(member), len(member)))
    weights, *factors = matrices + matrices.swapaxes(1, 2)
    (j, k), starts = np.array([[0, 2], [1, 0]], np.intp), np.cumsum([0, *sizes], dtype=np.intp)
    both = padded(np.array(factors))
    blocks, row_sums = squares.by_person(both, both, j, k, padded(weights), starts)
    m = np.array(factors)[j] * np.array(factors)[k]
    assert_allclose(blocks, member.T @ (weights * m) @ member, atol=1e-4)
    assert_allclose(row_sums, m.sum(axis=2), atol=1e-4)
