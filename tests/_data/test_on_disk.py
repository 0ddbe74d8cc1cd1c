"""Leaving out rows of a memory map copies none of it, and changes no result."""

import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt._data.on_disk import RowsOnDisk

N = 90
LEVEL = np.array(list("abc"))[np.arange(N) % 3]
AGE = np.where(np.arange(N) == 7, np.nan, np.random.default_rng(0).normal(size=N))
FEWER_LEVELS = {"by": LEVEL, "levels": ["c", "a"]}
NO_AGE = {"covariates": {"age": AGE}, "nan_policy": "omit"}
CALLS = {
    "default": lambda x: fcmt.difference_network(x, **FEWER_LEVELS).zscore,
    "sets": lambda x: fcmt.difference_test(x, **FEWER_LEVELS).variables.pvalue,
    "one pair": lambda x: fcmt.pair_difference(x, j=0, k=2, **FEWER_LEVELS).difference.values,
    "surfaces": lambda x: fcmt.covariance_network(x, **NO_AGE).zscore,
    "z-scores": lambda x: fcmt.covariance_network(x, standardize="zscore", **NO_AGE).zscore,
    "graphical": lambda x: fcmt.graphical_network(x, **NO_AGE).zscore,
    "partial": lambda x: fcmt.graphical_network(x, lags=0, **NO_AGE).zscore,
    "a surface": lambda x: fcmt.cross_covariance(x, 0, 2, **NO_AGE).values,
    "matrices": lambda x: fcmt.connectomes(x, **FEWER_LEVELS).values,
    "smoothing": lambda x: fcmt.smooth(x, **NO_AGE).values,
}

pytestmark = pytest.mark.filterwarnings("ignore::fcmt.DroppedSubjectsWarning")


def mapped(folder, p, points):
    np.save(folder / "x.npy", np.random.default_rng(0).standard_normal((N, p, points), "f"))
    return np.load(folder / "x.npy", mmap_mode="r")


@pytest.mark.parametrize("call", CALLS)
def test_results_are_those_in_memory(call, tmp_path):
    values = mapped(tmp_path, 5, 30)
    assert_allclose(CALLS[call](values), CALLS[call](np.array(values)), 1e-4, 1e-5)


def test_other_processes_get_the_chosen_rows(tmp_path):
    values = mapped(tmp_path, 5, 30)
    with ProcessPoolExecutor(2) as pool:
        net = fcmt.difference_network(values, executor=pool, **FEWER_LEVELS)
    assert_allclose(net.zscore, CALLS["default"](values), 1e-4, 1e-5)


@pytest.mark.parametrize("options", [FEWER_LEVELS, {"by": LEVEL, **NO_AGE}], ids=["levels", "age"])
def test_the_file_is_not_copied(options, tmp_path):
    values = mapped(tmp_path, 100, 6000)
    tracemalloc.start()
    fcmt.difference_network(values, lags=0, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2  # a copy of two levels in three would take more


@pytest.mark.parametrize(
    "key",
    [
        2,
        np.s_[1:3, 1:],
        np.s_[:, 1],
        np.s_[:, :, -1],
        np.s_[:, [2, 0]],
        np.s_[[2, 0], 1],
        np.s_[[2, 0], :2],
        np.s_[[True, False, True, True], 1:2],
        np.s_[[2, 0], [[0], [1], [2]]],
        np.s_[1, [0, 2], 1:3],
    ],
    ids=str,
)
def test_indexing_is_numpys(key):
    whole, rows = np.arange(120.0).reshape(6, 4, 5), np.array([5, 0, 3, 2])
    found = RowsOnDisk(whole, rows)[key]
    assert_array_equal(found, whole[rows][key], strict=True)
    assert_array_equal(pickle.loads(pickle.dumps(found)), whole[rows][key])
