import naive_smoothing as naive
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fcmt._kernels.smoothers import jit, smoothing
from fcmt._kernels.smoothers.local_linear import fit_curves, prediction_error, smoother_matrix
from fcmt._kernels.smoothers.smoothing import held_out

kernels = st.sampled_from(["gaussian", "epanechnikov"])
bandwidths = st.sampled_from([0.003, 0.021, 0.043, 0.11, 0.4, 30.0])


@st.composite
def curves(draw):
    """Sorted times in [0, 1], even, tied or with a gap, and values."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(2, 40))
    times = rng.random(count)
    kind = draw(st.sampled_from(["random", "even", "tied", "gap"]))
    if kind == "even":
        times = np.linspace(0, 1, count)
    elif kind == "tied":
        times = np.r_[0.1, 0.9, times.round(1)]
    elif kind == "gap":
        times = 0.3 * times + 0.7 * (np.arange(count) % 2)
    return np.sort(times), rng.standard_normal(len(times))


@st.composite
def grids(draw):
    count = draw(st.sampled_from([1, 7, 8, 9, 17, 24, 51]))
    return np.linspace(0, 1, count) ** draw(st.sampled_from([1, 1.5]))


def fit(times, values, grid, h, kernel):
    return fit_curves(times, values, np.array([0, len(times)]), grid, h, kernel == "gaussian")[0]


@given(curves(), grids(), bandwidths, kernels)
def test_fit_and_matrix_follow_the_formula(curve, grid, h, kernel):
    times, values = curve
    expected = naive.stable_fit(times, values, grid, h, kernel)
    assert_allclose(fit(times, values, grid, h, kernel), expected, atol=1e-7)
    matrix = smoother_matrix(times, grid, h, kernel == "gaussian", False)
    assert_allclose(values @ matrix, expected, atol=1e-7)


@given(curves(), grids(), bandwidths, kernels)
def test_a_line_is_reproduced_everywhere(curve, grid, h, kernel):
    times, wider = curve[0], 1.4 * grid - 0.2
    assert_allclose(fit(times, 2 - 3 * times, wider, h, kernel), 2 - 3 * wider, atol=1e-9)


@given(curves(), bandwidths, kernels)
def test_no_fit_within_the_times_amplifies_more_than_fourfold(curve, h, kernel):
    times = curve[0]
    grid = np.linspace(times[0], times[-1], 101)
    matrix = smoother_matrix(times, grid, h, kernel == "gaussian", False)
    assert np.abs(matrix).sum(axis=0).max() <= 4 + 1e-9


@given(curves(), bandwidths, kernels)
def test_prediction_error_is_that_of_refitting(curve, h, kernel):
    times, values = curve
    offsets, gaussian = np.array([0, len(times)]), kernel == "gaussian"
    chosen, ends = held_out(times, offsets, 100)
    expected = naive.leave_one_out(times, values, h, kernel)
    found = prediction_error(times, values, offsets, chosen, ends, h, gaussian)
    assert_allclose(found, expected, rtol=1e-7)
    if len(chosen):
        misses = values @ smoother_matrix(times, times[chosen], h, gaussian, True) - values[chosen]
        assert_allclose(misses @ misses, expected, rtol=1e-7)


@pytest.mark.parametrize("h", [0.002, 0.0295, 0.0294, 0.3])  # either side of the even path's limit
def test_long_curves_and_fine_grids(h):
    rng = np.random.default_rng(0)
    times, values, grid = np.sort(rng.random(700)), rng.normal(size=700), np.linspace(0, 1, 2001)
    expected = naive.stable_fit(times, values, grid[::100], h, "gaussian")
    assert_allclose(fit(times, values, grid, h, "gaussian")[::100], expected, atol=1e-9)


@given(st.lists(curves(), min_size=2, max_size=4), grids(), bandwidths, kernels)
def test_curves_do_not_leak_into_each_other(several, grid, h, kernel):
    times, values = map(np.concatenate, zip(*several, strict=True))
    offsets = np.cumsum([0] + [len(t) for t, _ in several])
    together = fit_curves(times, values, offsets, grid, h, kernel == "gaussian")
    assert_allclose(together, [fit(*curve, grid, h, kernel) for curve in several], atol=1e-9)


def test_held_out_points_are_spread_and_have_neighbours():
    times = np.r_[np.arange(14.0), 0, 1, 0, 0, 1, 2, 2]
    chosen, ends = held_out(times, np.array([0, 14, 16, 21]), 4)
    assert chosen.tolist() == [2, 5, 8, 11, 18]
    assert ends.tolist() == [0, 4, 4, 5]


@pytest.mark.parametrize("noise", [0.01, 0.5, 5])
@pytest.mark.parametrize("pieces", [1, 4, 23])
def test_spline_matches_dense_algebra(pieces, noise):
    rng = np.random.default_rng(pieces)
    times, grid = np.sort(rng.random(300) ** 2), np.linspace(-0.1, 1.1, 30)
    values = np.sin(9 * times) + noise * rng.normal(size=300)
    knots = times.take(np.arange(-3, pieces + 4) * 299 // pieces, mode="clip")
    expected = naive.penalised_spline(knots, times, values, grid, smoothing.PENALTIES)
    for ours, theirs in zip(
        smoothing.fit_spline(knots, times, values, grid), expected, strict=True
    ):
        assert_allclose(ours, theirs, atol=1e-6)


@given(st.lists(curves(), min_size=2, max_size=6))
def test_pooling_sorts_detrends_and_restores(several):
    times, values = map(np.concatenate, zip(*several, strict=True))
    offsets = np.cumsum([0] + [len(t) for t, _ in several])
    order = smoothing.time_order(times, times.max())
    assert_array_equal(order, np.argsort(times, kind="stable"))
    t, distinct, residuals, line = smoothing.pool(times, values, order)
    assert_array_equal(t, np.sort(times))
    assert_array_equal(distinct, np.unique(times))
    assert_allclose(line[::-1], np.polyfit(times, values, 1), atol=1e-9)
    restored, score = smoothing.unpool(residuals, order, offsets)
    assert_allclose(restored, values - line[0] - line[1] * times, atol=1e-9)
    owner = np.repeat(np.arange(len(several)), np.diff(offsets))[order]
    products = (residuals[1:] * residuals[:-1])[np.diff(owner) != 0]
    assert_allclose(score * np.linalg.norm(products), products.sum(), atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_jumps_follow_their_definition(seed):
    rng = np.random.default_rng(seed)
    t, grid = np.sort(rng.random(600)), np.linspace(0, 1, 40)
    raw = rng.normal(size=600) + 30 * t * (np.sin(40 * t) > 0)
    expected, on_grid = raw.copy(), np.zeros(40)
    for at in range(8, 593):
        left, right = slice(at - 8, at), slice(at, at + 8)
        step, ranges = abs(raw[at] - raw[at - 1]), np.ptp(raw[left]) + np.ptp(raw[right])
        steepness = ranges / (np.ptp(t[left]) + np.ptp(t[right]))
        if step > ranges and step / (t[at] - t[at - 1]) > 2 * steepness:
            size = raw[right].mean() - raw[left].mean()
            expected[at:] -= size
            on_grid += size * (grid > (t[at] + t[at - 1]) / 2)
    y = raw - 2 * t
    assert on_grid.any()
    assert_allclose(smoothing.remove_jumps(t, y, 2.0, grid), on_grid, atol=1e-10)
    assert_allclose(y + 2 * t, expected, atol=1e-10)


@given(st.lists(curves(), max_size=3), curves(), st.sampled_from([0, 1e-4, 1]))
def test_straight_curves_are_told_from_bent_ones(others, last, bend):
    several = [(t, y[0] + y[1] * t) for t, y in others] + [(last[0], bend * last[1])]
    times, values = map(np.concatenate, zip(*several, strict=True))
    offsets = np.cumsum([0] + [len(t) for t, _ in several])
    largest = max(np.abs(y - np.interp(t, t[[0, -1]], y[[0, -1]])).max() for t, y in several)
    assert smoothing.all_straight(times, values, offsets, 1e-3) == (largest <= 1e-3)


def test_sorting_gives_up_on_clustered_times():
    times = np.r_[1e-9 * np.random.default_rng(0).random(1000), 1]
    assert smoothing.time_order(times, 1.0) is None


def test_kernels_compile_where_nothing_can_be_cached():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # without a source file, it has nowhere to go
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(scope["double"])
    assert jit.kernel(scope["double"])(4) == 8
