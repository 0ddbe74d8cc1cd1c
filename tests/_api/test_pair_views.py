import naive
import numpy as np
import pytest

import fcmt

GRID = np.linspace(0, 2, 12) ** 1.5
NAMES = list("abcde")


@pytest.fixture(scope="module")
def data():
    return fcmt.simulate.chain(60, 5, points=12, rng=0).data


def test_cross_covariance(data):
    surface = fcmt.cross_covariance(data, "b", 3, grid=GRID, names=NAMES)
    np.testing.assert_allclose(surface, naive.cross_covariance(data[:, 1], data[:, 3]))
    assert surface.names == ("b", "d")
    assert 60 * surface.norm**2 == pytest.approx(
        fcmt.covariance_network(data, grid=GRID).statistic[1, 3]
    )
    with pytest.raises(ValueError, match="No variable 'z'"):
        fcmt.cross_covariance(data, "z", 3, names=NAMES)


def test_published_pair_equals_the_papers_formulas(data):
    net = fcmt.graphical_network(data, method="published", penalty=4.0, grid=GRID, names=NAMES)
    pair = fcmt.pair_regression(data, net, "b", "c")
    for side, (j, k) in enumerate([(1, 2), (2, 1)]):
        beta, residual = naive.leave_two_out(data, GRID, j, k, 4.0)
        np.testing.assert_allclose(pair.residuals[side], residual, atol=1e-5)
        assert set(pair.coefficients[side]) == {NAMES[m] for m in beta if beta[m].any()} != set()
        for name, surface in pair.coefficients[side].items():
            np.testing.assert_allclose(surface, beta[NAMES.index(name)], atol=1e-5)
    assert 60 * pair.cross_covariance.norm**2 == pytest.approx(net.statistic[1, 2], rel=1e-5)


@pytest.mark.parametrize("method", ["robust", "published"])
def test_residual_is_the_curve_less_the_integral_of_its_surfaces(data, method):
    data = np.insert(data * np.arange(1, 6)[:, None], 0, 1.0, axis=1)
    with pytest.warns(fcmt.ConstantVariableWarning):
        net = fcmt.graphical_network(data, method=method, grid=GRID)
    pair, centred = fcmt.pair_regression(data, net, 3, 4), data - data.mean(axis=0)
    surfaces = pair.coefficients[0]
    fit = sum(centred[:, int(m)] * naive.weights(GRID) @ surfaces[m].values.T for m in surfaces)
    np.testing.assert_allclose(pair.residuals[0], centred[:, 3] - fit, atol=1e-10)
    assert "2" in surfaces
    assert "4" not in surfaces
    assert pair.residuals[0].var() < 0.9 * centred[:, 3].var()
    with pytest.raises(ValueError, match="was not tested"):
        fcmt.pair_regression(data, net, 0, 1)


def test_other_data_are_refused(data):
    net = fcmt.graphical_network(data)
    for other in (data[::-1], data[1:], 2 * data):
        with pytest.raises(ValueError, match="not the data of this network"):
            fcmt.pair_regression(other, net, 0, 1)
    with pytest.raises(TypeError, match="graphical_network"):
        fcmt.pair_regression(data, fcmt.covariance_network(data), 0, 1)
