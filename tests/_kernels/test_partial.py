import naive_study
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.over_time import partial

pytestmark = pytest.mark.usefixtures("vector_unit")


@given(p=st.integers(10, 14), count=st.integers(0, 6), seed=st.integers(0, 2**16))
def test_the_kernel_equals_its_twin(p, count, seed):
    rng = np.random.default_rng(seed)
    pooled, s = (np.corrcoef(rng.normal(size=(p, points))) for points in (4 * p, 12))
    precision = np.linalg.inv(pooled)
    products = s, precision @ s, precision @ s @ precision
    found = partial.correlations(precision, partial.strongest(precision, count), True, *products)
    pairs = zip(*np.triu_indices(p, 1), strict=True)
    expected = [naive_study.partial_correlation(s, pooled, *pair, count) for pair in pairs]
    assert_allclose(found[0], expected, atol=1e-7)


def test_a_variable_that_others_explain_is_passed_over():
    x = np.random.default_rng(0).normal(size=(4, 30))
    precision, s = np.eye(5), np.corrcoef(x[[0, 1, 2, 3, 3]])
    found = partial.correlations(precision, partial.strongest(precision, 3), False, s, s, s)
    inverse = np.linalg.inv(s[:4, :4])
    assert_allclose(found[0, 0], -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1]))
    assert_allclose(found[1:, 0] ** 2, np.linalg.inv(inverse[:2, :2]).diagonal())
    assert found[0, 2] == 0  # nothing is left of variable 3, given its copy
