from itertools import combinations

import naive
import numpy as np
import pytest

import fcmt
from fcmt._estimates.thresholding import _splits

DATA = fcmt.simulate.model1(50, 7, points=12, rng=0).data
WEIGHTS = np.outer(*[naive.weights(naive.even(DATA))] * 2)
PAIRS = list(combinations(range(7), 2))
rules = pytest.mark.parametrize("rule", ["hard", "soft"])


def shrink(surface, level, rule):
    norm = np.sqrt(np.sum(WEIGHTS * surface**2))
    return surface * (norm >= level if rule == "hard" else max(1 - level / norm, 0))


@pytest.fixture(params=[None, "published", "robust"], scope="module")
def source(request):
    """A network, and the two sets of curves that each pair's covariance comes from."""
    if request.param is None:
        return None, {(j, k): (DATA[:, j], DATA[:, k]) for j, k in PAIRS}
    net = fcmt.graphical_network(DATA, method=request.param, penalty=2.5)
    return net, {pair: fcmt.pair_regression(DATA, net, *pair).residuals for pair in PAIRS}


@rules
def test_surfaces_follow_the_rule(source, rule):
    net, curves = source
    estimate = fcmt.threshold_covariance(DATA, rule=rule, threshold=0.2, network=net)
    assert 0 < estimate.adjacency.sum() < 42
    for pair in PAIRS:
        expected = shrink(naive.cross_covariance(*curves[pair]), 0.2, rule)
        np.testing.assert_allclose(estimate.surface(*pair), expected, atol=1e-6)
        assert estimate.adjacency[pair] == expected.any()


@rules
def test_no_threshold_has_a_smaller_cross_validated_loss(source, rule):
    net, curves = source
    estimates = [
        [naive.cross_covariance(x[part], y[part]) for part in split]
        for split in _splits(50, 3, rng=5)
        for x, y in curves.values()
    ]

    def loss(level):
        return sum(np.sum(WEIGHTS * (shrink(a, level, rule) - b) ** 2) for a, b in estimates)

    chosen = fcmt.threshold_covariance(DATA, rule=rule, network=net, splits=3, rng=5).threshold
    assert loss(chosen) <= min(map(loss, np.linspace(0, 1.2, 200))) * (1 + 1e-6)


@rules
def test_threshold_follows_the_scale(rule):
    base, scaled = (fcmt.threshold_covariance(DATA * c, rule=rule, rng=0) for c in (1, 1e-14))
    assert scaled.threshold == pytest.approx(base.threshold * 1e-28, rel=1e-9, abs=0)
    np.testing.assert_array_equal(scaled.adjacency, base.adjacency)


def test_other_rule_equals_a_new_call():
    soft = fcmt.threshold_covariance(DATA, rule="soft", rng=0)
    switched = fcmt.threshold_covariance(DATA, rule="hard", rng=0).with_rule("soft")
    np.testing.assert_array_equal(switched.adjacency, soft.adjacency)
    assert (switched.threshold, repr(switched)) == (soft.threshold, repr(soft))


def test_diagonal_is_not_thresholded():
    estimate = fcmt.threshold_covariance(DATA, rule="soft", threshold=99)
    np.testing.assert_allclose(estimate.surface(2, 2), np.cov(DATA[:, 2].T))


def test_constant_variables_have_no_edges():
    with pytest.warns(fcmt.ConstantVariableWarning):
        assert not fcmt.threshold_covariance(np.ones((9, 3, 2)), rng=0).adjacency.any()


@pytest.mark.parametrize(
    "options", [{"rule": "?"}, {"threshold": -1}, {"threshold": "?"}, {"splits": 0}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fcmt.threshold_covariance(DATA, **options)
