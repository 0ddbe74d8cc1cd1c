import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fcmt
from fcmt._selection import (
    CORRECTIONS,
    cutoff,
    highest_cutoff,
    laxest_cutoff,
    laxest_cutoff_of_some,
)

alphas = st.sampled_from([0.001, 0.01, 0.05, 0.1, 0.3, 0.8])


@st.composite
def zscores(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    count = draw(st.integers(2, 200))
    return rng.standard_normal(count) + draw(st.floats(0, 6)) * (rng.random(count) < rng.random())


@given(z=zscores(), alpha=alphas)
def test_threshold_equals_a_brute_force_search(z, alpha):
    found = stats.norm.isf(cutoff(stats.norm.sf(z), len(z), alpha, "fdr_asymptotic"))
    assert found == pytest.approx(naive.threshold(z, alpha), abs=1.01e-4)


@given(z=zscores(), alpha=alphas, method=st.sampled_from(["bh", "by"]))
def test_bh_and_by_equal_scipy(z, alpha, method):
    p = stats.norm.sf(z)
    expected = stats.false_discovery_control(p, method=method) <= alpha
    np.testing.assert_array_equal(fcmt.select(p, alpha=alpha, correction=method), expected)


@given(z=zscores(), alpha=alphas, share=st.floats(0.01, 1), correction=st.sampled_from(CORRECTIONS))
def test_no_correction_exceeds_the_laxest_cutoff(z, alpha, share, correction):
    p = stats.norm.sf(z)
    laxest = laxest_cutoff(p, len(p), alpha)
    full = cutoff(p, len(p), alpha * share, correction)
    assert full <= laxest <= highest_cutoff(len(p), alpha) * (1 + 1e-15)
    assert cutoff(p[p <= laxest], len(p), alpha * share, correction) == full


@given(z=zscores(), alpha=alphas, share=st.floats(0, 1), untested=st.integers(0, 50))
def test_some_pvalues_bound_the_cutoff_of_all(z, alpha, share, untested):
    p = stats.norm.sf(z)
    known = p[: round(share * len(p))]
    bound = laxest_cutoff_of_some(known, len(p) + untested, len(known), alpha)
    assert laxest_cutoff(p, len(p), alpha) <= bound
    reached = laxest_cutoff(np.append(known, np.zeros(len(p) - len(known))), len(p), alpha)
    assert laxest_cutoff_of_some(known, len(p), len(p), alpha) == pytest.approx(reached)


@given(z=zscores(), correction=st.sampled_from(CORRECTIONS))
def test_nan_spoils_nothing(z, correction):
    p = stats.norm.sf(z)
    with_gaps = np.column_stack([p, np.full(len(p), np.nan)]).ravel()
    chosen = fcmt.select(with_gaps, alpha=0.1, correction=correction)
    np.testing.assert_array_equal(chosen[::2], fcmt.select(p, alpha=0.1, correction=correction))
    assert not chosen[1::2].any()


def test_default_fallback_respects_alpha():
    p = np.append(1e-4, np.linspace(0.1, 1, 434))  # 1 - Φ(√(2 log Q)) is 2.5e-4
    assert fcmt.select(p, alpha=0.01, correction="fdr_asymptotic")[0]
    assert not fcmt.select(p, alpha=0.01)[0]
    assert fcmt.select(p, alpha=0.05)[0]


@pytest.mark.parametrize("tests", [3, 45, 4950])
@pytest.mark.parametrize("correction", ["fdr", "bh", "bonferroni"])
def test_a_lone_discovery_needs_exactly_bonferronis_level(correction, tests):
    alpha, others = 0.01, np.ones(tests - 1)
    for factor, is_chosen in [(1 - 1e-6, True), (1 + 1e-6, False)]:
        pvalues = np.append(factor * alpha / tests, others)
        assert fcmt.select(pvalues, alpha=alpha, correction=correction)[0] == is_chosen


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_one_test_and_none(correction):
    assert fcmt.select([0.05], alpha=0.05, correction=correction).tolist() == [True]
    assert fcmt.select([0.051], alpha=0.05, correction=correction).tolist() == [False]
    assert fcmt.select([np.nan], correction=correction).tolist() == [False]
    assert fcmt.select([], correction=correction).shape == (0,)


def test_a_pvalue_on_the_line_is_chosen():
    assert fcmt.select([0.1, 0.1, 0.1], alpha=0.1, correction="bh").all()
    assert fcmt.select([0.025, 0.9], alpha=0.05, correction="bonferroni").tolist() == [True, False]


@pytest.mark.parametrize(
    ("pvalues", "message"), [([0.1, 1.2], r"pvalues\[1\] is 1.2"), (np.eye(2), "upper triangle")]
)
def test_bad_pvalues(pvalues, message):
    with pytest.raises(ValueError, match=message):
        fcmt.select(pvalues)
