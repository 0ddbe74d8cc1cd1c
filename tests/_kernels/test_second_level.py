import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.over_time import second_level

pytestmark = pytest.mark.usefixtures("vector_unit")


@given(
    shape=st.tuples(st.integers(6, 40), st.integers(1, 3), st.integers(1, 40)),
    counts=st.tuples(st.integers(0, 5), st.integers(1, 5), st.integers(0, 6)),
    dtype=st.sampled_from("fd"),
    order=st.sampled_from("CF"),
)
def test_sums_equal_their_twin(shape, counts, dtype, order):
    rng, (rank, plain, squared) = np.random.default_rng(shape), counts
    values = rng.normal(3, 1, shape).astype(dtype, order=order)
    design = np.linalg.qr(rng.normal(size=(shape[0], 5)))[0].T[:rank]
    first = np.vstack([design, rng.normal(size=(plain, shape[0]))])
    second = rng.normal(size=(squared, shape[0]))
    found = second_level.sums(values, np.vstack([first, second]).copy("C"), rank, squared)
    residuals = values - np.tensordot(design.T @ design, values, 1)
    expected = [*np.tensordot(first, values, 1), *np.tensordot(second, residuals**2, 1)]
    assert_allclose(found, expected, atol=1e-10)
