"""With many subjects, a call does without n × n arrays, or is refused before it makes one."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import fcmt
from fcmt._run import memory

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


@pytest.mark.usefixtures("within_bounds")
def test_sets_among_too_many_pairs_are_refused_before_any_are_listed():
    data = RNG.standard_normal((20, 20_000, 6), np.float32)
    with pytest.raises(MemoryError, match=r"199,990,000 pairs.*seeds="):
        fcmt.difference_test(data, np.arange(20) % 2, lags=0)
    assert fcmt.difference_test(data[:, :2000], np.arange(20) % 2, lags=0, seeds=0).pvalue > 0


VIEWS = {
    "plain": lambda data: fcmt.cross_covariance(data, 0, 1),
    "with a design": lambda data: fcmt.cross_covariance(data, 0, 1, covariates=np.arange(24.0)),
    "difference": lambda data: fcmt.pair_difference(data, np.arange(24) % 2, 0, 1, lags=None),
    "regression": lambda data: fcmt.pair_regression(data, fcmt.graphical_network(data), 0, 1),
}


@pytest.mark.usefixtures("within_bounds")
@pytest.mark.parametrize("view", VIEWS)
def test_a_surface_of_long_curves_is_refused_with_a_cure(view):
    data = fcmt.Curves(RNG.normal(size=(24, 2, 30_000)))
    with pytest.raises(MemoryError, match=r"30,000 time points.*select\(time=\)"):
        VIEWS[view](data)
    assert VIEWS[view](data.select(time=(0, 0.01)))


@pytest.mark.usefixtures("within_bounds")
def test_the_pvalues_of_chosen_pairs_among_many_variables_are_in_the_table():
    pytest.importorskip("pandas")
    data, pairs = RNG.normal(size=(40, 10_000, 2)), np.arange(10_000).reshape(-1, 2)[::50]
    net = fcmt.covariance_network(data, pairs=pairs)
    with pytest.raises(MemoryError, match=r"to_frame\(all_pairs=True\)"):
        net.pvalue  # noqa: B018
    assert net.to_frame(all_pairs=True)["pvalue"].count() == 100


@pytest.mark.usefixtures("within_bounds")
def test_idle_workers_and_small_trials_are_not_charged_for():
    data, people = RNG.normal(size=(120, 20, 64)), np.arange(120) // 4
    assert fcmt.covariance_network(data, subjects=people, workers=8).n_tests == 190


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="only Linux tells what is in use")
def test_a_limit_on_addresses_counts_those_in_use(monkeypatch):
    in_use = 1024 * int(Path("/proc/self/status").read_text().split("VmSize:")[1].split()[0])
    monkeypatch.setattr("resource.getrlimit", lambda _: (in_use + 10**8, -1))
    assert memory.memory_limit() == pytest.approx(1e8, abs=2e7)
