import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fcmt

HEADER = "subject,variable,time,value\n"
NAMES, GRID = ("Größe", "NA", "r2", "r10"), [-0.5, 0.25, 1200.0]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "long.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fcmt.read(path, **options)

    return read


def column(cells, delimiter=";", role="value"):
    """Return a table of one curve, with `cells` as its values or its times."""
    rows = [(at, x) if role == "value" else (x, at) for at, x in enumerate(cells)]
    lines = [HEADER.strip().split(","), *(["s", "v", *map(str, row)] for row in rows)]
    return "\n".join(map(delimiter.join, lines))


@settings(max_examples=150)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    delimiter=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from(["", "Study 7, 2024", "# subject variable time value by site"]),
    order=st.permutations(range(5)),
    zipped=st.booleans(),
    seed=st.integers(0, 999),
)
def test_however_it_is_saved(
    read, encoding, delimiter, mark, end, quoting, case, title, order, zipped, seed
):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(3, 4, 3)) * 10.0 ** rng.integers(-9, 9)
    rows = [
        [f"#{i}", NAMES[j], *(repr(float(x)).replace(".", mark) for x in (GRID[t], value)), "a,b"]
        for (i, j, t), value in np.ndenumerate(values)
    ]
    rows += [[""] * 5] * 2
    rng.shuffle(rows)
    rows.insert(0, [*map(case, HEADER.strip().split(",")), "note"])
    text = io.StringIO()
    text.write(title + end)
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=quoting)
    writer.writerows([row[at] for at in order] for row in rows)
    raw = text.getvalue().encode(encoding)
    curves = read(gzip.compress(raw, mtime=0) if zipped else raw)
    assert_array_equal(curves.values, values)
    assert (curves.names, curves.grid.tolist()) == (NAMES, GRID)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,5", "1,234", "-2e-1"], {}, [1.5, 1.234, -0.2]),
        (["1.234,5", "2.000", "−3"], {}, [1234.5, 2000, -3]),
        (["1,234.5", "2,000", "1,000,000"], {}, [1234.5, 2000, 1e6]),
        (["1\xa0234,5", "2'000"], {}, [1234.5, 2000]),
        (["0.125", "1.234", "1.5D+01"], {}, [0.125, 1.234, 15]),
        (["1.234", "7"], {"decimal": ","}, [1234, 7]),
        (["1.234", "7"], {"decimal": "."}, [1.234, 7]),
        (["1", "NA", "n/a", "", ".", "NULL", "#N/A", "NaN", "-", "2"], {}, [1, 2]),
        (["1", "-999,0", "n.d.", "2,5"], {"missing": [-999, "n.d."]}, [1, 2.5]),
    ],
)
def test_numbers(read, cells, options, expected):
    assert read(column(cells), **options).values.ravel().tolist() == expected


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1970-01-02", "1970/1/3 00:01"], {}, [86400, 172860]),
        (["1970-01-01T02:00:00.5+01:00", "1970-01-01T02:00Z"], {}, [3600.5, 7200]),
        (["19700131", "19700201"], {}, [30 * 86400, 31 * 86400]),
        (["0:00:01,5", "25:00:00"], {}, [1.5, 90000]),
        (["02.01.1970", "01.02.1970"], {"date_format": "%d.%m.%Y"}, [86400, 31 * 86400]),
        (["0", "1"], {"missing": 7}, [0, 1]),
    ],
)
def test_times(read, cells, options, expected):
    assert read(column(cells, role="time"), **options).grid.tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (column(["1.234", "7"]), "line 2, column 'value': '1.234' may have a decimal mark"),
        (column(["1.234", "7"], "\t"), "decimal="),
        (column(["1,234", "2,500"], "\t"), "decimal="),
        (column(["1,5", "2.250"]), "decimal="),
        (column(["1,5", "2.5"]), "one mark throughout"),
        (column(["1,5", "2,5"], ","), "line 2 has 5 cells"),
        ("subject,variable,time,value,note\ns,v,0,1,5,\ns,v,1,2,5,", "line 2 has 6 cells"),
        (column(["1", "1_0"]), "line 3, column 'value': '1_0' is not a finite number"),
        (column(["1", "<0.5"]), "missing="),
        (column(["1", "1e999"]), "not a finite number"),
        (column(["1", "1 2"]), "not a finite number"),
        (column(["01/02/2024"], role="time"), "date_format="),
        (column(["2024-02-30"], role="time"), "cannot read the date"),
        (column(["2024-01-01 10:00", "2024-01-01 11:00Z"], role="time"), "time zone"),
        (column(["0", "NA"], role="time"), "line 3: a value has no time"),
        (HEADER + "s,v,0,1\ns,v,1", "line 3 has 3 cells"),
        (HEADER + 's,v,0,1\ns,"v,1,2\ns,v,2,3', "line 3.*quotation mark"),
        (HEADER + "s,v,0,1\n,v,1,2", "line 3, column 'subject'"),
        (HEADER + "s,v,0,1\nNA,v,1,2", "'NA' is not a label"),
        (HEADER + "s1,v,0,1\nS1,v,1,2", "'S1' may be another spelling of 's1'"),
        (HEADER + "07,v,0,1\n7,v,1,2", "another spelling"),
        (HEADER + "s,alb,0,1\ns,alb.,1,2", "another spelling"),
        (HEADER + "s,alb,0,1\ns,ａｌｂ,1,2", "another spelling"),
        (HEADER, "no rows"),
        ("id,variable,day,value\n1,v,0,1", "no column 'subject', 'time'; it has 'id'"),
        ("subject,variable,time,value,value\n1,v,0,1,2", "2 columns could be 'value'"),
        ((HEADER + "s,Größe,0,1").encode("cp1252"), "line 2: the byte 0xF6.*encoding="),
        (gzip.compress(HEADER.encode(), mtime=0)[:-5], "damaged gzip"),
    ],
)
def test_what_is_unclear_is_an_error(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "s,v,0,1\n\ufeff" + HEADER.upper() + "s,v,1,2\n# the end\n",
        '"subject" "variable" "time" "value"\n"1" "s" "v" 0 1\n"2" "s" "v" 1 2\n',
        ",subject,variable,Time (s),value,\n0, s ,v,0,1,\n1,s,v\xa0,1,2,\n",
        "sep=:\nsubject:variable:time:value\ns:v:0:1\ns:v:1:2",
        "# " + HEADER + "s,v,0,1\ns,v,1,2",
        "Subject variable time value\n" + HEADER + "s,v,0,1\ns,v,1,2",
    ],
)
def test_other_programs_habits(read, content):
    curves = read(content)
    assert (curves.values.tolist(), curves.names, curves.subjects) == ([[[1, 2]]], ("v",), ("s",))


def test_options(read):
    content = "ID,Gène,Day,Level,time\n1,é,0,5,9\n1,é,3,6,9".encode("cp1252")
    curves = read(
        content, subject="id", variable="gène", time="day", value="level", encoding="cp1252"
    )
    assert (curves.names, curves.grid.tolist(), curves.values.tolist()) == (
        ("é",),
        [0, 3],
        [[[5, 6]]],
    )
    with pytest.raises(ValueError, match="unzipped, is over the limit"):
        read(gzip.compress(b" " * 10**5, mtime=0), max_megabytes=0.01)


def test_a_label_that_begins_with_a_hash_is_not_a_comment(read):
    assert read(HEADER + "#1,v,-.5,-.25\n# a, b, c, d").values.tolist() == [[[-0.25]]]


def test_names_that_differ_in_case_and_are_both_measured(read):
    assert read(HEADER + "s,Cd4,0,1\ns,CD4,0,2").names == ("CD4", "Cd4")


def test_a_gap_or_an_absent_curve_gives_observations(read):
    data = read(HEADER + "a,u,0,1\na,u,1,2\na,v,0,NA\nb,u,0,3\nb,v,2,4")
    assert data.counts.tolist() == [[2, 0], [1, 1]]


def test_suspicious_rows_warn(read):
    with pytest.warns(fcmt.FcmtWarning, match="subject 's', variable 'v' at 1"):
        assert read(HEADER + "s,u,1,1\ns,v,1,2\ns,v,1,3").counts.tolist() == [[1, 2]]
    with pytest.warns(fcmt.FcmtWarning, match="line 3.*missing='-999'"):
        assert read(column([400, -999, 300])).values.min() == -999


def test_real_table_agrees_with_pandas(real_data):
    frame = pytest.importorskip("pandas").read_csv(real_data / "pbcseq.csv")
    ours, theirs = fcmt.read(real_data / "pbcseq.csv"), fcmt.Observations.from_long(frame)
    assert ours.counts.shape == (312, 7)
    np.testing.assert_equal(vars(ours), vars(theirs))
