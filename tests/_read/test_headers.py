"""Units and sub-headings under a header, and times in two columns."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fcmt
from fcmt._cli.main import main

pd = pytest.importorskip("pandas")

VALUES = np.random.default_rng(0).normal(size=(6, 4, 12)).round(4)
LONG = pd.DataFrame(
    [(f"s{i}", "abcd"[j], t, value) for (i, j, t), value in np.ndenumerate(VALUES)],
    columns=["subject", "variable", "time", "value"],
)
BY_TIME = LONG.pivot(index=["subject", "time"], columns="variable", values="value").reset_index()
BY_CURVE = LONG.pivot(index=["subject", "variable"], columns="time", values="value").reset_index()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()


def write_subjects(top, only=range(6)):
    for i in only:
        rows = "\n".join(",".join(map(str, [t, *row])) for t, row in enumerate(VALUES[i].T))
        Path(f"study/sub-{i}.csv").write_text(f"{top}\n{rows}\n")


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("time,a,b,c,d\ns,µV,µV,1/s,%", "a,b,c,d"),
        ("Exported\ntime,a,b,c,d\n,left,right,,\n(ms),mm,mm,mm,mm", "a,b,c,d"),
        ("time,Hip,,Knee,\n,X,Y,X,Y\ns,deg,deg,deg,deg", "Hip X,Hip Y,Knee X,Knee Y"),
        ("time,Hip,Hip,Knee,Knee\n,X,Y,X,Y", "Hip X,Hip Y,Knee X,Knee Y"),
        (",Hip,,Knee,\ntime,X,Y,X,Y", "Hip X,Hip Y,Knee X,Knee Y"),
    ],
)
def test_units_and_subheadings_in_each_subjects_table(top, names):
    write_subjects(top)
    data = fcmt.read("study")
    assert (",".join(data.names), data.grid[-1]) == (names, 11)
    assert_array_equal(data.values, VALUES)


def test_words_in_only_one_file_are_no_units():
    write_subjects("time,a,b,c,d")
    write_subjects("time,a,b,c,d\nerr,err,err,err,err", [3])
    with pytest.raises(ValueError, match=r"sub-3.csv, line 2 has 'err'"):
        fcmt.read("study")


@pytest.mark.parametrize(
    ("table", "units"),
    [(LONG, ",,s,µV"), (BY_TIME, "id,(s),mV,mV,mV,mV"), (BY_CURVE, "," + ",mg/dl" * 12)],
)
def test_units_in_one_table(table, units):
    header, body = table.to_csv(index=False).split("\n", 1)
    Path("all.csv").write_text(f"{header}\n{units}\n{body}")
    assert_array_equal(fcmt.read("all.csv").values, VALUES)
    Path("all.csv").write_text(f"{header}\n{units}\n{body.replace(str(VALUES[0, 0, 0]), 'x', 1)}")
    with pytest.raises(ValueError, match="line 3, column"):
        fcmt.read("all.csv")


@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
def test_units_in_a_table_about_subjects(capsys):
    write_subjects("time,a,b,c,d")
    ages = "".join(f"sub-{i},{20 + i**2}\n" for i in range(6))
    Path("study/participants.csv").write_text(f"participant_id,age\n,years\n{ages}")
    assert main(["covariance", "study", "--covariates", "age"]) == 0
    assert "age: a slope, over values from 20 to 45" in capsys.readouterr().out


@pytest.mark.parametrize("table", [LONG, BY_TIME])
@pytest.mark.parametrize("dated", [False, True])
def test_days_and_beeps(table, dated):
    day = table.time // 4 + 1
    day = pd.Timestamp("2024-05-01") + pd.to_timedelta(day, "D") if dated else day
    table = table.assign(day=day, beep=table.time % 4 + 1).drop(columns="time")
    table = table.sample(frac=1, random_state=0)
    table.to_csv("all.csv", index=False)
    for source in ("all.csv", table):
        data = fcmt.read(source, time="day,beep").select([f"s{i}" for i in range(6)], list("abcd"))
        assert_array_equal(data.values, VALUES)
        assert_allclose(np.diff(data.grid), (86400 if dated else 1) / 4)


def test_the_way_to_two_columns_of_times():
    table = BY_TIME.assign(day=BY_TIME.time // 4, beep=BY_TIME.time % 4).drop(columns="time")
    with pytest.raises(ValueError, match="pass time='day,beep', say"):
        fcmt.read(table, time="day")
    with pytest.raises(ValueError, match="must count within the first"):
        fcmt.read(table.assign(beep=table.beep / 7), time="day,beep")
    with pytest.raises(ValueError, match="has no column"):
        fcmt.read(table, time="day,bleep")


def test_a_comment_with_a_word_for_each_column_names_none():
    for i in range(6):
        np.savetxt(f"study/sub-{i}.csv", VALUES[i].T, delimiter=",", header="exported by the lab")
    assert fcmt.read("study").names == ("0", "1", "2", "3")
