"""One table gives one result, from every container and every file format."""

import contextlib
import io
import tempfile
from pathlib import Path

import dask.dataframe
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet
from rates import assert_same_tests

import fcmt
from fcmt._cli.main import main

N = 36
VALUES = np.random.default_rng(0).normal(size=(N, 3, 12))
LABELS = [f"sub-{i + 1:02}" for i in range(N)]
CURVES = fcmt.Curves(VALUES, subjects=LABELS)


def with_enums(table):
    table = table.reset_index()
    orders = {name: own.cat.categories for name, own in table.select_dtypes("category").items()}
    columns = {name: [None if pd.isna(x) else x for x in own] for name, own in table.items()}
    for name, order in orders.items():
        text = [None if x is None else str(x) for x in columns[name]]
        columns[name] = pl.Series(text, dtype=pl.Enum(list(map(str, order))))
    return pl.DataFrame(columns)


CONTAINERS = {
    "pandas": lambda table: table,
    "pandas, with the ID as a column": lambda table: table.reset_index(),
    "nullable pandas": lambda table: table.convert_dtypes(),
    "Arrow": pa.table,
    "Arrow without pandas' notes": lambda table: pa.table(table).replace_schema_metadata(),
    "Arrow in pandas": lambda table: pa.table(table).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": with_enums,
    "lazy polars": lambda table: with_enums(table).lazy(),
    "Dask": lambda table: dask.dataframe.from_pandas(table, 3, sort=False),
    "series": lambda table: dict(table.items()),
}
FILES = {
    "tsv": lambda table, path: table.to_csv(path, sep="\t", na_rep="n/a"),
    "csv": lambda table, path: table.to_csv(path, sep=";", decimal=",", na_rep="."),
    "xlsx": lambda table, path: table.to_excel(path),
    "parquet": lambda table, path: table.to_parquet(path),
}


@st.composite
def studies(draw):
    """A shuffled table with spare rows and missing cells, and the network that it must give."""
    rng, spare = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(0, 3))
    arms = draw(st.sampled_from([["pre", "post"], [3, 1, 2], ["b", "a", "c"]]))
    arm, site = rng.permutation(np.arange(N + spare) % len(arms)), np.arange(N + spare) % 2
    columns = {
        "arm": pd.Categorical.from_codes(arm, arms, ordered=draw(st.booleans())),
        "site": np.array(["north", "south"], object)[site],
        "age": rng.integers(80, 900, N + spare) / 8,
    }
    table = pd.DataFrame(columns, [*LABELS, *(f"sub-9{i}" for i in range(spare))])
    lost = rng.choice(N, draw(st.integers(0, 3)), False)
    for row, name in zip(lost, columns, strict=False):
        table.loc[LABELS[row], name] = None
    kept = np.setdiff1d(np.arange(N), lost)
    covariates = {"site": site[kept], "age": columns["age"][kept]}
    by = np.array(list("ABC"))[arm[kept]]
    expected = fcmt.difference_network(VALUES[kept], by, covariates=covariates, lags=0)
    table = table.rename_axis("participant_id").iloc[rng.permutation(N + spare)]
    return table, expected, tuple(map(str, arms)), {LABELS[row] for row in lost}


def check(net, expected, levels, lost):
    assert_same_tests(net, expected)
    assert_allclose(net.change, expected.change, atol=1e-6)
    assert (net.levels, set(net.left_out), net.categorical) == (levels, lost, ("site", "arm"))


@pytest.mark.filterwarnings("ignore::fcmt.DroppedSubjectsWarning")
@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
@pytest.mark.parametrize("kind", CONTAINERS)
@settings(max_examples=12)
@given(studies())
def test_a_table_about_subjects_from_every_container(kind, study):
    table, *right = study
    by, covariates = (CONTAINERS[kind](table[own]) for own in (["arm"], ["site", "age"]))
    net = fcmt.difference_network(CURVES, by, covariates=covariates, lags=0, nan_policy="omit")
    check(net, *right)


@pytest.mark.filterwarnings("ignore::fcmt.DroppedSubjectsWarning")
@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=12)
@given(studies(), st.booleans())
def test_a_table_about_subjects_from_every_file(tmp_path, kind, study, split):
    table, *right = study
    folder = Path(tempfile.mkdtemp(dir=tmp_path))
    np.savez(folder / "a.npz", values=VALUES, subjects=LABELS)
    for at, part in enumerate([table[:20], table[20:]] if split else [table]):
        FILES[kind](part, folder / f"people{at}.{kind}")
    words = ["difference", folder / "a.npz", "--participants", folder / "people*", "--by", "arm"]
    words += ["--covariates", "site,age", "--lags", "0", "--nan-policy", "omit"]
    if kind != "parquet" or right[1][0] == "3":  # which alone keeps an order, of text
        words += ["--levels", ",".join(right[1])]
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*map(str, words), "--out", str(folder / "net.fcmt")]) == 0
    check(fcmt.load(folder / "net.fcmt"), *right)


def test_xarrays_and_dask_series_are_matched_by_label():
    age = pd.Series(np.arange(N) % 7.5, pd.Index(LABELS, name="subject"), name="age")
    expected, age = fcmt.covariance_network(VALUES, covariates=age.to_numpy()), age[::-1]
    for table in (
        age.to_xarray(),
        age.to_frame().to_xarray(),
        age.to_frame().to_xarray().to_array().T,
        {"age": age.to_xarray()},
        dask.dataframe.from_pandas(age, 2, sort=False),
    ):
        net = fcmt.covariance_network(CURVES, covariates=table)
        assert_same_tests(net, expected)
        assert net.covariates == ("age",)


def test_an_arrow_dictionary_keeps_its_order():
    by = pa.DictionaryArray.from_arrays(np.arange(N) % 2, ["pre", "post"])
    for column in (
        by,
        pa.chunked_array([by[:7], by[7:]]),
        pd.Series(pd.arrays.ArrowExtensionArray(by)),
    ):
        assert fcmt.difference_network(VALUES, column).levels == ("pre", "post")


INDICES = {
    "range": lambda i: pd.RangeIndex(2 * (i % 3), 24 + 2 * (i % 3), 2, name="time"),
    "onset": lambda i: pd.Index(np.arange(12) ** 2 / 4, name="onset"),
    "unnamed": lambda i: pd.Index(np.arange(12) ** 2 / 4),
    "dates": lambda i: pd.date_range("2024-03-01", periods=12, tz="Europe/Oslo", name="day"),
    "months": lambda i: pd.period_range("2024-01", periods=12, freq="M"),
    "levels": lambda i: pd.MultiIndex.from_product([[i], range(0, 24, 2)], names=["run", "time"]),
    "none": lambda i: pd.RangeIndex(12),
}


def same_data(found, expected):
    assert (type(found), found.names) == (type(expected), expected.names)
    for name in ("values", "grid", "_times", "_values", "_offsets"):
        assert_array_equal(getattr(found, name, 0), getattr(expected, name, 0))


@pytest.mark.parametrize("kind", INDICES)
def test_the_index_of_a_scan_survives_arrow_and_parquet(tmp_path, kind):
    frames = [pd.DataFrame(x.T, INDICES[kind](i), list("abc")) for i, x in enumerate(VALUES[:6])]
    for i, frame in enumerate(frames):
        frame.to_parquet(tmp_path / f"{i}.parquet")
    expected = fcmt.read(frames)
    assert expected.names == tuple("abc")
    same_data(fcmt.read(list(map(pa.table, frames))), expected)
    same_data(fcmt.read(tmp_path), expected)


@settings(max_examples=25)
@given(
    form=st.sampled_from([None, "variable", "time"]),
    mark=st.sampled_from([np.nan, "n/a", ".", -999.0]),
    indexed=st.booleans(),
    seed=st.integers(0, 999),
)
def test_a_table_of_curves_from_every_container_and_file(tmp_path, form, mark, indexed, seed):
    rng, folder = np.random.default_rng(seed), Path(tempfile.mkdtemp(dir=tmp_path))
    values = rng.normal(size=(5, 3, 6)).round(6)
    values[tuple(rng.integers(values.shape))] = np.nan
    axes = {"subject": LABELS[:5], "variable": list("abc"), "time": [0.5, 1, 2, 4, 8, 9]}
    expected = fcmt.Observations(np.array(axes["time"]), values, axes["variable"])
    series = pd.Series(values.ravel(), pd.MultiIndex.from_product(axes.values(), names=[*axes]))
    table = series.to_frame("value") if form is None else series.unstack(form).rename(columns=str)
    for name in table.columns[table.isna().any()]:  # a mark makes a column text, as in read_csv
        own = table[name].map(repr) if isinstance(mark, str) else table[name]
        table[name] = own.where(table[name].notna(), mark)
    table = table.rename_axis(columns=None).sample(frac=1, random_state=seed)
    flat = table.reset_index()
    table = table.sort_index() if indexed else flat
    table.to_csv(folder / "a.csv")
    table.to_excel(folder / "a.xlsx")  # which merges the cells of an index
    table.to_parquet(folder / "a.parquet")
    flat.to_parquet(folder / "parts", partition_cols=["subject"])
    lazy = dask.dataframe.from_pandas(flat, 2, sort=False)
    for source in (table, pa.table(table), pl.from_pandas(flat), lazy, *folder.iterdir()):
        same_data(fcmt.read(source, missing=-999), expected)


@pytest.mark.parametrize("kind", ["frame", "list", "parquet", "csv"])
def test_codes_warn_wherever_they_are(tmp_path, kind):
    values = VALUES[:5].copy()
    values[2, 1, 3] = -999
    frames = [pd.DataFrame(x.T, columns=list("abc")).assign(time=range(12)) for x in values]
    whole = pd.concat(dict(enumerate(frames)), names=["subject", None]).reset_index("subject")
    whole.to_parquet(tmp_path / "a.parquet")
    whole.to_csv(tmp_path / "a.csv", index=False)
    source = {"frame": whole, "list": frames}.get(kind, tmp_path / f"a.{kind}")
    with pytest.warns(fcmt.FcmtWarning, match="column 'b': -999 is unlike.*missing='-999'"):
        fcmt.read(source)
    assert fcmt.read(source, missing="-999").counts.sum() == values.size - 1


def test_parquet_as_other_programs_write_it(tmp_path):
    i, j, t = np.indices((5, 3, 12)).reshape(3, -1)
    columns = {"subject": [f"00{own}" for own in i], "variable": np.array(list("abc"))[j]}
    table = pa.table(columns | {"time": t, "value": VALUES[:5].ravel()})
    deltas = {"subject": "DELTA_BYTE_ARRAY", "variable": "DELTA_LENGTH_BYTE_ARRAY"}
    parquet.write_table(table, tmp_path / "a.parquet", use_dictionary=False, column_encoding=deltas)
    parquet.write_to_dataset(table, tmp_path / "hive", ["subject", "time"])
    (tmp_path / "dask.parquet").mkdir()
    for at in range(2):
        parquet.write_table(table[100 * at :][:100], tmp_path / f"dask.parquet/part.{at}.parquet")
    for path in tmp_path.iterdir():
        curves = fcmt.read(path)
        assert_array_equal(curves.values, VALUES[:5])
        assert curves.subjects[4] == "004"
