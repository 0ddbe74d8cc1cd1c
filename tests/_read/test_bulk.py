"""Arrow's parser and the row-by-row one give the same values and the same messages."""

import gc
import io
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fcmt
from fcmt._read.text import bulk
from fcmt._read.text import columns as text_columns

ODD_ROWS = [
    "",
    "{d}{d}{d}",
    "# a{d}b{d}c{d}d",
    "#7{d}v{d}1{d}2",
    "Subject{d}variable{d}time{d}value",
    "s1{d}v{d}99",
    "s1{d}v{d}99{d}1{d}",
    "s1{d}v{d}99{d}1{d}5",
    '"s1"{d}"v"{d}98{d}"1.5"',
    's1{d} "v"{d}97{d}1',
    's1{d}"v"w{d}96{d}1',
    's1{d}"v{d}w"{d}95{d}1',
    's1{d}"v\nw"{d}94{d}1',
    's1{d}"v{d}93{d}1',
    "s1{d}v{d}92{d}NA",
    "s1{d}v{d}91{d}1_0",
    "s1{d}v{d}90{d}inf",
    "s1{d}v{d}85{d}+.5e1",
    "s1{d}v{d}84{d}0x1p3",
    "s1{d}v{d}83{d}nan(1)",
    "s1{d}v{d}89{d}1,5",
    " s1\xa0{d}v {d} 88{d} 2 ",
    "S1{d}v{d}87{d}-999",
    "{d}v{d}86{d}1",
]


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = vars(fcmt.read(path))
        except ValueError as error:
            result = str(error)
    return result, [str(own.message) for own in caught]


@pytest.fixture
def freeze():
    """On Python 3.10, pyarrow 16 searches all live objects whenever it reads, but no frozen one."""
    yield gc.freeze
    gc.unfreeze()


@settings(max_examples=300)
@given(
    delimiter=st.sampled_from(",;\t "),
    odd=st.lists(st.tuples(st.integers(0, 40), st.sampled_from(ODD_ROWS)), max_size=2),
    stretch=st.sampled_from([1, 60, 10**6]),
    numbered=st.booleans(),
)
def test_both_parsers_agree(tmp_path, freeze, delimiter, odd, stretch, numbered):
    freeze()
    rows = [f"s{at % 4}{{d}}v{{d}}{at // 4}{{d}}{at / 8}" for at in range(40)]
    for at, row in odd:
        rows.insert(at, row)
    if numbered:
        rows = [f"{at + 1}{{d}}{row}" for at, row in enumerate(rows)]
    text = "\n".join(["subject{d}variable{d}time{d}value", *rows]).format(d=delimiter)
    (path := tmp_path / "a.csv").write_text(text, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_columns, "plain_columns", lambda *_: None)
        expected = outcome(path)
    taken = []

    def by_arrow(*arguments):
        columns = bulk.plain_columns(*arguments)
        taken.append(len(columns[0]) if columns else 0)
        return columns

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_columns, "plain_columns", by_arrow)
        patch.setattr(text_columns, "_STRETCH_LETTERS", stretch)
        patch.setattr(bulk, "_MIN_LETTERS_FOR_ARROW", 0)
        np.testing.assert_equal(outcome(path), expected)
    if not odd:  # only the first row, which shows whether rows are numbered, is not Arrow's
        assert sum(taken) == 39
    elif stretch == 1:
        assert sum(taken) >= min(at for at, _ in odd) - 1


@pytest.mark.parametrize(
    ("last", "message"), [("1,5", "line 100002, .*decimal comma"), ("x", "line 100002, .*'x'")]
)
def test_a_fault_far_down_is_found(tmp_path, last, message):
    rows = [f"s;v;{at};{at / 16}" for at in range(10**5)]
    (tmp_path / "a.csv").write_text(
        "\n".join(["subject;variable;time;value", *rows, f"s;v;-1;{last}"])
    )
    with pytest.raises(ValueError, match=message):
        fcmt.read(tmp_path / "a.csv")


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,")
)
def test_arrow_rounds_as_python_does(numbers, mark):
    text = bulk.END.join(map(repr, numbers * (bulk._MIN_LETTERS_FOR_ARROW // len(numbers) + 1)))
    assert bulk._floats_by_arrow(text.replace(".", mark), mark)[: len(numbers)].tolist() == numbers


def test_progress(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    for i in range(2):
        (tmp_path / f"{i}.csv").write_text(f"a,b\n1,{i}\n3,4")
    (tmp_path / "all.long").write_text("subject,variable,time,value\ns,v,0,1")
    fcmt.read(tmp_path)
    assert not stream.getvalue()
    for path in (tmp_path, tmp_path / "all.long"):
        stream.seek(stream.truncate(0))
        fcmt.read(path, progress=True)
        assert "Reading" in stream.getvalue()
