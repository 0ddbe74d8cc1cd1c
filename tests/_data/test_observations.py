import datetime
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fcmt import Observations

TIMES = [[[3, 0, 1], [2, 0]], [[1, 2], [0, 1, 1, 4]]]
VALUES = [[[8, 5, 6], [1, 0]], [[4, 4], [0, 2, 1, 3]]]
ROWS = [
    (f"s{9 + i}", f"ROI{2 + 8 * j}", t, y)
    for i in range(2)
    for j in range(2)
    for t, y in zip(TIMES[i][j], VALUES[i][j], strict=True)
]


def table(rows=ROWS, **changes):
    columns = map(list, zip(*rows, strict=True))
    return dict(zip(["subject", "variable", "time", "value"], columns, strict=True)) | changes


def contents(data):
    curves = np.ndindex(data.n_subjects, data.n_variables)
    return [[part.tolist() for part in data.curve(i, j)] for i, j in curves]


def padded(nested):
    return np.array([[row + [np.nan] * (4 - len(row)) for row in rows] for rows in nested])


def test_nested_lists_are_sorted_within_curves():
    data = Observations(TIMES, VALUES)
    assert contents(data) == [
        [[0, 1, 3], [5, 6, 8]],
        [[0, 2], [0, 1]],
        [[1, 2], [4, 4]],
        [[0, 1, 1, 4], [0, 1, 2, 3]],
    ]
    assert data.counts.tolist() == [[3, 2], [2, 4]]
    assert (data.names, data.subjects) == (("0", "1"), None)
    assert repr(data) == "Observations(2 subjects, 2 variables, 2 to 4 points a curve on [0, 4])"


def test_padded_arrays_agree_and_are_copied():
    times, values = padded(TIMES), padded(VALUES)
    data = Observations(times, values)
    times[:], values[:] = 0, 0
    assert contents(data) == contents(Observations(TIMES, VALUES))


@given(st.permutations(ROWS))
def test_row_order_leaves_no_trace(rows):
    data = Observations.from_long(table(rows))
    assert (data.subjects, data.names) == (("s9", "s10"), ("ROI2", "ROI10"))
    assert contents(data) == contents(Observations(TIMES, VALUES))


@pytest.mark.parametrize("convert", [np.array, np.ndarray.tolist])
def test_times_can_be_given_per_subject_or_once(convert):
    rng = np.random.default_rng(0)
    times, values = rng.random((3, 3)), rng.random((3, 3, 3))
    for short, full in [(times, times[:, None]), (times[0], times[0])]:
        expected = Observations(np.broadcast_to(full, values.shape), values)
        assert contents(Observations(convert(short), convert(values))) == contents(expected)


def test_absent_curves_are_kept_as_empty():
    data = Observations([[[], [0, 1]], [[0, 1], [0, 1]]], [[[], [1, 2]], [[None, np.nan], [3, 4]]])
    assert data.counts.tolist() == [[0, 2], [0, 2]]


def test_pandas_categories_nullable_values_and_zoned_dates():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(table())
    frame["variable"] = pd.Categorical(frame["variable"], ["ROI10", "unused", "ROI2"])
    frame["subject"] = frame["subject"].map({"s9": 10, "s10": -2})
    frame["time"] = pd.to_datetime(frame["time"], unit="D", utc=True).dt.tz_convert("Asia/Tokyo")
    frame["value"] = frame["value"].astype("Float64").mask(frame["value"] == 8)
    data = Observations.from_long(frame.rename(columns={"time": "day"})[::-1], time="day")
    assert (data.names, data.subjects) == (("ROI10", "ROI2"), ("-2", "10"))
    assert_array_equal(data.curve(1, "ROI2"), [[0, 86400], [5, 6]])


@pytest.mark.parametrize(
    "times",
    [
        [datetime.date(1970, 1, 2), datetime.date(1970, 1, 3)],
        [datetime.datetime(1970, 1, day, tzinfo=datetime.timezone.utc) for day in (2, 3)],
        [datetime.timedelta(days=1), datetime.timedelta(days=2)],
        [np.datetime64("1970-01-02"), np.datetime64("1970-01-03")],
        np.array([1, 2], "timedelta64[D]"),
    ],
)
def test_dates_and_durations_count_in_seconds(times):
    assert Observations([[times]], [[[1, 2]]]).curve(0, 0)[0].tolist() == [86400, 172800]


def test_it_is_immutable_also_after_pickling():
    data = Observations(TIMES, VALUES, ["a", "b"], subjects=[7, 8])
    copy = pickle.loads(pickle.dumps(data))
    assert (contents(copy), copy.names, copy.subjects) == (contents(data), ("a", "b"), ("7", "8"))
    for each in (data, copy, data._replaced(names=("c", "d"))):
        with pytest.raises(AttributeError):
            each.names = ()
        with pytest.raises(ValueError, match="read-only"):
            each.curve(0, 0)[1][0] = 1
    assert data.names == ("a", "b")


def test_only_complete_common_times_are_curves():
    values = np.arange(18.0).reshape(2, 3, 3)
    curves = Observations([2, 0, 1], values, subjects="xy")._as_curves()
    assert_array_equal(curves.values, values[..., [1, 2, 0]])
    assert (curves.grid.tolist(), curves.subjects) == ([0, 1, 2], ("x", "y"))
    assert Observations([0, 1, 1], values)._as_curves() is None
    assert Observations([[0, 1, 2], [0, 1, 3]], values)._as_curves() is None
    assert Observations([0, 1, 2], np.where(values == 4, np.nan, values))._as_curves() is None


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([[[0, 1]]], [[[1, 2, 3]]], "Subject 0, variable 0 has times of shape"),
        ([[[0, np.nan]]], [[[1, 2]]], "value 2 at time nan"),
        ([[[0, 1]]], [[[1, np.inf]]], "value inf at time 1"),
        ([[[0, 1]]], [[[np.nan, np.nan]]], "no observations"),
        (TIMES, [VALUES[0], VALUES[1][:1]], r"values\[1\] must hold 2 curves"),
        (TIMES[:1], VALUES, "times has 1 subjects"),
        ([0, 1], [1, 2], "from_long"),
        (np.zeros((2, 4)), np.zeros((2, 4)), "3 axes"),
        (np.zeros((3, 4)), np.zeros((2, 3, 4)), "times has shape"),
        ([[["2020-01-01"]]], [[[1]]], "Parse text first"),
        ([[[0]]], [[["<0.1"]]], "holds '<0.1'"),
        ([[[0]]], [[[1j]]], "complex"),
        (np.zeros(2), np.ma.zeros((1, 1, 2)), "masked"),
        ([[[0, [1]]]], [[[1, 2]]], "ragged"),
    ],
)
def test_bad_arrays(times, values, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Observations(times, values)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (table(), {"time": "day"}, "no column 'day': set time="),
        (table(), {"time": "value"}, "a column each"),
        (table(time=[1]), {}, "one entry for every row"),
        (table(subject=["a"] * 10 + [None]), {}, "no label in row 10"),
        (table(subject=[1] * 10 + ["1"]), {}, "mixes labels"),
        ({column: [] for column in table()}, {}, "no rows"),
        ("study.csv", {}, "fcmt.read"),
    ],
)
def test_bad_tables(frame, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Observations.from_long(frame, **options)
