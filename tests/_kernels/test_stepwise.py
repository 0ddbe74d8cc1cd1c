import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.regression.stepwise import gains, largest_eigenvalue


@given(st.integers(0, 999), st.integers(12, 60), st.integers(1, 20))
def test_gains_are_those_of_least_squares(seed, n, rank):
    rng = np.random.default_rng(seed)
    columns, residual = rng.normal(size=(3, 8, n)), rng.normal(size=(n, rank))
    columns[1, 5:], columns[2, 3] = 0, columns[2, 1]
    basis = np.linalg.qr(rng.normal(size=(n, 3)))[0]
    left = columns - columns @ basis @ basis.T
    expected = [
        [np.sum((x[:k].T @ np.linalg.lstsq(x[:k].T, residual, 1e-9)[0]) ** 2) for k in range(1, 9)]
        for x in left
    ]
    squares, pulls = columns @ columns.transpose(0, 2, 1), columns @ residual
    assert_allclose(
        gains(squares, pulls, columns @ basis, basis.T @ residual, 1e-12), expected, 1e-7
    )
    assert_allclose(pulls, left @ residual, atol=1e-12)


@given(
    st.integers(0, 999),
    st.integers(1, 130),
    st.sampled_from([1, 2, 200]),
    st.sampled_from([0, 0.01, 2]),
    st.sampled_from([1e-30, 1, 1e20]),
)
def test_largest_eigenvalue(seed, size, rows, decay, scale):
    x = np.random.default_rng(seed).normal(size=(rows, size)) * np.exp(-decay * np.arange(size))
    matrix = scale * x.T @ x
    found = largest_eigenvalue(matrix, np.linalg.norm(matrix))
    assert found == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-9, abs=0)


def test_repeated_and_zero_eigenvalues():
    assert largest_eigenvalue(3 * np.eye(9), 9) == pytest.approx(3)
    assert largest_eigenvalue(np.zeros((4, 4)), 0) == 0
