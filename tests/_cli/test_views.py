"""The commands and flags that look at data and results."""

from pathlib import Path

import numpy as np
import pytest
from rates import assert_same_tests

import fcmt
from fcmt._cli.main import main

pytest.importorskip("matplotlib")

VALUES, AGE = fcmt.simulate.model1(40, 4, points=12, rng=0).data, np.arange(40) % 7
CURVES = fcmt.Curves(VALUES, np.arange(12), list("abcd"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    positions = np.arange(8).reshape(4, 2) ** 2 % 7
    np.savez(
        "in.npz", values=VALUES, grid=CURVES.grid, names=CURVES.names, age=AGE, positions=positions
    )

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()[status > 0]

    return run


def test_effects_show_in_the_terminal_and_in_tables_when_asked(run):
    assert "correlation  rv_adjusted    qvalue" in run("covariance in.npz --out six.csv")
    run("covariance in.npz --effects --out nine.csv")
    assert [Path(f"{name}.csv").read_text().split()[0].count(",") for name in ("six", "nine")] == [
        5,
        8,
    ]


def test_show_selects_and_draws_again(run, monkeypatch):
    run("covariance in.npz --out net.fcmt")
    expected = fcmt.covariance_network(CURVES, alpha=1e-4, correction="by")
    out = run("show net.fcmt --alpha 0.0001 --correction by --out again.fcmt --plot")
    assert fcmt.load("again.fcmt").edges.tolist() == expected.edges.tolist()
    assert "Wrote network.png" in out
    assert "is an input" in run("show net.fcmt --out net.fcmt", 1)

    calls, draw = [], fcmt.plot.network
    monkeypatch.setattr(
        fcmt.plot, "network", lambda net, **given: calls.append(given) or draw(net, **given)
    )
    Path("nodes.csv").write_text(
        "group;Name;X;Y\nback;d;1,5;2\nback;c;;\nfront;b;0;1\nfront;a;3;0\n"
    )
    run(
        "show net.fcmt --plot p.svg --positions nodes.csv --groups nodes.csv --head "
        "--color correlation"
    )
    run("show net.fcmt --plot p.svg --positions in.npz")
    assert (calls[0]["positions"]["d"], calls[0]["groups"]["a"]) == ([1.5, 2], "front")
    assert calls[1]["positions"].shape == (4, 2)
    assert "needs --plot" in run("show net.fcmt --groups nodes.csv", 1)
    assert "does not apply" in run("show net.fcmt --plot --plot-kind matrix --positions in.npz", 1)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "of the surface differs from zero"),
        ("--lags 2", "lag: 0"),
        ("--by age", "Change: slope with age"),
    ],
)
def test_pair(run, flags, said):
    out = run(f"pair in.npz a b {flags} --plot")
    assert said in out
    assert Path("pair.png").read_bytes().startswith(b"\x89PNG")
    if not flags:
        assert f"pvalue: {fcmt.covariance_network(CURVES).pvalue[0, 1]:.2e}" in out


def test_inspect_gives_its_advice_in_flags_that_work(run):
    data = np.random.default_rng(0).normal(size=(40, 6, 20))
    data[:20, :, 0] += 15
    np.save("in.npy", data)
    out = run("inspect in.npy --plot")
    flag = next(word for word in out.split() if word.startswith("--window")).rstrip(".")
    assert "Nothing stands out" in run(f"inspect in.npy {flag}")
    assert "19 time points" in run(f"covariance in.npy {flag}")
    assert Path("inspect.png").exists()


def test_subsets_of_every_kind_of_file_keep_their_covariates(run):
    rows = np.arange(39, 9, -1)
    expected = fcmt.covariance_network(
        CURVES.select(rows, ["c", "a"], (2, 9)), covariates=AGE[rows]
    )
    Path("subjects.txt").write_text("\n".join(map(str, rows)))
    Path("table.csv").write_text("\n".join(["id,age", *(f"{i},{AGE[i]}" for i in range(5, 40))]))
    lines = [f"{i},{'abcd'[j]},{t},{x},{AGE[i]}" for (i, j, t), x in np.ndenumerate(VALUES)]
    Path("long.csv").write_text("\n".join(["subject,variable,time,value,age", *lines]))
    Path("scans").mkdir()
    for i, x in enumerate(VALUES):
        np.savetxt(f"scans/sub-{i}.tsv", np.vstack([CURVES.grid, x]).T, header="time a b c d")
    for data in ("in.npz", "long.csv", "scans --participants table.csv"):
        run(
            f"covariance {data} --covariates age --only-subjects subjects.txt "
            "--only-variables c,a --window 2,9 --out net.fcmt"
        )
        assert_same_tests(fcmt.load("net.fcmt"), expected)
