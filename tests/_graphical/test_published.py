from itertools import combinations

import naive
import numpy as np
import pytest
from scipy import stats

import fcmt
from fcmt._graphical import group_lasso as _group_lasso
from fcmt._graphical import published as _published


def published(data, alpha=0.1, **options):
    return fcmt.graphical_network(data, alpha=alpha, method="published", **options)


@pytest.fixture(scope="module")
def data():
    return fcmt.simulate.model4(60, 6, points=12, rng=1).data


@pytest.mark.parametrize("null", ["mixture", "signflip"])
@pytest.mark.parametrize(("penalty", "tile"), [(1.0, 64), (3.0, 4)])
def test_shortcut_equals_all_leave_two_out_regressions(data, null, penalty, tile, monkeypatch):
    monkeypatch.setattr(_published, "_TILE_VARIABLES", tile)
    grid = np.linspace(0, 1, 12) ** 1.5
    net = published(data, penalty=penalty, grid=grid, null=null)
    for j, k in combinations(range(6), 2):
        x, y = (naive.leave_two_out(data, grid, *pair, penalty)[1] for pair in [(j, k), (k, j)])
        assert net.statistic[j, k] == pytest.approx(naive.statistic(x, y, grid, grid), rel=1e-5)
        assert np.log(net.pvalue[j, k]) == pytest.approx(
            naive.log_pvalue(x, y, grid, grid, null), rel=1e-4
        )


@pytest.mark.parametrize("null", ["mixture", "signflip", "imhof", "projected"])
def test_huge_penalty_gives_the_covariance_network(data, null):
    net, expected = (
        published(data, penalty=1e9, null=null),
        fcmt.covariance_network(data, null=null),
    )
    np.testing.assert_allclose(net.statistic, expected.statistic, rtol=1e-10)
    np.testing.assert_allclose(np.log(net.pvalue), np.log(expected.pvalue), rtol=1e-5)


def test_tuning_finds_an_interior_minimum_of_the_papers_criterion():
    data = fcmt.simulate.model4(100, 15, rng=0).data
    net = published(data)
    best = net.criterion.argmin()
    assert net.null == "mixture"
    assert 0 < best < len(net.criterion) - 1
    assert net.penalty == net.penalty_grid[best]
    z, tail = net.zscore[np.triu_indices(15, 1)], stats.norm.sf(np.sqrt(np.log(15)))
    expected = sum(
        (np.sum(z >= stats.norm.isf(m * tail / 10)) / (105 * m * tail / 10) - 1) ** 2
        for m in range(1, 11)
    )
    assert _published.tail_mismatch(net.pvalue[np.triu_indices(15, 1)], 15) == pytest.approx(
        expected
    )
    fixed = published(data, penalty=net.penalty)
    np.testing.assert_allclose(fixed.pvalue, net.pvalue, rtol=1e-5)
    assert fixed.penalty_grid is None


def test_scale_of_the_data_changes_nothing(data):
    net, scaled = published(data), published(data * 1e-13)
    np.testing.assert_allclose(scaled.pvalue, net.pvalue, rtol=1e-5)
    np.testing.assert_allclose(scaled.penalty_grid, net.penalty_grid * 1e-13)
    np.testing.assert_allclose(scaled.statistic, net.statistic * 1e-52, rtol=1e-6)


def test_solver_that_stops_early_warns(data, monkeypatch):
    monkeypatch.setattr(_group_lasso, "_SWEEPS_PER_DIGIT", 0.5)
    with pytest.warns(fcmt.ConvergenceWarning, match="duality gap"):
        published(data, penalty=0.5)


def test_failure_under_strong_dependence_is_flagged():
    data, truth = fcmt.simulate.chain(77, 20, rho=0.95, rng=0)
    with pytest.warns(fcmt.CalibrationWarning, match="FDR may not hold"):
        net = published(data)
    assert (net.adjacency & ~truth).sum() > net.adjacency.sum() / 2
