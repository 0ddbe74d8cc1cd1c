"""Strides of unequal duration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_no_false_edges

import fcmt


def strides(seed, n=60, p=8):
    """Return times and (variable, time) values of independent variables with steep mean curves."""
    rng, times, values = np.random.default_rng(seed), [], []
    shifts = rng.uniform(size=(p, 1))
    for points in rng.integers(80, 130, n):
        phase = np.linspace(0, 1, points)
        waves = np.cos(np.pi * np.arange(4)[:, None] * phase)
        mean = 20 * np.sin(2 * np.pi * (phase + shifts))
        values.append(mean + rng.normal(size=(p, 4)) @ waves + 0.3 * rng.normal(size=(p, points)))
        times.append(np.arange(points) / 100)
    return times, values


def padded(values):
    return fcmt.read(values, layout="npt", pad=True)


@pytest.mark.parametrize("form", ["padded", "timed"])
def test_rescaled_strides_have_no_false_edges(form):
    def network(seed):
        times, values = strides(seed)
        data = padded(values) if form == "padded" else fcmt.Observations(times, values)
        return fcmt.covariance_network(data.rescale_time())

    assert_no_false_edges([network(seed) for seed in range(10)])


def test_the_cure_is_offered_however_strides_are_given():
    times, values = strides(0)
    with pytest.raises(ValueError, match="rescale_time"):
        fcmt.covariance_network(values, layout="npt")
    with pytest.raises(ValueError, match="rescale_time"):
        fcmt.covariance_network(padded(values))
    with pytest.warns(fcmt.FcmtWarning, match="rescale_time"):
        net = fcmt.covariance_network(fcmt.Observations(times, values))
    assert len(net.edges) > 20


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(2, 30), min_size=2, max_size=6))
def test_a_line_over_any_span_becomes_the_same_line(lengths):
    curves = padded([np.linspace([3, 0], [5, -1], count).T for count in lengths]).rescale_time()
    assert_allclose(curves.grid, np.linspace(0, 1, max(lengths)))
    line = np.array([3 + 2 * curves.grid, -curves.grid])
    assert_allclose(curves.values, np.broadcast_to(line, curves.shape), atol=1e-12)


def test_a_span_is_the_subjects_and_gaps_stay():
    data = fcmt.Observations([[[2, 4], [3, 6]], [[0, 1], []]], [[[1, 2], [3, 4]], [[5, 6], []]])
    assert_array_equal(data.rescale_time().curve(0, 1), [[0.25, 1], [3, 4]])
    assert_array_equal(data.curve(0, 1)[0], [3, 6])
    values = [[[0, np.nan, 2, 3], [0, 1, 2, 3]], [[np.nan, 1, 4, np.nan]] * 2]
    curves = fcmt.Curves(values).rescale_time()
    assert_allclose(curves.values[:, 0], [[0, np.nan, 2, 3], [1, 2, 3, 4]])


def test_the_result_says_so():
    net = fcmt.covariance_network(padded(strides(0)[1]).rescale_time())
    assert "rescaled linearly" in net.methods()
    assert "own span" in str(net)


def test_what_is_refused():
    with pytest.raises(ValueError, match="Subject 'b' has only one time"):
        fcmt.Curves([[[1, 2]], [[1, np.nan]]], subjects=["a", "b"]).rescale_time()
    with pytest.raises(ValueError, match="before smoothing"):
        fcmt.smooth(np.random.default_rng(0).normal(size=(5, 2, 30))).rescale_time()
