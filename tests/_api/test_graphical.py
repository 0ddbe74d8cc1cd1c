import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fcmt
from fcmt._graphical.diagnostics import warn_if_not_uniform
from fcmt._inference.nulls import NULLS

methods = pytest.mark.parametrize("method", ["robust", "published"])


@pytest.fixture(scope="module")
def data():
    return fcmt.simulate.chain(70, 6, points=12, rng=0).data


@methods
@pytest.mark.parametrize("null", NULLS)
def test_chain_loses_its_marginal_edge(method, null):
    data = fcmt.simulate.chain(200, 3, rho=0.7, rng=0).data
    assert fcmt.covariance_network(data, alpha=0.01).adjacency[0, 2]
    net = fcmt.graphical_network(data, alpha=0.01, method=method, null=null)
    assert sorted(net.edges.tolist()) == [[0, 1], [1, 2]]


@methods
@pytest.mark.parametrize(("n", "points"), [(100, 1), (700, 3)])
def test_scalars_and_many_subjects(method, n, points):
    data, truth = fcmt.simulate.chain(n, 4, rho=0.7, points=points, rng=0)
    net = fcmt.graphical_network(data, alpha=0.001, method=method)
    np.testing.assert_array_equal(net.adjacency, truth)


@methods
def test_two_variables_have_nothing_to_condition_on(data, method):
    net = fcmt.graphical_network(data[:, :2], method=method)
    expected = fcmt.covariance_network(data[:, :2], null=net.null)
    assert net.zscore[0, 1] == pytest.approx(expected.zscore[0, 1], rel=1e-5)
    assert net.statistic[0, 1] == pytest.approx(expected.statistic[0, 1])


@methods
@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning", "ignore::fcmt.CalibrationWarning")
@pytest.mark.parametrize("n", [4, 5, 7, 16])
def test_more_scores_than_subjects(method, n):
    net = fcmt.graphical_network(
        np.random.default_rng(n).standard_normal((n, 7, 30)), method=method
    )
    assert np.isfinite(net.zscore[np.triu_indices(7, 1)]).all()


@methods
def test_constant_variable_is_as_if_absent(data, method):
    with pytest.warns(fcmt.ConstantVariableWarning, match="'2'"):
        net = fcmt.graphical_network(np.insert(data, 2, 0.667, axis=1), method=method)
    base = fcmt.graphical_network(data, method=method)
    np.testing.assert_array_equal(np.delete(np.delete(net.pvalue, 2, 0), 2, 1), base.pvalue)
    assert (net.n_tests, np.isnan(net.pvalue[2]).all()) == (15, True)


@methods
def test_all_variables_constant(method):
    with pytest.warns(fcmt.ConstantVariableWarning):
        assert fcmt.graphical_network(np.ones((20, 3, 4)), method=method).n_tests == 0


@methods
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: np.concatenate([x, -3 * x[:, 1:2]], axis=1), "duplicates, up to units: '1 = 6'"),
        (lambda x: (x - x.mean(axis=1, keepdims=True)).astype("f"), "average-referenced EEG"),
    ],
)
def test_exact_dependence_is_named(data, method, change, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fcmt.FcmtWarning)
        net = fcmt.graphical_network(change(data), method=method)
    assert message in str(caught[0].message)
    assert caught[0].category is fcmt.CollinearityWarning
    assert len(net.edges)
    assert not np.isinf(net.zscore).any()


@methods
def test_observations_are_smoothed(method):
    observations, truth = fcmt.simulate.observe(
        fcmt.simulate.chain(120, 4, rho=0.7, rng=0), 40, rng=0
    )
    net = fcmt.graphical_network(observations, alpha=0.001, method=method)
    np.testing.assert_array_equal(net.adjacency, truth)
    assert net.bandwidth.shape == (4,)


@methods
def test_saved_network_is_whole(data, method, tmp_path):
    net = fcmt.graphical_network(data, method=method)
    net.save(tmp_path / "net.fcmt")
    loaded = fcmt.load(tmp_path / "net.fcmt")
    np.testing.assert_equal(dict(loaded.settings), dict(net.settings))
    before, after = (fcmt.pair_regression(data, x, 0, 2) for x in (net, loaded))
    np.testing.assert_array_equal(before.residuals, after.residuals)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_robust_ignores_units_offsets_and_order(data, seed):
    rng = np.random.default_rng(seed)
    data = data * rng.lognormal(0, 0.4, (70, 1, 1))
    scale, order = (
        10 ** rng.uniform(-14, 14, (6, 1)) * rng.choice([-1, 1], (6, 1)),
        rng.permutation(6),
    )
    base = fcmt.graphical_network(data)
    net = fcmt.graphical_network(rng.permutation((data + 50) * scale)[:, order])
    assert (base.method, base.null) == ("robust", "signflip")
    np.testing.assert_allclose(net.zscore, base.zscore[np.ix_(order, order)], atol=1e-3)
    statistic = base.statistic * (scale * scale.T) ** 2
    np.testing.assert_allclose(net.statistic, statistic[np.ix_(order, order)], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::fcmt.RoughnessWarning")
def test_robust_penalty_and_variance_limit_the_regressors(data):
    assert not fcmt.graphical_network(data, penalty=1e9).neighbours.any()
    assert fcmt.graphical_network(data, variance_explained=0.3).neighbours.max() == 1


def test_bulk_check():
    rng = np.random.default_rng(0)
    uniform = rng.random(435)
    for sound in (uniform, np.append(uniform, np.zeros(60)), rng.uniform(0.25, 0.5, 435)):
        warn_if_not_uniform(sound)
    for failing, message in [(uniform**1.8, "without the edges"), (uniform**9, "look like edges")]:
        with pytest.warns(fcmt.CalibrationWarning, match=message):
            warn_if_not_uniform(failing)


@pytest.mark.parametrize(
    "options",
    [
        *({key: "?"} for key in ("method", "null", "correction")),
        *({"penalty": value} for value in (0, -1, np.nan, np.inf, "cv")),
        *({"variance_explained": value} for value in (0, 95, "all")),
    ],
)
def test_bad_options(data, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fcmt.graphical_network(data, **options)
