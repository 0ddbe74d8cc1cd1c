"""Covariates and subjects as users give them."""

import numpy as np
import pytest
from rates import assert_same_tests

import fcmt
from fcmt._data.tables.labels import parse
from fcmt._data.tables.matching import match

pd = pytest.importorskip("pandas")

N = 24
VALUES = fcmt.simulate.model1(N, 3, points=5, rng=0).data
LABELS = [f"sub-{i + 1:02}" for i in range(N)]
CURVES = fcmt.Curves(VALUES, subjects=LABELS)
SITE, AGE = np.array(list("abc") * 8), np.random.default_rng(0).integers(8, 30, N)
TABLE = pd.DataFrame({"site": SITE, "age": AGE}, index=LABELS)
EXPECTED = fcmt.covariance_network(VALUES, covariates={"site": SITE, "age": AGE})
NUMBERED = TABLE.set_axis(range(1, N + 1))


@pytest.mark.parametrize(
    ("data", "table"),
    [
        (CURVES, TABLE[::-1]),
        (CURVES, NUMBERED[::-1]),
        (CURVES, TABLE[::-1].reset_index(names="participant_id")),
        (CURVES, pd.concat([TABLE[:1].set_axis(["sub-99"]), TABLE])),
        (CURVES, {name: column[::-1].to_dict() for name, column in TABLE.items()}),
        (CURVES, TABLE.astype({"site": "category", "age": "Int64"})),
        (
            CURVES,
            TABLE.assign(site=pd.Categorical(np.arange(N) % 3), again=AGE / 12, b=SITE == "b"),
        ),
        (CURVES, TABLE.assign(age=pd.Timestamp("2020") + pd.to_timedelta(AGE, "D"))),
        (VALUES, TABLE),
        (list(VALUES.transpose(0, 2, 1)), TABLE),
        (list(VALUES.transpose(0, 2, 1)), NUMBERED.rename_axis("id")),
        (VALUES, TABLE.to_numpy()),
        (VALUES, TABLE.to_numpy().tolist()),
        (VALUES, TABLE.to_records(index=False)),
        (VALUES, {"site": SITE.astype("S"), "age": AGE.astype(np.float32)}),
    ],
)
def test_every_form_gives_one_design(data, table):
    assert_same_tests(fcmt.covariance_network(data, covariates=table), EXPECTED)


@pytest.mark.parametrize(
    ("data", "table"),
    [
        (["sub-02", "sub-01"], ["01", "02"]),
        (["0010002", "0010001"], ["10001", "10002"]),
        (["2.0", "1.0"], ["Sub-1", "Sub-2"]),
        (["sub-b/func/sub-b_task-rest_roi", "sub-a/func/sub-a_task-rest_roi"], ["sub-A", "sub-B"]),
        (["scan0010002_aal_1", "scan0010001_aal_1"], ["10001", "10002"]),
        (["01", "1"], ["1", "01"]),
    ],
)
def test_labels_match_across_spellings(data, table):
    assert match(parse(tuple(table)), parse(tuple(data))).rows.tolist() == [1, 0]


@pytest.mark.parametrize("index", [range(N), range(100, 100 + N)])  # left over from a larger table
def test_a_table_without_the_datas_labels_goes_by_position_and_says_so(index):
    with pytest.warns(fcmt.DesignWarning, match="by position.*to_numpy"):
        net = fcmt.covariance_network(CURVES, covariates=TABLE.set_axis(index))
    assert_same_tests(net, EXPECTED)
    assert_same_tests(fcmt.covariance_network(CURVES, covariates=TABLE.to_numpy()), EXPECTED)


def test_other_letters_are_other_subjects():
    with pytest.raises(ValueError, match="'ctl1', 'ctl2' is in the data but not"):
        fcmt.covariance_network(
            fcmt.Curves(VALUES[:2], subjects=["ctl1", "ctl2"]), covariates={"pat1": 1, "pat2": 2}
        )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(age=TABLE["age"].where(TABLE.index != "sub-03")), "'age'.*subject 'sub-03'"),
        (TABLE.assign(site=["n/a", *SITE[1:]]), "'site'.*no value for subject 'sub-01'"),
        (TABLE.assign(age=[np.inf, *AGE[1:]]), "'age'.*no value"),
        (TABLE.assign(age=[*AGE[1:], "ten"]), "mixes numbers with 'ten', for subject 'sub-24'"),
        (TABLE.drop("sub-05"), "'sub-05' is in the data but not in covariates"),
        (pd.concat([TABLE, TABLE[:1]]), "several rows for subject 'sub-01'"),
        ({"age": AGE[1:]}, "'age'.* has 23 rows, but the data have 24"),
        ({"ID": np.arange(N)}, "like an ID"),
        ({"age": AGE.astype(str)}, "too many for 24 subjects: 'age' has"),
        (np.random.default_rng(0).random((N, 12)), "12 columns, too many"),
        ({"age": np.ones((N, 2))}, "one column"),
    ],
)
def test_bad_covariates_are_named(table, message):
    with pytest.raises(ValueError, match=message):
        fcmt.covariance_network(CURVES, covariates=table)


def test_an_id_made_the_index_is_the_cure():
    table = TABLE[::-1].reset_index(names="participant_id").set_index("participant_id")
    assert_same_tests(fcmt.covariance_network(CURVES, covariates=table), EXPECTED)


def test_runs_of_one_person_need_subjects():
    labels = [f"{label}_run-{run}" for label in LABELS for run in (1, 2)]
    runs = fcmt.Curves(fcmt.simulate.model1(2 * N, 3, rng=0).data, subjects=labels)
    with pytest.raises(ValueError, match=r"both subject 'sub-01'.*subjects=True"):
        fcmt.covariance_network(runs, covariates=TABLE)
    net = fcmt.covariance_network(runs, covariates=TABLE, subjects=True)
    assert_same_tests(net, fcmt.covariance_network(runs.values, subjects=np.arange(2 * N) // 2))
    assert net.subjects[:3] == ("sub-01", "sub-01", "sub-02")


def test_an_unlabelled_table_of_people_needs_their_order():
    people = np.random.default_rng(0).permutation(N) % 8
    with pytest.raises(ValueError, match="in no order"):
        fcmt.covariance_network(VALUES, subjects=people, covariates=AGE[:8])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subjects": "id"}, "a label for each row"),
        ({"subjects": True}, "they have none"),
        ({"subjects": [1, 2]}, "has 2 rows"),
        ({"subjects": [None, *range(N - 1)]}, "no label for row '0'"),
        ({"covariates": "age"}, "must be a DataFrame"),
        ({"standardize": True}, "Unknown standardize"),
        ({"nan_policy": "propagate"}, "Unknown nan_policy"),
        ({"covariates": AGE, "null": "mixture"}, "covariates= does not work with null='mixture'"),
        ({"subjects": SITE, "norm": "sup"}, "subjects= does not work with norm='sup'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fcmt.covariance_network(VALUES, **options)


def test_saved_files_and_exports_record_the_options(tmp_path):
    net = fcmt.covariance_network(CURVES, covariates=TABLE, standardize="center", nan_policy="omit")
    net.save(tmp_path / "net.fcmt")
    loaded = fcmt.load(tmp_path / "net.fcmt")
    np.testing.assert_equal(dict(loaded.settings), dict(net.settings))
    assert "covariates=('site', 'age'), standardize='center', nan_policy='omit'" in repr(loaded)
    plain = fcmt.covariance_network(VALUES)
    assert (plain.covariates, plain.subjects, plain.nan_policy) == (None, None, "raise")
