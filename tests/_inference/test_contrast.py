"""The comparison of a few numbers a subject without their Gram matrix, and its parts."""

from functools import partial

import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rates import steady

import fcmt
from fcmt._distributions.chi_square import Moments, log_pvalue_bounds, log_pvalues
from fcmt._engine import tiling
from fcmt._inference import contrast
from fcmt._inference.second_level.regression import Regression
from fcmt._measures.gram.u_centring import UCentring

RNG = np.random.default_rng(0)
N = 320
ROWS, AGE = np.arange(N), RNG.normal(size=N)
DATA = steady(RNG, N, 8, 40) + RNG.uniform(0, 1, (N, 1, 1)) * steady(RNG, N, 1, 40)
DATA[:80, 1] += 0.5 * DATA[:80, 0]
TRAITS = {
    "unequal groups": ROWS < 40,
    "three groups": np.array(list("abc"))[ROWS * 3 // N],
    "a slope": ROWS + RNG.normal(0, 50, N),
}


@pytest.mark.parametrize("covariates", [None, {"age": AGE, "site": (ROWS % 3).astype(str)}])
@pytest.mark.parametrize("trait", TRAITS)
def test_the_linear_route_agrees_with_the_exact_one(trait, covariates, monkeypatch):
    """The statistic is exact. The cumulants leave out terms of the order of a leverage, 1 / 40."""
    options = {"lags": 2, "covariates": covariates, "response": "none"}
    linear = fcmt.difference_network(DATA, TRAITS[trait], **options)
    monkeypatch.setattr(contrast, "EXACT_UP_TO", N)
    exact = fcmt.difference_network(DATA, TRAITS[trait], **options)
    assert not np.array_equal(linear.zscore, exact.zscore, equal_nan=True)
    assert_allclose(linear.statistic, exact.statistic, rtol=1e-4, atol=1e-5)
    assert_allclose(np.log(linear.pvalue), np.log(exact.pvalue), rtol=1 / 80, atol=1 / 80)


@pytest.mark.parametrize("far", [0, 10, 100, np.inf])
def test_the_inverse_equals_its_twin_whatever_the_leverage(far):
    """One who is infinitely far out is used up, and the inverse a generalised one."""
    x = np.r_[1, np.random.default_rng(0).normal(size=59) / (1 + far)]
    z = naive_study.design(60, x, np.where(np.arange(60) < 4, "a", "b"))
    basis = np.linalg.svd(z, full_matrices=False)[0][:, :3]
    squared = naive_study.off(z) ** 2
    assert_allclose(squared @ UCentring(basis).inverse(squared), squared, atol=1e-7)


def test_every_skewness_gives_a_pvalue_within_the_bounds():
    rng = np.random.default_rng(0)
    z = np.r_[rng.uniform(-4, 4, 10**5), rng.uniform(3, 40, 1000)]
    skew = rng.uniform(-0.3, 3.1, len(z)).clip(max=8**0.5)
    low, high = log_pvalue_bounds(z)
    found = log_pvalues(Moments(z, z, z, np.ones(len(z)), skew))
    assert ((low <= found) & (found <= high)).all()


@pytest.mark.parametrize("width", [7, 40])
@pytest.mark.parametrize("options", [{}, {"lags": None}, {"lags": 2}], ids=str)
def test_sparing_third_cumulants_changes_no_pvalue_and_no_edge(options, width, monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", width)
    rng, by = np.random.default_rng(0), np.arange(50) % 2
    data = steady(rng, 50, 40, 8)
    data[:, 1::4] += 3 * by[:, None, None] * data[:, ::4]
    call = partial(fcmt.difference_network, data, by, alpha=0.2, **options)
    spared, edges = call(), call(keep="edges")
    monkeypatch.setattr(contrast, "_WORK_PER_STEP", 3 * 50**3)
    monkeypatch.setattr(
        contrast, "_with_cubes_where_needed", lambda sums_of, _: sums_of(slice(None), True)
    )
    whole = call()
    assert_allclose(spared.pvalue, whole.pvalue, rtol=1e-12)
    assert len(whole.edges) >= 10
    assert edges.edges.tolist() == whole.edges.tolist()
    assert_allclose(edges.to_frame().pvalue, whole.to_frame().pvalue, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
@pytest.mark.parametrize("untested", [0, 20])
@pytest.mark.parametrize("seed", range(4))
def test_edges_near_the_cutoff_are_kept_whatever_goes_untested(seed, untested):
    rng, by = np.random.default_rng(seed), np.arange(50) % 2
    data = steady(rng, 50, 30, 8)
    data[:, 1::2] += 1.2 * by[:, None, None] * data[:, ::2]
    data[:, :untested] = by[:, None, None] * rng.normal(size=(untested, 8))  # the design's own
    call = partial(fcmt.difference_network, data, by, alpha=0.3, lags=None)
    whole, edges = call(), call(keep="edges")
    assert edges.n_tests == whole.n_tests == (30 - untested) * (29 - untested) // 2
    assert len(whole.edges)
    assert edges.edges.tolist() == whole.edges.tolist()
    assert_allclose(edges.to_frame().pvalue, whole.to_frame().pvalue, rtol=1e-12)


@pytest.mark.parametrize("spoil", ["one loud subject", "hardly any spread"])
def test_what_float32_would_lose_is_computed_in_float64(spoil, monkeypatch):
    data = DATA.copy()
    if spoil == "one loud subject":
        data[5] *= 100
    else:
        data = data[:1] + 1e-3 * data
    options = {"lags": 2, "scale": "covariance", "response": "none"}
    linear = fcmt.difference_network(data, ROWS % 2, **options)
    monkeypatch.setattr(contrast, "EXACT_UP_TO", N)
    exact = fcmt.difference_network(data, ROWS % 2, **options)
    assert_allclose(np.log(linear.pvalue), np.log(exact.pvalue), rtol=1 / 80, atol=1 / 80)


def test_many_columns_at_once_get_welchs_test_where_variances_follow_a_trait():
    """The fitted variances of some fall below zero, and are raised."""
    trait = np.sort(np.random.default_rng(0).lognormal(0, 0.7, 60))
    values = np.random.default_rng(1).normal(size=(60, 50)) * trait[:, None] ** np.linspace(-2, 2)
    z0, z1 = naive_study.design(60, AGE[:60]), naive_study.design(60, AGE[:60], trait)
    basis = np.linalg.qr(z1)[0]
    found = Regression(basis, basis[:, 2:]).test(values[:, None]).log_p
    assert_allclose(np.exp(found), [naive_study.welch_pvalue(x, z0, z1) for x in values.T], 1e-7)
