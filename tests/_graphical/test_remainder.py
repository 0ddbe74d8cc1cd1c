"""The warning that regressions leave too much of a rough neighbour, and its cures."""

import warnings

import numpy as np
import pytest

import fcmt

pytestmark = pytest.mark.filterwarnings("ignore:The p-values are far from uniform")


def rough(n, points, first=0.8, second=0.0, p=12, seed=0):
    """White curves that each follow the one or two before."""
    data = np.random.default_rng(seed).normal(size=(n, p, points))
    for j in range(1, p):
        data[:, j] += first * data[:, j - 1] + (j > 1) * second * data[:, j - 2]
    return data


def false_share(net):
    return np.mean(np.diff(net.edges) > 1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"covariates": (np.arange(80) % 3).astype(str)},
        {"subjects": np.arange(80) // 4},
    ],
    ids=["plain", "covariates", "trials"],
)
def test_false_edges_come_with_the_warning(options):
    with pytest.warns(fcmt.RoughnessWarning, match="too rough for so few subjects.*lags=0"):
        net = fcmt.graphical_network(rough(80, 30, 0.95, p=8), alpha=0.1, **options)
    assert false_share(net) > 0.25


def test_a_null_that_has_no_power_for_those_edges_gets_no_warning():
    net = fcmt.graphical_network(rough(80, 30, 0.95, p=8), alpha=0.1, null="mixture")
    assert false_share(net) <= 0.25


def test_with_absent_curves():
    data = rough(80, 40, p=8)
    data[np.arange(8), np.arange(8)] = np.nan
    with pytest.warns(fcmt.RoughnessWarning):
        fcmt.graphical_network(data, nan_policy="omit")


@pytest.mark.parametrize(("n", "options"), [(60, {"lags": 0}), (180, {})])
def test_its_cures(n, options):
    data = rough(180, 24)
    with pytest.warns(fcmt.RoughnessWarning):
        fcmt.graphical_network(data[:60], alpha=0.01)
    net = fcmt.graphical_network(data[:n], alpha=0.01, **options)
    assert net.adjacency.diagonal(1).all()
    assert false_share(net) <= 0.25


@pytest.mark.parametrize("options", [{"penalty": 100}, {"variance_explained": 0.3}])
def test_options_that_hold_regressors_back_are_named(options):
    data = rough(200, 10, p=8)
    with pytest.warns(fcmt.RoughnessWarning, match="penalty= or variance_explained=.*Leave"):
        fcmt.graphical_network(data, **options)
    assert false_share(fcmt.graphical_network(data)) <= 0.25


@pytest.mark.parametrize(("first", "second"), [(0.3, 0.3), (0.6, 0.2), (0.7, -0.3)])
def test_true_triangles_get_no_warning(first, second):
    net = fcmt.graphical_network(rough(300, 6, first, second), alpha=0.1)
    assert net.adjacency.diagonal(2).mean() > 0.5


def test_the_published_method_is_not_judged_by_it():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        curves = fcmt.smooth(rough(40, 30, p=6), bandwidth=0.01)
        fcmt.graphical_network(curves, method="published", penalty=0.5)
        assert fcmt.RoughnessWarning not in [own.category for own in caught]
        fcmt.graphical_network(curves)
        assert fcmt.RoughnessWarning in [own.category for own in caught]


@pytest.mark.parametrize("seed", range(8))
def test_it_does_not_depend_on_units(seed):
    def said(data):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fcmt.graphical_network(data)
        return [str(own.message) for own in caught if own.category is fcmt.RoughnessWarning]

    data, units = rough(50, 30, p=6, seed=seed), 2.0 ** np.arange(-30, 30, 10)[:, None]
    assert said(data) == said(data * units) != []
