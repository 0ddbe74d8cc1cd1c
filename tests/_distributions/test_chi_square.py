import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fcmt._distributions import imhof
from fcmt._distributions.chi_square import Moments, log_pvalues, lower_bound, pvalues_and_zscores


def log_tail(z, df):
    z, df = np.broadcast_arrays(np.atleast_1d(z).astype(float), df)
    return log_pvalues(Moments(z, z, z, np.ones_like(z), np.sqrt(8 / df)))


@pytest.mark.parametrize("df", [1, 2.5, 30, 1e3, 1e5])
@pytest.mark.parametrize("z", [-0.5, 0, 3, 30, 45, 300, 1e4])
def test_log_tail_at_any_depth(z, df):
    expected = naive.chi2_log_tail(df + z * np.sqrt(2 * df), df)
    assert log_tail(z, df)[0] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("z", [-1, 2, 50])
def test_chi_square_meets_its_normal_limit(z):
    np.testing.assert_allclose(
        log_tail(z, np.array([1e14, 1e15, np.inf])), stats.norm.logsf(z), 1e-4
    )


def test_zscores_stay_finite_and_ordered():
    p, z = pvalues_and_zscores(log_tail([-5, 0, 10, 1e3, 1e4, 1e5], 3.0))
    assert (p[0], p[-1]) == (1, 0)
    assert np.isfinite(z).all()
    assert (np.diff(z) > 0).all()


def test_bound_holds_for_every_skewness():
    z = np.concatenate([np.linspace(-3, 8, 1101), np.geomspace(8, 37, 50)])[:, None]
    tails = np.exp(log_tail(z, np.append(np.geomspace(1, 1e12, 200), np.inf)))
    assert (lower_bound(z) <= tails * (1 + 1e-7)).all()


@pytest.mark.parametrize("df", [1, 2, 7, 300])
def test_inversion_of_equal_weights_is_chi_square(df):
    x = df * np.array([1e-9, 0.01, 0.5, 0.999, 1, 1.001, 2, 10, 1e3, 1e6])
    expected = [naive.chi2_log_tail(value, df) for value in x]
    result = imhof.log_tail(np.full((len(x), df), 3.0), 3 * x)
    np.testing.assert_allclose(result, expected, rtol=1e-7, atol=1e-50)


@settings(max_examples=25)
@given(count=st.integers(1, 25), decay=st.floats(0, 4), ratio=st.floats(0.2, 20))
def test_inversion_of_unequal_weights(count, decay, ratio):
    weights = np.arange(1.0, count + 1) ** -decay
    x = min(ratio * weights.sum(), 100)
    result = imhof.log_tail(weights[None], np.array([x]))[0]
    assert result == pytest.approx(naive.mixture_log_tail(x, weights), rel=1e-6)


def test_inversion_with_one_large_weight_among_many():
    weights, x = np.append(1, np.full(400, 0.02)), np.array([7.0, 9.1, 12, 30])
    expected = [  # condition on the large term
        stats.norm.expect(lambda g, t=t: stats.chi2.sf((t - g * g) / 0.02, 400), lb=0, ub=9) * 2
        for t in x
    ]
    np.testing.assert_allclose(imhof.log_tail(np.tile(weights, (4, 1)), x), np.log(expected), 1e-5)


@given(st.floats(-50, 2000), st.sampled_from([0, 1e-150, 1e-3, 1, 1e8]), st.floats(-1, 3))
def test_one_pair_gets_the_pvalue_that_it_would_among_others(z, k2, skew):
    moments = np.array([[0], [0], [z * k2**0.5], [k2], [skew * k2**1.5]], float)
    assert log_pvalues(Moments(*moments))[0] == log_pvalues(Moments(*moments.repeat(2, 1)))[0]
