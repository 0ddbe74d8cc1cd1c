"""Tables say in which unit their lags are."""

import numpy as np
import pytest

import fcmt

DATA = np.random.default_rng(0).normal(size=(30, 3, 41))
DATA[:, 0, 2:] += DATA[:, 1, :-2]


@pytest.mark.parametrize(
    ("grid", "lag", "unit"),
    [
        (None, -0.05, "the units of the default grid, from 0 to 1; one time point is 0.025"),
        (0.8 * np.arange(41), -1.6, "the units of the grid; one time point is 0.8"),
    ],
)
def test_tables_give_lags_in_time_points_too(grid, lag, unit):
    pytest.importorskip("pandas")
    pytest.importorskip("networkx")
    net = fcmt.covariance_network(DATA, lags=3, grid=grid, alpha=0.001)
    frame, graph = net.to_frame(), net.to_networkx()
    assert frame.loc[0, ["lag", "lag_points"]].tolist() == [pytest.approx(lag), -2]
    assert frame.attrs["lag_unit"] == graph.graph["lag_unit"] == unit
    for matrix in (net.to_numpy(weight="lag_points"), net.to_sparse(weight="lag_points")):
        assert (matrix[0, 1], matrix[1, 0]) == (-2, 2)
    function = fcmt.cross_correlation(DATA, 0, 1, lags=3, grid=grid)
    assert function.points.tolist() == list(range(-3, 4))
    assert f"lag {lag} (2 time points)" in repr(function)


@pytest.mark.parametrize("lags", [None, 0])
def test_without_lags_there_is_no_unit(lags):
    pytest.importorskip("pandas")
    frame = fcmt.covariance_network(DATA, lags=lags).to_frame(effects=True)
    assert "lag_points" not in frame
    assert not frame.attrs


def test_a_made_up_grid_is_known_by_its_origin_and_not_by_its_values():
    part = fcmt.covariance_network(fcmt.Curves(DATA).select(time=(0.2, None)), lags=3)
    assert "Lags are in the units of the default grid" in str(part)
    assert part.with_names(["a", "b", "c"]).methods() == part.methods()
    assert not fcmt.covariance_network(fcmt.Curves(DATA), grid=np.arange(41) / 40).default_grid
