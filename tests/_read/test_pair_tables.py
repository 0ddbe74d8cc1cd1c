"""Ready matrices that are not square in their files, and those that fcmt has saved."""

import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt._cli.main import main

pd = pytest.importorskip("pandas")

NAMES = ["V1", "M1 left", "NA", "PCC", "S1"]
N, P = 24, len(NAMES)
J, K = np.triu_indices(P, 1)
SCANS = np.random.default_rng(0).normal(size=(N, P, 30))
R = np.array([np.corrcoef(scan) for scan in SCANS]).round(6)
IDS, GROUP = [f"sub-{i:02}" for i in range(N)], np.resize(["a", "b"], N)
EDGES = fcmt.Connectomes(R, NAMES, IDS).to_frame()
EXPECTED = fcmt.difference_network(fcmt.Connectomes(R), GROUP).pvalue


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path="m.csv", **options):
    return fcmt.read(path, matrices=True, **options)


def assert_same(data, values=R, names=NAMES):
    assert sorted(data.names) == sorted(names)
    assert_allclose(data.select(variables=names).values[:, J, K], values[:, J, K], atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_an_edge_list_in_any_order_and_either_way_round(seed):
    rng = np.random.default_rng(seed)
    table = EDGES.assign(group=np.repeat(GROUP, len(J)), distance=np.tile(J + K, N))
    turned = table.rename(columns={"source": "target", "target": "source"})
    chosen = rng.integers(3, size=len(table))  # one way, the other, or both
    table = pd.concat([table[chosen != 0], turned[chosen != 1]]).sample(frac=1, random_state=seed)
    table.to_csv("m.csv", sep=",;\t"[seed % 3], decimal=".,."[seed % 3], index=seed > 2)
    data = read().select(IDS)
    assert_same(data)
    assert_allclose(fcmt.difference_network(data.select(None, NAMES), "group").pvalue, EXPECTED)
    assert "distance" not in data.to_frame()


def test_an_edge_list_for_each_subject_and_one_that_lacks_a_pair():
    Path("m").mkdir()
    for who, table in EDGES.groupby("subject"):
        table = table.drop(columns="subject").set_axis(["from", "to", "r"], axis=1)
        table[int(who == IDS[0]) :].to_csv(f"m/{who}.tsv", sep="\t", index=False)
    expected = R.copy()
    expected[0, 0, 1] = np.nan
    assert_same(read("m"), expected)
    assert read("m").subjects == tuple(IDS)


def test_sessions_tell_a_persons_matrices_apart():
    table = EDGES.assign(subject=np.repeat(IDS[:12], 2 * len(J)))
    table.to_csv("m.csv", index=False)
    with pytest.raises(ValueError, match="lists a pair twice for one subject"):
        read()
    table.assign(session=np.tile(np.repeat(["pre", "post"], len(J)), 12)).to_csv("m.csv")
    assert read().subjects[:2] == ("sub-00_ses-pre", "sub-00_ses-post")
    assert fcmt.difference_network(read(), "session", subjects=True).paired


def test_other_names_of_the_columns():
    table = EDGES.rename(columns={"subject": "who", "value": "r"}).assign(p=0.5)
    table.to_csv("m.csv", index=False)
    with pytest.raises(ValueError, match="entries with value=, among 'r', 'p'"):
        read(subject="who")
    assert_same(read(subject="who", value="r"))
    table.astype({"r": object}).replace({R[0, 0, 2]: "failed"}).to_csv("m.csv", index=False)
    with pytest.raises(ValueError, match="line 3, column 'r': 'failed' is not a finite number"):
        read(subject="who", value="r")


@pytest.mark.parametrize(
    ("separator", "names"),
    [("-", NAMES), ("_", NAMES), (" to ", NAMES), ("--", ["L-a", "R-a", "L_b", "R_b", "c"])],
)
def test_a_column_for_each_pair(separator, names, capsys):
    pairs = {f"{names[k]}{separator}{names[j]}": R[:, j, k] for j, k in zip(J, K, strict=True)}
    about = {"participant_id": IDS, "group": GROUP, "scan-age": np.arange(N) ** 0.5}
    pd.DataFrame(about | pairs).to_csv("m.csv", index=False)
    assert_same(data := read(), names=names)
    assert data.subjects == tuple(IDS)
    assert main(["difference", "m.csv", "--matrices", "--by", "group", "--out", "n.fcmt"]) == 0
    order = list(map(data.names.index, names))
    assert_allclose(fcmt.load("n.fcmt").pvalue[np.ix_(order, order)], EXPECTED, rtol=1e-5)


def test_the_results_of_conn():
    targets = ["Grey Matter", *NAMES[::-1], "atlas.other"]
    with np.errstate(divide="ignore"):
        z = np.where(np.eye(P), np.nan, np.arctanh(R))
    z = np.pad(z[:, :, ::-1], ((0, 0), (0, 0), (1, 1)), constant_values=0.3)
    names = {"names": np.array(NAMES, object), "names2": np.array(targets, object)}
    scipy.io.savemat("resultsROI_Condition001.mat", {"Z": np.moveaxis(z, 0, -1), **names})
    assert_same(read("resultsROI_Condition001.mat"))
    assert_same(
        read("resultsROI_Condition001.mat", fisher=False), np.arctanh(R * ~np.eye(P, dtype=bool))
    )
    for i in range(N):
        scipy.io.savemat(f"resultsROI_Subject{i:03}_Condition001.mat", {"Z": z[i], **names})
    assert_same(read("resultsROI_Subject*"))
    scipy.io.savemat("seeds.mat", {"Z": z[0, :, :3, None], **names, "names2": names["names2"][:3]})
    with pytest.raises(ValueError, match="does not have every source among its targets"):
        read("seeds.mat")


def test_saved_matrices_come_back_whole(capsys):
    curves = fcmt.Curves(SCANS, np.arange(30) / 30, NAMES, subjects=IDS)
    by = pd.Series(pd.Categorical(GROUP, ["b", "a"]), name="group", index=IDS)
    age = {"age": np.arange(N) ** 0.5}
    for options in ({"response": np.sin(np.arange(30))}, {"band": (2, 9), "measure": "imaginary"}):
        data = fcmt.connectomes(curves, by=by, covariates=age, **options)
        data.save("m.fcmt")
        for again in (fcmt.load("m.fcmt"), read("m.fcmt"), pickle.loads(pickle.dumps(data))):
            for name in vars(data).keys() - {"_origin"}:
                assert_array_equal(getattr(again, name), getattr(data, name))
            assert again.to_frame().equals(data.to_frame())
            assert fcmt.difference_network(again, "group").levels == ("b", "a")
    assert main(["difference", "m.fcmt", "--matrices", "--by", "group"]) == 0
    assert main(["show", "m.fcmt"]) == main(["covariance", "m.fcmt"]) == 1
    assert capsys.readouterr().err.count("with --matrices") == 2


def test_saved_matrices_that_cannot_be_opened():
    with pytest.raises(ValueError, match=r"name the file \*.fcmt"):
        fcmt.Connectomes(R).save("m.csv")
    fcmt.Connectomes(R).save("m.fcmt")
    with pytest.raises(ValueError, match="Leave out the options of reading"):
        read("m.fcmt", fisher=False)
    content = bytearray(Path("m.fcmt").read_bytes())
    content[len(content) // 2] ^= 1
    Path("m.fcmt").write_bytes(content)
    with pytest.raises(ValueError, match="is damaged"):
        fcmt.load("m.fcmt")
    with zipfile.ZipFile("m.fcmt", "w") as archive:
        archive.writestr("fcmt-connectomes.json", '{"version": 2}')
    with pytest.raises(ValueError, match="format 2, from a newer release"):
        fcmt.load("m.fcmt")


def test_directed_matrices_are_tested_by_their_triangles():
    rng = np.random.default_rng(0)
    values, group = rng.normal(size=(60, P, P)), np.arange(60) % 2
    values[:, 0, 1] += 2 * group
    values[:, 1, 0] -= 2 * group
    with pytest.raises(ValueError, match=r"as np.triu\(values, 1\) and np.tril\(values, -1\)"):
        fcmt.Connectomes(values, fisher=False)
    for half, sign in ((np.triu(values, 1), 1), (np.tril(values, -1), -1)):
        net = fcmt.difference_network(fcmt.Connectomes(half, fisher=False), group, alpha=0.025)
        assert (net.edges[0].tolist(), np.sign(net.change[0, 1])) == ([0, 1], sign)


def test_numbers_that_were_made_up_for_the_rows_are_no_ids():
    fcmt.Connectomes(R).select(np.arange(4, N)).to_frame().to_csv("m.csv", index=False)
    table = pd.DataFrame({"participant_id": range(N), "group": GROUP})
    with pytest.raises(ValueError, match="has 24 rows, but the data have 20"):
        fcmt.difference_network(read(), table)
    with pytest.raises(ValueError, match="is an edge list: read its file with matrices=True"):
        fcmt.read("m.csv")


@pytest.mark.parametrize(
    ("column", "entry", "words"),
    [
        ("target", "pcc", "another spelling of"),
        ("subject", "Sub-03", "another spelling of"),
        ("source", "", "without a subject or a variable"),
    ],
)
def test_slips_in_the_labels_of_an_edge_list(column, entry, words):
    table = EDGES.copy()
    table.loc[7, column] = entry
    table.to_csv("m.csv", index=False)
    with pytest.raises(ValueError, match=words):
        read()


def test_options_that_could_not_act_are_refused():
    pytest.importorskip("openpyxl")
    EDGES.to_csv("m.csv", index=False)
    with pytest.raises(ValueError, match="header= does not apply"):
        read(header=False)
    with pd.ExcelWriter("m.xlsx") as book:
        for i in range(3):
            pd.DataFrame(R[i], NAMES, NAMES).to_excel(book, sheet_name=IDS[i])
    for option in ("subject", "value"):
        with pytest.raises(ValueError, match=f"{option}= does not apply"):
            read("m.xlsx", **{option: "x"})


@pytest.mark.parametrize("name", ["index", "Unnamed: 0"])
def test_subjects_may_be_in_a_column_that_is_named_like_row_numbers(name, tmp_path):
    (path := tmp_path / "edges.csv").write_text(f"{name},source,target,value\n7,a,b,.1\n9,a,b,.2\n")
    data = fcmt.read(path, matrices=True, subject=name)
    assert list(data.subjects) == ["7", "9"]
    assert_allclose(data.values[:, 0, 1], [0.1, 0.2])
