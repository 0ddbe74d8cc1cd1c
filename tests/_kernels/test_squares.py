import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels import squares
from fcmt._kernels.contrasts import blank, padded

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
