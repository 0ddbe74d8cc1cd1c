"""The flags for ready matrices, chosen pairs, sets of pairs and the methods paragraph."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fcmt
from fcmt._cli import parsing
from fcmt._cli.main import main

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("always::fcmt.FcmtWarning")

RNG = np.random.default_rng(0)
NAMES, GROUP = ["a", "b", "c", "d", "e", "=f"], np.repeat(["x", "y"], 20)
VALUES = RNG.normal(size=(40, 6, 60))
VALUES[20:, :3] += 0.6 * RNG.normal(size=(20, 1, 60))
CURVES = fcmt.Curves(VALUES, np.arange(60), NAMES)
READY = fcmt.Connectomes([np.corrcoef(own) for own in VALUES], NAMES)
MODULES = dict(zip(NAMES, ["front"] * 3 + ["back"] * 2 + [None], strict=True))
DIFFERENCE = "difference in.npz --by group --lags 0"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez(
        "in.npz", values=VALUES, grid=CURVES.grid, names=NAMES, group=GROUP, odd=["u", "v"] * 20
    )
    np.savez("ready.npz", fc=np.moveaxis(READY.values, 0, -1), names=NAMES, group=GROUP)
    Path("modules.csv").write_text("name,module\ne,back\nb,front\n=f,\nd,back\nc,front\na,front\n")

    def run(command, status=0):
        assert main(command.split()) == status
        return "".join(capsys.readouterr())

    return run


def assert_saved(expected):
    found = fcmt.load("o.fcmt")
    assert (type(found), found.names) == (type(expected), expected.names)
    assert_allclose(found.pvalue, expected.pvalue, rtol=1e-4)


def test_matrices_of_xcp_d_find_their_participants(run):
    for i, own in enumerate(READY.values):
        (folder := Path(f"xcp/sub-{i}/func")).mkdir(parents=True)
        table = pd.DataFrame(own, NAMES, NAMES)
        table.to_csv(folder / f"sub-{i}_relmat.tsv", sep="\t", index_label="Node")
        (folder / f"sub-{i}_timeseries.tsv").write_text("not read")
    people = pd.DataFrame({"participant_id": [f"sub-{i}" for i in range(40)], "group": GROUP})
    people[::-1].to_csv("xcp/participants.tsv", sep="\t", index=False)
    out = run("difference xcp --matrices --by group --out o.fcmt")
    assert "40 subjects, ready matrices (correlations" in out
    assert_saved(fcmt.difference_network(READY, GROUP))
    assert "0 columns named 'age'" in run("difference xcp --matrices --by age", 1)


def test_matrices_take_subsets_names_and_no_fisher(run):
    rows = list(range(37, 3, -1))
    flags = f"--names A,B,C,D,E,F --only-variables D,A,B --only-subjects {','.join(map(str, rows))}"
    out = run(f"difference ready.npz --matrices --no-fisher --by group {flags} --out o.fcmt")
    assert "tested as they are" in out
    data = fcmt.Connectomes(READY.values, list("ABCDEF"), fisher=False).select(rows, list("DAB"))
    assert_saved(fcmt.difference_network(data, GROUP[rows]))


def test_the_warning_about_square_tables_offers_a_flag_that_works(run):
    np.save("stack.npy", READY.values)
    out = run("covariance stack.npy")
    assert "read them with --matrices." in out
    assert "Connectomes" not in out
    assert "warning" not in run("covariance stack.npy --matrices --out o.fcmt")
    assert_saved(fcmt.covariance_network(fcmt.Connectomes(READY.values)))


@pytest.mark.parametrize(
    "flag",
    """--lags=0 --response=auto --standardize=zscore --null=signflip --norm=sup --rng=1 --draws=99
    --grid=1,2 --window=0,1 --detrend=0 --fill-gaps --smooth --bandwidth=1 --kernel=gaussian
    --drop-incomplete --layout=npt --time=t --crop --date-format=%d --header --sheet=a
    --covariates=group --conditional --scale=covariance""".split(),  # noqa: SIM905
)
def test_flags_for_curves_are_refused_with_matrices(run, flag):
    command = "difference --by group" if flag[:5] in ("--con", "--sca") else "covariance"
    assert flag.partition("=")[0] in run(f"{command} ready.npz --matrices {flag}", 1)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("graphical ready.npz --matrices", 1, "needs time series"),
        ("inspect ready.npz --matrices", 1, "needs time series"),
        ("pair ready.npz a b --matrices", 1, "needs time series"),
        ("covariance in.npz --no-fisher", 1, "--no-fisher is for ready matrices"),
        ("covariance in.npz --fisher", 1, "--fisher is for ready matrices"),
        ("covariance in.npz --overall", 2, "--overall"),
        ("graphical in.npz --seeds a", 1, "pass --lags 0"),
        ("covariance in.npz --seeds a,z", 1, "--seeds names 'z'"),
        ("covariance in.npz --seeds=", 1, "--seeds names ''"),
        (f"{DIFFERENCE} --seed 3", 2, "not short for --seeds"),
        (f"{DIFFERENCE} --method", 2, "not short for --methods"),
        (f"{DIFFERENCE} --out-sets s.csv", 1, "--out-sets needs --overall or --modules"),
        (f"{DIFFERENCE} --plot-sets s.png", 1, "--plot-sets needs --overall or --modules"),
        (f"{DIFFERENCE} --overall --out-sets s.fcmt", 1, "must end in one of .csv, .tsv"),
        (f"{DIFFERENCE} --overall --out s.csv --out-sets ./s.csv", 1, "two outputs"),
        (f"{DIFFERENCE} --modules modules.csv --out-sets modules.csv", 1, "is an input"),
        (f"{DIFFERENCE} --modules none.csv", 1, "none.csv: No such file"),
        (f"{DIFFERENCE} --modules modules.csv --names 1,2,3,4,5,6", 1, "with --names"),
    ],
)
def test_refusals(run, command, status, message):
    assert message in run(command, status)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n=f,c\n",
        "a b\r\nc =f\r\nb a\r\n",
        "# planned\nA;B\n\nc;=f\n",
        "Planned pairs\nwhy\ttarget\tsource\nas before\ta\tb\n\t'=f\tc\n",
    ],
)
def test_pairs_and_seeds(run, text):
    Path("pairs.txt").write_text(text)
    pairs = [("a", "b"), ("c", "=f")]
    assert "warning" not in run("covariance in.npz --lags 0 --pairs pairs.txt --out o.fcmt")
    assert_saved(fcmt.covariance_network(CURVES, lags=0, pairs=pairs))
    run(f"{DIFFERENCE} --pairs pairs.txt --seeds d --seeds e --out o.fcmt")
    assert_saved(fcmt.difference_network(CURVES, GROUP, lags=0, pairs=pairs, seeds=["d", "e"]))


def test_an_edge_table_is_a_table_of_pairs(run):
    run(f"{DIFFERENCE} --seeds =f --all-pairs --out e.csv")
    assert "among 5 pairs" in run(f"{DIFFERENCE} --pairs e.csv")
    assert "is an input" in run(f"{DIFFERENCE} --pairs e.csv --out e.csv", 1)


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("from,to\na,b\n", 0, "'from', 'to' are no variables, and were taken for a header"),
        ("a,z\na,b\n", 1, "line 1: 'z' is no variable"),
        ("a,b\nc,c\n", 1, "line 2 pairs 'c' with itself"),
        ("a,b,c\nc,d\n", 1, "line 1 is no pair"),
        ("source,target\n", 1, "names no pair"),
    ],
)
def test_no_line_of_pairs_is_dropped_in_silence(run, text, status, message):
    Path("pairs.csv").write_text(text)
    assert message in run(f"{DIFFERENCE} --pairs pairs.csv", status)


def test_modules_add_to_the_networks_output_from_one_computation(run, monkeypatch):
    alone = run(f"{DIFFERENCE} --out alone.csv")
    expected = fcmt.difference_test(CURVES, GROUP, MODULES, lags=0)
    monkeypatch.setattr(fcmt, "difference_network", _same_signature(fcmt.difference_network))
    out = run(f"{DIFFERENCE} --modules modules.csv --out e.csv --out o.fcmt --out-sets s.tsv")
    assert out.startswith(alone.partition("Wrote")[0])
    assert f"Any difference: p = {expected.pvalue:.3g}" in out
    assert "within front: q =" in out
    assert "In no module: '=f'" in out
    assert_saved(expected)
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), pd.read_csv("alone.csv"), rtol=1e-4)
    table = pd.read_csv("s.tsv", sep="\t", keep_default_na=False)
    assert table.source.iloc[-1] == "'=f"
    pd.testing.assert_frame_equal(table.replace("'=f", "=f"), expected.to_frame())


def _same_signature(call):
    def refuse(*_, **__):
        raise AssertionError("the network was computed again")

    refuse.__wrapped__ = call
    return refuse


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("Atlas\nx;ROI;Network\n1;a;1\n2;b;1\n3;c;1\n", 0, "within 1: q"),
        ("name,lobe\na,p\nb,p\nc,p\n", 0, "within p: q"),
        ("name,group\na,p\nb,p\nz,p\n", 0, "warning: --modules has no entry for 'c'"),
        ("a,p\nb,p\n", 1, "needs the columns 'name' and 'module'"),
        ("name,module\na,p\na,q\n", 1, "repeats the variable 'a'"),
        ("name,module\na,Motor\nb,motor\n", 1, "another spelling of 'Motor'"),
        ("name,module\na,\nb,n/a\n", 1, "--modules puts no variable"),
    ],
)
def test_tables_of_modules(run, text, status, message):
    Path("modules.csv").write_text(text)
    assert message in run(f"{DIFFERENCE} --modules modules.csv", status)


def test_few_edges_point_to_a_flag_that_works(run):
    command = "difference in.npz --by odd --lags 0 --out o.fcmt"
    for out in (run(command), run("show o.fcmt")):
        assert "no evidence of equality" in out
        assert "--overall" in out
    out = run(f"{command} --overall")
    assert "no proof of equality" in out
    assert "--overall" not in out
    assert_saved(fcmt.difference_test(CURVES, ["u", "v"] * 20, lags=0))


def test_show_opens_relabels_and_draws_a_saved_test(run, monkeypatch):
    pytest.importorskip("matplotlib")
    first = run("difference ready.npz --matrices --by group --modules modules.csv --out t.fcmt")
    assert first.startswith(run("show t.fcmt"))
    drawn, draw = [], fcmt.plot.difference_test
    monkeypatch.setattr(
        fcmt.plot, "difference_test", lambda x, **more: drawn.append(x) or draw(x, **more)
    )
    run("show t.fcmt --names A,B,C,D,E,F --alpha 0.01 --out o.fcmt --plot --plot-sets m.png")
    assert_saved(fcmt.difference_test(READY, GROUP, MODULES).with_names(list("ABCDEF")))
    assert [own.alpha for own in drawn] == [0.01]
    assert Path("m.png").read_bytes() != Path("network.png").read_bytes()


def test_show_relabels_a_network_and_knows_that_it_has_no_sets(run):
    run(f"{DIFFERENCE} --out n.fcmt")
    Path("names.txt").write_text("\n".join(f"ROI {j}" for j in range(6)))
    assert "ROI 0" in run("show n.fcmt --names names.txt")
    assert "2 names for 6 variables" in run("show n.fcmt --names A,B", 1)
    assert "holds a network alone" in run("show n.fcmt --out e.csv --out-sets s.csv", 1)
    assert not Path("e.csv").exists()


@pytest.mark.parametrize(
    "command", ["covariance in.npz", "graphical in.npz --lags 0", f"{DIFFERENCE} --overall", "demo"]
)
def test_methods(run, command):
    out = run(f"{command} --methods --out o.fcmt")
    assert (paragraph := fcmt.load("o.fcmt").methods()) in out
    assert paragraph in run("show o.fcmt --methods")
    assert "References" not in run("show o.fcmt")


def test_methods_of_a_pair(run):
    assert "We analysed 2 variables" in run("pair in.npz a b --lags 0 --methods")


@pytest.mark.parametrize(
    ("short", "whole"),
    [
        ("covariance f --seed 1", "covariance f --rng 1"),
        ("covariance f --se=1", "covariance f --rng 1"),
        ("covariance f --ma 9", "covariance f --max-megabytes 9"),
        ("graphical f --me robust", "graphical f --method robust"),
        ("difference f --by g --pa t", "difference f --by g --participants t"),
        ("difference f --by g --ou t --fi", "difference f --by g --out t --fill-gaps"),
        ("difference f --by g --plot- matrix", "difference f --by g --plot-kind matrix"),
        ("show f --n", "show f --no-effects"),
    ],
)
def test_released_abbreviations_keep_their_meaning(short, whole):
    assert parsing.parse(short.split()) == parsing.parse(whole.split())
