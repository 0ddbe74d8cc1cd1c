import naive
import numpy as np
import pytest

import fcmt


def sup(x, y, **options):
    return fcmt.cross_covariance_test(x, y, norm="sup", **options)


@pytest.mark.parametrize("strength", [0.0, 0.2, 0.4])
def test_equals_a_plain_bootstrap(strength):
    rng = np.random.default_rng(0)
    x, y, u = rng.standard_normal((50, 4)), 7 * rng.standard_normal((50, 3)), [0, 1, 3, 9]
    y[:, 1] += 7 * strength * x[:, 2]
    results = [sup(x, y, grid=u, grid_y=u[:3], rng=seed, draws=50_000) for seed in range(40)]
    assert results[0].statistic == pytest.approx(
        50**0.5 * np.abs(naive.cross_covariance(x, y)).max()
    )
    assert results[0].rv == pytest.approx(naive.rv(x, y, u, u[:3]))
    # 1/p is unbiased, with a relative error below 1/√30 for each of the 40 seeds.
    found = 1 / np.mean([1 / result.pvalue for result in results])
    assert found == pytest.approx(naive.sup_pvalue(x, y, 400_000, rng), rel=4 / (30 * 40) ** 0.5)


def test_seed_decides_the_result_and_other_pairs_do_not():
    data = fcmt.simulate.model1(50, 11, points=6, rng=0).data
    options = {"norm": "sup", "rng": 3, "draws": 3000}
    net = fcmt.covariance_network(data, **options)
    np.testing.assert_array_equal(
        net.pvalue, fcmt.covariance_network(data, workers=2, **options).pvalue
    )
    np.testing.assert_array_equal(
        net.edges, fcmt.covariance_network(data, keep="edges", **options).edges
    )
    assert net.pvalue[2, 9] == sup(data[:, 2], data[:, 9], rng=3, draws=3000).pvalue
    assert net.pvalue[2, 9] != sup(data[:, 2], data[:, 9], rng=4, draws=3000).pvalue
    assert (net.null, net.draws) == ("bootstrap", 3000)


def test_resolution():
    data = fcmt.simulate.model1(150, 6, points=5, rng=0).data
    net = fcmt.covariance_network(data, alpha=0.01, norm="sup", rng=0)
    assert np.nanmin(net.pvalue) == 1 / (net.draws + 1) < 0.01 / 15 / 10
    with pytest.warns(fcmt.ResolutionWarning, match="Raise draws="):
        net.at(1e-5)
    with pytest.warns(fcmt.ResolutionWarning, match="100 draws cannot resolve"):
        fcmt.covariance_network(data, alpha=0.01, norm="sup", rng=0, draws=100)


def test_ties_count_against_the_pair():
    x = np.array([0.1, -0.7, 0.3, 0.9, -0.2, 1.3])  # of 64 sign patterns, two reach the peak
    found = 1 / np.mean([1 / sup(x, x, rng=seed).pvalue for seed in range(40)])
    assert found == pytest.approx(2 / 64, rel=4 / (30 * 40) ** 0.5)
