"""``graphical_network(lags=0)``: each person's own partial correlations."""

from functools import partial

import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_level
from scipy import stats

import fcmt


def dense(rng, n, p=12, points=50):
    """Each half of the variables is complete in itself, and a response is shared by all."""
    data = rng.normal(size=(n, p, points)) + np.repeat(rng.normal(size=(n, 2, points)), p // 2, 1)
    return data * rng.lognormal(0, 0.4, (n, 1, 1)) + 3 * np.sin(np.arange(points))


DATA, SITE = dense(np.random.default_rng(0), 40), np.arange(40) // 2 % 2 > 0


@pytest.mark.parametrize("people", [np.arange(40), np.arange(40) // 2])
def test_equals_its_twin(people):
    data = DATA - 3 * np.sin(np.arange(50))
    net, n = fcmt.graphical_network(data, lags=0, covariates=SITE, subjects=people), people[-1] + 1
    runs, upper = np.array([np.corrcoef(x) for x in data]), np.triu_indices(12, 1)
    twin = partial(naive_study.partial_correlation, pooled=runs.mean(axis=0), count=6)
    r = np.array([[twin(run, j=j, k=k) for j, k in zip(*upper, strict=True)] for run in runs])
    z = naive_study.by_person(np.arctanh(r), people)
    t = stats.ttest_1samp(z, 0).statistic * np.sqrt(1 - 4 * np.median(z.var(axis=0, ddof=1)) / n)
    assert_allclose(net.correlation[upper], np.tanh(z).mean(axis=0), atol=1e-7)
    assert_allclose(net.pvalue[upper], 2 * stats.t.sf(np.abs(t), n - 1), 1e-4)
    assert (net.method, net.null, net.lags, net.response) == ("pooled", "student", 0, "none")


def test_level_with_more_variables_than_points():
    rng = np.random.default_rng(0)
    nets = (fcmt.graphical_network(dense(rng, 20, 60, 40), lags=0) for _ in range(40))
    assert_level(nets, 0.5, 1.4, np.s_[:30, 30:])


def test_workers_change_nothing():
    nets = [fcmt.graphical_network(DATA, lags=0, workers=workers) for workers in (1, 2)]
    assert_array_equal(nets[0].pvalue, nets[1].pvalue)


@pytest.mark.parametrize("gaps", [False, True])
def test_level_without_sparsity(gaps):
    rng = np.random.default_rng(0)

    def draw():
        data = dense(rng, 25, 30, 80)
        if gaps:
            data[(rng.random((25, 1, 80)) < 0.1) | (rng.random((25, 30, 1)) < 0.05)] = np.nan
        return fcmt.graphical_network(data, lags=0, nan_policy="omit")

    assert_level((draw() for _ in range(50)), 0.5, 1.4, np.s_[:15, 15:])


def test_it_cures_the_calibration_warning():
    data = dense(np.random.default_rng(0), 150, 8, 30)
    data += np.random.default_rng(1).normal(size=(150, 1, 30))
    with pytest.warns(fcmt.CalibrationWarning, match="lags=0 needs no sparsity"):
        fcmt.graphical_network(data)
    assert fcmt.graphical_network(data, lags=0).adjacency[0, 1]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA[:5, :, :5], {}, "12 variables need at least 24 free time points"),
        (DATA[:, :, :4], {}, "need 5 time points, but 40 of 40 scans have fewer"),
        (DATA[:, [0, 1, 2, 1]], {}, "Variable '3' is a weighted sum"),
        (DATA, {"lags": 2}, "pass lags=0"),
        (DATA, {"lags": "auto"}, "pass lags=0"),
        (DATA, {"method": "published"}, "method='published'"),
        (DATA, {"penalty": 2}, "penalty=2"),
        (DATA, {"null": "signflip"}, "null='signflip'"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.graphical_network(data, **{"lags": 0} | options)


def test_it_has_no_regressions():
    with pytest.raises(ValueError, match="no regressions"):
        fcmt.pair_regression(DATA, fcmt.graphical_network(DATA, lags=0), 0, 1)


def test_resting_state_in_four_blocks(real_data):
    values, block = np.load(real_data / "fmri.npz")["values"], np.arange(116) // 29
    orders = [np.random.default_rng(seed).permutation(90) for seed in range(4)]
    data = np.stack([values[orders[b], j] for j, b in enumerate(block)], axis=1)
    j, k = fcmt.graphical_network(data, lags=0, alpha=0.1).edges.T
    assert np.sum(block[j] == block[k]) >= 550
    assert np.mean(block[j] != block[k]) <= 0.1
