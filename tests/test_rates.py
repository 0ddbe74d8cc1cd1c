"""The assertions of rates.py pass what is right, fail what is wrong, and refuse too little."""

from types import SimpleNamespace

import numpy as np
import pytest
import rates
from rates import TooSmall
from scipy import stats


def networks(count, p=20, level=1.0, seed=0):
    """Return stand-ins with independent pairs, of which `level` in 100 have p ≤ 0.01."""
    pvalues = np.random.default_rng(seed).random((count, p, p)) / level
    return [SimpleNamespace(pvalue=x, names=range(p), edges=[], alpha=0.05) for x in pvalues]


def evenly(count):
    return (np.arange(count) + 0.5) / count


def test_true_nulls_hold_their_level():
    for seed in range(20):
        rates.assert_level(networks(5, 50, seed=seed), 0.5, 1.3)


def test_five_of_twelve_networks_with_every_pvalue_zero():
    nets = networks(12)
    for net in nets[:5]:
        net.pvalue[:] = 0
    with pytest.raises(AssertionError, match="network 0: 190 of 190"):
        rates.assert_level(nets, 0.5, 1.3)


def test_one_wild_network_fails_though_the_pooled_level_is_right():
    nets = networks(100)
    nets[7].pvalue[0] = 0  # all 19 pairs of one variable
    assert np.mean([rates.null_pvalues(net) <= 0.01 for net in nets]) < 0.013
    with pytest.raises(AssertionError, match=r"0\.01 in network 7"):
        rates.assert_level(nets, 0.5, 1.3)


@pytest.mark.parametrize("dead", [1, 40])
def test_networks_with_every_pvalue_one(dead):
    nets = networks(40)
    for net in nets[:dead]:
        net.pvalue[:] = 1
    with pytest.raises(AssertionError, match="network 0: 0 of 190"):
        rates.assert_level(nets, 0.5, 1.3)


@pytest.mark.parametrize("level", [0.2, 2])
def test_a_wrong_level_in_all_networks(level):
    with pytest.raises(AssertionError, match=r"p ≤ 0\.01: \d+ of 38000"):
        rates.assert_level(networks(200, level=level), 0.5, 1.3)


def test_only_tested_pairs_among_the_chosen_count():
    nets = networks(10, 60)
    for net in nets:
        net.pvalue[:30, :30] = 0
        net.pvalue[0] = np.nan
    rates.assert_level(nets, 0.5, 1.3, np.s_[:30, 30:])
    nets[3].pvalue[:] = np.nan
    with pytest.raises(TooSmall, match="network 3: nothing was tested"):
        rates.assert_level(nets, 0.5, 1.3, np.s_[:30, 30:])


@pytest.mark.parametrize(
    ("count", "least", "most", "message"),
    [
        (0, 0.5, 1.3, "no networks"),
        (3, 0.5, 1.3, "zero would pass"),
        (100, 0, 1.3, "zero would pass"),
        (12, 0.5, 1.3, "would pass for 1%"),
        (100, 0.5, 2, "would pass for 1%"),
    ],
)
def test_a_level_that_could_hardly_fail_is_refused(count, least, most, message):
    with pytest.raises(TooSmall, match=message):
        rates.assert_level(networks(count), least, most)


@pytest.mark.parametrize("design_effect", [1, 1.5])
def test_counts_pass_their_limits_with_the_stated_risk(design_effect):
    rng, rate = np.random.default_rng(0), np.full(200_000, 0.01)
    if design_effect > 1:  # a gamma mixture of rates, with a mean count of 100
        rate = rng.gamma(100 / (design_effect - 1), design_effect - 1, len(rate)) / 10_000
    counts = rng.binomial(10_000, rate)
    fewest, highest = rates.count_limits(10_000, 0.01, 0.01, design_effect)
    # A limit is a whole number, so the risk may be a third less. Its error here is 7%.
    assert 0.5 * rates.RISK < np.mean(counts < fewest) < 1.25 * rates.RISK
    assert 0.5 * rates.RISK < np.mean(counts > highest) < 1.25 * rates.RISK


def test_null_pvalues():
    rates.assert_null_pvalues(evenly(250))
    far_tail = np.where(evenly(250) < 0.05, 0.001, evenly(250))
    for wrong in (evenly(250) / 2.1, far_tail, np.ones(250), np.append(evenly(250), np.nan)):
        with pytest.raises(AssertionError):
            rates.assert_null_pvalues(wrong)
    with pytest.raises(TooSmall):
        rates.assert_null_pvalues(evenly(120))


def test_rates_of_events():
    rates.assert_rate(evenly(400) < 0.1, 0.03, 0.1)
    for wrong in (0, 0.16):
        with pytest.raises(AssertionError):
            rates.assert_rate(evenly(400) < wrong, 0.03, 0.1)
    with pytest.raises(TooSmall, match="zero would pass"):
        rates.assert_rate(evenly(150) < 0.1, 0.03, 0.1)


def test_rare_events():
    rates.assert_rare(np.zeros(120), 0.1)
    with pytest.raises(AssertionError):
        rates.assert_rare(evenly(120) < 0.2, 0.1)
    with pytest.raises(TooSmall, match="would pass for 10%"):
        rates.assert_rare(np.zeros(40), 0.1)


def test_false_edges():
    nets = networks(6)
    rates.assert_no_false_edges(nets)
    for net in nets[:4]:
        net.edges = [(0, 1)]
    with pytest.raises(AssertionError, match="with an edge: 4 of 6"):
        rates.assert_no_false_edges(nets)
    nets[0].pvalue[0, 1] = 1e-6
    with pytest.raises(AssertionError, match="least of 190"):
        rates.assert_no_false_edges(nets[:1])


def run(true_edges, false_edges):
    """Return a network with so many true and false edges, and the truth: a chain of 30."""

    def diagonal(offset, count):
        upper = np.diag(np.arange(31 - offset) < count, offset)
        return upper | upper.T

    adjacency = diagonal(1, true_edges) | diagonal(2, false_edges)
    return SimpleNamespace(adjacency=adjacency, alpha=0.1), diagonal(1, 30)


def test_fdr_and_power():
    assert rates.assert_fdr_and_power([run(27, 3)] * 12, 0.1, 0.8) == pytest.approx(0.9)
    with pytest.raises(AssertionError, match=r"FDR is 0\.200"):
        rates.assert_fdr_and_power([run(28, 7)] * 12, 0.1, 0.8)
    with pytest.raises(AssertionError, match="FDR"):  # whose spread must not excuse it
        rates.assert_fdr_and_power([run(30, 0)] * 7 + [run(30, 29)] * 5, 0.1, 0.8)
    with pytest.raises(AssertionError, match="power"):
        rates.assert_fdr_and_power([run(30, 0)] * 9 + [run(0, 0)] * 3, 0.1, 0.8)
    with pytest.raises(TooSmall):
        rates.assert_fdr_and_power([run(27, 3)] * 3, 0.1, 0.8)


def test_a_wild_estimate_does_not_widen_the_tolerance_of_a_mean():
    estimates = stats.norm.ppf(evenly(100))
    rates.assert_mean(estimates, 0, sd=1)
    rates.assert_mean(estimates + 0.5, 0, sd=1, bias=0.3)
    for wrong in (estimates + 0.5, estimates - 0.5, np.append(estimates, 100)):
        with pytest.raises(AssertionError):
            rates.assert_mean(wrong, 0, sd=1)
