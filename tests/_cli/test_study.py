"""The flags that describe a study give what the library's options give."""

from pathlib import Path

import numpy as np
import pytest
from rates import assert_same_tests

import fcmt
from fcmt._cli.main import main

N = 24
VALUES = fcmt.simulate.model1(N, 3, points=12, rng=0).data
SITE, AGE = np.array([1, 3, 5] * 8), np.random.default_rng(0).integers(80, 300, N) / 10
EXPECTED = fcmt.covariance_network(VALUES, covariates={"site": SITE.astype(str), "age": AGE})


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()

    def run(command):
        status = main([*command.split(), "--out", "net.fcmt"])
        out, err = capsys.readouterr()
        return (fcmt.load("net.fcmt"), out) if status == 0 else (None, err)

    return run


def write_scans(names):
    for name, curves in zip(names, VALUES, strict=True):
        np.savetxt(f"scans/{name}.tsv", curves.T, delimiter="\t")


def write_table(path, labels, form="{}\t{}\t{}", encoding="utf-8"):
    rows = [form.format(*row) for row in zip(labels, [f"s{s}" for s in SITE], AGE, strict=True)]
    lines = [form.format("participant_id", "Site", "age"), *rows[::-1]]
    Path(path).write_text("\n".join(lines), encoding)


@pytest.mark.parametrize(
    ("file", "label"),
    [("sub-{:02}_task-rest", "{:02}"), ("{:02}", "sub-{:02}"), ("00100{:02}", "100{:02}")],
)
@pytest.mark.parametrize(
    ("form", "encoding"),
    [("{}\t{}\t{}", "utf-8"), ('"{}";{};{};', "utf-16"), ("{2},{1},{0}", "utf-8")],
)
def test_participants_are_matched_by_label(run, file, label, form, encoding):
    write_scans(map(file.format, range(N)))
    write_table("scans/participants.tsv", map(label.format, range(N)), form, encoding)
    net, out = run("covariance scans --participants scans/participants.tsv --covariates site,age")
    assert_same_tests(net, EXPECTED)
    assert "covariates site + age" in out


def test_arrays_and_columns_of_the_datas_own_file(run):
    np.savez("study.npz", values=VALUES, site=SITE, age=AGE)
    rows = [f"{i},v{j},{t},{x},{SITE[i]},{AGE[i]}" for (i, j, t), x in np.ndenumerate(VALUES)]
    Path("long.csv").write_text("\n".join(["subject,variable,time,value,site,age", *rows[::-1]]))
    for file in ("study.npz", "long.csv"):
        assert_same_tests(
            run(f"covariance {file} --covariates site,age --categorical site")[0], EXPECTED
        )
        assert "named 'sex'" in run(f"covariance {file} --covariates sex")[1]
    assert "subject '23' has both" in run("covariance long.csv --covariates time")[1]


@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
@pytest.mark.parametrize("command", ["covariance", "graphical"])
def test_trials(run, command):
    people = np.arange(N) // 2
    expected = getattr(fcmt, f"{command}_network")(VALUES, subjects=people, standardize="center")
    np.savez("study.npz", values=VALUES, person=people)
    write_scans(f"sub-{i // 2}_run-{i % 2}" for i in range(N))
    Path("people.tsv").write_text("\n".join(["participant_id", *map(str, range(12))]))
    for data in (
        "study.npz --subjects person",
        "scans --subjects",
        "scans --participants people.tsv --subjects participant_id",
    ):
        net, out = run(f"{command} {data} --standardize center")
        assert_same_tests(net, expected)
        assert "12 subjects (24 rows)" in out


def test_missing_curves(run):
    values = VALUES.copy()
    values[3, 1] = np.nan
    np.save("study.npy", values)
    assert "pass --nan-policy 'omit'" in run("covariance study.npy")[1]
    expected = fcmt.covariance_network(values, nan_policy="omit")
    assert_same_tests(run("covariance study.npy --nan-policy omit")[0], expected)
    assert run("covariance study.npy --nan-policy omit --smooth")[0].absent.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        ("", "", "", "needs --covariates"),
        ("", "", "--covariates sex", "0 columns named 'sex'"),
        ("", "", "--covariates participant_id", "like an ID"),
        ("", "", "--covariates age --categorical site", "name it in --covariates"),
        (f"7\ts3\t{AGE[7]}", "7\ts3\tn/a", "--covariates age", "no value for subject 'sub-7'"),
        (f"7\ts3\t{AGE[7]}", "7\ts3\t90+", "--covariates age", "line 18, column 'age'"),
        ("\n7\ts3", "\n7\tS3", "--covariates site", "another spelling"),
        ("\n7\ts3", "\n7", "--covariates site", "line 18 has 2 cells"),
        ("\n7\t", "\n8\t", "--covariates site", "repeats subject '8'"),
        ("\n7\t", "\n77\t", "--covariates site", "'sub-7' is in the data but not"),
    ],
)
def test_faults_in_the_table_are_named(run, old, new, flags, message):
    write_scans(f"sub-{i}" for i in range(N))
    write_table("table.tsv", range(N))
    Path("table.tsv").write_text(Path("table.tsv").read_text().replace(old, new))
    assert message in run(f"covariance scans --participants table.tsv {flags}")[1]


def test_lags_with_scans_of_unequal_length(run):
    tables = [x.T[: 10 + i % 3] for i, x in enumerate(VALUES)]
    for i, table in enumerate(tables):
        np.savetxt(f"scans/{i}.tsv", table)
    assert run("covariance scans")[1].endswith("Or pool over time with --lags.\n")
    net, out = run("covariance scans --lags auto")
    assert_same_tests(net, fcmt.covariance_network(tables, lags="auto"))
    assert "lags auto (1 + 0)" in out
    assert "correlation  lag" in out
    assert run("graphical scans --lags 0")[0].method == "pooled"


def test_difference(run):
    group = np.arange(N) % 2
    np.savez("study.npz", values=VALUES, group=np.array(["ctl", "pat"])[group], age=AGE)
    net, out = run("difference study.npz --by group --covariates age")
    assert_same_tests(net, fcmt.difference_network(VALUES, group, covariates=AGE))
    assert "Change: pat minus ctl (subjects: ctl 12, pat 12)" in out
    for flags, options in {
        "--lags none --scale covariance": {"lags": None, "scale": "covariance"},
        "--lags 0 --conditional": {"lags": 0, "conditional": True},
    }.items():
        net = run(f"difference study.npz --by group {flags}")[0]
        assert_same_tests(net, fcmt.difference_network(VALUES, group, **options))
    assert "Change: slope with age" in run("difference study.npz --by age --smooth")[1]
    assert "--by" in run("difference study.npz")[1]


def test_a_bids_folder_goes_to_a_difference_and_a_figure(run):
    rng, people = np.random.default_rng(0), ["participant_id\tgroup\tage\tsite"]
    for i in range(40):
        people.append(f"sub-{i:02}\t{['control', 'patient'][i % 2]}\t{20 + i % 7}\t{'AB'[i < 20]}")
        (folder := Path(f"study/sub-{i:02}/func")).mkdir(parents=True)
        (folder / f"sub-{i:02}_task-rest_events.tsv").write_text("onset\tduration\n0\t1\n2\t1\n")
        for number in range(1 + (i % 3 == 0)):
            x = rng.normal(size=(80 + 10 * (i % 4), 5))
            x[:, 1] += i % 2 * x[:, 0]
            x[:, 4] = np.nan if i % 5 == 0 else x[:, 4]
            rows = ["\t".join("ABCDE"), *("\t".join(map(str, row)) for row in x.tolist())]
            name = f"sub-{i:02}_task-rest_run-{number + 1}_timeseries.tsv"
            (folder / name).write_text("\n".join(rows).replace("nan", "n/a"))
    Path("study/participants.tsv").write_text("\n".join(people))
    command = "difference study --by group --covariates age,site --subjects"
    assert "--nan-policy 'omit'" in run(command)[1]
    net = run(f"{command} --nan-policy omit --plot net.png")[0]
    assert (net.n_subjects, net.covariates, net.edges.tolist()) == (40, ("age", "site"), [[0, 1]])
    assert abs(net.change[0, 1] - 0.5**0.5) < 0.1
    assert Path("net.png").stat().st_size > 0


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_covariates_in_a_wide_table(run, suffix):
    pandas = pytest.importorskip("pandas")
    n, p, points = VALUES.shape
    frame = pandas.DataFrame(VALUES.swapaxes(1, 2).reshape(-1, p)).add_prefix("v")
    frame["subject"], frame["time"] = np.divmod(np.arange(n * points), points)
    frame["age"] = frame["subject"] % 7
    getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(f"wide.{suffix}")
    net = run(f"covariance wide.{suffix} --covariates age")[0]
    expected = fcmt.covariance_network(VALUES, covariates=np.arange(n) % 7)
    np.testing.assert_allclose(net.pvalue, expected.pvalue, rtol=1e-4)


def test_flags_that_errors_offer_for_gaps_and_lengths(run):
    for i, x in enumerate(VALUES):
        np.savetxt(f"scans/{i}.tsv", np.where(x == VALUES[3, 1, 2], np.nan, x).T[: 10 + i % 3])
    assert "--crop" in run("covariance scans")[1]
    assert "--fill-gaps" in run("covariance scans --crop")[1]
    assert "after filling 1 gap" in run("covariance scans --crop --fill-gaps")[1]
    expected = fcmt.covariance_network(VALUES[:, :, :10])
    assert fcmt.load("net.fcmt").edges.tolist() == expected.edges.tolist()


@pytest.mark.filterwarnings("ignore::fcmt.DroppedSubjectsWarning")
def test_arrays_beside_labels_go_in_order_and_take_marks(run):
    labels, age = [f"p{i}" for i in range(N)], np.where(np.arange(N) == 5, -999, AGE)
    np.savez("study.npz", values=VALUES, subjects=labels, age=AGE, coded=age)
    assert_same_tests(
        run("covariance study.npz --covariates age")[0],
        fcmt.covariance_network(VALUES, covariates=AGE),
    )
    net = run("covariance study.npz --covariates coded --missing -999 --nan-policy omit")[0]
    assert net.left_out == ("p5",)


def test_a_table_whose_first_column_names_the_files(run):
    write_scans(f"f{i}" for i in range(N))
    rows = [f"f{i},{i // 2}" for i in range(N)]
    Path("table.csv").write_text("\n".join(["file,patient_id", *rows[::-1]]))
    net = run("covariance scans --participants table.csv --subjects patient_id")[0]
    assert_same_tests(net, fcmt.covariance_network(VALUES, subjects=np.arange(N) // 2))


def test_tables_that_share_the_subjects_or_the_columns(run):
    write_scans(f"sub-{i}" for i in range(N))
    Path("age.csv").write_text("\n".join(["id,age", *(f"{i},{AGE[i]}" for i in range(N))]))
    Path("a.csv").write_text("\n".join(["id,site", *(f"{i},{SITE[i]}" for i in range(13))]))
    Path("b.csv").write_text("\n".join(["id,site", *(f"{i},{SITE[i]}.0" for i in range(13, N))]))
    command = "covariance scans --participants age.csv --participants ?.csv --covariates site,age"
    assert_same_tests(run(f"{command} --categorical site")[0], EXPECTED)
    Path("c.csv").write_text("id,site\n3,7")
    assert "a.csv and c.csv, column 'site': subject '3' has both" in run(command)[1]


def test_the_labels_of_a_parquet_table_may_be_its_index(run):
    pandas = pytest.importorskip("pandas")
    write_scans(f"sub-{i + 1}" for i in range(N))
    table = pandas.DataFrame({"site": SITE, "age": AGE})
    for index in (pandas.RangeIndex(1, N + 1, name="id"), [f"sub-{i + 1}" for i in range(N)]):
        table.set_axis(index)[::-1].to_parquet("people.parquet")
        flags = "--participants people.parquet --covariates site,age --categorical site"
        assert_same_tests(run(f"covariance scans {flags}")[0], EXPECTED)


@pytest.mark.parametrize(
    ("flag", "message"), [("--encoding=nope", "Unknown encoding"), ("--decimal=x", "decimal")]
)
def test_options_for_text_are_checked_before_the_table_is_read(flag, message, tmp_path, capsys):
    fcmt.simulate.cohort(rng=0).write(folder := tmp_path / "study")
    assert main(["difference", str(folder), "--by", "group", "--lags", "0", flag]) != 0
    assert message in capsys.readouterr().err
