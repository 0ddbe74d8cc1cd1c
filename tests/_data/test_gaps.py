"""A tiny irregularity must not smooth everyone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_null_pvalues, null_pvalues

import fcmt

X = np.random.default_rng(0).normal(size=(60, 12, 60))
X[:, 1] += X[:, 0]
GRID = np.arange(60) / 250 - 0.1
WHOLE = fcmt.covariance_network(X, grid=GRID)


def long(values, times=GRID):
    index = np.indices(values.shape).reshape(3, -1)
    when = np.broadcast_to(times, values.shape).ravel()
    return pd.DataFrame(
        {"subject": index[0], "variable": index[1], "time": when, "value": values.ravel()}
    )


def holed(*where):
    values = X.copy()
    values[where] = np.nan
    return values


@pytest.mark.parametrize("who", [0, 31])
def test_times_that_differ_by_rounding_are_one_grid(who):
    frames = [pd.DataFrame(x.T, GRID.astype("f4" if i == who else "f8")) for i, x in enumerate(X)]
    net = fcmt.covariance_network(frames)
    assert_array_equal(net.grid, GRID)
    assert_array_equal(net.pvalue, WHOLE.pvalue)
    assert str(net) == repr(net)


def test_an_evoked_that_was_saved_and_read_again(tmp_path):
    mne = pytest.importorskip("mne")
    with mne.use_log_level("error"):
        info = mne.create_info(12, 250, "eeg")
        evokeds = [mne.EvokedArray(x, info, tmin=-0.1) for x in X]
        evokeds[3].save(tmp_path / "a-ave.fif")
        evokeds[3] = mne.read_evokeds(tmp_path / "a-ave.fif")[0]
    assert_allclose(fcmt.covariance_network(evokeds).zscore, WHOLE.zscore, atol=1e-4)


@given(st.integers(0, 999), st.sampled_from([0.004, 0.2]))
def test_jitter_counts_against_the_smallest_step(seed, share):
    rng, grid = np.random.default_rng(seed), np.array([0, 1, 2, 4, 8, 100.0])
    values = X[:8, :2, :6]
    data = fcmt.read(long(values, grid + share * rng.uniform(-1, 1, (8, 1, 6))))
    assert isinstance(data, fcmt.Curves) == (share < 0.01)
    if share < 0.01:
        assert_array_equal(data.values, values)
        assert_allclose(data.grid, grid, atol=share)


@pytest.mark.parametrize("drop", [False, True], ids=["empty cell", "no row"])
@pytest.mark.parametrize("point", [0, 20, 59])
def test_one_gap_is_filled(drop, point):
    frame = long(holed(7, 1, point))
    with pytest.warns(fcmt.FilledGapsWarning, match="filled 1 of.*subject '7', variable '1'"):
        net = fcmt.covariance_network(frame.dropna() if drop else frame)
    assert_allclose(net.zscore, WHOLE.zscore, atol=0.1)
    assert net.bandwidth is None
    assert str(net).endswith("after filling 1 gap")

    confirmed = fcmt.fill_gaps(frame)  # the warning's cures
    assert np.count_nonzero(confirmed.values != X) == 1
    assert_array_equal(fcmt.covariance_network(confirmed).pvalue, net.pvalue)
    assert str(fcmt.covariance_network(fcmt.smooth(frame))).endswith("after smoothing")


def test_the_count_of_gaps_is_saved(tmp_path):
    fcmt.covariance_network(fcmt.fill_gaps(holed(7, 1, slice(3)))).save(tmp_path / "a.fcmt")
    assert str(fcmt.load(tmp_path / "a.fcmt")).endswith("after filling 3 gaps")


def test_one_subject_between_the_grid_points_is_interpolated_alone():
    times = np.tile(GRID, (60, 1, 1))
    times[5] += 0.002
    with pytest.warns(fcmt.FilledGapsWarning, match="filled 720 .* left out 720"):
        net = fcmt.covariance_network(long(X, times))
    assert net.edges.tolist() == [[0, 1]]
    assert_array_equal(np.delete(fcmt.fill_gaps(long(X, times)).values, 5, 0), np.delete(X, 5, 0))


def test_smoothing_that_was_not_asked_for_is_said():
    many = np.where(np.random.default_rng(1).random(X.shape) < 0.2, np.nan, X)
    assert str(fcmt.covariance_network(long(many))).endswith("after smoothing")
    with pytest.warns(fcmt.SparseSamplingWarning, match="20% of the points"):
        assert np.isfinite(fcmt.fill_gaps(many).values).all()
    own_times = np.sort(np.random.default_rng(2).random((60, 1, 60)))
    with pytest.raises(ValueError, match=r"times of their own.*fcmt\.smooth"):
        fcmt.fill_gaps(long(X, own_times))


def test_the_cure_for_nan_in_an_array():
    values = holed(7, 1, 5)
    with pytest.raises(ValueError, match=r"fcmt\.fill_gaps\(data\)"):
        fcmt.covariance_network(values)
    assert_allclose(fcmt.covariance_network(fcmt.fill_gaps(values)).zscore, WHOLE.zscore, atol=0.1)
    assert np.isnan(values[7, 1, 5])


def test_a_missing_region_is_omitted_and_costs_no_subject():
    values = holed(slice(0, 40), 11)
    with pytest.raises(ValueError, match=r"two\. With nan_policy='omit'"):
        fcmt.covariance_network(long(values))
    net = fcmt.covariance_network(long(values), nan_policy="omit")
    assert_allclose(net.zscore[:11, :11], WHOLE.zscore[:11, :11], atol=1e-4)
    values[50, 0, 9] = np.nan
    with pytest.warns(fcmt.FilledGapsWarning):
        net = fcmt.covariance_network(long(values), nan_policy="omit")
    assert_allclose(net.zscore[:11, :11], WHOLE.zscore[:11, :11], atol=0.1)


def test_lags_fill_a_gap_unless_told_to_omit_it():
    frame, expected = long(holed(7, 1, 5)), fcmt.covariance_network(X, lags=0)
    with pytest.warns(fcmt.FilledGapsWarning):
        found = fcmt.covariance_network(frame, lags=0)
    # Near p = 1 the z-score of a two-sided t-test moves by any amount.
    assert_allclose(found.zscore.clip(-1), expected.zscore.clip(-1), atol=0.1)
    assert "filled" not in fcmt.covariance_network(frame, lags=0, nan_policy="omit").settings
    shorter = long(holed(7, slice(None), slice(55, None)))
    assert "filled" not in fcmt.covariance_network(shorter, lags=0).settings


def test_filling_follows_its_formula():
    values = holed(7, 1, [4, 5, 59])
    mean = np.nanmean(values[:, 1], axis=0)
    own = values[7, 1] - mean
    expected = mean[[4, 5, 59]] + [(2 * own[3] + own[6]) / 3, (own[3] + 2 * own[6]) / 3, own[58]]
    assert_allclose(fcmt.fill_gaps(values).values[7, 1, [4, 5, 59]], expected)


def test_censored_frames_make_no_edges_where_groups_differ_in_a_rough_response():
    rng, group = np.random.default_rng(3), np.arange(80) % 2
    values = rng.normal(size=(80, 40, 30)) + 10 * rng.normal(size=(2, 1, 30))[group]
    values[np.broadcast_to(rng.random((80, 1, 30)) < 0.04, values.shape)] = np.nan
    with pytest.warns(fcmt.FilledGapsWarning):
        net = fcmt.covariance_network(long(values, np.arange(30)), covariates={"group": group})
    assert_null_pvalues(null_pvalues(net))
