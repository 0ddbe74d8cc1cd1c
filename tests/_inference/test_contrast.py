"""The comparison of a few numbers a subject without their Gram matrix, and its parts."""

import tracemalloc

import naive_study
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from rates import steady

import fcmt
from fcmt._inference import contrast
from fcmt._inference.chi_square import Moments, least_statistic, log_pvalues
from fcmt._products.u_centring import UCentring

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


@pytest.mark.parametrize("design", ["groups", "a slope", "two traits", "paired"])
def test_no_design_needs_an_array_of_subjects_by_subjects(design):
    rng, n = np.random.default_rng(0), 6000
    rows, options = np.arange(n), {"covariates": {"age": rng.normal(size=n)}}
    by = {"a slope": rng.random(n), "two traits": {"a": rows % 2, "b": rng.random(n)}}
    if design == "paired":
        options["subjects"] = rows // 2
    data = rng.standard_normal((n, 3, 20), np.float32)
    tracemalloc.start()
    try:
        net = fcmt.difference_network(data, by.get(design, rows % 2), lags=2, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert net.n_tests == 3
    assert peak < 4 * (n // 2) ** 2


@pytest.mark.parametrize("far", [0, 10, 100, np.inf])
def test_the_inverse_equals_its_twin_whatever_the_leverage(far):
    """One who is infinitely far out is used up, and the inverse a generalised one."""
    x = np.r_[1, np.random.default_rng(0).normal(size=59) / (1 + far)]
    z = naive_study.design(60, x, np.where(np.arange(60) < 4, "a", "b"))
    basis = np.linalg.svd(z, full_matrices=False)[0][:, :3]
    squared = naive_study.off(z) ** 2
    assert_allclose(squared @ UCentring(basis).inverse(squared), squared, atol=1e-7)


@given(st.floats(-300, -1e-3), st.floats(0, 8**0.5))
def test_no_skewness_gives_a_small_pvalue_below_the_least_statistic(log_p, skew):
    x = np.maximum(least_statistic(np.array([log_p])), -50)
    assert log_pvalues(Moments(x, x, x, np.ones(1), np.array([skew]))) >= log_p - 1e-9
