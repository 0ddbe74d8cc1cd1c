"""One command takes public data sets as they are laid out."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose
from rates import assert_same_tests

import fcmt
from fcmt._cli.main import main

REGIONS = [f"Mean_{code}" for code in (2001, 2002, 2101, 2102)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main([*command.split(), "--out", "net.fcmt"]) == status
        out, err = capsys.readouterr()
        return err if status else (fcmt.load("net.fcmt"), out, err)

    return run


def scan(rng, points, linked):
    x = rng.normal(size=(points, 4))
    x[:, 1] += linked * x[:, 0]
    return pd.DataFrame(x.round(6), columns=REGIONS)


def write(path, table, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, **{"sep": "\t", "index": False} | options)


def adhd200():
    """Write three sites, and return each run with the row of its person."""
    rng, runs, rows = np.random.default_rng(0), [], []
    for site, code, first in (("KKI", 3, 1018959), ("NYU", 5, 10001), ("Peking_1", 1, 3004580)):
        table = pd.DataFrame({"ScanDir ID": first + np.arange(17), "Site": code})
        table = table.assign(Age=rng.uniform(7, 18, 17).round(2), DX=np.resize([0, 1, 0, 3], 17))
        write(f"adhd/{site}/{site}_phenotypic.csv", table[::-1], sep=",")
        write(f"adhd/{site}/{site}_motion.csv", table.iloc[:, :1].assign(Max=0.5), sep=",")
        for _, row in table[:16].iterrows():  # the last has no scan
            name = f"{row['ScanDir ID']:07.0f}"
            for number in range(1, 2 + (site == "NYU")):
                runs.append(scan(rng, 50 + 4 * code, row["DX"] > 0))
                rows.append(row)
                stats = runs[-1].copy()
                stats.insert(0, "Sub-brick", [f"{t}[?]" for t in range(len(stats))])
                stats.insert(0, "File", f"sfnwmrda{name}.nii.gz")
                file = f"sfnwmrda{name}_session_1_rest_{number}_aal_TCs.1D"
                write(f"adhd/{site}/{name}/{file}", stats)
    return runs, pd.DataFrame(rows)


ADJUSTED = "--by DX --levels 0,1+3 --covariates Site,Age --categorical Site --subjects"
QUIET = "--ignore File,Sub-brick"
SITES = ("KKI", "NYU", "Peking_1")


@pytest.mark.parametrize(
    "source",
    [
        "adhd",
        "adhd/*/*/sfnwmrda*.1D",
        "adhd --participants adhd/*/*_phenotypic.csv",
        " ".join(f"adhd/{own}" for own in SITES)
        + "".join(f" --participants adhd/{own}/{own}_phenotypic.csv" for own in SITES),
    ],
)
def test_adhd_200(run, source):
    runs, rows = adhd200()
    net, out, err = run(f"difference {source} {ADJUSTED} {QUIET}")
    covariates = {"site": rows["Site"].astype(str), "age": rows["Age"]}
    expected = fcmt.difference_network(
        runs, rows["DX"] > 0, covariates=covariates, subjects=rows["ScanDir ID"]
    )
    assert_same_tests(net, expected)
    assert (net.edges[0].tolist(), err) == ([0, 1], "")
    assert net.change[0, 1] > 0.5
    for phrase in ("48 people, 64 rows", "(ScanDir ID)", "ignored 3 rows", "the reference is 0"):
        assert phrase in out


@pytest.mark.filterwarnings("default::fcmt.FcmtWarning")
def test_codes_and_gaps_in_adhd_200s_tables(run):
    adhd200()
    table = pd.read_csv(path := "adhd/NYU/NYU_phenotypic.csv")
    table.assign(Age=table["Age"].mask(table["ScanDir ID"] == 10003, -999)).to_csv(
        path, index=False
    )
    command = f"difference adhd --by DX --levels 0,1 --covariates Site,Age --subjects {QUIET}"
    _, slope, err = run(command)
    assert "pass --categorical 'Site'" in err
    assert "'NYU/0010003': -999 is unlike" in err
    assert "pass --missing -999 and --nan-policy 'omit'" in err
    command += " --categorical Site --missing -999"
    assert "--nan-policy 'omit'" in run(command, 1)
    net, levels, _ = run(f"{command} --nan-policy omit")
    assert (net.n_subjects, net.left_out[-1]) == (35, "NYU/0010003")
    assert "35 subjects (46 rows)" in levels
    assert "Site: a slope" in slope
    assert "Site: levels 1 (12), 3 (12), 5 (11)" in levels
    for flags in ("--fill-gaps", "--smooth --crop"):
        assert run(f"{command} --nan-policy omit {flags}")[0].left_out == net.left_out


@pytest.mark.filterwarnings("default::fcmt.FcmtWarning")
def test_filtered_and_unfiltered_files_of_one_scan(run):
    adhd200()
    for path in list(Path("adhd").rglob("*.1D")):
        write(path.with_name(path.name.replace("sfn", "sn")), pd.read_csv(path, sep="\t").round(2))
    assert "two versions of one scan" in run(f"difference adhd {ADJUSTED} {QUIET}")[2]
    assert run(f"difference adhd/*/*/sfn* {ADJUSTED} {QUIET}")[2] == ""


def xcp_d(root="xcp", runs=(1,), atlases=("Gordon",), tasks=("rest",)):
    """Write two sessions a person, in which the second has a connection, and return the scans."""
    rng, scans = np.random.default_rng(0), []
    people = pd.DataFrame({"participant_id": [f"sub-{i:02}" for i in range(21)]})
    write(
        f"{root}/participants.tsv",
        people.assign(group=np.resize(["a", "b"], 21), age=rng.random(21)),
    )
    write(f"{root}/desc-linc_qc.tsv", people)
    for i, who in enumerate(people["participant_id"][:20]):
        order = ["placebo", "drug"][:: 1 - 2 * (i % 3 == 0)]
        sessions = pd.DataFrame({"session_id": ["ses-1", "ses-2"], "state": order})
        write(f"{root}/{who}/{who}_sessions.tsv", sessions[::-1])
        for session, state in sessions.to_numpy():
            for task, atlas in ((a, b) for a in tasks for b in atlases):
                start = f"{root}/{who}/{session}/func/{who}_{session}_task-{task}"
                own = [scan(rng, 40, state == "drug") for _ in runs]
                scans += [(x, who, state) for x in own]
                names = [f"{start}_run-{number}" for number in runs] + [start] * (len(runs) > 1)
                for name, x in zip(names, [*own, pd.concat(own)], strict=False):
                    write(f"{name}_motion.tsv", x.iloc[:, :2] ** 2)
                    write(f"{name}_outliers.tsv", x.iloc[:, :1] > 1)
                    write(f"{name}_design.tsv", x.iloc[:, :3])
                    name += f"_space-fsLR_seg-{atlas}"
                    write(f"{name}_stat-mean_timeseries.tsv", x)
                    write(f"{name}_stat-pearsoncorrelation_relmat.tsv", x.corr(), index=True)
                    write(f"{name}_stat-coverage_bold.tsv", x.mean().to_frame(), index=True)
                    Path(f"{name}_stat-mean_timeseries.json").write_text("{}")
    return pd.DataFrame(scans, columns=["scan", "who", "state"])


def paired(scans):
    return fcmt.difference_network(
        list(scans["scan"]), scans["state"], subjects=scans["who"], levels=["placebo", "drug"]
    )


STATE = "--by state --levels placebo,drug --subjects"


@pytest.mark.parametrize("source", ["xcp", "xcp/sub-*/*/func/*_timeseries.tsv", "xcp/sub-*/**/*"])
def test_xcp_d(run, source):
    scans = xcp_d()
    net, out, _ = run(f"difference {source} {STATE}")
    assert_same_tests(net, paired(scans))
    assert net.change[0, 1] > 0.5
    assert "(participant_id, session_id), from 20 tables" in out
    net = run(f"difference {source} --by group --covariates age,ses --subjects")[0]
    assert (net.n_subjects, net.covariates) == (20, ("age", "ses"))


def test_tables_above_the_derivatives_and_one_of_all_sessions(run):
    scans = xcp_d("bids/derivatives/xcp")
    Path("bids/derivatives/xcp/participants.tsv").rename("bids/participants.tsv")
    assert run("difference bids/derivatives/xcp --by group --subjects")[0].levels == ("a", "b")
    table = pd.DataFrame({"participant_id": scans["who"], "session_id": ["ses-1", "ses-2"] * 20})
    write("all.tsv", table.assign(state=scans["state"]).sample(frac=1, random_state=0))
    net = run(f"difference bids/derivatives/xcp --participants all.tsv {STATE}")[0]
    assert_same_tests(net, paired(scans))


@pytest.mark.filterwarnings("default::fcmt.FcmtWarning")
def test_runs_beside_their_concatenation(run):
    scans = xcp_d(runs=(1, 2))
    net, _, err = run(f"difference xcp {STATE}")
    assert "Left out 40 of 120 rows, as they only join runs" in err
    assert_same_tests(net, paired(scans))


@pytest.mark.filterwarnings("default::fcmt.FcmtWarning")
def test_several_atlases_and_tasks(run):
    xcp_d(atlases=("Glasser", "Gordon"), tasks=("nback", "rest"))
    assert "'folder/**/*_seg-Glasser_*'" in run(f"difference xcp {STATE}", 1)
    assert "--by 'task'" in run(f"difference xcp/**/*_seg-Glasser_* {STATE}")[2]
    for flags in ("--by task --subjects", f"{STATE} --covariates task"):
        assert run(f"difference xcp/**/*_seg-Glasser_* {flags}")[2] == ""
    assert run(f"difference xcp/**/*task-nback*_seg-Glasser_* {STATE}")[2] == ""


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        ("sub-03", "sub-93", "--by group", "'sub-03/ses-1/.*is in the data but not in xcp/part"),
        ("sub-03\tb", "sub-03\tn/a", "--by group", "no value for subject 'sub-03'"),
        ("sub-03\tb", "sub-04\tb", "--by group", "repeats subject 'sub-04'"),
        ("", "", "--by group --levels a,c", "names 'c'"),
        ("", "", "--by sex", "0 columns named 'sex'.*own columns are 'ses', 'task'"),
    ],
)
def test_a_fault_in_the_table_comes_before_the_scans(run, old, new, flags, message):
    xcp_d()
    table = Path("xcp/participants.tsv")
    table.write_text(table.read_text().replace(old, new))
    for path in Path("xcp").rglob("*_timeseries.tsv"):
        path.write_bytes(b"\0")
    assert re.search(message, run(f"difference xcp --subjects {flags}", 1))


def test_sets_beside_tables_and_a_workbook_with_notes(run):
    rng = np.random.default_rng(0)
    values, kinds = rng.normal(size=(20, 4, 3, 30)), ["go", "stop"] * 2
    for i, own in enumerate(values):
        epochs = np.array(
            [(kind, 0.0) for kind in kinds], [("eventtype", "O"), ("eventlatency", "O")]
        )
        contents = {"data": own.transpose(1, 2, 0), "pnts": 30, "srate": 100, "xmin": 0}
        Path(f"eeg/sub-{i}/eeg").mkdir(parents=True)
        scipy.io.savemat(f"eeg/sub-{i}/eeg/sub-{i}_eeg.set", contents | {"epoch": epochs})
    table = pd.DataFrame({"participant_id": range(20), "group": ["a", "b"] * 10})
    write("eeg/samples.tsv", table)
    with pd.ExcelWriter("eeg/participants.xlsx") as writer:
        pd.DataFrame({"Notes": ["group: a is control"]}).to_excel(writer, sheet_name="Notes")
        table.to_excel(writer, sheet_name="People")
    rows, people = values.reshape(80, 3, 30), np.arange(80) // 4
    for by, column in (("condition", kinds * 20), ("group", people % 2)):
        expected = fcmt.difference_network(rows, column, subjects=people)
        assert_allclose(
            run(f"difference eeg --by {by} --subjects")[0].pvalue, expected.pvalue, 1e-4
        )


def test_a_site_that_is_there_twice_is_named(run):
    adhd200()
    shutil.copytree("adhd/KKI", "adhd/KKI (1)")
    error = run(f"difference adhd {ADJUSTED} {QUIET}", 1)
    assert "'KKI (1)/1018959'" in error
    assert "have one ID: if a folder is there twice, remove one" in error


def test_merged_levels_can_be_named(run):
    adhd200()
    command = f"difference adhd --by DX --subjects {QUIET} --levels"
    net, out, _ = run(f"{command} control=0,ADHD=1+3")
    assert_same_tests(net, run(f"{command} 0,1+3")[0])
    assert "Change: ADHD minus control" in out
    assert "Give each its own" in run(f"{command} x=0,x=1", 1)


@pytest.mark.parametrize("matrices", [False, True])
def test_a_joined_file_beside_a_single_run(matrices, tmp_path):
    rng = np.random.default_rng(0)
    for i in range(6):
        series = scan(rng, 30, 0)
        # The last person's file without a run is another scan.
        for run, table in (("_run-1", series), ("", scan(rng, 30, 0) if i == 5 else series)):
            write(tmp_path / f"sub-{i}_task-rest{run}.tsv", table.corr() if matrices else table)
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="Left out 5 of 12 rows"):
        assert fcmt.read(tmp_path, matrices=matrices).n_subjects == 7
