"""The mixed model itself: against its slow twin, and against statsmodels."""

import naive_mixed
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fcmt
from fcmt._smoothing import mixed, sparse


def made_up(rng, n, k):
    owner = np.repeat(np.arange(n), rng.integers(1, 7, n))
    b, f = rng.normal(size=(k, len(owner))), rng.normal(size=(3, len(owner)))
    y = np.sum(b * rng.normal(size=(k, n))[:, owner], axis=0) + f[0] + rng.normal(size=len(owner))
    starts = np.searchsorted(owner, np.arange(n))
    return b, f, y, owner, starts


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), n=st.integers(8, 25), k=st.integers(1, 6))
def test_a_fit_equals_its_twin_at_its_own_covariance(seed, n, k):
    b, f, y, owner, starts = made_up(rng := np.random.default_rng(seed), n, k)
    sums = mixed.Sums.of(b, f, y, starts)
    fit = mixed.fit(sums, np.eye(k), 1.0, tolerance=1e-2)
    covariance = fit.loadings @ fit.loadings.T
    beta, coefficients, posteriors, terms = naive_mixed.fit_at(
        b.T, f.T, y, owner, covariance, fit.noise
    )
    assert_allclose(fit.beta, beta, atol=1e-7)
    assert_allclose(fit.coefficients.T, coefficients, atol=1e-7)
    assert fit.log_likelihood == pytest.approx(terms.sum())
    residuals = y - beta @ f - np.sum(b * coefficients.T[:, owner], axis=0)
    assert_allclose(mixed.log_likelihoods(fit, residuals, starts), terms, atol=1e-6)
    products = mixed.by_subject(b, (y - beta @ f)[None], starts)[:, 0]
    assert_allclose(mixed.predicted_coefficients(sums, fit, products).T, coefficients, atol=1e-7)
    errors, at = mixed.typical_errors(sums, fit), rng.normal(size=k)
    assert_allclose(errors @ errors.T / n, posteriors.mean(axis=0), atol=1e-7)
    explained = 1 - at @ posteriors @ at / (at @ covariance @ at)
    assert_allclose(mixed.reliability(sums, fit, at[:, None])[0], explained, atol=1e-6)


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), k=st.integers(1, 4))
def test_no_step_lowers_the_likelihood(seed, k):
    b, f, y, _, starts = made_up(np.random.default_rng(seed), 30, k)
    sums, loadings, noise, climbed = mixed.Sums.of(b, f, y, starts), 5 * np.eye(k), 0.01, []
    for _ in range(30):
        fit, loadings, noise = mixed._step(sums, loadings, noise)
        climbed.append(fit.log_likelihood)
    assert np.diff(climbed).min() > -1e-8


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("wave", "splines"), [(0, 2), (2, 3)])
def test_curves_equal_those_of_statsmodels(wave, splines):
    sm = pytest.importorskip("statsmodels.api")
    rng, n = np.random.default_rng(0), 200
    times = np.where(np.arange(6) < rng.integers(1, 7, (n, 1)), rng.random((n, 6)), np.nan)
    level, slope, bend = rng.normal(size=(3, n, 1))
    values = np.sin(5 * times) + level + 2 * slope * times + wave * bend * np.sin(np.pi * times)
    data = fcmt.Observations(times[:, None], (values + rng.normal(0, 0.5, (n, 6)))[:, None])
    curves = fcmt.smooth(data)

    t, y, offsets = data._variable(0)
    mean, own = (sparse.Splines.of(np.unique(t), count) for count in (9, splines))
    owner = np.repeat(np.arange(n), np.diff(offsets))
    peer = sm.MixedLM(y, mean(t).T, owner, own(t).T).fit(reml=False)
    effects = np.array([peer.random_effects[i] for i in range(n)])
    expected = peer.fe_params @ mean(curves.grid) + effects @ own(curves.grid)
    assert_allclose(curves.values[:, 0], expected, atol=0.01 * expected.std())
