"""Ready matrices, as researchers have them."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import fcmt

pd = pytest.importorskip("pandas")

NAMES = ["V1", "M1 left", "NA", "PCC", "S1"]
N, P = 8, len(NAMES)
OFF = ~np.eye(P, dtype=bool)


def correlations(n=N, p=P, seed=0):
    scans = np.random.default_rng(seed).normal(size=(n, p, 30))
    return np.array([np.corrcoef(own) for own in scans]).round(6)


R = correlations()
COUNTS = np.rint(np.abs(R) * 500)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m").mkdir()


def read(path="m", **options):
    return fcmt.read(path, matrices=True, **options)


def write(save, values=R):
    for i, own in enumerate(values):
        save(f"m/sub-{i}.csv", own)


def framed(rows, columns, **options):
    return lambda path, x: pd.DataFrame(x, rows, columns).to_csv(path, **options)


def as_r(path, x):
    framed(NAMES, NAMES, index_label=False, na_rep="NA", sep=" ")(path, x)


CODES = [2001, 2002, 4011, 17, 9]
LAYOUTS = {
    "xcp-d": (framed(NAMES, NAMES, sep="\t", index_label="Node", na_rep="n/a"), NAMES),
    "pandas": (framed(NAMES, NAMES), NAMES),
    "european": (framed(NAMES, NAMES, sep=";", decimal=","), NAMES),
    "header": (framed(None, NAMES, index=False), NAMES),
    "index": (framed(NAMES, None, header=False), NAMES),
    "row numbers": (framed(None, NAMES), NAMES),
    "column numbers": (framed(NAMES, None), NAMES),
    "numbers alone": (framed(None, None), range(P)),
    "header of numbers": (framed(None, None, index=False), range(P)),
    "codes": (framed(CODES, CODES, index_label="Node"), CODES),
    "bare": (framed(None, None, index=False, header=False), range(P)),
    "r": (as_r, NAMES),
    "savetxt": (np.savetxt, range(P)),
    "savetxt header": (lambda f, x: np.savetxt(f, x, delimiter=",", header=",".join(NAMES)), NAMES),
    "commas above blanks": (lambda f, x: np.savetxt(f, x, header=",".join(NAMES)), NAMES),
    "names last": (
        lambda f, x: pd.DataFrame(x, None, NAMES).assign(Node=NAMES).to_csv(f, index=False),
        NAMES,
    ),
    "node column": (
        lambda f, x: pd.DataFrame(x, pd.Index(NAMES, name="Node"), NAMES).reset_index().to_csv(f),
        NAMES,
    ),
}
HALVES = {"both": np.ones((P, P), bool), "lower": np.tri(P, dtype=bool)}
HALVES["upper"] = HALVES["lower"].T


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("fisher", [True, False], ids=["correlations", "counts"])
def test_every_layout_half_diagonal_and_absent_variable(layout, fisher):
    save, names = LAYOUTS[layout]
    diagonals = (1, 0, np.nan) if fisher else (0, np.nan, np.inf)
    for half, filler, diagonal, absent in itertools.product(
        HALVES, (0, np.nan), diagonals, (None, 0, 2, P - 1)
    ):
        truth = (R if fisher else COUNTS)[:3].copy()
        truth[:, ~OFF] = diagonal
        if absent is not None:
            truth[1, absent] = truth[1, :, absent] = np.nan
        write(save, np.where(HALVES[half], truth, filler))
        data, case = read(fisher=fisher), str((half, filler, diagonal, absent))
        assert data.names == tuple(map(str, names)), case
        assert_allclose(data.values[:, OFF], truth[:, OFF], err_msg=case)
        assert (data.subjects, data.fisher) == (("sub-0", "sub-1", "sub-2"), fisher)


@pytest.mark.parametrize("seed", range(12))
def test_shuffling_rows_columns_and_files_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    n, p = 12, int(rng.integers(3, 9))
    truth = correlations(n, p, seed)
    truth[3, 1] = truth[3, :, 1] = np.nan
    names = np.array([f"ROI{j}" if seed % 3 else str(100 - j) for j in range(p)])
    group = {f"sub-{i}": "ab"[i % 2] for i in range(n)}
    for i, own in enumerate(truth):
        rows, columns = rng.permutation(p), rng.permutation(p)
        half = np.tri(p, dtype=bool) if rng.random() < 0.5 else ~np.tri(p, k=-1, dtype=bool)
        if (form := rng.integers(3)) == 0:
            table = own[np.ix_(rows, columns)]
        elif form == 1:  # a triangle, in this file's own order
            rows, table = columns, np.where(half, own[np.ix_(columns, columns)], 0)
        else:  # and one whose rows were sorted afterwards
            table = np.where(half, own[np.ix_(columns, columns)], np.nan)[rows]
            rows = columns[rows]
        pd.DataFrame(table, names[rows], names[columns]).to_csv(f"m/sub-{i}.csv")
    data = read([f"m/sub-{i}.csv" for i in rng.permutation(n)])
    off = ~np.eye(p, dtype=bool)
    assert_array_equal(data.select(list(group), list(names)).values[:, off], truth[:, off])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.SmallSampleWarning)
        found, expected = (
            fcmt.difference_network(own, pd.Series(group), nan_policy="omit")
            for own in (data, fcmt.Connectomes(truth, names, group))
        )
    order = [data.names.index(own) for own in names]
    assert_allclose(found.pvalue[np.ix_(order, order)], expected.pvalue, rtol=1e-4)


def test_a_saved_spreadsheet():
    def save(path, x):
        lines = framed(NAMES, NAMES, sep=";", decimal=",")(None, x).splitlines()
        lines = ["Resting state;;;;;", ";;;;;", *lines[:3], ";;;;;", *lines[3:], ";;;;;"]
        Path(path).write_text(";\r\n".join(lines) + ";", "utf-16")

    write(save)
    assert_array_equal(read().values, R)


def test_names_match_in_any_letter_case_and_ignore_leaves_some_out():
    write(framed(NAMES, NAMES))
    framed([own.lower() for own in NAMES], [own.upper() for own in NAMES])("m/sub-0.csv", R[0])
    assert read().names == tuple(NAMES)
    assert_array_equal(read(ignore="V1,S1").values, R[:, 1:4, 1:4])
    with pytest.warns(fcmt.FcmtWarning, match="ignore= names 'V2'"):
        read(ignore="V2")


def test_numbers_that_may_be_names_are_not_guessed():
    def save(path, x):
        np.savetxt(path, np.block([[0, np.array(CODES)], [np.c_[CODES], x]]), "%d")

    write(save, COUNTS)
    with pytest.raises(ValueError, match="header=True or header=False"):
        read(fisher=False)
    assert_array_equal(read(fisher=False, header=True).values, COUNTS)
    assert read(fisher=False, header=False).shape == (N, P + 1, P + 1)


def test_counts_with_an_empty_diagonal_are_no_names():
    write(
        framed(None, None, index=False, header=False, float_format="%d"),
        np.where(OFF, COUNTS, np.nan),
    )
    assert_array_equal(read(fisher=False).values[:, OFF], COUNTS[:, OFF])


@pytest.mark.parametrize("suffix", ["csv", "npy"])
def test_marks_of_missing_entries(suffix):
    marked = COUNTS.copy()
    marked[2, 0, 1] = marked[2, 1, 0] = -999
    for i, own in enumerate(marked):
        (np.save if suffix == "npy" else np.savetxt)(f"m/{i}.{suffix}", own)
    with pytest.warns(fcmt.FcmtWarning, match="Subject '2': -999 .* missing='-999'"):
        read(fisher=False)
    assert np.isnan(read(fisher=False, missing=-999).values).sum() == 2


def xcp_d(kind="stat-pearsoncorrelation_relmat", runs=("",)):
    for (i, own), run in itertools.product(enumerate(R), runs):
        (folder := Path(f"m/sub-{i}/func")).mkdir(parents=True, exist_ok=True)
        start = f"{folder}/sub-{i}_task-rest{run}_seg-Gordon"
        LAYOUTS["xcp-d"][0](f"{start}_{kind}.tsv", own)
        series = np.random.default_rng(i).normal(size=(20, P))
        framed(None, NAMES, sep="\t", index=False)(f"{start}_stat-mean_timeseries.tsv", series)
        for other in (f"{kind}.json", "stat-coverage_bold.tsv", "motion.tsv", "boldmap.pconn.nii"):
            Path(f"{start}_{other}").write_text("Node\tcoverage\nV1\t1\n")
    Path("m/participants.tsv").write_text("participant_id\tage\n")
    Path("m/desc-linc_qc.tsv").write_text("sub\tfd\n")


@pytest.mark.parametrize("kind", ["stat-pearsoncorrelation_relmat", "measure-pearson_conmat"])
@pytest.mark.parametrize("path", ["m", "m/**/*_seg-Gordon_*"])
def test_xcp_d_gives_its_matrices_or_its_series(kind, path):
    xcp_d(kind)
    data, curves = read(path), fcmt.read(path)
    assert_array_equal(data.values, R)
    assert curves.shape == (N, P, 20)
    assert data.select("sub-3").subjects == (f"sub-3/func/sub-3_task-rest_seg-Gordon_{kind}",)


def test_joined_runs_do_not_count_twice_and_measures_are_not_mixed():
    xcp_d(runs=("", "_run-1", "_run-2"))
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="only join runs"):
        assert all("run-" in own for own in read().subjects)
    xcp_d("stat-partial_relmat")
    with pytest.raises(
        ValueError, match=r"measures 'partial', 'pearsoncorrelation'.*_stat-partial_"
    ):
        read()


@pytest.mark.parametrize("n", [3, P, 9])
@pytest.mark.parametrize("last", [False, True], ids=["npp", "ppn"])
@pytest.mark.parametrize("half", HALVES)
def test_stacks_lie_either_way_even_as_a_cube(n, last, half):
    truth, labels = correlations(n), [f"s{i}" for i in range(n)]
    stack = np.where(HALVES[half], truth, 0)
    stack = np.moveaxis(stack, 0, -1) if last else stack
    np.save("a.npy", stack)
    np.savez("a.npz", fc=stack, labels=NAMES, subjects=labels, age=np.arange(n))
    cells = {"names": np.array(NAMES, object), "subjects": np.array(labels, object)}
    scipy.io.savemat("a.mat", {"Z": stack, **cells})
    assert_array_equal(read("a.npy").values, truth)
    for data in map(read, ("a.npz", "a.mat")):
        assert_array_equal(data.values, truth)
        assert (data.names, data.subjects) == (tuple(NAMES), tuple(labels))


def test_arrays_are_chosen_by_name():
    cell = np.empty(N, object)
    cell[:] = list(R)
    scipy.io.savemat("a.mat", {"r": R, "z": 2 * R, "cell": cell, "roi": NAMES, "id": np.arange(N)})
    with pytest.raises(ValueError, match=r"2 stacks.*value="):
        read("a.mat")
    data = read("a.mat", value="cell", variable="roi", subject="id", ignore="V1")
    assert_array_equal(data.values, R[:, 1:, 1:])
    assert (data.names[0], data.subjects[-1]) == ("M1 left", "7")
    with pytest.raises(ValueError, match="8 labels for 5 variables"):
        read("a.mat", value="r", variable="id")
    with pytest.raises(ValueError, match="no array 'x' for value="):
        read("a.mat", value="x")


def test_an_archive_for_each_subject_is_matched_by_name():
    for i, own in enumerate(R):
        order = np.roll(np.arange(P), i)
        lower = np.tril(own[np.ix_(order, order)])
        scipy.io.savemat(f"m/s{i}.mat", {"fc": lower, "names": np.array(NAMES, object)[order]})
    assert_array_equal(read().select(variables=NAMES).values, R)


def test_a_workbook_with_a_sheet_for_each_subject():
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("a.xlsx") as book:
        for i, own in enumerate(R):
            pd.DataFrame(own, NAMES, NAMES).to_excel(book, sheet_name=f"s{i}")
    assert_allclose((data := read("a.xlsx")).values, R)
    assert data.subjects[1] == "s1"


OTHER = [*NAMES[:-1], "S2"]
SKEWED = R[0] + 0.01 * np.tri(P, k=-1)


@pytest.mark.parametrize(
    ("save", "values", "message"),
    [
        (framed(OTHER, NAMES), R[0], "columns for 'S1' but no such rows, and rows for 'S2'"),
        (framed(OTHER, OTHER), R[0], "'sub-0' .* lacks 'S1' and adds 'S2'"),
        (framed(["V1"] * P, NAMES), R[0], "two rows named 'V1'"),
        (framed(NAMES, ["", *NAMES[1:]]), R[0], "column 1 has no name"),
        (np.savetxt, R[0], "'sub-0' has none"),
        (framed(None, NAMES), np.ones((9, P)), "9 rows of 5 entries.*leave out matrices=True"),
        (framed(NAMES, NAMES), SKEWED, "must be symmetric. Subject 'sub-0'"),
        (framed(NAMES, NAMES), 9 * R[0], "no correlations.*fisher=False"),
        (framed(NAMES, NAMES, na_rep="err"), np.where(OFF, R[0], np.nan), "line 2, entry 1: 'err'"),
        (lambda f, _: Path(f).write_text("1\n.2,1\n.3,.4,1\n"), None, "fill the other half"),
        (lambda f, _: Path(f).write_text("a,b,c\n"), None, "holds no matrix"),
    ],
)
def test_a_bad_table_is_named(save, values, message):
    write(framed(NAMES, NAMES))
    save("m/sub-0.csv", values)
    with pytest.raises(ValueError, match=message):
        read()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (R[0], "only one matrix"),
        (R[:, 0], "vec_to_sym_matrix"),
        (np.ones((8, 5, 30)), "time series"),
        (np.ones((2, 8, 5, 5)), r"\(n, p, p\) or \(p, p, n\)"),
    ],
)
def test_a_bad_stack_is_named(array, message):
    np.save("a.npy", array)
    with pytest.raises(ValueError, match=message):
        read("a.npy")


@pytest.mark.parametrize(
    "option",
    [
        {"layout": "npt"},
        {"time": "t"},
        {"date_format": "%d"},
        {"crop": True},
        {"pad": True},
        {"subject": "id"},
        {"variable": "roi"},
        {"value": "r"},
        {"sheet": "a"},
        {"ignore": "V1"},
    ],
    ids=lambda own: next(iter(own)),
)
def test_options_that_cannot_act_are_refused_by_name(option):
    write(np.savetxt)
    with pytest.raises(ValueError, match=f"{next(iter(option))}="):
        read(**option)


def test_other_mistakes():
    write(np.savetxt)
    with pytest.raises(ValueError, match=r"fisher=False .* matrices=True"):
        fcmt.read("m", fisher=False)
    with pytest.raises(ValueError, match="matrices must be"):
        fcmt.read("m", matrices="yes")
    with pytest.raises(ValueError, match="only one matrix"):
        read("m/sub-0.csv")
    for held in (R, list(R), pd.DataFrame(R[0])):
        with pytest.raises(TypeError, match=r"fcmt\.Connectomes"):
            read(held)
    np.savetxt("m/sub-0.csv", R[0, 1:, 1:])
    with pytest.raises(ValueError, match="'sub-0' has 4 variables where the others have 5"):
        read()


@pytest.mark.parametrize(
    "layout", ["savetxt", "header", "numbers alone", "xcp-d", "pandas", "codes"]
)
def test_matrices_taken_for_curves_are_offered_the_cure(layout):
    write(LAYOUTS[layout][0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", fcmt.LayoutWarning)
        with pytest.raises((ValueError, fcmt.LayoutWarning), match="read them with matrices=True"):
            fcmt.covariance_network(fcmt.read("m"))
    assert fcmt.covariance_network(read()).matrices
