"""Finding files, and the binary formats."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fcmt

VALUES = np.random.default_rng(0).normal(size=(5, 3, 4))
GRID, NAMES = [0.0, 1.0, 2.0, 8.0], ("Fz", "Cz", "Größe")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(curves):
    assert_array_equal(curves.values, VALUES)
    assert (curves.grid.tolist(), curves.names) == (GRID, NAMES)


def test_npy_is_mapped():
    np.save("x[1].npy", VALUES.transpose(0, 2, 1))
    curves = fcmt.read("x[1].npy", layout="ntp")
    assert_array_equal(curves.values, VALUES)
    np.load("x[1].npy", mmap_mode="r+")[0, 0, 0] = 7
    assert curves.values[0, 0, 0] == 7


def test_npz_finds_its_arrays():
    np.savez("a.npz", values=VALUES, grid=GRID, names=NAMES, other=VALUES + 1, junk=[Trap()])
    check(fcmt.read("a.npz"))
    np.savez_compressed(
        "b.npz", X=VALUES.T, Times=GRID, subjects=5, ch_names=np.char.encode(NAMES, "utf-8")
    )
    check(fcmt.read("b.npz", layout="tpn"))
    with pytest.raises(ValueError, match=r"b\.npz: grid has shape.*layout"):
        fcmt.read("b.npz")


def test_npz_with_other_keys():
    np.savez("a.npz", raw=VALUES + 1, clean=VALUES, hours=GRID, genes=NAMES)
    check(fcmt.read("a.npz", value="clean", time="hours", variable="genes"))
    with pytest.raises(ValueError, match=r"2 arrays with 3 axes.*value="):
        fcmt.read("a.npz")
    with pytest.raises(ValueError, match="no array 'day' for time="):
        fcmt.read("a.npz", value="clean", time="day")
    with pytest.warns(fcmt.FcmtWarning, match="pass time='hours'"):
        fcmt.read("a.npz", value="clean")


def test_npz_with_times_per_curve():
    times = np.random.default_rng(1).random(VALUES.shape).cumsum(axis=2)
    np.savez("a.npz", data=VALUES, times=times)
    assert_array_equal(fcmt.read("a.npz").curve(4, 1), (times[4, 1], VALUES[4, 1]))


@pytest.mark.parametrize("names", [np.array(NAMES), np.array(NAMES, object)], ids=["char", "cell"])
@pytest.mark.parametrize("struct", [False, True])
def test_mat(names, struct):
    contents = {"data": VALUES, "times": GRID, "names": names}
    scipy.io.savemat("a.mat", {"EEG": contents} if struct else contents, do_compression=True)
    check(fcmt.read("a.mat"))


def test_nothing_is_unpickled(tmp_path):
    np.save("a.npy", np.array([Trap()]))
    np.savez("a.npz", values=VALUES, names=np.array([Trap()] * 3))
    for name in ("a.pkl", "b.npy", "b.npz", "b.mat"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap()))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"pickle|is not a \."):
            fcmt.read(path)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
def test_cut_off_files(tmp_path, name):
    np.save("a.npy", VALUES)
    np.savez("a.npz", VALUES)
    scipy.io.savemat("a.mat", {"x": VALUES})
    whole = (tmp_path / name).read_bytes()
    for length in (0, 5, 100, 200, len(whole) - 9):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(ValueError, match=f"{name} is damaged"):
            fcmt.read(name)


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file", "'-v7'"),
        ("a.xlsx", b"PK\x03\x04", "workbook"),
        ("a.edf", b"0   \0\0\x01" + b"x" * 99, "not text"),
        ("a.csv", b" \n", "is empty"),
    ],
)
def test_other_formats_are_named(tmp_path, name, start, message):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(ValueError, match=message):
        fcmt.read(name)


def test_too_much_is_refused_unread(monkeypatch):
    with open("big.csv", "wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(ValueError, match="over the limit of 500 MB"):
        fcmt.read("big.csv")
    np.savez("a.npz", VALUES)
    monkeypatch.setattr("fcmt._run.memory._ALWAYS_FITS_BYTES", 0)
    monkeypatch.setattr("fcmt._run.memory.memory_limit", lambda: 100)
    with pytest.raises(MemoryError, match="mapped"):
        fcmt.read("a.npz")


def test_bad_arguments():
    np.save("a.npy", VALUES)
    for options, message in [
        ({"time": "day"}, "time= does not apply"),
        ({"encoding": "ansi-ish"}, "Unknown encoding"),
        ({"delimiter": "ab"}, "one character"),
        ({"layout": ""}, "Unknown layout"),
    ]:
        with pytest.raises(ValueError, match=message):
            fcmt.read("a.npy", **options)
    with pytest.raises(FileNotFoundError, match="No file or folder"):
        fcmt.read("*.csv")
    with pytest.raises(TypeError, match="Data in memory"):
        fcmt.read(VALUES)


@pytest.mark.parametrize("name", ["eeg", "eeg_alpha", "fmri", "tcell"])
def test_real_arrays(real_data, name):
    curves = fcmt.read(real_data / f"{name}.npz")
    with np.load(real_data / f"{name}.npz") as stored:
        for key in ("values", "grid", "names"):
            assert_array_equal(getattr(curves, key), stored[key])


@pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
@settings(max_examples=300)
@given(
    st.sampled_from(["", "subject,variable,time,value\n", "time,a,b,c\n", "a b c d\n"]),
    st.lists(st.sampled_from([*',,,;\t \n\n"#-.:e127a²', "NA", "1,2,3,4\n", "2024-01-01"])),
    st.sampled_from([None, "npt"]),
)
def test_any_text_is_read_or_refused_with_a_message_that_says_where(start, pieces, layout):
    text = start + "".join(pieces)
    Path("s1.csv").write_text(text, "utf-8")
    Path("s2.csv").write_text(text.replace("2", "5"), "utf-8")
    for path, options in (("s1.csv", {}), ("s?.csv", {"layout": layout})):
        try:
            outcome = repr(fcmt.read(path, **options))
        except ValueError as error:
            outcome = str(error)
        assert re.search(r"s[12]|^Curves|^Observations|no observations", outcome)


def test_a_mark_in_an_array():
    marked = np.where(VALUES[1, 2, 3] == VALUES, -999, VALUES)
    np.save("a.npy", marked)
    np.savez("a.npz", data=marked, times=np.random.default_rng(1).random(VALUES.shape))
    assert np.argwhere(np.isnan(fcmt.read("a.npy", missing=-999).values)).tolist() == [[1, 2, 3]]
    assert np.argwhere(fcmt.read("a.npz", missing=-999).counts < 4).tolist() == [[1, 2]]
