"""Null data, and assertions about error rates.

Every tolerance here follows from the null and the size of the simulation. None comes from the
spread that was observed, since a fault would widen it. A sound method whose rate lies right on a
limit fails one comparison with the probability `RISK`, and one within its limits far more rarely.

A simulation that could not tell right from wrong is refused: one in which twice the nominal rate
would pass, or a method that never rejects. Enlarge it, or move it to a study.

| for | use |
|---|---|
| the null pairs of some networks, at 1% | `assert_level` |
| independent null p-values, at 5% | `assert_null_pvalues` |
| independent events, such as intervals that miss | `assert_rate`, or `assert_rare` |
| a few networks in which nothing is connected | `assert_no_false_edges` |
| edges against the truth | `assert_fdr_and_power` |
| an estimate's bias | `assert_mean` |
"""

import numpy as np
from scipy import stats
from scipy.signal import lfilter

RISK = 0.001

DESIGN_EFFECT = 1.5
"""The variance of a network's count of rejections, over that for independent pairs (Kish 1965).

Pairs share variables and fitted means. Over the null simulations of these tests, it measures 1.0
to 1.2 where the variables are independent, and 1.4 to 1.6 where they are linked in twos or small
sites each have a response. It is far larger where many variables correlate, as in real recordings
with shuffled labels: judge those by whole runs, which are independent.
"""

DECAY = 1 / np.arange(1, 11)
CURVES = {
    "smooth": lambda rng, n, p: rng.standard_normal((n, p, 10)) * DECAY,
    "rough": lambda rng, n, p: rng.standard_normal((n, p, 40)),
    "scalars": lambda rng, n, p: rng.standard_normal((n, p, 1)),
    "heavy tails": lambda rng, n, p: rng.standard_t(3, (n, p, 10)) * DECAY,
}


class TooSmall(ValueError):
    """The simulation cannot tell right from wrong. No expected failure should hide that."""


def steady(rng, *shape, memory=0.5):
    """Return autoregressive noise of unit variance, with time last."""
    x = rng.standard_normal(shape)
    x[..., 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], x)


def sd_of_correlation(r, points, memory=0.5):
    """Return that of Pearson's r between two `steady` curves, by Bartlett's (1935) formula."""
    return (1 - r**2) * np.sqrt((1 + memory**2) / (1 - memory**2) / points)


def count_limits(trials, least, most, design_effect=1, risk=RISK):
    """Return the fewest events that the rate `least` may give, and the most that `most` may.

    Independent trials give a binomial count. For dependent ones it is taken as negative binomial,
    with the same mean and a variance of `design_effect` times that mean.
    """
    rates = np.array([least or most, most])
    if design_effect == 1:
        law, shape = stats.binom, (trials, rates)
    else:
        law, shape = stats.nbinom, (trials * rates / (design_effect - 1), 1 / design_effect)
    fewest, highest = law.ppf([risk, 1 - risk], *shape)
    return int(fewest) if least else 0, int(highest)


def _assert_count(what, events, least, most, design_effect=1, risk=RISK):
    """Compare the number of events with its limits, and return those as rates."""
    count, trials = np.count_nonzero(events), np.size(events)
    if not trials:
        raise TooSmall(f"{what}: nothing was tested.")
    fewest, highest = count_limits(trials, least, most, design_effect, risk)
    assert fewest <= count <= highest, f"{what}: {count} of {trials}, not {fewest} to {highest}"
    return fewest / trials, highest / trials


def _require_upper_limit(ceiling, nominal):
    if ceiling >= 2 * nominal:
        raise TooSmall(f"A rate of {ceiling:.2%} would pass for {nominal:.0%}. Simulate more.")


def _require_lower_limit(floor):
    if floor == 0:
        raise TooSmall("A rate of zero would pass. Simulate more, or raise the lower limit.")


def null_pvalues(net, among=None):
    """Return the p-values of the tested pairs: of all, or of those that `among` indexes."""
    pvalues = net.pvalue[np.triu_indices(len(net.names), 1) if among is None else among]
    return pvalues[~np.isnan(pvalues)]


def assert_level(nets, least, most, among=None):
    """Of 100 null pairs, from `least` to `most` have p ≤ 0.01, and no single network is wild.

    `among` indexes the null pairs in a network's matrix, by default all. With `most` at 1.3 it
    takes about 5,000 pairs in all, and at 1.4 about 7,000.
    """
    networks = [null_pvalues(net, among) for net in nets]
    if not networks:
        raise TooSmall("There are no networks.")
    least, most = least / 100, most / 100

    risk = RISK / len(networks)  # Bonferroni's share for each
    for number, pvalues in enumerate(networks):
        where = f"in network {number}"
        _assert_count(f"p ≤ 0.01 {where}", pvalues <= 0.01, 0, most, DESIGN_EFFECT, risk)
        # A small network may have no p ≤ 0.01 by chance, so a dead one shows only further up.
        _assert_count(f"p ≤ 0.5 {where}", pvalues <= 0.5, 0.1, 1, DESIGN_EFFECT, risk)

    rejected = np.concatenate(networks) <= 0.01
    floor, ceiling = _assert_count("p ≤ 0.01", rejected, least, most, DESIGN_EFFECT)
    _require_lower_limit(floor)
    _require_upper_limit(ceiling, 0.01)


def assert_null_pvalues(pvalues, least=0.5):
    """Independent p-values are at most 1% and 5% no more often than that. It takes 250 of them.

    They are at most 5% and 50% at least `least` times as often as uniform ones. The second gives
    a lower limit even to a cautious test in a few hundred runs. Pairs of independent variables are
    uncorrelated, and may count as independent.
    """
    pvalues = np.ravel(pvalues)
    assert not np.isnan(pvalues).any(), "a p-value is missing"
    _assert_count("p ≤ 0.01", pvalues <= 0.01, 0, 0.01)
    _, ceiling = _assert_count("p ≤ 0.05", pvalues <= 0.05, 0.05 * least, 0.05)
    floor, _ = _assert_count("p ≤ 0.5", pvalues <= 0.5, 0.5 * least, 1)
    _require_lower_limit(floor)
    _require_upper_limit(ceiling, 0.05)


def assert_rate(events, least, nominal):
    """Independent events have a probability from `least` to `nominal`."""
    floor, ceiling = _assert_count("events", events, least, nominal)
    _require_lower_limit(floor)
    _require_upper_limit(ceiling, nominal)


def assert_rare(events, nominal):
    """Independent events have a probability of at most `nominal`.

    This is for a method that may rightly be very cautious. Another assertion must show its power.
    """
    _, ceiling = _assert_count("events", events, 0, nominal)
    _require_upper_limit(ceiling, nominal)


def assert_no_false_edges(nets):
    """Networks without a connected pair have no more edges, and no stronger one, than chance gives.

    A few networks cannot measure a rate, so this guards only against gross faults. Bonferroni's
    bound on the smallest p-value holds for any dependence between pairs.
    """
    nets = list(nets)
    pvalues = np.concatenate([null_pvalues(net) for net in nets])
    smallest, bound = pvalues.min(), RISK / len(pvalues)
    assert smallest > bound, f"the least of {len(pvalues)} null p-values is {smallest:.1e}"
    _assert_count("networks with an edge", [len(net.edges) > 0 for net in nets], 0, nets[0].alpha)


def assert_fdr_and_power(runs, most_false, least_power):
    """The mean false discovery proportion and the mean power keep to limits. Return the power.

    `runs` yields a network and its true adjacency matrix. If each of R edges is false with the
    probability q, their false share has the binomial variance q(1 − q) / R. Here q is `most_false`,
    R is the number of true edges that `least_power` promises, and `DESIGN_EFFECT` allows for
    dependence. The mean over runs is taken as normal. `least_power` has no tolerance.
    """
    false_shares, powers, variances = [], [], []
    for net, truth in runs:
        edges = net.adjacency
        false_shares.append(np.sum(edges & ~truth) / max(edges.sum(), 1))
        powers.append(edges[truth].mean())
        promised = max(least_power * truth.sum() / 2, 1)
        variances.append(DESIGN_EFFECT * most_false * (1 - most_false) / promised)
    error = np.sqrt(np.sum(variances)) / len(variances)
    ceiling = most_false + stats.norm.isf(RISK) * error

    fdr, power = np.mean(false_shares), np.mean(powers)
    assert fdr <= ceiling, f"the FDR is {fdr:.3f}, above {ceiling:.3f}"
    assert power >= least_power, f"the power is {power:.3f}, below {least_power}"
    _require_upper_limit(ceiling, net.alpha)
    return power


def assert_mean(estimates, expected, sd, bias=0.0):
    """Independent estimates have a mean within `bias` of `expected`.

    `sd` is the standard deviation of one, known beforehand: never compute it from `estimates`.
    """
    tolerance = bias + stats.norm.isf(RISK) * sd / np.sqrt(np.size(estimates))
    mean = np.mean(estimates)
    assert abs(mean - expected) <= tolerance, f"{mean:.4g} is not {expected:.4g} ± {tolerance:.2g}"


def assert_same_tests(net, other, tolerance=1e-4):
    np.testing.assert_allclose(net.zscore, other.zscore, rtol=tolerance, atol=tolerance)
