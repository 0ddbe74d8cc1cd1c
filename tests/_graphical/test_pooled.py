"""``graphical_network(lags=0)``: pooled partial correlation."""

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
    net, n = fcmt.graphical_network(DATA, lags=0, covariates=SITE, subjects=people), people[-1] + 1
    z = naive_study.design(40, SITE)
    curves, couplings = zip(
        *(naive_study.mean_curve_residuals(DATA[:, j], z) for j in range(12)), strict=True
    )
    runs = np.array([np.corrcoef(x) for x in np.swapaxes(curves, 0, 1)])
    matrices = runs.reshape(n, -1, 12, 12).mean(axis=1)
    estimate, inflation = naive_study.partial_correlations(matrices), 1 + np.sum(couplings, 1) / n
    variance = (n - 1) * naive_study.jackknife(matrices).var(axis=0)
    upper = np.triu_indices(12, 1)
    t = estimate[upper] / np.sqrt(variance * np.sqrt(np.outer(inflation, inflation)))[upper]
    assert_allclose(net.correlation[upper], estimate[upper], atol=1e-9)
    assert_allclose(net.pvalue[upper], 2 * stats.t.sf(np.abs(t), n - 1), 1e-6)
    assert (net.method, net.null, net.lags) == ("pooled", "jackknife", 0)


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

    assert_level((draw() for _ in range(20)), 0.5, 1.4, np.s_[:15, 15:])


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
