import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fcmt

VALUES = np.random.default_rng(0).normal(size=(3, 4, 6))
NAMES, GRID = ("Pz", "Région", "left arm", "Fz"), [0, 0.5, 1, 2, 4, 8]


@pytest.fixture
def read(tmp_path):
    def read(texts, **options):
        folder = Path(tempfile.mkdtemp(dir=tmp_path))
        for i, text in enumerate(texts):
            (folder / f"s{i}.csv").write_text(text, "utf-8")
        return fcmt.read(folder, **options)

    return read


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def tables(header=NAMES, delimiter=","):
    return [lines([header, *own.T] if header else own.T, delimiter) for own in VALUES]


@settings(max_examples=60)
@given(
    delimiter=st.sampled_from([",", ";", "\t", "|", " ; "]),
    title=st.sampled_from(["", "Run 2\n\n", "Run 2{0}{0}{0}{0}\n", "# made on 2024-01-01\n"]),
    tail=st.booleans(),
    seed=st.integers(0, 999),
)
def test_columns_match_by_name_and_rows_by_time(read, delimiter, title, tail, seed):
    rng, texts = np.random.default_rng(seed), []
    for i, own in enumerate(VALUES):
        rows = rng.permutation(np.column_stack([GRID, own.T])).tolist()
        header = [name.upper() if i == 2 else name for name in ("time", *NAMES)]
        order = rng.permutation(5) if i else range(5)
        text = lines(
            [[row[at] for at in order] + [""] * tail for row in [header, *rows]], delimiter
        )
        texts.append(title.format(delimiter) + text.replace(".", "," if ";" in delimiter else "."))
    curves = read(texts)
    assert_array_equal(curves.values, VALUES)
    assert (curves.names, curves.grid.tolist(), curves.subjects) == (
        NAMES,
        GRID,
        ("s0", "s1", "s2"),
    )


@pytest.mark.parametrize("delimiter", [",", "\t", "   "])
def test_no_header(read, delimiter):
    curves = read(["Exported\n" + text for text in tables(None, delimiter)])
    assert_array_equal(curves.values, VALUES)
    assert curves.names == ("0", "1", "2", "3")


def test_blanks_that_group_digits_do_not_split_cells(read):
    curves = read([f"1 23{i},5\t2 000\n3 000\t4 000,5\n" for i in range(2)])
    assert curves.values[1].tolist() == [[1231.5, 3000], [2000, 4000.5]]


def test_numbers_as_names(read):
    texts = tables([2001, 2002, 2101, 2102])
    texts[1] = lines([[2102, 2101, 2002, 2001], *VALUES[1, ::-1].T])
    curves = read(texts)
    assert_array_equal(curves.values, VALUES)
    assert curves.names == ("2001", "2002", "2101", "2102")
    counts = [f"1,2\n{i},5\n7,{i}\n" for i in range(3)]
    with pytest.raises(ValueError, match="header=True or header=False"):
        read(counts)
    assert (read(counts, header=True).shape, read(counts, header=False).shape) == (
        (3, 2, 2),
        (3, 2, 3),
    )


@pytest.mark.parametrize("columns", [None, NAMES])
@pytest.mark.parametrize("index", [True, False])
def test_files_from_pandas(read, columns, index):
    pandas = pytest.importorskip("pandas")
    curves = read([pandas.DataFrame(own.T, columns=columns).to_csv(index=index) for own in VALUES])
    assert_array_equal(curves.values, VALUES)


def test_files_from_numpy_and_r(read):
    from_numpy = ["# a b c d\n" + text for text in tables(None, " ")]
    numbered = [[[f'"{t + 1}"', *row] for t, row in enumerate(own.T)] for own in VALUES]
    for texts in (from_numpy, ['"a" "b" "c" "d"\n' + lines(rows, " ") for rows in numbered]):
        curves = read(texts)
        assert_array_equal(curves.values, VALUES)
        assert curves.names == tuple("abcd")


def test_a_row_per_variable(read):
    named = [[[name, *row] for name, row in zip(NAMES, own, strict=True)] for own in VALUES]
    texts = [lines([["time", *GRID], *rows]) for rows in named]
    curves = read(texts, layout="npt")
    assert_array_equal(curves.values, VALUES)
    assert (curves.names, curves.grid.tolist()) == (NAMES, GRID)
    assert_array_equal(read(map(lines, named), layout="npt").values, VALUES)
    for texts_ in (texts, map(lines, named)):
        with pytest.raises(ValueError, match=r"'Pz'|'Région'"):
            read(texts_)


def test_own_times_give_observations(read):
    data = read(["day,a,b\n0,1,2\n5,3,NA\n", "day,b,a\n1,5,6\n"], time="day")
    assert data.counts.tolist() == [[2, 1], [1, 1]]
    assert_array_equal(data.curve(1, "a"), [[1], [6]])
    gapped = read(["time,a,b\n0,1,2\n5,3,NA\n", "time,a,b\n0,5,6\n5,7,8\n"])
    assert gapped.counts.tolist() == [[2, 1], [2, 2]]


@pytest.mark.parametrize("header", [True, False])
def test_the_subject_with_46_regions_is_named(read, header):
    rng = np.random.default_rng(0)
    texts = [
        lines([[f"r{j}" for j in range(p)]] * header + rng.random((3, p)).tolist())
        for p in (46, 47, 47)
    ]
    with pytest.raises(ValueError, match="'s0' has 46 variables where the others have 47") as error:
        read(texts)
    assert ("lacks 'r46'" in str(error.value)) == header


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ("a,b,c\n1,2,3\n", "'s2' has 1 time points where the others have 2"),
        ("1,2,3\n4,5,6\n", "'s2' has none"),
        ("a,b,b\n1,2,3\n4,5,6\n", "'s2': Duplicate names 'b'"),
        ("a,b,c\n1,2\n4,5,6\n", "line 2 has 2 cells"),
        ("a,b,c\n1,2x,3\n4,5,6\n", "line 2, column 'b': '2x'"),
        ("a,b,c\n1,2,3\n####,5,6\n7,8,9\n", "line 3, column 'a'"),
        ("a,,c\n1,2,3\n4,5,6\n", "column 2 has no name"),
        ("a,b,c\n1,2,3\n,,\n", "1 time points"),
        ("a,b\n1,2,3\n4,5,6\n", "line 1 has 2 cells above 3 columns"),
        ("Notes on this study\n", "s2.csv holds no table"),
    ],
)
def test_an_odd_subject_is_named(read, odd, message):
    with pytest.raises(ValueError, match=message):
        read(["a,b,c\n1,2,4\n3,1,2\n", "a,b,c\n2,2,4\n1,3,0\n", odd])


def test_rows_of_bare_delimiters(read):
    plain, gapped = "a,b\n1,2\n4,3\n", "a,b\n5,6\n,\n8,7\n"
    assert read([plain, gapped]).values[1].tolist() == [[5, 8], [6, 7]]
    for other in ("a,b\n1,2\n,\n4,3\n", plain + "0,0\n"):
        with pytest.raises(ValueError, match="line 3 has only empty cells"):
            read([other, gapped])


def test_columns_that_are_not_variables(read):
    texts = [f"a,note,b\n1,ok,{i}\n3,,4\n" for i in range(2)]
    with pytest.warns(fcmt.FcmtWarning, match="Left out column 'note'"):
        assert read(texts).names == ("a", "b")
    assert read(texts, ignore="Note").names == ("a", "b")
    clocked = [
        lines([["TR", *NAMES], *np.column_stack([GRID, own.T])]) for own in [*VALUES, -VALUES[0]]
    ]
    with pytest.warns(fcmt.FcmtWarning, match="'TR' rises in every file"):
        read(clocked)
    with pytest.warns(fcmt.FcmtWarning, match="'s0' and 's3' have the same values"):
        read([*tables(), tables()[0]])


def test_folders_patterns_and_lists(tmp_path):
    for name, own in zip(("sub-1", "sub-2", "sub-10"), VALUES, strict=True):
        (tmp_path / name).mkdir()
        np.savetxt(tmp_path / name / "roi.1D", own.T)
        np.save(tmp_path / f"{name}.npy", own.T)
    (tmp_path / "._sub-1.npy").write_text("left by macOS")
    (tmp_path / "README.md").write_text("About")
    for path in (tmp_path, tmp_path / "*" / "roi.1D"):
        assert_array_equal(fcmt.read(path).values, VALUES)
    assert fcmt.read(tmp_path / "*" / "roi.1D").subjects[2] == "sub-10/roi"
    assert fcmt.read([tmp_path / "sub-2.npy", tmp_path / "sub-1.npy"]).subjects == (
        "sub-2",
        "sub-1",
    )
    (tmp_path / "sub-3.xlsx").touch()
    (tmp_path / "sub-1.csv").touch()
    with (
        pytest.warns(fcmt.FcmtWarning, match="sub-3"),
        pytest.raises(ValueError, match="'sub-1' has more"),
    ):
        fcmt.read(tmp_path)


def test_ignore_takes_a_list_with_commas(read):
    texts = [f'a,EOG,ECG,"x,y",b\n1,2,3,4,{i}\n4,3,2,1,0\n' for i in range(2)]
    assert read(texts, ignore=["EOG, ECG", "x,y"]).names == ("a", "b")
    with pytest.warns(fcmt.FcmtWarning, match="ignore= names 'EMG', but") as caught:
        assert read(texts, ignore="EOG,EMG").names == ("a", "ECG", "x,y", "b")
    assert len(caught) == 1


@pytest.mark.parametrize("volume", ["{}[?]", "{}"])
def test_afni_roistats(read, volume):
    header = ["File", "Sub-brick", "Mean_1  ", "Mean_2  ", "Mean_3  ", "Mean_4  "]
    rows = [[["10+tlrc", volume.format(t), *row] for t, row in enumerate(x.T)] for x in VALUES]
    with pytest.warns(fcmt.FcmtWarning, match="Left out column 'File', 'Sub-brick'") as caught:
        curves = read([lines([header, *own], "\t") for own in rows])
    assert len(caught) == 1
    assert_array_equal(curves.values, VALUES)


@pytest.mark.parametrize("timed", [False, True])
def test_crop(read, timed):
    columns = [np.vstack([GRID, own])[1 - timed :, : 6 - i] for i, own in enumerate(VALUES)]
    texts = [lines([["time", *NAMES][1 - timed :], *own.T]) for own in columns]
    if not timed:
        with pytest.raises(ValueError, match=r"crop=True.*lags="):
            read(texts)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "crop=True keeps under half")
        assert_array_equal(read(texts, crop=True).values, VALUES[:, :, :4])


def test_participants_are_no_subject(tmp_path):
    for i, text in enumerate(tables(delimiter="\t")):
        (tmp_path / f"sub-{i}.tsv").write_text(text, "utf-8")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-0\t3\nsub-1\t4\n")
    for path in (tmp_path, tmp_path / "*.tsv", sorted(tmp_path.iterdir())):
        assert_array_equal(fcmt.read(path).values, VALUES)
