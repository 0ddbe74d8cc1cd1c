"""Values and times that are not what a test takes them for."""

import datetime

import numpy as np
import pytest
from rates import assert_no_false_edges, steady

import fcmt

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("counts", [False, True])
def test_times_at_which_everything_is_zero(counts):
    data = RNG.poisson(6, (30, 5, 100)) * 1.0 if counts else 6 + steady(RNG, 30, 5, 100)
    for scan, start in zip(data, RNG.integers(0, 85, 30), strict=True):
        scan[:, start : start + 15] = 0
    with pytest.warns(fcmt.ArtifactWarning, match="exactly zero"):
        assert len(fcmt.covariance_network(data, lags=0).edges) == 10
    assert "exactly zero" in str(fcmt.inspect(data))
    data[np.broadcast_to(~data.any(axis=1, keepdims=True), data.shape)] = np.nan
    assert_no_false_edges([fcmt.covariance_network(data, lags=0, nan_policy="omit")])


@pytest.mark.parametrize(("rate", "p"), [(0.05, 2), (1, 2), (0.3, 10)])
def test_the_zeros_of_counts_and_of_a_common_start_are_measurements(rate, p):
    data = RNG.poisson(rate * RNG.lognormal(size=(200, 1, 1)), (200, p, 100))
    data[:, :, :5] = 0
    assert "exactly zero" not in str(fcmt.inspect(data))


@pytest.mark.parametrize(
    "call",
    [
        fcmt.covariance_network,
        lambda data: fcmt.covariance_network(data, lags=0, standardize="zscore"),
        lambda data: fcmt.difference_network(data, np.arange(40) % 2),
        fcmt.connectomes,
    ],
)
def test_shares_of_a_whole(call):
    amounts = np.exp(0.3 * RNG.normal(size=(40, 12, 30)))
    call(amounts + 1000)
    with pytest.warns(fcmt.DataWarning, match="same sum"):
        call(np.round(100 * amounts / amounts.sum(axis=1, keepdims=True), 2))


@pytest.mark.parametrize(("turn", "low"), [(360, -180), (360, 0), (2 * np.pi, -np.pi)])
def test_angles_that_wrap(turn, low):
    angles = turn * 0.05 * steady(RNG, 30, 3, 100, memory=0.9) + low
    angles[:, 1:] = (
        turn * 0.03 * steady(RNG, 30, 1, 100, memory=0.9) + angles[:, :1] / 2 + angles[:, 1:] / 2
    )
    wrapped = (angles - low) % turn + low
    with pytest.warns(fcmt.ArtifactWarning, match="'0', '1', '2' jumps by a whole turn"):
        fcmt.covariance_network(wrapped, lags=0)
    assert len(fcmt.covariance_network(np.unwrap(wrapped, period=turn), lags=0).edges) == 3
    fcmt.covariance_network(RNG.uniform(low, low + turn, angles.shape))


@pytest.mark.parametrize("form", ["%H:%M:%S", "%H:%M", None])
def test_times_of_day_around_midnight(tmp_path, form):
    pandas = pytest.importorskip("pandas")

    def read(hours):
        times = [datetime.time(hour % 24) for hour in hours]
        table = pandas.DataFrame({"subject": "a", "variable": "x", "time": times, "value": hours})
        if form is None:
            return fcmt.read(table)
        table.assign(time=[time.strftime(form) for time in times]).to_csv(tmp_path / "a.csv")
        return fcmt.read(tmp_path / "a.csv", date_format=form if form == "%H:%M" else None)

    read(range(24))
    read([0, 1, 2, 4, 8, 12, 20])
    with pytest.warns(fcmt.DataWarning, match="past midnight"):
        read(range(22, 31))
