import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fcmt

VALUES, GRID = np.random.default_rng(0).normal(size=(6, 4, 11)), np.arange(11) * 0.1
LABELS = [f"sub-0{i // 2}_run-{i % 2}" for i in range(6)]
CURVES = fcmt.Curves(VALUES, GRID, list("abcd"), subjects=LABELS, bandwidth=[1, 2, 3, 4])
GAPPED = np.where(VALUES > 1, np.nan, VALUES)
OBSERVATIONS = fcmt.Observations(GRID, GAPPED, list("abcd"), subjects=LABELS)


@given(
    rows=st.lists(st.integers(0, 5), min_size=1, unique=True),
    columns=st.lists(st.integers(0, 3), min_size=1, unique=True),
    start=st.integers(0, 7),
    labelled=st.booleans(),
)
def test_both_containers_equal_indexing(rows, columns, start, labelled):
    names, labels = ["abcd"[j] for j in columns], [LABELS[i] for i in rows]
    wanted = (labels, names) if labelled else (rows, columns)
    window, times = (start / 10, (start + 3) / 10), np.arange(start, start + 4)
    curves, observations = (data.select(*wanted, time=window) for data in (CURVES, OBSERVATIONS))
    assert_array_equal(curves.values, VALUES[np.ix_(rows, columns, times)])
    assert (curves.grid.tolist(), curves.bandwidth.tolist()) == (
        GRID[times].tolist(),
        [j + 1 for j in columns],
    )
    assert curves.names == observations.names == tuple(names)
    assert curves.subjects == observations.subjects == tuple(labels)
    for (i, j), _ in np.ndenumerate(observations.counts):
        expected = GAPPED[rows[i], columns[j], times]
        assert_array_equal(observations.curve(i, j)[1], expected[~np.isnan(expected)])


def test_masks_people_open_ends_and_views():
    assert (
        CURVES.select(np.arange(6) > 3).subjects
        == CURVES.select("sub-02").subjects
        == CURVES.select("2").subjects
    )
    assert CURVES.select(variables=-1, time=(None, 0.3)).shape == (6, 1, 4)
    part = CURVES.select(slice(2, 5), ["b", "c"], (0.5, None))
    assert np.shares_memory(part.values, VALUES)
    assert not part.values.flags.writeable


def test_dates():
    days = np.arange("2024-01-01", "2024-01-12", dtype="datetime64[D]")
    assert fcmt.Curves(VALUES, days).select(time=(days[2], None)).shape[2] == 9


@pytest.mark.parametrize("data", [CURVES, OBSERVATIONS])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["a", "z"]}, "No variable 'z'"),
        ({"subjects": [6]}, "No subject 6"),
        ({"subjects": "sub-01_run-7"}, "No subject"),
        ({"subjects": [1.5]}, "No subject 1.5"),
        ({"subjects": [True, False]}, "needs 6 entries"),
        ({"subjects": []}, "selects nothing"),
        ({"variables": ["a", 0]}, "'a' more than once"),
        ({"time": (2, 3)}, "the data span 0 to 1"),
        ({"time": 0.5}, "start, stop"),
    ],
)
def test_bad_selections(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.select(**options)


def test_curves_are_indexed_by_subject():
    curves = fcmt.Curves(np.arange(24.0).reshape(4, 2, 3), [0, 1, 5], subjects=list("abcd"))
    keys = [-1, np.int64(3), "d", slice(3, None), [3], np.arange(4) == 3, (np.array([3]), ...)]
    for last in (*(curves[key] for key in keys), list(curves)[3]):
        assert (len(last), last.subjects, last.grid[2]) == (1, ("d",), 5)
        np.testing.assert_array_equal(last.values, curves.values[3:])
    with pytest.raises(IndexError, match="below 4"):
        curves[4]
    with pytest.raises(IndexError, match="by subject alone"):
        curves[:, 0]
