"""One table for all subjects, in each form and each format."""

import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt

VALUES = np.random.default_rng(0).normal(size=(6, 3, 5)).round(9)
NAMES, GRID = ["Cz", "Fz", "Pz"], [-0.5, 0, 1, 2, 8]
SERIES = pd.Series(
    VALUES.ravel(),
    pd.MultiIndex.from_product(
        [[f"s{i}" for i in range(6)], NAMES, GRID], names=["subject", "variable", "time"]
    ),
    name="value",
)
LONG = SERIES.reset_index()
BY_TIME = SERIES.unstack("variable").reset_index().rename_axis(columns=None)
BY_CURVE = SERIES.unstack("time").rename(columns=str).reset_index().rename_axis(columns=None)


@pytest.fixture(params=["csv", "decimal comma", "xlsx", "parquet", "pandas", "polars"])
def read(request, tmp_path):
    def read(frame, **options):
        path = tmp_path / f"a.{request.param.replace('decimal comma', 'csv')}"
        source = {
            "csv": lambda: frame.to_csv(path),
            "decimal comma": lambda: frame.to_csv(path, sep=";", decimal=",", index=False),
            "xlsx": lambda: frame.to_excel(path, index=False, startrow=2),
            "parquet": lambda: frame.to_parquet(path),
            "pandas": lambda: frame,
            "polars": lambda: pl.from_pandas(frame),
        }[request.param]()
        return fcmt.read(path if source is None else source, **options)

    return read


def check(curves, grid=GRID):
    assert_array_equal(curves.values, VALUES)
    assert_allclose(curves.grid, grid)
    assert (list(curves.names), curves.subjects[-1]) == (NAMES, "s5")


@pytest.mark.parametrize("frame", [LONG, BY_TIME, BY_CURVE], ids=["long", "by time", "by curve"])
def test_each_form(read, frame):
    check(read(frame.sample(frac=1, random_state=0)))
    check(read(frame.rename(columns={"subject": "ID"}), subject="id"))


def test_wide_frames_with_their_keys_in_the_index():
    for level in ("variable", "time"):
        check(fcmt.read(SERIES.unstack(level)))


@pytest.mark.parametrize(
    ("style", "unit"),
    [("t{}", 1), ("time-{}", 1), ("value.{}", 1), ("{} ms", 1), ("1970-01-0{}", 86400)],
)
def test_times_in_the_names_of_columns(read, style, unit):
    frame = BY_CURVE.set_axis(["subject", "variable", *map(style.format, [1, 2, 3, 5, 9])], axis=1)
    check(read(frame), (np.array([1, 2, 3, 5, 9]) - (unit > 1)) * unit)


def test_columns_that_are_no_curves(read):
    frame = BY_TIME.assign(age=np.repeat(np.arange(6), 5), site="north")
    with pytest.warns(fcmt.FcmtWarning) as caught:
        check(read(frame))
    assert [str(own.message)[:22] for own in caught] == [
        "Left out column 'age',",
        "Left out column 'site'",
    ]
    check(read(frame, ignore="age,site"))
    with pytest.warns(fcmt.FcmtWarning, match="'note', which is empty"):
        check(read(BY_TIME.assign(note=np.nan)))
    with pytest.warns(fcmt.FcmtWarning, match="'PC1', which names no time"):
        check(read(BY_CURVE.assign(PC1=3.0)))
    with pytest.raises(ValueError, match=r"could each be the times.*ignore="):
        read(BY_CURVE.assign(PC1=3.0, PC2=1.0))
    check(read(BY_CURVE.assign(PC1=3.0, PC2=1.0), ignore=["PC1", "PC2"]))
    with pytest.warns(fcmt.FcmtWarning, match="ignore= names 'EOG'"):
        check(read(BY_TIME, ignore="EOG"))


def test_a_long_table_with_other_names_is_not_taken_for_a_wide_one(read):
    frame = LONG.rename(columns={"variable": "channel", "value": "volts"})
    with pytest.raises(ValueError, match=r"repeats a subject and time.*variable= and value="):
        read(frame)
    check(read(frame, variable="channel", value="volts"))


def test_gaps_in_a_wide_table(read):
    frame = BY_TIME.copy()
    frame.loc[7, "Fz"] = np.nan
    counts = read(frame).counts
    assert (counts[1, 1], counts.sum()) == (4, VALUES.size - 1)
    frame.loc[7, "time"] = np.nan
    with pytest.raises(ValueError, match="a value has no time"):
        read(frame)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_folder_of_them(tmp_path, suffix):
    for i, own in enumerate(VALUES):
        frame = pd.DataFrame(own.T, pd.Index(GRID, name="time"), NAMES).assign(note="ok")
        write = frame.to_excel if suffix == "xlsx" else frame.to_parquet
        write(tmp_path / f"s{i}.{suffix}")
    with pytest.warns(fcmt.FcmtWarning, match="Left out column 'note'") as caught:
        check(fcmt.read(tmp_path))
    assert len(caught) == 1
    check(fcmt.read(tmp_path, ignore="note"))


def test_sheets_and_dates(tmp_path):
    dated = LONG.assign(time=pd.to_datetime(LONG["time"], unit="D"))
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as writer:
        pd.DataFrame({"About": ["the study"]}).to_excel(writer, sheet_name="Notes")
        dated.to_excel(writer, sheet_name="Data")
        pd.DataFrame().to_excel(writer, sheet_name="Sheet3")
    with pytest.raises(ValueError, match=r"sheets 'Notes', 'Data'\. .*sheet="):
        fcmt.read(path)
    check(fcmt.read(path, sheet="data"), np.multiply(GRID, 86400))
    for sheet, message in [("Sheet3", "is empty"), ("Raw", "no sheet 'Raw'")]:
        with pytest.raises(ValueError, match=message):
            fcmt.read(path, sheet=sheet)


def test_limits_count_what_is_unpacked(tmp_path):
    rows = 10**6
    same = {"subject": ["s"] * rows, "variable": "v", "time": 0, "value": 1.0}
    pd.DataFrame(same).to_parquet(tmp_path / "a.parquet")
    LONG.to_excel(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2 * rows)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 1e6
        with pytest.raises(ValueError, match=r"over the limit of 1 MB.*max_megabytes="):
            fcmt.read(path, max_megabytes=1)
    check(fcmt.read(tmp_path / "a.xlsx", max_megabytes=3))


@pytest.mark.parametrize(
    ("name", "module"), [("a.xlsx", "openpyxl"), ("a.pq", "pyarrow.parquet"), ("a.mat", "h5py")]
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, name, module):
    LONG.to_excel(tmp_path / "a.xlsx")
    (tmp_path / "a.pq").write_bytes(b"PAR1")
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3")
    with pytest.raises(ValueError, match="damaged"):
        fcmt.read(tmp_path / "a.pq")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        fcmt.read(tmp_path / name)


@pytest.mark.parametrize(("text", "decimal"), [("1,5", ","), ("1.234,5", None), ("1,5", None)])
def test_typed_numbers_are_not_parsed_again(tmp_path, text, decimal):
    table = LONG[:5].assign(value=[2.125, 1000.25, 7, -0.5, text])
    table.to_excel(tmp_path / "a.xlsx")
    last = float(text.replace(".", "").replace(",", "."))
    curves = fcmt.read(tmp_path / "a.xlsx", decimal=decimal)
    assert (curves.values.ravel().tolist(), curves.grid.tolist()) == (
        [2.125, 1000.25, 7, -0.5, last],
        GRID,
    )


def test_a_sheet_for_each_subject(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as writer:
        pd.DataFrame({"About": ["the study", "of 2024"]}).to_excel(
            writer, sheet_name="Notes", index=False
        )
        for i, own in enumerate(VALUES):
            frame = pd.DataFrame(own.T, pd.Index(GRID, name="time"), NAMES)
            frame.iloc[:, :: 1 - 2 * (i == 3)].to_excel(writer, sheet_name=f"s{i}")
    with pytest.warns(fcmt.FcmtWarning, match="left out sheet 'Notes'"):
        check(fcmt.read(path))
    with pd.ExcelWriter(path) as writer:
        for title in ("raw", "clean"):
            BY_TIME.to_excel(writer, sheet_name=title)
    with pytest.raises(ValueError, match="Choose one"):
        fcmt.read(path)
