"""What a row's label says, and how a table finds its rows by it."""

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from rates import assert_same_tests

import fcmt

N = 12
VALUES = np.random.default_rng(0).normal(size=(2 * N, 4, 60))
VALUES[1::2, 1] += VALUES[1::2, 0]  # after, but not before
PEOPLE, PHASE = np.arange(2 * N) // 2, np.tile(["before", "later"], N)
LABELS = [f"sub-{i // 2 + 1:02}_ses-{('pre', 'post')[i % 2]}" for i in range(2 * N)]
CURVES = fcmt.Curves(VALUES, subjects=LABELS)
SESSIONS = pd.DataFrame(
    [[*label.split("_"), phase] for label, phase in zip(LABELS, PHASE, strict=True)],
    columns=["participant_id", "session_id", "phase"],
)
SHUFFLED = SESSIONS.sample(frac=1, random_state=0)
PAIRED = fcmt.difference_network(VALUES, PHASE, subjects=PEOPLE, lags=0)
TRIALS = fcmt.covariance_network(VALUES, subjects=PEOPLE)


def paired(by, data=CURVES, **options):
    return fcmt.difference_network(data, by, subjects=True, lags=0, **options)


@pytest.mark.parametrize(
    "table",
    [
        SHUFFLED,
        SHUFFLED.set_index(["participant_id", "session_id"]),
        SHUFFLED.set_index(["session_id", "participant_id"])["phase"],
        SHUFFLED.set_index(["session_id", "participant_id"]).rename_axis([None, None]),
        SHUFFLED.set_index("participant_id"),
        SHUFFLED.rename(columns={"session_id": "moment"}),
        SHUFFLED.assign(
            participant_id=SHUFFLED["participant_id"].str[4:].astype(int),
            session_id=SHUFFLED["session_id"].str[4:],
        ),
        SHUFFLED.to_dict("list"),
        pd.Series(PHASE, [f"{label}_task-rest" for label in LABELS])[::-1],
    ],
)
def test_sessions_are_matched_by_label(table):
    net = paired(table)
    assert_same_tests(net, PAIRED)
    assert net.change[0, 1] == pytest.approx(PAIRED.change[0, 1])
    assert net.change[0, 1] > 0.5
    assert "Matched by label" in str(net)


def test_parts_of_labels_are_columns():
    for name in ("ses", "session", "session_id"):
        net = paired(name, levels=["pre", "post"])
        assert net.change[0, 1] == pytest.approx(PAIRED.change[0, 1])
    assert paired(SHUFFLED[["participant_id", "session_id"]]).levels == ("ses-post", "ses-pre")
    with pytest.raises(TypeError, match="own columns are 'ses'"):
        paired("task")
    age = pd.Series(np.arange(N) ** 2, [f"sub-{i + 1:02}" for i in range(N)], name="age")
    assert_same_tests(
        fcmt.covariance_network(CURVES, covariates=[age, "ses"], subjects=True, lags=0),
        fcmt.covariance_network(
            VALUES, covariates={"age": PEOPLE**2, "ses": PHASE}, subjects=PEOPLE, lags=0
        ),
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SHUFFLED.drop(columns="session_id"), "several rows.*by a column 'ses'"),
        (SHUFFLED.set_index("participant_id")["phase"], "several rows"),
        (SHUFFLED.drop(3), "'sub-02_ses-post' is in the data but not"),
        (SESSIONS[::2].set_index(["participant_id", "session_id"]), "'sub-01_ses-post'"),
    ],
)
def test_sessions_are_never_guessed(table, message):
    with pytest.raises(ValueError, match=message):
        paired(table)


def test_sessions_under_other_names_keep_their_order_with_a_warning():
    table = SESSIONS.assign(session_id=[1, 2] * N).set_index(["participant_id", "session_id"])
    with pytest.warns(fcmt.DesignWarning, match="by position"):
        assert_same_tests(paired(table), PAIRED)


@pytest.mark.parametrize(
    "form",
    [
        "S{:02}_T{}",
        "sub{:02}_trial{}",
        "Subject{:02}/trial{}",
        "sub-A+{}_run-{}",
        "run{1}_P{0}",
        "ROI_Subject{:03}_Condition{:03}",
        "NYU/00100{0:02}/sfnwmrda00100{0:02}_session_1_rest_{1}_aal_TCs",
    ],
)
def test_people_are_found_in_labels(form):
    data = fcmt.Curves(VALUES, subjects=[form.format(i // 2, i % 2) for i in range(2 * N)])
    assert_same_tests(fcmt.covariance_network(data, subjects=True), TRIALS)
    with pytest.warns(fcmt.DependentSubjectsWarning, match="subjects=True"):
        fcmt.covariance_network(data)


@pytest.mark.parametrize("form", ["{1}x{0}", "sub{0}_group{1}", "arm{1}_scan{0}", "trial{0}{1}"])
def test_unclear_labels_are_not_grouped_and_warn(form):
    data = fcmt.Curves(VALUES, subjects=[form.format(i // 2, i % 2) for i in range(2 * N)])
    with pytest.warns(fcmt.DesignWarning, match="no person twice"):
        assert fcmt.covariance_network(data, subjects=True).n_subjects == 2 * N
    assert fcmt.covariance_network(data, subjects=PEOPLE).n_subjects == N


def test_one_name_in_two_folders_warns():
    labels = [f"{'ab'[i >= N]}/S{i % N // 2}_run{i % 2}" for i in range(2 * N)]
    with pytest.warns(fcmt.DesignWarning, match="'a/S0', 'b/S0' count as two people"):
        fcmt.covariance_network(fcmt.Curves(VALUES, subjects=labels), subjects=True)


@pytest.mark.parametrize("order", [("subject", "trial"), ("trial", "subject")])
def test_a_stacked_xarray(order):
    coords = {"subject": [f"p{i}" for i in range(N)], "trial": [1, 2]}
    cube = xarray.DataArray(VALUES.reshape(N, 2, 4, -1), coords, (*coords, "channel", "time"))
    data = cube.stack(row=order)
    assert_same_tests(fcmt.covariance_network(data, subjects=True), TRIALS)
    assert_same_tests(paired("trial", data), PAIRED)
    table = pd.Series(PHASE, pd.MultiIndex.from_product(coords.values(), names=[*coords]))
    assert_same_tests(paired(table.sample(frac=1, random_state=0), data), PAIRED)
    with pytest.warns(fcmt.DependentSubjectsWarning, match="subjects=True"):
        fcmt.covariance_network(data)


@settings(max_examples=40)
@given(
    form=st.sampled_from(
        ["sub-{:03}", "Site_{:07}_rois_aal", "UM_1_{:07}_rois", "{:07}/rest", "a/{0}/scan{0}_run1"]
    ),
    spare=st.integers(0, 5),
    as_index=st.booleans(),
    seed=st.integers(0, 999),
)
def test_any_order_spelling_and_spare_rows(form, spare, as_index, seed):
    rng = np.random.default_rng(seed)
    ids, age = rng.choice(np.arange(100, 999), 2 * N + spare, False), rng.random(2 * N + spare)
    labels = [form.format(own).replace("Site", "AB"[own % 2]) for own in ids[: 2 * N]]
    table = pd.DataFrame({"ScanDir ID": ids, "age": age}).sample(frac=1, random_state=seed)
    table = table.set_index("ScanDir ID") if as_index else table
    net = fcmt.covariance_network(fcmt.Curves(VALUES, subjects=labels), covariates=table)
    assert_same_tests(net, fcmt.covariance_network(VALUES, covariates=age[: 2 * N]))
    assert (f"ignored {spare} row" in str(net)) == (spare > 0)


def test_two_people_never_share_a_number():
    data = fcmt.Curves(VALUES, subjects=[f"{'ab'[i % 2]}/{i // 2 + 100}" for i in range(2 * N)])
    with pytest.raises(ValueError, match="in the data but not"):
        fcmt.covariance_network(data, covariates={i + 100: i % 5.5 for i in range(N)})


@pytest.mark.parametrize("first", [0, 1])
def test_row_numbers_left_over_from_sorting(first):
    labels = [f"sub-{i + first:02}" for i in range(2 * N)]
    order = np.random.default_rng(0).permutation(2 * N)
    table = pd.DataFrame({"name": labels, "phase": PHASE}).iloc[order]
    table = table.set_axis(np.arange(2 * N) + first).sort_values("name")
    data, expected = fcmt.Curves(VALUES, subjects=labels), fcmt.difference_network(VALUES, PHASE)
    with pytest.warns(fcmt.DesignWarning, match="out of order.*rename_axis.*to_numpy"):
        net = fcmt.difference_network(data, table["phase"])
    if first == 0:
        assert_same_tests(net, expected)
    numbered = pd.Series(PHASE, np.arange(2 * N) + first).iloc[order].rename_axis("subject")
    for cured in (table, table["phase"].to_numpy(), numbered):
        assert_same_tests(fcmt.difference_network(data, cured), expected)


def test_a_list_of_scans_has_no_labels_to_find_among_spare_rows():
    table = pd.DataFrame({"id": range(30), "age": np.arange(30) % 7.5})
    with pytest.raises(ValueError, match="has 30 rows, but the data have 24"):
        fcmt.covariance_network([own.T for own in VALUES], covariates=table)
    net = fcmt.covariance_network(fcmt.Curves(VALUES, subjects=range(24)), covariates=table[::-1])
    assert_same_tests(net, fcmt.covariance_network(VALUES, covariates=np.arange(24) % 7.5))


def test_a_column_of_people_still_serves_as_a_covariate():
    values, people = np.concatenate([VALUES, VALUES[::-1] ** 2]), np.arange(4 * N) // 8
    table = {"subject": people.astype(str), "age": np.arange(4 * N) % 7.5}
    assert fcmt.covariance_network(values, covariates=table).covariates == ("subject", "age")


def test_tasks_are_not_pooled_in_silence():
    labels = [f"sub-{i // 2}_task-{('rest', 'nback')[i % 2]}" for i in range(2 * N)]
    data = fcmt.Curves(VALUES, subjects=labels)
    with pytest.warns(fcmt.MixedConditionsWarning, match="by='task'.*covariates='task'"):
        fcmt.covariance_network(data, subjects=True, lags=0)
    assert fcmt.MixedConditionsWarning in [own.category for own in fcmt.inspect(data).findings]
    assert_same_tests(paired("task", data), PAIRED)
    assert_same_tests(paired(PHASE, data), PAIRED)
    net = fcmt.covariance_network(data, subjects=True, covariates="task", lags=0)
    assert net.covariates == ("task",)


def sides(kind, order):
    x, y = (pd.DataFrame(VALUES[1::2, j], pd.Index(LABELS[1::2], name="id")) for j in (0, 1))
    y = y.iloc[order]
    if kind == "levels":
        return (own.set_axis(own.index.str.split("_", expand=True)) for own in (x, y))
    return (xarray.DataArray(own) if kind == "xarray" else own for own in (x, y))


@pytest.mark.parametrize("kind", ["pandas", "levels", "xarray"])
@pytest.mark.parametrize("lags", [None, 1])
def test_x_and_y_are_matched_by_label(kind, lags):
    expected = fcmt.cross_covariance_test(VALUES[1::2, 0], VALUES[1::2, 1], lags=lags)
    x, y = sides(kind, np.random.default_rng(0).permutation(N))
    assert fcmt.cross_covariance_test(x, y, lags=lags).pvalue == pytest.approx(expected.pvalue)


def test_x_and_y_that_do_not_pair_off_warn():
    x, y = sides("pandas", slice(None))
    with pytest.warns(fcmt.DesignWarning, match="by position.*'sub-01_ses-post'"):
        fcmt.cross_covariance_test(x, y.rename(index={LABELS[1]: "sub-99"}))
    with pytest.warns(fcmt.DesignWarning, match="two orders"):
        fcmt.cross_covariance_test(x.reset_index(drop=True), y.reset_index(drop=True)[::-1])


@pytest.mark.parametrize("points", [slice(None), slice(30), slice(5)])
@pytest.mark.parametrize("lags", [None, "auto"])
def test_copies_in_the_test_of_a_pair(points, lags):
    twice = np.concatenate([VALUES, VALUES])
    with pytest.warns(fcmt.DependentSubjectsWarning, match="copies"):
        fcmt.cross_covariance_test(twice[:, 2], twice[:, 3, points], lags=lags)


def test_an_index_of_levels_that_are_no_labels_goes_by_position_as_ever():
    index = pd.MultiIndex.from_product([["north", "south"], range(N)], names=["site", "number"])
    table = pd.DataFrame({"age": np.arange(2 * N) % 7.5}, index)
    expected = fcmt.covariance_network(VALUES, covariates=table["age"].to_numpy())
    assert_same_tests(fcmt.covariance_network(VALUES, covariates=table), expected)
    for labels in (range(1, 2 * N + 1), [f"p{i}" for i in range(2 * N)]):
        with pytest.warns(fcmt.DesignWarning, match="by position"):
            net = fcmt.covariance_network(fcmt.Curves(VALUES, subjects=labels), covariates=table)
        assert_same_tests(net, expected)


def test_numbers_that_may_be_rows_or_people():
    table = pd.DataFrame({"age": np.arange(2 * N) % 7.5}).rename_axis("number")
    options = {"subjects": PEOPLE, "lags": 0}
    with pytest.warns(fcmt.DesignWarning, match="12 were ignored.*remove those rows.*to_numpy"):
        net = fcmt.difference_network(VALUES, table, **options)
    assert_same_tests(net, fcmt.difference_network(VALUES, table[:N], **options))
    by_row = fcmt.covariance_network(VALUES, covariates=table.to_numpy(), **options)
    with pytest.warns(fcmt.DesignWarning, match="by position"):
        net = fcmt.covariance_network(
            VALUES, covariates=table.set_index(PHASE, append=True), **options
        )
    assert_same_tests(net, by_row)


@pytest.mark.parametrize("first", [0, 1])
def test_row_numbers_out_of_order_are_doubted_if_the_data_have_no_labels(first):
    data = np.random.default_rng(0).normal(size=(30, 3, 20))
    table = pd.DataFrame({"participant_id": first + np.arange(30), "age": np.sin(np.arange(30))})
    expected = fcmt.covariance_network(data, covariates=table).pvalue
    shuffled = table.sort_values("age").reset_index(drop=True)
    with pytest.warns(fcmt.DesignWarning, match="row numbers that are out of order"):
        fcmt.covariance_network(data, covariates=shuffled)
    labelled = fcmt.Curves(data, subjects=table.participant_id)
    for cured in ((data, shuffled.sort_values("participant_id")), (labelled, shuffled)):
        found = fcmt.covariance_network(cured[0], covariates=cured[1]).pvalue
        assert np.array_equal(found, expected, equal_nan=True)
