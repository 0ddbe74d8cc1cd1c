"""With ``lags=0`` and nothing locked to time, fcmt is the analysis of the textbooks."""

import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from rates import steady
from scipy import stats

import fcmt

N, P = 48, 5
UPPER = np.triu_indices(P, 1)
GROUP = np.arange(N) >= 14
seeds = given(seed=st.integers(0, 2**16), censored=st.booleans())


def people(seed, censored, rows=N):
    """They differ in coupling, gain and level; if `censored`, in length and in their gaps too."""
    rng = np.random.default_rng(seed)
    x = steady(rng, rows, P, 60)
    x[:, 1:3] += rng.normal([[0.1], [1.0]], 0.3, (rows, 2, 1)) * x[:, :1]
    x = x * rng.lognormal(0, 1, (rows, P, 1)) + rng.normal(0, 100, (rows, P, 1))
    if censored:
        x[(rng.random(x.shape) < 0.1) | (np.arange(60) >= rng.integers(40, 61, (rows, 1, 1)))] = (
            np.nan
        )
    r = np.array([[pearson(run[j], run[k]) for j, k in zip(*UPPER, strict=True)] for run in x])
    return x, r, rng


def pearson(x, y):
    both = ~np.isnan(x + y)
    return np.corrcoef(x[both], y[both])[0, 1]


def assert_pvalues(net, expected):
    assert net.response == "none"
    assert_allclose(np.log(net.pvalue[UPPER]), np.log(expected), rtol=0, atol=1e-3)


OPTIONS = {"lags": 0, "nan_policy": "omit"}


@settings(max_examples=20)
@seeds
def test_the_network_is_students_test(seed, censored):
    x, r, rng = people(seed, censored)
    net = fcmt.covariance_network(x, covariates=rng.normal(size=N), **OPTIONS)
    expected = stats.ttest_1samp(np.arctanh(r), 0).pvalue
    assert_pvalues(net, expected)
    assert_allclose(net.correlation[UPPER], r.mean(axis=0), atol=1e-6)
    test = fcmt.cross_covariance_test(x[:, 0], x[:, 1], **OPTIONS)
    assert (test.pvalue, test.null) == (pytest.approx(expected[0], rel=1e-3), "student")
    band = fcmt.cross_correlation(x, 0, 1, **OPTIONS)
    assert_allclose(np.r_[band.lower, band.upper], naive_study.correlation_interval(r[:, 0]))


@settings(max_examples=20)
@seeds
def test_two_groups_are_welchs_test_and_two_conditions_the_paired_one(seed, censored):
    x, r, _ = people(seed, censored)
    z, net = np.arctanh(r), fcmt.difference_network(x, GROUP, variance="separate", **OPTIONS)
    assert_pvalues(net, stats.ttest_ind(z[GROUP], z[~GROUP], equal_var=False).pvalue)
    assert_allclose(net.change[UPPER], r[GROUP].mean(axis=0) - r[~GROUP].mean(axis=0), atol=1e-6)
    net = fcmt.difference_network(x, np.arange(N) % 2, subjects=np.arange(N) // 2, **OPTIONS)
    assert_pvalues(net, stats.ttest_rel(z[1::2], z[::2]).pvalue)


@settings(max_examples=10)
@seeds
def test_runs_are_transformed_and_then_averaged(seed, censored):
    person = np.repeat(np.arange(N), np.where(GROUP, 1, 4))
    x, r, rng = people(seed, censored, len(person))
    z = np.array([np.arctanh(r[person == i]).mean(axis=0) for i in range(N)])
    order = rng.permutation(len(person))
    options = OPTIONS | {"subjects": person[order]}
    assert_pvalues(fcmt.covariance_network(x[order], **options), stats.ttest_1samp(z, 0).pvalue)
    net = fcmt.difference_network(x[order], GROUP[person][order], variance="separate", **options)
    assert_pvalues(net, stats.ttest_ind(z[GROUP], z[~GROUP], equal_var=False).pvalue)


@settings(max_examples=10)
@pytest.mark.parametrize("slope", [False, True])
@seeds
def test_covariates_are_least_squares_with_robust_errors(slope, seed, censored):
    sm = pytest.importorskip("statsmodels.api")
    x, r, rng = people(seed, censored)
    by, site, age = rng.normal(size=N) if slope else GROUP, np.arange(N) % 6, rng.normal(size=N)
    covariates = {"site": site.astype(str), "age": age}
    net = fcmt.difference_network(x, by, covariates=covariates, variance="separate", **OPTIONS)
    design = np.column_stack([by, age, np.eye(6)[site]])
    assert_allclose(net.change[UPPER], sm.OLS(r, design).fit().params[0], atol=1e-6)
    for pvalue, z in zip(net.pvalue[UPPER], np.arctanh(r).T, strict=True):
        t = abs(sm.OLS(z, design).fit(cov_type="HC2").tvalues[0])
        # The degrees of freedom are Satterthwaite's, which are never more than those of the fit.
        assert 2 * stats.t.sf(t, N - 8) * 0.999 <= pvalue <= 2 * stats.t.sf(t, 2)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**16))
def test_few_variables_get_each_persons_own_inverse(seed):
    x = people(seed, False)[0]
    inverse = np.linalg.inv([np.corrcoef(run) for run in x])
    size = np.sqrt(np.einsum("ijj->ij", inverse))
    z = np.arctanh((-inverse / size[:, None] / size[:, :, None])[:, UPPER[0], UPPER[1]])
    assert_pvalues(fcmt.graphical_network(x, lags=0), stats.ttest_1samp(z, 0).pvalue)
    net = fcmt.difference_network(x, GROUP, lags=0, conditional=True, variance="separate")
    assert_pvalues(net, stats.ttest_ind(z[GROUP], z[~GROUP], equal_var=False).pvalue)


@pytest.mark.parametrize("name", ["fmri", "sites"])
def test_resting_state_scans_are_the_textbook_case(real_data, name):
    study = np.load(real_data / f"{name}.npz")
    values, upper = study["values"], np.triu_indices(116, 1)
    z = np.arctanh([np.corrcoef(x)[upper] for x in values])
    net = fcmt.covariance_network(values, lags=0, covariates=study.get("site"))
    assert net.response == "none"
    expected = np.log(stats.ttest_1samp(z, 0).pvalue)
    assert_allclose(np.log(net.pvalue[upper]), expected, rtol=0, atol=1e-3)
