"""Choosing rows by a column, leaving out sites, and rescaling time."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rates import assert_same_tests

import fcmt
from fcmt._cli.main import main
from fcmt._cli.where import Condition, parse

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {"id": 10001 + np.arange(48), "Site": np.repeat(["KKI", "NYU"], 24), "DX": np.arange(48) % 2}
)
RUNS = PEOPLE.merge(pd.DataFrame({"run": [1, 2]}), how="cross")
RUNS = RUNS.assign(qc=(RNG.random(96) < 0.85) * 1, motion=RNG.uniform(0, 3.5, 96).round(2))
SCANS = RNG.normal(size=(96, 50, 4)).round(5)
SCANS[:, :, 1] += RUNS.DX.to_numpy()[:, None] * SCANS[:, :, 0]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main([*shlex.split(command), "--out", "net.fcmt"]) == status
        out, err = capsys.readouterr()
        return err if status else (fcmt.load("net.fcmt"), out, err)

    return run


def write(path, table, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(table).to_csv(path, **{"sep": "\t", "index": False} | options)


def write_scans(names):
    for name, scan in zip(names, SCANS, strict=True):
        write(name, pd.DataFrame(scan, columns=list("abcd")))


def adhd200():
    """Quality control has a column for each run, and motion a row for each file."""
    names = [f"{row.id:07}_session_1_rest_{row.run}" for row in RUNS.itertuples()]
    write_scans(
        f"adhd/{site}/{name[:7]}/sfnwmrda{name}_aal_TCs.1D"
        for site, name in zip(RUNS.Site, names, strict=True)
    )
    motion = pd.DataFrame({"File": [f"rp_{name}.1D" for name in names]})
    motion["Max Motion (mm)"] = RUNS.motion
    people = PEOPLE.assign(QC_Rest_1=[*RUNS.qc[::2]], QC_Rest_2=[*RUNS.qc[1::2]], QC_Rest_3="N/A")
    for site in ("KKI", "NYU"):
        table = people[people.Site == site].rename(columns={"id": "ScanDir ID"})
        write(f"adhd/{site}/{site}_phenotypic.csv", table[::-1], sep=",")
        write(f"adhd/{site}/{site}_motion.csv", motion[RUNS.Site == site][::-1], sep=",")
    return "adhd --where 'QC_Rest == 1 and Max Motion (mm) < 3'"


def bids():
    """Quality control is in BIDS's tables of scans, and motion in XCP-D's of each run."""
    names = [f"sub-{row.id}_task-rest_run-{row.run}" for row in RUNS.itertuples()]
    write_scans(f"bids/{name[:9]}/func/{name}_seg-4S_timeseries.tsv" for name in names)
    write("bids/participants.tsv", PEOPLE.rename(columns={"id": "participant_id"}))
    for name, row in zip(names, RUNS.itertuples(), strict=True):
        table = {"sub": [row.id], "task": "rest", "run": row.run, "mean_fd": row.motion}
        write(f"bids/{name[:9]}/func/{name}_desc-linc_qc.tsv", table)
    scans = RUNS[["qc"]].assign(filename=[f"func/{name}_bold.nii.gz" for name in names])
    for person, table in scans[["filename", "qc"]].groupby(RUNS.id):
        write(f"bids/sub-{person}/sub-{person}_scans.tsv", table)
    return "bids --where qc=1 --where mean_fd<3"


def two_tables():
    write_scans(f"scans/sub-{row.id}_run-{row.run}.tsv" for row in RUNS.itertuples())
    write("people.tsv", PEOPLE)
    write("runs.tsv", RUNS[["id", "run", "qc", "motion"]].sample(frac=1, random_state=0))
    return "scans --participants people.tsv --participants runs.tsv --where 'qc != 0 AND motion<3'"


def one_file():
    columns = {name: RUNS[name].to_numpy(str if name == "Site" else None) for name in RUNS}
    np.savez("all.npz", values=SCANS.swapaxes(1, 2), names=list("abcd"), **columns)
    return "all.npz --subjects id --where 'qc >= 1 and motion < 3'"


@pytest.mark.parametrize("layout", [adhd200, bids, two_tables, one_file])
def test_runs_that_fail_are_left_out_and_counted(run, layout):
    source = layout()
    people = "" if layout is one_file else "--subjects"
    net, out, err = run(f"difference {source} --by DX --covariates Site --methods {people}")
    kept = RUNS[(RUNS.qc == 1) & (RUNS.motion < 3)]
    design = {"covariates": [*kept.Site], "subjects": [*kept.id]}
    assert_same_tests(net, fcmt.difference_network([*SCANS[kept.index]], [*kept.DX], **design))
    assert err == ""
    for count in (np.sum(RUNS.qc == 0), np.sum((RUNS.qc == 1) & (RUNS.motion >= 3))):
        assert f"Left out {count} rows, as they do not meet " in out
        assert re.search(rf"left out, as they do not meet [^.]* \({count} in all\)", net.methods())


def test_it_needs_no_design_and_takes_text_and_parts_of_labels(run):
    two_tables()
    net, out, _ = run(
        "covariance scans --participants people.tsv --where 'Site == nyu and run < 2'"
    )
    assert_same_tests(net, fcmt.covariance_network([*SCANS[48::2]]))
    assert "Left out 48 rows, as they do not meet Site == nyu" in out
    assert "left out, as they do not meet run < 2 (24 in all)" in net.methods()


def test_a_missing_value_meets_nothing_and_is_counted_apart(run):
    source = two_tables()
    write("runs.tsv", RUNS[["id", "run"]].assign(qc=["n/a"] + [1] * 95, motion=0)[:-2])
    _, out, _ = run(f"difference {source} --by DX --subjects")
    assert "Left out 3 rows, as they have no value for qc: 'sub-10001_run-1', 'sub-10048" in out


def test_a_row_that_is_left_out_may_be_short_and_lack_a_covariate(run):
    two_tables()
    write("scans/sub-10001_run-1.tsv", pd.DataFrame(SCANS[0, :9], columns=list("abcd")))
    write("people.tsv", PEOPLE.assign(age=[np.nan, *RNG.normal(size=47)], qc=[0] + [1] * 47))
    flags = "--participants people.tsv --where 'qc == 1 and run == 1' --covariates age"
    for crop in ("", "--crop"):
        net, *_ = run(f"covariance scans {flags} {crop}")
        assert (net.n_subjects, len(net.grid)) == (47, 50)


def test_ready_matrices(run):
    matrices = [np.corrcoef(scan.T) for scan in SCANS]
    np.savez("all.npz", values=matrices, qc=RUNS.qc, DX=RUNS.DX)
    net, *_ = run("difference all.npz --matrices --by DX --where qc==1")
    assert net.n_subjects == RUNS.qc.sum()


@pytest.mark.parametrize(
    ("where", "status", "words"),
    [
        ("qc", 2, "comparisons of a column with a value"),
        ("qc == 1 or motion < 2", 2, "joined by 'and'"),
        ("0 < motion < 2", 2, "joined by 'and'"),
        ("qc == 1 and", 2, "joined by 'and'"),
        ("__import__(os) == 1", 1, "0 arrays named '__import__(os)'"),
        ("Site == Bonn", 1, "Site has 'KKI', 'NYU'"),
        ("Site < 2", 1, "compares numbers"),
        ("motion > 9", 1, "leaves no row, as they do not meet motion > 9"),
    ],
)
def test_what_is_refused(run, where, status, words):
    one_file()
    assert words in run(f"covariance all.npz --where '{where}'", status)


def test_names_and_values_may_hold_anything_in_quotes():
    assert parse("""`a and b` >= -1e3 and band!='x < y' and Grand total = "don't" """) == [
        Condition("a and b", ">=", "-1e3"),
        Condition("band", "!=", "x < y"),
        Condition("Grand total", "=", "don't"),
    ]


def test_leaving_out_each_site(run):
    source, files = adhd200(), "--out-left-out sites.csv --plot-left-out sites.png"
    _, out, err = run(f"difference {source} --by DX --subjects --leave-one-out Site {files}")
    kept = RUNS[(RUNS.qc == 1) & (RUNS.motion < 3)]
    data = [*SCANS[kept.index]]
    expected = fcmt.leave_one_out(data, [*kept.DX], [*kept.Site], subjects=[*kept.id]).to_frame()
    assert_allclose(pd.read_csv("sites.csv").iloc[:, 1:], expected.iloc[:, 1:], 1e-4)
    assert "Leaving out each Site" in out
    assert (err, Path("sites.png").read_bytes()[1:4]) == ("", b"PNG")
    assert "needs --leave-one-out" in run(f"difference {source} --by DX {files}", 1)


@pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
def test_the_manuals_recipe_for_adhd_200(run):
    adhd200()
    for path in Path("adhd").glob("*/*_phenotypic.csv"):
        table = pd.read_csv(path, keep_default_na=False)
        table = table.assign(Age=RNG.uniform(7, 18, 24), Gender=np.arange(24) // 2 % 2)
        write(path, table.assign(DX=table.DX * np.resize([1, 2, 3], 24)), sep=",")
    page = (Path(__file__).parents[2] / "docs" / "cli.md").read_text("utf-8").replace("\\\n", "")
    (line,) = (line for line in page.split("\n") if line.startswith('fcmt difference "ADHD200'))
    net, out, _ = run(line.removeprefix("fcmt ").replace("ADHD200", "adhd"))
    assert (net.edges[0].tolist(), net.covariates[-1]) == ([0, 1], "Max Motion (mm)")
    assert "Leaving out each Site" in out


def test_rescaling_time(run):
    scans = [scan[: 30 + at] for at, scan in enumerate(SCANS[:20])]
    for at, scan in enumerate(scans):
        write(f"strides/{at}.tsv", pd.DataFrame(scan, columns=list("abcd")))
    assert "--rescale-time" in run("covariance strides", 1)
    net, *_ = run("covariance strides --rescale-time")
    assert_same_tests(net, fcmt.covariance_network(fcmt.read(scans, pad=True).rescale_time()))
