"""With many subjects, a call does without n × n arrays, or is refused before it makes one."""

import tracemalloc

import numpy as np
import pytest

import fcmt

RNG, N = np.random.default_rng(0), 12_000
DATA, ROWS = RNG.standard_normal((N, 3, 120), np.float32), np.arange(N)
GROUP, AGE = ROWS // 6 % 2, RNG.normal(size=N // 6).repeat(6)
DESIGNS = {
    "groups": {"by": GROUP, "covariates": {"age": AGE, "site": (ROWS % 7).astype(str)}},
    "a slope": {"by": AGE},
    "two traits": {"by": {"group": GROUP, "age": AGE}},
    "paired": {"by": ROWS % 2, "subjects": ROWS // 2},
    "arm × time": {"by": {"arm": GROUP, "time": ROWS % 2}, "subjects": ROWS // 2},
    "visits": {"by": AGE + ROWS % 3, "subjects": ROWS // 3},
    "trials": {"by": GROUP, "subjects": ROWS // 2},
}
CALLS = {
    "difference": fcmt.difference_network,
    "sets": fcmt.difference_test,
    "one pair": lambda data, by, **rest: fcmt.pair_difference(data, by, 0, 1, **rest),
    "covariance": lambda data, by, **rest: fcmt.covariance_network(data, **rest),
    "graphical": lambda data, by, **rest: fcmt.graphical_network(data, **rest),
}


@pytest.fixture
def within_bounds(monkeypatch):
    monkeypatch.setattr("fcmt._run.memory.memory_limit", lambda: 4e8)
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * (N // 2) ** 2


@pytest.mark.usefixtures("within_bounds")
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("call", CALLS)
def test_lags_need_no_such_array(call, design):
    assert CALLS[call](DATA, lags=0 if call == "graphical" else 3, **DESIGNS[design])


@pytest.mark.usefixtures("within_bounds")
@pytest.mark.parametrize(("design", "response"), [("groups", "shared"), ("trials", "own")])
@pytest.mark.parametrize("conditional", [False, True])
def test_nor_does_a_response(design, response, conditional):
    options = {"lags": 0 if conditional else 3, "conditional": conditional, "response": response}
    assert fcmt.difference_network(DATA, **options, **DESIGNS[design]).n_tests == 3


@pytest.mark.usefixtures("within_bounds")
@pytest.mark.parametrize("design", ["groups", "a slope", "paired", "trials"])
@pytest.mark.parametrize("call", CALLS)
def test_surfaces_are_refused_with_a_cure(call, design):
    if call == "one pair":  # which has no Gram matrix
        assert CALLS[call](DATA[:, :, :20], lags=None, **DESIGNS[design])
        return
    with pytest.raises(MemoryError, match=r"needs about.*lags="):
        CALLS[call](DATA, lags=None, **DESIGNS[design])
