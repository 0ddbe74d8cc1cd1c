"""Revised and widened neighbourhoods, on graphs that mislead a stepwise search."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_fdr_and_power
from scipy.stats import ortho_group

import fcmt
from fcmt import simulate

ORDERS = np.arange(5)[:, None]
BASIS = np.cos(np.pi * ORDERS * (np.arange(12) + 0.5) / 12) / (ORDERS + 1)


def shared_causes(rng, n, blocks=4, rotated=False):
    """In each block of six, four effects are the sum of two causes and noise."""
    scores = rng.normal(size=(n, blocks, 6, 5))
    turns = ortho_group.rvs(5, 2, rng) if rotated else [np.eye(5)] * 2
    scores[:, :, 2:] = (
        scores[:, :, 2:] / 2 + scores[:, :, :1] @ turns[0] + scores[:, :, 1:2] @ turns[1]
    )
    block = (np.arange(6)[:, None] < 2) | (np.arange(6) < 2)
    truth = np.kron(np.eye(blocks), block & ~np.eye(6, dtype=bool)) > 0
    return scores.reshape(n, -1, 5) @ BASIS, truth


def positive_precision(rng, n, p=30):
    weights = np.triu(rng.uniform(0.5, 1, (p, p)) * (rng.random((p, p)) < 5 / p), 1)
    weights += weights.T
    precision = np.eye(p) - 0.95 * weights / np.linalg.eigvalsh(weights)[-1]
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return root @ rng.normal(size=(n, p, 5)) @ BASIS, weights > 0


GRAPHS = {
    "shared causes": (lambda rng: shared_causes(rng, 120), 0.95),
    "rotated causes": (lambda rng: shared_causes(rng, 120, rotated=True), 0.9),
    "few subjects": (lambda rng: shared_causes(rng, 50), 0.8),
    # The true neighbourhoods give a power of 0.2 with 120 subjects.
    "weak neighbours": (lambda rng: positive_precision(rng, 150), 0.2),
}


@pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
@pytest.mark.parametrize("graph", GRAPHS)
def test_fdr_and_power(graph):
    rng, (draw, power) = np.random.default_rng(0), GRAPHS[graph]
    runs = (draw(rng) for _ in range(16))
    nets = ((fcmt.graphical_network(data, alpha=0.1), truth) for data, truth in runs)
    assert_fdr_and_power(nets, 0.1, power)


@pytest.mark.parametrize("design", ["plain", "covariates", "trials", "absent"])
def test_siblings_are_tested_given_their_causes(design):
    rng = np.random.default_rng(0)
    data, truth = shared_causes(rng, 200, 2)
    options = {
        "covariates": {"covariates": rng.normal(size=(200, 3))},
        "trials": {"subjects": np.arange(200) // 4},
        "absent": {"nan_policy": "omit"},
    }.get(design, {})
    if design == "absent":
        data[np.arange(12), np.arange(12)] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.CalibrationWarning)  # a quarter of the pairs are edges
        net = fcmt.graphical_network(data, alpha=0.001, **options)
    assert_array_equal(net.adjacency, truth)
    assert (net.neighbours[2:6, :2] == 5).all()
    pair = fcmt.pair_regression(data, net, 2, 3, **options)
    assert set(map(int, pair.coefficients[0])) == set(np.flatnonzero(net.neighbours[2])) - {3}


@settings(max_examples=5)
@given(seed=st.integers(0, 2**16))
@pytest.mark.filterwarnings("ignore::fcmt.CalibrationWarning")
def test_order_units_and_workers_change_nothing(seed):
    rng = np.random.default_rng(seed)
    data, order = positive_precision(rng, 45, 12)[0], rng.permutation(12)
    net = fcmt.graphical_network(data)
    moved = fcmt.graphical_network((data * rng.lognormal(0, 3, (12, 1)))[:, order], workers=2)
    assert_array_equal(moved.neighbours, net.neighbours[np.ix_(order, order)])
    assert_allclose(moved.zscore, net.zscore[np.ix_(order, order)], atol=1e-3)


def test_pairs_are_tested_where_covariates_and_neighbours_pass_half_the_subjects():
    rng = np.random.default_rng(0)
    data, covariates = shared_causes(rng, 60, 3)[0], rng.normal(size=(60, 24))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.CalibrationWarning)
        net = fcmt.graphical_network(data, covariates=covariates)
    assert net.n_tests == 18 * 17 // 2
    assert net.neighbours.sum(axis=1).max() + 25 > 30


@pytest.mark.parametrize("how", ["center", "zscore"])
def test_standardizing_away_what_carries_dependence_is_named(how):
    data, truth = simulate.model4(rng=0)
    with pytest.warns(fcmt.CalibrationWarning, match="carry dependence.*Leave out standardize="):
        net = fcmt.graphical_network(data, alpha=0.1, standardize=how)
    assert net.adjacency[~truth].sum() > 0.3 * net.adjacency.sum()


@pytest.mark.parametrize("design", ["plain", "covariates", "no levels"])
def test_standardizing_away_a_nuisance_is_not(design):
    rng, (data, truth) = np.random.default_rng(0), simulate.chain(100, 12, rho=0.8, rng=0)
    data = data * rng.lognormal(0, 0.5, (100, 12, 1)) + rng.normal(0, 50, (100, 12, 1))
    data -= data.mean(axis=2, keepdims=True) * (design == "no levels")
    covariates = rng.normal(size=100) if design == "covariates" else None
    net = fcmt.graphical_network(data, standardize="zscore", covariates=covariates)
    assert net.adjacency[truth].all()


def test_an_older_network_says_to_compute_it_again():
    folder = Path(__file__).parents[1] / "release" / "38ea59a"
    assert "compute it again" in str(fcmt.load(folder / "robust.fcmt"))
    assert "compute it again" not in str(fcmt.load(folder / "published.fcmt"))
    assert "again" not in str(fcmt.graphical_network(simulate.chain(100, 4, rng=0).data))
