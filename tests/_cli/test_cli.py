import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fcmt
from fcmt._base.spelling import in_flags, spell
from fcmt._cli.main import main

VALUES = fcmt.simulate.model1(60, 5, points=12, rng=0).data
NAMES = ["=SUM(A1)", "a$b$", "Größe", "d", "e"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("in.npz", values=VALUES, names=NAMES)

    def run(command, *more):
        return main([*command.split(), *map(str, more)]), *capsys.readouterr()

    return run


def test_outputs_hold_the_librarys_result(run):
    networkx = pytest.importorskip("networkx")
    pytest.importorskip("matplotlib")
    status, out, err = run(
        "covariance in.npz --alpha 0.1 --null mixture --correction bh --top 2 "
        "--out e.csv --out g.graphml --out n.fcmt --plot p.png"
    )
    net = fcmt.covariance_network(VALUES, names=NAMES, alpha=0.1, null="mixture", correction="bh")
    assert (status, err) == (0, "")
    assert f"{len(net.edges)} edges among 10 pairs" in out
    assert f"{np.nanmin(net.pvalue):.2e}" in out
    assert f"and {len(net.edges) - 2} more" in out
    assert_array_equal(fcmt.load("n.fcmt").pvalue, net.pvalue)
    assert networkx.read_graphml("g.graphml").edges[NAMES[:2]]["pvalue"] == net.pvalue[0, 1]
    rows = list(csv.DictReader(Path("e.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["pvalue"]) for row in rows] == net.pvalue[tuple(net.edges.T)].tolist()
    assert "'=SUM(A1)" in {row["source"] for row in rows}
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_graphical(run):
    assert run("graphical in.npz --method published --variance-explained 0.9 --out n.fcmt")[0] == 0
    net = fcmt.graphical_network(VALUES, method="published", variance_explained=0.9)
    loaded = fcmt.load("n.fcmt")
    assert_array_equal(loaded.pvalue, net.pvalue)
    np.testing.assert_equal(dict(loaded.settings), dict(net.settings))


def test_only_given_options_are_passed_on(run, monkeypatch):
    calls, net = [], fcmt.covariance_network(VALUES)
    monkeypatch.setattr(fcmt, "covariance_network", lambda _, **given: calls.append(given) or net)
    run("covariance in.npz")
    run("covariance in.npz --norm sup --seed 0 --draws 99 --keep edges --workers -1 --no-progress")
    given = {
        "norm": "sup",
        "rng": 0,
        "draws": 99,
        "keep": "edges",
        "workers": -1,
        "progress": False,
    }
    assert calls == [{}, given]


def test_names_grid_and_smoothing(run):
    gapped, grid = VALUES.copy(), np.arange(12) ** 1.1
    gapped[3, 1, 4] = np.nan
    np.save("in.npy", gapped)
    np.savetxt("times.txt", grid)
    command = "covariance in.npy --names a,b,c,d,e --grid times.txt --out n.fcmt"
    assert "with --smooth," in run(command)[2]
    assert "after smoothing" in run(command, "--bandwidth", 2)[1]
    net = fcmt.covariance_network(fcmt.smooth(fcmt.Curves(gapped, grid), bandwidth=2))
    assert_array_equal(fcmt.load("n.fcmt").pvalue, net.pvalue)
    assert fcmt.load("n.fcmt").names == tuple("abcde")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "COMMAND"),
        ("covariance in.npz --alpha x", 2, "--alpha"),
        ("graphical in.npz --norm sup", 2, "--norm"),
        ("covariance in.npz --alpha 5", 1, "between 0 and 1"),
        ("covariance nothing.csv", 1, "No file"),
        ("covariance in.npz --null z --out e.csv", 1, "Unknown null"),
        ("covariance in.npz --value x --out e.csv", 1, "no array 'x' for --value"),
        ("covariance in.npz --grid 1,x", 1, "--grid must be numbers"),
        # These name an unknown null too, so that they pass only if checked before computing.
        ("covariance in.npz --null z --out e.xlsx", 1, ".graphml"),
        ("covariance in.npz --null z --out no/e.csv", 1, "create the folder"),
        ("covariance in.npz --null z --out ./in.npz", 1, "is an input"),
        ("covariance in.npz --null z --plot p.doc", 1, ".png"),
        ("covariance in.npz --null z --plot p.png --plot-kind criterion", 1, "fcmt graphical"),
        ("covariance in.npz --null z --keep edges --all-pairs", 1, "every pair"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(run, command, status, message):
    code, out, err = run(command)
    assert (code, out, err.count("\n"), os.listdir()) == (status, "", 1, ["in.npz"])
    assert err.startswith("fcmt: error: ")
    assert message in err


def test_interrupted_plot_keeps_the_table_and_the_old_picture(run, monkeypatch):
    def interrupt(_, file, **__):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(pytest.importorskip("matplotlib.figure").Figure, "savefig", interrupt)
    Path("p.png").write_text("old")
    assert run("demo --out e.csv --plot p.png")[0] == 130
    assert (sorted(os.listdir()), Path("p.png").read_text()) == (
        ["e.csv", "in.npz", "p.png"],
        "old",
    )


def test_options_in_messages_become_flags():
    def message():
        return [spell("decimal", ","), spell("header", False), spell("crop", True), spell("time")]

    with in_flags():
        assert message() == ["--decimal ','", "--no-header", "--crop", "--time"]
    assert message() == ["decimal=','", "header=False", "crop=True", "time="]


def test_a_name_that_looks_like_an_option_is_left_as_it_is(run):
    Path("my time=1 .csv").write_text("a,b\n1,2\n")
    status, _, error = run("covariance", "my time=1 .csv")
    assert status == 1
    assert "my time=1 .csv" in error
    assert "with --subject, --variable, --time, --value." in error


def test_runs_without_extras_in_an_ascii_locale(run):
    code = (
        "import runpy, sys; sys.modules.update(pandas=None, matplotlib=None, networkx=None);"
        "runpy.run_module('fcmt', run_name='__main__')"
    )

    def bare(command):
        arguments = [sys.executable, "-c", code, *command.split()]
        env = {**os.environ, "PYTHONIOENCODING": "ascii"}
        return subprocess.run(arguments, capture_output=True, text=True, env=env, timeout=120)

    assert "Gr\\xf6\\xdfe" in bare("covariance in.npz --out e.tsv").stdout
    assert "\t" in Path("e.tsv").read_text("utf-8")
    assert "of the 57 true edges" in bare("demo").stdout
    refused = bare("demo --plot p.png")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert refused.stderr == "fcmt: error: --plot needs matplotlib: pip install matplotlib\n"


@pytest.mark.filterwarnings("default::fcmt.FcmtWarning")
def test_real_sparse_table(run, real_data):
    status, _, err = run("covariance", real_data / "pbcseq.csv")
    assert (status, "pass --drop-incomplete." in err) == (1, True)
    status, out, err = run("covariance --drop-incomplete", real_data / "pbcseq.csv")
    assert (status, "7 variables" in out) == (0, True)
    assert {line.split(": ")[1] for line in err.splitlines()} == {"warning"}


@pytest.mark.filterwarnings("always::fcmt.DataWarning")
def test_a_trend_is_named_in_flags_and_taken_off(run):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30, 4, 80)) + rng.uniform(2, 10, (30, 1, 1)) * np.linspace(1, 0, 80)
    np.save("bleached.npy", values)
    assert "Take it off first, with --detrend 1." in run("covariance bleached.npy --lags 0")[2]
    status, out, err = run("covariance bleached.npy --lags 0 --detrend --out net.fcmt")
    expected = fcmt.covariance_network(fcmt.Curves(values).detrend(), lags=0)
    assert (status, err) == (0, "")
    assert "trend of order 1" in out
    assert "Response: none" in out
    assert_array_equal(fcmt.load("net.fcmt").pvalue, expected.pvalue)
    assert (
        "Response: shared"
        in run("covariance bleached.npy --lags 0 --detrend 2 --response shared")[1]
    )


def test_two_columns_in_by(run):
    pytest.importorskip("matplotlib")
    rng, rows = np.random.default_rng(0), np.arange(80)
    columns = {
        "arm": np.where(rows % 40 < 20, "drug", "placebo"),
        "visit": np.where(rows < 40, "pre", "post"),
    }
    values, score = rng.normal(size=(80, 3, 30)), rng.lognormal(size=80)
    values[:, 1] += ((rows >= 40) & (rows < 60))[:, None] * values[:, 0]
    np.savez("trial.npz", values=values, person=rows % 40, **columns, **{"a,b": score})
    design = "--by arm,visit --levels pre,post --subjects person --lags 0"
    status, out, err = run(f"difference trial.npz {design} --out net.fcmt")
    options = {"levels": ["pre", "post"], "subjects": rows % 40, "lags": 0}
    assert (status, err) == (0, "")
    assert_array_equal(
        fcmt.load("net.fcmt").pvalue, fcmt.difference_network(values, columns, **options).pvalue
    )
    assert "(placebo minus drug) of (post minus pre)" in out
    assert run(f"pair trial.npz 0 1 {design} --plot pair.png")[::2] == (0, "")
    status, out, err = run("difference trial.npz --by a,b --transform log --lags 0")
    assert (status, err, "slope with log(a,b)" in out) == (0, "", True)


@pytest.mark.filterwarnings("always::fcmt.FcmtWarning")
def test_sparse_visits_get_the_mixed_model_unless_a_flag_says_otherwise(run):
    data = fcmt.simulate.observe(fcmt.simulate.model1(60, 3, rng=0), points=4, rng=0)[0]
    points = (
        (i, j, *point)
        for i in range(60)
        for j in range(3)
        for point in zip(*data.curve(i, j), strict=True)
    )
    lines = [f"s{i},v{j},{float(time)},{float(value)}\n" for i, j, time, value in points]
    Path("visits.csv").write_text("subject,variable,time,value\n" + "".join(lines))
    for flags in ("", "--smooth", "--smoother mixed", "--method=mixed"):
        status, out, err = run(f"covariance visits.csv --out n.fcmt {flags}")
        assert (status, err) == (0, "")
        assert "after smoothing by a mixed model" in out
        assert fcmt.load("n.fcmt").zscore[0, 1] == pytest.approx(
            fcmt.covariance_network(data).zscore[0, 1]
        )
    for flags in ("--method local", "--kernel gaussian"):
        assert run(f"covariance visits.csv --out n.fcmt {flags}")[0] == 0
        assert fcmt.load("n.fcmt").smoother == "local"
    assert (
        "does not work with --bandwidth"
        in run("covariance visits.csv --method mixed --bandwidth 1")[2]
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--color strength", "--color strength is no column of the edges, among 'pvalue'"),
        ("--color change", "--color change is no column"),
        ("--positions places.csv", "positions has no entry"),
        ("--groups places.csv", "groups has no entry"),
    ],
)
def test_what_cannot_be_drawn_is_refused_before_the_test(run, monkeypatch, flags, words):
    pytest.importorskip("matplotlib")
    Path("places.csv").write_text("name,x,y,group\nnobody,0,0,a\nelse,1,1,b\n")
    monkeypatch.setattr("fcmt._api.covariance.prepare_sample", None)  # which would be a TypeError
    status, _, error = run(f"covariance in.npz --plot p.png {flags}")
    assert status == 1
    assert words in error


def test_a_failed_write_names_its_file(run, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert run("covariance in.npz --out e.csv")[::2] == (
        1,
        "fcmt: error: e.csv: No space left on device.\n",
    )
