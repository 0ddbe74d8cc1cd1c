import copy
import pickle
import typing

import numpy as np
import pytest

import fcmt
from fcmt._selection import CORRECTIONS

DATA = fcmt.simulate.model1(80, 12, rng=0).data


@pytest.fixture
def net():
    return fcmt.covariance_network(DATA, alpha=0.1, names=list("abcdefghijkl"))


def test_arrays_edges_and_threshold_agree(net):
    for matrix in (net.statistic, net.pvalue, net.zscore, net.rv):
        np.testing.assert_array_equal(matrix, matrix.T)
        np.testing.assert_array_equal(np.isnan(matrix), np.eye(12, dtype=bool))
    j, k = net.edges.T
    assert (j < k).all()
    assert (np.diff(net.zscore[j, k]) <= 0).all()
    assert net.adjacency[j, k].all()
    assert net.adjacency.sum() == 2 * len(j) > 0
    np.testing.assert_array_equal(net.adjacency, net.zscore >= net.threshold)
    upper = np.triu_indices(12, 1)
    np.testing.assert_array_equal(net.adjacency[upper], fcmt.select(net.pvalue[upper], alpha=0.1))


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_at_equals_a_new_call(net, correction):
    again, fresh = (
        net.at(0.01, correction=correction),
        fcmt.covariance_network(DATA, alpha=0.01, correction=correction),
    )
    np.testing.assert_array_equal(again.edges, fresh.edges)
    assert (again.threshold, again.alpha, again.correction) == (fresh.threshold, 0.01, correction)
    assert again.at(0.2).correction == correction
    assert net.alpha == 0.1


def test_immutable(net):
    with pytest.raises(AttributeError, match="immutable"):
        net.alpha = 0.5
    with pytest.raises(TypeError):
        net.settings["null"] = "mixture"
    for array in (net.pvalue, net.adjacency, net.edges, net.grid):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda net: pickle.loads(pickle.dumps(net))])
def test_copies(net, clone):
    other = clone(net)
    np.testing.assert_array_equal(other.pvalue, net.pvalue)
    assert (other.names, repr(other)) == (net.names, repr(net))
    assert not other.grid.flags.writeable


def test_repr_and_settings(net):
    assert repr(net) == (
        f"Network(covariance, 12 variables, {len(net.edges)} edges among 66 pairs, "
        "alpha=0.1, correction='fdr', null='signflip')"
    )
    assert (net.null, net.norm, net.n_subjects) == ("signflip", "l2", 80)
    assert "null" in dir(net)
    assert not hasattr(net, "penalty")


@pytest.mark.parametrize(
    "call",
    [
        lambda: fcmt.covariance_network(DATA[:, :3, :5], norm="sup", rng=0),
        lambda: fcmt.graphical_network(DATA[:, :3]),
        lambda: fcmt.graphical_network(DATA[:, :3], method="published"),
    ],
)
def test_every_setting_is_declared(call):
    assert set(call().settings) <= set(typing.get_type_hints(fcmt.Network))
