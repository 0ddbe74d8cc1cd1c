"""U-centring within people, and what it costs."""

import tracemalloc

import naive_study
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fcmt
from fcmt._measures.gram.paired import BlockCentring


@settings(max_examples=60)
@given(
    sizes=st.lists(st.integers(1, 5), min_size=6, max_size=9),
    columns=st.integers(0, 3),
    lone=st.booleans(),
)
def test_block_centring_equals_its_twin(sizes, columns, lone):
    """A `lone` person has a column of their own, which uses up some of their entries."""
    rng, person = np.random.default_rng(sizes), np.repeat(np.arange(len(sizes)), sizes)
    design = [np.ones(len(person)), *rng.lognormal(size=(columns, len(person)))]
    basis = np.linalg.qr(np.column_stack(design + [person == 0] * lone))[0]
    residuals = naive_study.off(basis) @ rng.normal(size=(len(person), 7))
    left, right = BlockCentring(basis, np.cumsum([0, *sizes])).factors(residuals)
    expected = naive_study.paired_u_centred(residuals @ residuals.T, basis, person)
    assert_allclose(left @ right.T * (person != person[:, None]), expected, atol=1e-6)


def test_many_visits_need_no_matrix_of_all_entries_within_people():
    """Thirty people with thirty visits have 13,950 such entries, whose matrix takes 1.6 GB."""
    rng = np.random.default_rng(0)
    data, age, person = rng.normal(size=(900, 3, 8)), rng.normal(size=900), np.arange(900) // 30
    tracemalloc.start()
    net = fcmt.difference_network(data, age, subjects=person, lags=None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert net.n_tests == 3
    assert peak < 13_950**2
