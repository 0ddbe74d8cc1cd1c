"""The far tail itself is tested through `log_pvalues`, in _inference/test_chi_square.py."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fcmt._kernels import tails


@given(seed=st.integers(0, 10**6), by_pair=st.booleans())
def test_floor_and_tail_equal_their_twins(seed, by_pair):
    rng = np.random.default_rng(seed)
    x, k2 = rng.normal(0, 3, 12)[::2], rng.uniform(0.1, 4, 6)  # x is not contiguous
    k3, independent = rng.uniform(-0.5, 2.8, 6) * k2**1.5, rng.uniform(1, 9, 6 if by_pair else None)
    found = tails.log_tails(x, *tails.floored(x, k2, k3, np.exp(-1) * independent))
    for log_p, *pair in zip(found, x, k2, k3, independent + 0 * x, strict=True):
        expected = naive.three_moment_log_pvalue(pair[0], *naive.floored(*pair, n=49))
        assert log_p == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_a_pair_without_products_is_no_evidence():
    ones, zeros = np.ones((2, 2)), np.zeros((2, 2))
    assert_array_equal(tails.log_tails(ones, *tails.floored(ones, zeros, zeros, 5.0)), zeros)


def test_zscores_are_finite_at_both_ends_and_nan_stays():
    pvalues, zscores = tails.pvalues_and_zscores(np.array([0, np.log(0.3), -1e4, np.nan]))
    assert_allclose(pvalues, [1, 0.3, 0, np.nan])
    assert_allclose(stats.norm.logsf(zscores), [0, np.log(0.3), -1e4, np.nan], atol=1e-15)
    assert np.isfinite(zscores[:3]).all()


def test_sizes():
    total, unit, norm = np.array([-1.0, 3, 50]), np.array([2.0, 5, np.nan]), np.array([2.0, 3, 4])
    j, k = np.array([0, 0, 1], np.int32), np.array([1, 1, 2])
    statistic, rv = tails.sizes(total, 0.5, unit, unit, norm, norm, j, k)
    assert_array_equal([statistic, rv], [[0, 15, np.nan], [0, 0.5, 1]])
