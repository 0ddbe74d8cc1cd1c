"""Frames of any library, and the times in their indices."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt

VALUES = np.random.default_rng(0).normal(size=(12, 3, 5))
NAMES, GRID = ("Pz", "Cz", "Fz"), [0, 1, 2, 4, 8]
FRAMES = [pd.DataFrame(own.T, columns=list(NAMES)) for own in VALUES]


class Streamed:
    """A frame of a library that nobody knows, with only the Arrow interface."""

    def __init__(self, frame):
        self._table = pa.Table.from_pandas(frame, preserve_index=False)

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


class Homely:
    """One with only named columns."""

    def __init__(self, frame):
        self.columns, self._frame = list(frame), frame

    def __getitem__(self, name):
        return self._frame[name].to_numpy()


def lazy(frame):
    return pl.from_pandas(frame).lazy()


LIBRARIES = [pd.DataFrame, pl.from_pandas, lazy, pa.table, pa.record_batch, Streamed, Homely]


def check(data, grid=None):
    curves = fcmt.read(data).select(variables=list(NAMES))
    assert isinstance(curves, fcmt.Curves)
    assert_array_equal(curves.values, VALUES)
    if grid is not None:
        assert_allclose(curves.grid, grid)


def long():
    index = pd.MultiIndex.from_product([range(12), NAMES, GRID])
    frame = pd.Series(VALUES.ravel(), index).reset_index()
    frame.columns = ["subject", "variable", "time", "value"]
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.mark.parametrize("convert", LIBRARIES)
def test_every_library_reads_like_pandas(convert):
    check([convert(frame) for frame in FRAMES])
    timed = [frame.assign(time=GRID) for frame in FRAMES]
    timed[3] = timed[3].iloc[::-1, ::-1].reset_index(drop=True)
    check([convert(frame) for frame in timed], GRID)
    check(convert(long()), GRID)
    expected = fcmt.covariance_network(VALUES, alpha=0.2)
    net = fcmt.covariance_network([convert(frame) for frame in FRAMES], alpha=0.2)
    assert net.names == NAMES
    assert_array_equal(net.pvalue, expected.pvalue)
    with pytest.raises(TypeError, match="'site' is not numeric"):
        fcmt.read([convert(frame.assign(site="x")) for frame in FRAMES])


@pytest.mark.parametrize("convert", LIBRARIES)
def test_covariates_from_every_library(convert):
    values = np.random.default_rng(1).normal(size=(30, 3, 5))
    table = pd.DataFrame({"site": list("abc") * 10, "age": np.arange(30) % 7})
    nets = [fcmt.covariance_network(values, covariates=own) for own in (table, convert(table))]
    assert_array_equal(nets[0].pvalue, nets[1].pvalue)


def test_a_row_per_variable():
    frames = [pl.DataFrame(own, orient="row").with_columns(name=pl.Series(NAMES)) for own in VALUES]
    curves = fcmt.read(frames, layout="npt")
    assert curves.names == NAMES
    assert_array_equal(curves.values, VALUES)


def test_polars_categories():
    frame = pl.from_pandas(long())
    as_enum = frame.with_columns(pl.col("variable").cast(pl.Enum([*NAMES, "unused"])))
    assert fcmt.read(as_enum).names == fcmt.Observations.from_long(as_enum).names == NAMES
    check(frame.with_columns(pl.col("variable").cast(pl.Categorical)), GRID)
    values, labels = np.random.default_rng(1).normal(size=(30, 3, 5)), ["b", "a"] * 15
    for dtype, levels in [(pl.Enum(["b", "a"]), ("b", "a")), (pl.Categorical, ("a", "b"))]:
        assert fcmt.difference_network(values, pl.Series(labels, dtype=dtype)).levels == levels
    with pytest.raises(ValueError, match="no label in row 0"):
        fcmt.read(as_enum.with_columns(as_enum["variable"].scatter(0, None)))


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "category", object, "int64[pyarrow]"])
def test_times_of_any_dtype(dtype):
    check(long().astype({"time": dtype}), GRID)
    check([frame.set_axis(pd.Index(GRID, dtype=dtype, name="time")) for frame in FRAMES], GRID)


DAYS = [datetime.date(1970, 1, 1 + day) for day in GRID]
INDICES = {
    "level": (pd.MultiIndex.from_product([["s"], GRID], names=["run", "time"]), GRID),
    "unnamed level": (pd.MultiIndex.from_product([["s"], GRID]), GRID),
    "dates": (pd.Index(DAYS), np.multiply(GRID, 86400)),
    "periods": (pd.PeriodIndex(DAYS, freq="D"), np.multiply(GRID, 86400)),
    "categories": (pd.CategoricalIndex(GRID), GRID),
    "words": (pd.Index(["before", "day 1", "day 2", "day 10", "after"]), None),
}


@pytest.mark.parametrize("kind", INDICES)
def test_rows_are_matched_by_time(kind):
    index, grid = INDICES[kind]
    frames = [frame.set_axis(index) for frame in FRAMES]
    frames[3] = frames[3].iloc[[4, 0, 2, 1, 3]]
    check(frames, grid)


def test_ordered_words_and_months():
    words = ["before", "day 1", "day 2", "day 10", "after"]
    index = pd.CategoricalIndex(words, words, ordered=True)
    frames = [frame.set_axis(index).iloc[::-1] for frame in FRAMES]
    check(frames)
    with pytest.raises(ValueError, match="'0' and '11' differ in the labels"):
        fcmt.read([*frames[:-1], frames[-1].set_axis([*words[:4], "later"])])
    months = pd.period_range("2024-01", periods=5, freq="M")
    steps = np.diff(fcmt.read([frame.set_axis(months) for frame in FRAMES]).grid)
    assert_allclose(steps, 30.44 * 86400, rtol=1e-3)


def test_other_names_of_columns():
    renamed = long().rename(columns={"time": "day"})
    with pytest.raises(ValueError, match=r"time=.*fcmt\.read"):
        fcmt.covariance_network(renamed)
    assert isinstance(fcmt.read(renamed, time="day"), fcmt.Curves)
