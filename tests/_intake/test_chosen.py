"""Only the chosen pairs are tested, counted and paid for."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import steady
from scipy import sparse, stats

import fcmt
from fcmt._engine import tiling

RNG = np.random.default_rng(0)
N, P, NAMES = 40, 7, list("ABCDEFG")
VALUES = steady(RNG, N, P, 40) + 0.3 * steady(RNG, N, 1, 40)
DATA, BY = fcmt.Curves(VALUES, names=NAMES), np.arange(N) % 2
GAPS = VALUES.copy()
GAPS[:3, 2] = np.nan
CALLS = {
    "covariance": partial(fcmt.covariance_network, DATA),
    "mixture": partial(fcmt.covariance_network, DATA, null="mixture"),
    "lags": partial(fcmt.covariance_network, DATA, lags=2),
    "a shared response": partial(fcmt.covariance_network, DATA, lags=0, response="shared"),
    "absent": partial(fcmt.covariance_network, GAPS, nan_policy="omit"),
    "matrices": partial(fcmt.covariance_network, fcmt.connectomes(DATA)),
    "difference": partial(fcmt.difference_network, DATA, BY),
    "partial": partial(fcmt.difference_network, DATA, BY, lags=0, conditional=True),
}
SOME = st.lists(st.sampled_from(list(combinations(range(P), 2))), min_size=1, unique=True)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@settings(max_examples=8)
@given(pairs=SOME)
def test_a_chosen_pair_has_the_pvalue_that_it_has_among_all(call, pairs, monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 3)
    net, at = call(pairs=pairs, correction="bh"), tuple(np.transpose(pairs))
    assert_allclose(net.zscore[at], call().zscore[at], atol=1e-4)
    assert net.n_tests == len(pairs) == np.count_nonzero(~np.isnan(net.pvalue)) // 2
    assert_allclose(net.qvalue[at], stats.false_discovery_control(net.pvalue[at]))


MASK = np.zeros((P, P), bool)
MASK[0, 2] = MASK[4, 1] = MASK[3, 3] = True


@pytest.mark.parametrize(
    "pairs",
    [
        MASK,
        MASK.tolist(),
        sparse.csr_array(MASK),
        pd.DataFrame(MASK, NAMES, NAMES).iloc[::-1],
        [("C", "A"), ("B", "E"), ("A", "C")],
        np.array([[0, 2], [1, -3]]),
        pd.DataFrame({"note": [1, 2], "source": ["A", "E"], "target": ["C", "B"]}),
    ],
)
def test_every_form_chooses_the_same(pairs):
    net = fcmt.covariance_network(DATA, pairs=pairs)
    assert net.pairs.tolist() == [[0, 2], [1, 4]]


def test_seeds_take_all_their_pairs_and_are_saved(tmp_path):
    net = fcmt.covariance_network(DATA, seeds=["B", "D"], pairs=[("A", "C")])
    assert net.n_tests == 6 + 5 + 1
    net.save(tmp_path / "net.fcmt")
    assert_array_equal(fcmt.load(tmp_path / "net.fcmt").pairs, net.pairs)


def test_a_seed_among_very_many_variables_needs_no_matrix_of_them():
    data = np.random.default_rng(0).normal(size=(30, 50_000, 8)).astype(np.float32)
    data[:, 777] += 3 * data[:, 0]
    net = fcmt.covariance_network(data, seeds=0, lags=0)
    assert net.n_tests == 49_999
    assert net.edges[0].tolist() == [0, 777]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": [("A", "Z")]}, "pairs= names 'Z', which is no variable"),
        ({"seeds": 7}, "seeds= names 7"),
        ({"pairs": [("A", "A")]}, "no pair of two variables"),
        ({"pairs": MASK[1:, 1:]}, r"shape \(7, 7\)"),
        ({"pairs": MASK * 1}, "pairs != 0"),
        ({"pairs": ("A", "B")}, "list of pairs"),
    ],
)
def test_unfit_choices_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.covariance_network(DATA, **options)


def test_a_table_of_numbered_regions_is_not_taken_for_positions():
    table, names = pd.DataFrame({"source": [1, 2], "target": [3, 5]}), range(1, 8)
    call = partial(fcmt.covariance_network, DATA.values, names=names)
    with pytest.raises(ValueError, match="name of one variable"):
        call(pairs=table)
    assert call(pairs=table.astype(str)).pairs.tolist() == [[0, 2], [1, 4]]
    with pytest.warns(fcmt.DesignWarning, match="taken as a position"):
        assert call(pairs=table.to_numpy().tolist()).pairs.tolist() == [[1, 3], [2, 5]]
    assert call(pairs=table.to_numpy()).pairs.tolist() == [[1, 3], [2, 5]]
    assert call(pairs=table, names=None).pairs.tolist() == [[1, 3], [2, 5]]
