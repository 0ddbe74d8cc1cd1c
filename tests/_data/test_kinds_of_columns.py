"""Columns about the subjects whose entries are of an unusual kind, and subjects without data."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from rates import assert_same_tests

import fcmt

RNG = np.random.default_rng(0)
N = 30
DATA, GROUP, AGE = RNG.normal(size=(N, 4, 30)), np.arange(N) % 2, RNG.integers(20, 89, N)
AGE[:2] = 89


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([Decimal(int(age)) for age in AGE]),
        pd.Series([datetime.timedelta(int(age)) for age in AGE], dtype=object),
        pd.Series([pd.Period(str(1900 + age), "Y") for age in AGE]),
        ["89+" if age == 89 else str(age) for age in AGE],
    ],
    ids=["decimals", "durations", "periods", "89+"],
)
def test_these_are_numbers(column):
    assert_same_tests(fcmt.difference_network(DATA, column), fcmt.difference_network(DATA, AGE))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda mask: np.ma.array(AGE, mask=mask),
        lambda mask: {"age": np.ma.array(AGE, mask=mask)},
        lambda mask: np.ma.array(AGE[:, None], mask=mask[:, None]),
        lambda mask: np.ma.array(np.where(AGE > 50, "old", "young"), mask=mask),
    ],
)
def test_a_masked_entry_is_missing(wrap):
    with pytest.raises(ValueError, match="no value for subject '3'"):
        fcmt.covariance_network(DATA, covariates=wrap(np.arange(N) == 3))


@pytest.mark.parametrize("kind", ["curves", "matrices", "visits"])
def test_subjects_without_data_are_left_out_and_named(kind):
    data = DATA.copy()
    data[[0, 2]] = np.nan
    if kind == "matrices":
        data = fcmt.connectomes(data, nan_policy="omit")
    elif kind == "visits":
        data = fcmt.Observations(np.arange(30), data)
    net = fcmt.difference_network(data, GROUP, nan_policy="omit", lags=0)
    assert (net.n_subjects, net.group_sizes, net.left_out) == (28, (13, 15), ("0", "2"))
    assert "2 further subjects were left out, as they have no data" in net.methods()
    kept = np.delete(np.arange(N), [0, 2])
    assert_same_tests(net, fcmt.difference_network(DATA[kept], GROUP[kept], lags=0))


def test_columns_named_like_those_of_a_long_table_are_kept():
    table = fcmt.connectomes(DATA, covariates={"source": GROUP, "value": AGE}).to_frame()
    assert list(table) == ["subject", "source_", "value_", "source", "target", "value"]
    assert table.value_[::6].tolist() == AGE.tolist()


def test_a_site_with_only_one_group_is_named():
    site = np.where((GROUP == 1) & (np.arange(N) < 10), "Oslo", "Bonn")
    net = fcmt.difference_network(
        DATA, {"dx": GROUP}, covariates={"site": site}, lags=0, variance="moderated"
    )
    assert "Only one level of dx is in 'Oslo'," in str(net)


def test_two_columns_of_ids_that_disagree():
    ids = np.arange(1, N + 1)
    table = pd.DataFrame({"id": ids, "patient_id": ids[::-1], "age": AGE})
    with pytest.raises(ValueError, match="same labels in the columns"):
        fcmt.covariance_network(fcmt.Curves(DATA, subjects=ids), covariates=table)


@pytest.mark.parametrize("call", [fcmt.cross_covariance_test, fcmt.pair_tests])
def test_the_labels_of_a_pair_say_which_axis_is_time_and_give_the_times(call):
    xarray, grid = pytest.importorskip("xarray"), np.arange(30.0) ** 2
    expected = call(DATA[:, 0], DATA[:, 1], grid=grid)
    arrays = [xarray.DataArray(DATA[:, j].T, {"time": grid}, ("time", "subject")) for j in (0, 1)]
    frames = [pd.DataFrame(DATA[:, j], columns=grid).iloc[:, ::-1] for j in (0, 1)]
    turned = [frame.T.rename_axis("time") for frame in frames]
    for x, y in (arrays, frames, turned, (arrays[0], DATA[:, 1])):
        result = call(x, y)
        assert result.pvalue == pytest.approx(expected.pvalue)
        assert result.statistic == pytest.approx(expected.statistic)
    assert call(frames[0], AGE).pvalue == pytest.approx(
        call(fcmt.Curves(DATA[:, :1], grid), AGE).pvalue
    )


def test_scikit_fdas_curves_in_a_pair_and_in_a_list():
    skfda, grid = pytest.importorskip("skfda"), np.arange(30.0) ** 2
    curves = [skfda.FDataGrid(DATA[:, j], grid, dataset_name="abcd"[j]) for j in range(4)]
    net = fcmt.covariance_network(curves)
    assert net.names == tuple("abcd")
    assert_same_tests(net, fcmt.covariance_network(DATA, grid=grid))
    assert fcmt.cross_covariance_test(*curves[:2]).pvalue == pytest.approx(net.pvalue[0, 1], 1e-4)
