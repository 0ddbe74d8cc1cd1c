import naive
import numpy as np
import pytest
from rates import assert_rate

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


def test_the_correlation_scale_is_pearsons_r_at_each_two_times():
    data = fcmt.simulate.model1(30, 2, points=6, rng=0).data * np.arange(6)
    surface = fcmt.cross_covariance(data, 0, 1, scale="correlation")
    expected = np.corrcoef(data[:, 0, 1:].T, data[:, 1, 1:].T)[:5, 5:]
    np.testing.assert_allclose(surface.values[1:, 1:], expected)
    assert (surface.values[0] == 0).all()  # nothing varies there
    assert surface.significant is None


@pytest.mark.parametrize("scale", ["covariance", "correlation"])
@pytest.mark.parametrize(
    "options",
    [{}, {"covariates": (np.arange(60) % 10).astype(str)}, {"subjects": np.arange(60) // 2}],
    ids=["plain", "sites", "trials"],
)
def test_the_region_holds_no_false_point_as_often_as_promised(scale, options):
    rng, false, found = np.random.default_rng(0), [], []
    for run in range(500):
        data = (
            rng.normal(size=(60, 2, 8)) * np.linspace(1, 2, 8) * rng.lognormal(0, 0.2, (60, 1, 1))
        )
        data[:, 1, 2] += 3 * data[:, 0, 6] * (run % 2)
        region = fcmt.cross_covariance(
            data, 0, 1, scale=scale, alpha=0.1, rng=rng, draws=199, **options
        ).significant
        found += [region[6, 2]] * (run % 2)
        region[6, 2] &= not run % 2
        false.append(region.any())
    assert_rate(false[::2], 0.08, 0.1)
    assert_rate(false[1::2], 0.03, 0.1)
    assert np.mean(found) > 0.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "rank"}, "Unknown scale"),
        ({"rng": 0}, "alpha="),
        ({"alpha": 0.01, "draws": 50}, "more draws"),
    ],
)
def test_bad_regions(options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.cross_covariance(np.eye(8).reshape(8, 2, 4), 0, 1, **options)
