import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fcmt._kernels.over_time import spectra

pytestmark = pytest.mark.usefixtures("vector_unit")


def unit(x):
    return (x / np.linalg.norm(x, axis=2, keepdims=True)).astype(np.float32)


@settings(max_examples=40)
@given(
    n=st.sampled_from([1, 16, 19]),
    lags=st.sampled_from([1, 2, 7, 8, 33]),
    spare=st.integers(1, 300),
    same=st.booleans(),
    less_spill_over=st.booleans(),
)
def test_lags_equal_their_twin(n, lags, spare, same, less_spill_over):
    twin = naive_study.less_spill_over if less_spill_over else naive_study.at_lags
    rng, (j, k) = np.random.default_rng(spare), np.array([[0, 2, 1], [1, 0, 1]])
    x, y = (unit(rng.normal(size=(n, p, 2 * lags + spare))) for p in (3, 2))
    found = spectra.at_lags(x, None if same else y, j, k, lags, less_spill_over)
    assert found.shape == (n, 2 * lags + 1, 3)
    for i, pair in ((0, 0), (n // 2, 1), (n - 1, 2)):
        expected = twin(x[i, j[pair]], (x if same else y)[i, k[pair]], lags)
        assert_allclose(found[i, :, pair], expected, atol=3e-6)


def test_a_lag_that_sees_nothing_of_a_curve_gives_zero():
    x = np.zeros((1, 3, 40), np.float32)
    x[0, 0, :2], x[0, 1] = [0.6, -0.8], np.cos(np.arange(40)) / 20**0.5
    found = spectra.at_lags(x, None, np.array([0, 1]), np.array([1, 2]), 3)[0]
    assert not found[:2, 0].any()
    assert found[2:, 0].all()
    assert not found[:, 1].any()


def test_fishers_z_is_right_to_its_last_digits():
    r = np.r_[0, np.geomspace(1e-30, 1, 5000), 1 - np.geomspace(1e-8, 1, 5000), 2, np.inf, np.nan]
    r, largest = np.r_[r, -r].astype(np.float32), np.float32(1 - 1e-6)
    spectra.fisher(r, largest, z := np.empty_like(r))
    assert_allclose(z, np.arctanh(r.clip(-largest, largest).astype(float)), rtol=5e-7)
