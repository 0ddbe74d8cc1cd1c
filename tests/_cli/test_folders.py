"""A study's folder holds more than its series."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from rates import assert_same_tests

import fcmt
from fcmt._cli.main import main
from fcmt._data.design.keys import keys_of
from fcmt._data.design.rows import Rows
from fcmt._data.tables.frames import frame_of

RNG = np.random.default_rng(0)
N, NAMES = 24, list("abcd")
SCANS, GROUP = RNG.normal(size=(N, 60, 4)).round(5), np.array(["patient", "control"] * 12)
SCANS[::2, :, 1] += SCANS[::2, :, 0]
IDS, EXPECTED = np.arange(1, N + 1), fcmt.difference_network([*SCANS], GROUP, lags=0)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    for at, scan in enumerate(SCANS, 1):
        write(f"study/sub-{at}_task-rest_seg-4S_timeseries.tsv", pd.DataFrame(scan, columns=NAMES))
    write("study/participants.tsv", {"participant_id": IDS, "group": GROUP})

    def run(flags="", status=0):
        assert main(f"difference study --by group --lags 0 {flags} --out a.fcmt".split()) == status
        err = capsys.readouterr().err
        return err if status else (fcmt.load("a.fcmt"), err)

    return run


def write(path, table):
    pd.DataFrame(table).to_csv(path, sep="\t" if path.endswith("tsv") else ",", index=False)


def test_the_column_of_ids_need_not_be_the_first(run):
    order = RNG.permutation(N)
    table = pd.DataFrame({"no": IDS, "patient_id": IDS[order], "group": GROUP[order]})
    write("study/participants.tsv", table)
    assert_same_tests(run()[0], EXPECTED)
    write("study/participants.tsv", table.rename(columns={"no": "id"}))
    assert "same labels in the columns 'id', 'patient_id'" in run(status=1)


def test_the_oldest_age_of_bids(run):
    age = np.r_[89, RNG.integers(20, 89, N - 1)]
    write("study/participants.tsv", {"id": IDS, "group": GROUP, "age": ["89+", *age[1:]]})
    expected = fcmt.difference_network([*SCANS], GROUP, covariates=age, lags=0)
    assert_same_tests(run("--covariates age")[0], expected)


def test_a_categorical_of_polars_has_no_order_of_its_own(run):
    polars = pytest.importorskip("polars")
    for kind, first in ((polars.Categorical, "control"), (polars.Enum(GROUP[:2]), "patient")):
        table = polars.DataFrame({"id": IDS, "group": polars.Series(GROUP).cast(kind)})
        table.write_parquet("people.parquet")
        assert run("--participants people.parquet")[0].levels[0] == first


def test_the_partitions_of_polars(tmp_path):
    polars = pytest.importorskip("polars")
    table = {"subject": np.repeat(IDS, 60), "time": np.tile(np.arange(60), N)}
    table = polars.DataFrame(table | dict(zip(NAMES, SCANS.reshape(-1, 4).T, strict=True)))
    table.write_parquet(tmp_path / "parts", partition_by="subject")
    assert np.array_equal(fcmt.read(tmp_path / "parts").values, SCANS.swapaxes(1, 2))


def test_other_tables_are_no_data_and_are_not_replaced(run):
    write("study/atlas.tsv", {"index": IDS[:4], "name": NAMES, "network_label": list("xxyy")})
    write("study/sub-1_task-rest_beh.tsv", {"trial": [1, 2], "rt": [0.4, 0.5]})
    flags = "--modules study/atlas.tsv --groups study/atlas.tsv --plot a.png"
    for _ in range(2):
        result, err = run(f"{flags} --out study/found.csv --out-sets study/sets.tsv")
        assert (result.n_subjects, err) == (N, "")
    write("people.tsv", {"id": IDS, "group": GROUP})
    assert "overwritten" in run(
        f"{flags} --participants people.tsv --out study/participants.tsv", 1
    )


def test_a_module_with_a_stray_full_stop(run):
    write("modules.csv", {"name": NAMES, "module": ["Default", "Default.", "y", "y"]})
    assert "'Default.' may be another spelling of 'Default'" in run("--modules modules.csv", 1)


@pytest.mark.filterwarnings("always::fcmt.ArtifactWarning")
def test_the_outliers_of_xcp_d_are_missing(run):
    flagged = RNG.random((N, 60)) < 0.1
    for at, flags in enumerate(flagged, 1):
        write(f"study/sub-{at}_task-rest_outliers.tsv", {"framewise_displacement": flags * 1})
    assert "marked as bad" in run()[1]
    scans = np.where(flagged[:, :, None], np.nan, SCANS)
    expected = fcmt.difference_network([*scans], GROUP, lags=0, nan_policy="omit")
    assert_same_tests(run("--nan-policy omit")[0], expected)


def cells(items):
    (array := np.empty(len(items), object))[:] = list(items)
    return array


def test_channels_that_are_no_brain_data(tmp_path):
    types, trials = ["EEG", "TRIG", "eeg", "PPG"], SCANS.swapaxes(1, 2)
    located = np.array([*zip(NAMES, types, strict=True)], [("labels", "O"), ("type", "O")])
    eeg = {"data": SCANS.T, "pnts": 60, "srate": 100, "xmin": 0, "chanlocs": located}
    scipy.io.savemat(tmp_path / "eeglab.set", {"EEG": eeg}, appendmat=False)
    header = {"label": cells(["e", *NAMES]), "chantype": cells(["eog", *types])}
    data = {"trial": trials, "time": np.arange(60), "label": cells(NAMES), "hdr": header}
    scipy.io.savemat(tmp_path / "fieldtrip.mat", {"data": data})
    for name in ("eeglab.set", "fieldtrip.mat"):
        assert fcmt.read(tmp_path / name).names == ("a", "c")
    places = cells([np.ones(3), np.full(3, np.nan), np.ones(3), np.full(3, np.nan)])
    for at, scan in enumerate(SCANS[:4]):
        conn = {"data": cells(list(scan.T[:, :, None])), "names": cells(NAMES), "xyz": places}
        scipy.io.savemat(tmp_path / f"ROI_Subject00{at}_Condition000.mat", conn)
    assert fcmt.read(tmp_path / "ROI_*").names == ("a", "c")


@pytest.mark.parametrize(
    "columns",
    [
        lambda ids: {"id": ids + 7000, "patient_id": ids},
        lambda ids: {"ward": ["a"] * N, "code": [f"sub-{at}" for at in ids]},
        lambda ids: {"code": [f"sub-{at}" for at in ids], "patient_id": ids + 7000},
    ],
)
def test_the_command_and_the_library_take_the_same_column_of_ids(run, columns):
    order = np.random.default_rng(1).permutation(N)
    table = pd.DataFrame(columns(IDS[order]) | {"group": GROUP[order]})
    write("study/participants.tsv", table)
    assert_same_tests(run()[0], EXPECTED)
    data = fcmt.read("study")
    keys = keys_of(frame := frame_of(table), Rows(N, data.subjects, data._origin))
    assert f"({frame.names[keys.columns[0]]})" in str(run()[0])


@pytest.mark.parametrize("first", ["", "record"])
def test_numbers_before_the_ids_never_take_their_place(run, first):
    order = np.random.default_rng(1).permutation(N)
    table = pd.DataFrame({first: IDS, "participant_id": IDS[order], "group": GROUP[order]})
    table.loc[0, "participant_id"], table.loc[N] = 900, [1000, 901, GROUP[0]]
    write("study/participants.tsv", table)
    assert "is in the data but not in" in run(status=1)
