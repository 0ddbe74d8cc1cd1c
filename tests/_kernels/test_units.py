"""The choice of a vector unit, and whole calls on each."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from rates import assert_same_tests, steady

import fcmt
from fcmt._kernels import units
from fcmt._kernels.over_time import spectra

CALLS = {
    "surface": fcmt.covariance_network,
    "mixture": partial(fcmt.covariance_network, null="mixture"),
    "lags": partial(fcmt.covariance_network, lags=3),
    "partial": partial(fcmt.graphical_network, lags=0),
    "difference": lambda data: fcmt.difference_network(data, np.arange(len(data)) % 3 == 0),
    "sets": lambda data: fcmt.difference_test(data, np.sqrt(np.arange(len(data)))).network,
}


def started_with(cap, tmp_path):
    code = "import fcmt; from fcmt._kernels import units; print(units.in_use())"
    variables = os.environ | {"FCMT_VECTOR_UNIT": cap}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)


@pytest.mark.parametrize(("cap", "most"), [("128", 1), ("AVX2", 2), ("avx512", 3), ("", 3)])
def test_the_environment_caps_the_unit(cap, most, tmp_path):
    assert started_with(cap, tmp_path).stdout.strip() == units.AVAILABLE[:most][-1]


def test_an_unknown_unit_is_refused_with_the_choices(tmp_path):
    assert "must be avx512, avx2 or 128; got 'sse'" in started_with("sse", tmp_path).stderr


def test_the_kernels_run_at_the_width_of_the_unit(vector_unit):
    """Without GCC's vector types, loops take one float at a time."""
    assert spectra.width() in (1, {"128": 4, "avx2": 8, "avx512": 16}[vector_unit])


@pytest.mark.parametrize("n", [37, 290])  # beyond 280, other kernels take over
@pytest.mark.parametrize("call", CALLS)
def test_every_unit_gives_the_results_of_the_widest(call, n, vector_unit):
    data = steady(np.random.default_rng(0), n, 7, 41)
    data[:, 1] += 0.2 * data[:, 0]
    narrow = CALLS[call](data)
    units.cap("avx512")
    assert_same_tests(narrow, CALLS[call](data))
