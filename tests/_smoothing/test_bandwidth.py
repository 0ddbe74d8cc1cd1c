import datetime

import naive_smoothing as naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fcmt import Curves, Observations, smooth

KERNELS = ["gaussian", "epanechnikov"]


def waves(seed, n=30, points=40, cycles=(1, 4), shared=False):
    """Times and values of noisy sine waves with random phases, one variable for each frequency."""
    rng = np.random.default_rng(seed)
    shape = (n, len(cycles), points)
    times = np.broadcast_to(np.linspace(0, 1, points), shape)
    if not shared:
        times = times + rng.uniform(-0.5, 0.5, shape) / points
    phases = rng.random((n, len(cycles), 1))
    signal = np.sin(2 * np.pi * (np.array(cycles)[:, None] * times + phases))
    return times, signal + 0.3 * rng.standard_normal(shape)


@pytest.mark.parametrize(("kernel", "factor"), [("gaussian", 1), ("epanechnikov", 2.2138)])
def test_rule_is_the_papers_rate_on_the_domain(kernel, factor):
    data = Curves(waves(0, points=32)[1], np.linspace(-30, 20, 32))
    found = smooth(data, bandwidth="rule", kernel=kernel).bandwidth
    assert_allclose(found, factor * 0.2 * 50 / 2, rtol=1e-5)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("kernel", KERNELS)
def test_auto_minimises_the_pooled_leave_one_out_error(kernel, shared):
    times, values = waves(1, n=5, points=25, cycles=[1], shared=shared)
    (h,) = smooth(Observations(times, values), kernel=kernel, remove_mean=False).bandwidth

    def error(width):
        return sum(naive.leave_one_out(times[i, 0], values[i, 0], width, kernel) for i in range(5))

    # A bandwidth off by half a step, 2^(1/8), costs 2 (log 2 / 8)² = 1.5% of the reducible error.
    assert error(h) < 1.015 * min(map(error, np.geomspace(0.02, 0.5, 16)))


@pytest.mark.parametrize("shared", [False, True])
def test_each_variable_gets_its_own(shared):
    times, values = waves(2, shared=shared)
    together = smooth(Observations(times, values), grid=np.linspace(0, 1, 9))
    # The best bandwidth goes as frequency^(-4/5): a factor of 3 here.
    assert together.bandwidth[0] > 2 * together.bandwidth[1]
    for j in range(2):
        alone = smooth(Observations(times[:, [j]], values[:, [j]]), grid=together.grid)
        assert alone.bandwidth[0] == together.bandwidth[j]
        assert_allclose(alone.values[:, 0], together.values[:, j], atol=1e-12)


@settings(max_examples=40)
@given(
    st.integers(0, 1000),
    st.sampled_from([(1e-9, 0), (1e12, 0), (3600, 1.7e9), (7, -100)]),
    st.sampled_from(["auto", "rule"]),
    st.sampled_from(KERNELS),
    st.booleans(),
)
def test_units_and_origin_of_time_change_nothing(seed, change, bandwidth, kernel, shared):
    times, values = waves(seed, points=33, shared=shared)
    unit, origin = change
    before = smooth(Observations(times, values), bandwidth=bandwidth, kernel=kernel)
    after = smooth(Observations(unit * times + origin, values), bandwidth=bandwidth, kernel=kernel)
    assert_allclose(after.bandwidth, unit * before.bandwidth, rtol=1e-7)
    assert_allclose(after.values, before.values, atol=1e-6)


def test_recorded_bandwidths_reproduce_the_curves():
    data = Observations(*waves(3), names=["slow", "fast"])
    curves = smooth(data)
    slow, fast = curves.bandwidth
    for bandwidth in (curves.bandwidth, [slow, fast], {"fast": fast, "slow": slow}):
        assert_array_equal(smooth(data, bandwidth=bandwidth).values, curves.values)


@pytest.mark.parametrize("width", [datetime.timedelta(days=2), np.timedelta64(48, "h")])
def test_a_duration_is_a_bandwidth_for_dates(width):
    data = Curves(waves(4)[1], np.datetime64("2024-01-01") + np.arange(40))
    assert smooth(data, bandwidth=width).bandwidth.tolist() == [172800, 172800]


@pytest.mark.parametrize(
    ("bandwidth", "message"),
    [
        ("cv", "'auto', 'rule'"),
        *[(width, "positive and finite") for width in (0, -1, np.nan, np.inf, None, True, [1, 0])],
        ([1, 2, 3], "one for each of 2 variables"),
        ({"0": 1, "x": 1}, "'1', 'x'"),
    ],
)
def test_bad_bandwidths(bandwidth, message):
    with pytest.raises(ValueError, match=message):
        smooth(waves(0)[1], bandwidth=bandwidth)
