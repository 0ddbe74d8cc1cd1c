import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.over_time import running

pytestmark = pytest.mark.usefixtures("vector_unit")


@given(
    n=st.integers(3, 20),
    d=st.integers(1, 7),
    pairs=st.integers(1, 40),
    loud=st.sampled_from([1, 1e8]),
)
def test_sums_equal_those_of_the_gram_matrix(n, d, pairs, loud):
    features = np.random.default_rng(n).random((n, d, pairs), np.float32)
    features[1] *= loud
    state = running.start(pairs, d)
    for chunk in (features[:2], features[2:]):
        running.add(chunk, state)
    sums, total = running.finish(state, pairs, d)
    m = np.einsum("iaq,laq->qil", *[features.astype(float)] * 2)
    h = m * (1 - np.eye(n))
    traces = (np.einsum("qii->q", power) for power in (m, h @ h, h @ h @ h))
    assert_allclose(sums, [h.sum(axis=(1, 2)), *traces], rtol=1e-12)
    assert_allclose(total, features.sum(axis=0, dtype=float))
