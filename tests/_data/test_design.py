"""Who takes part, what each column counts as, and how a result says so."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rates import assert_same_tests

import fcmt

N = 48
VALUES = np.random.default_rng(0).normal(size=(N, 4, 30))
LABELS = [f"sub-{i + 1:02}" for i in range(N)]
CURVES = fcmt.Curves(VALUES, subjects=LABELS)
GROUP = np.tile(["patient", "sibling", "control"], N // 3)
SITE, AGE = np.arange(N) // 16 + 1, 8 + np.arange(N) * 7 % 23 / 2
TABLE = pd.DataFrame({"group": GROUP, "site": SITE.astype(str), "age": AGE}, LABELS)
REST = np.delete(np.arange(N), 2)


def without(name, mark=np.nan):
    return TABLE.assign(**{name: TABLE[name].astype(object).where(TABLE.index != "sub-03", mark)})


def test_the_design_in_words(tmp_path):
    table = pd.concat([without("age"), TABLE[:1].set_axis(["sub-99"])])
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="'sub-03', as they have no value for age"):
        net = fcmt.difference_network(
            CURVES,
            GROUP,
            levels=["control", "patient"],
            covariates=table[["site", "age"]],
            nan_policy="omit",
        )
    assert str(net).splitlines() == [
        repr(net),
        "Design: 31 people, 31 rows",
        "  By: levels control (15), patient (16); the reference is control",
        "  Covariate site: levels 1 (10), 2 (10), 3 (11); the reference is 1",
        "  Covariate age: a slope, over values from 8 to 19",
        "  Matched by label: site, age; ignored 1 row without data",
        "  Matched by position, so taken to be in the data's order: the values of by=",
        "  Left out 16 people, as their level is not among those chosen: 'sub-02', 'sub-05', "
        "'sub-08', 'sub-11', 'sub-14', 'sub-17', 'sub-20', 'sub-23' and 8 more",
        "  Left out 1 person, as they have no value for age: 'sub-03'",
        "Response: none (nothing was taken off the curves but their levels)",
        "Each pair's p-value covers lags up to 3 time points, equal times and the whole surface",
        "Lags are in the units of the default grid, from 0 to 1; one time point is 0.03448",
        "Finding no edges is no evidence of equality: a change that is spread thinly over many "
        "pairs can leave each one short. fcmt.difference_test asks whether there is any.",
    ]
    net.save(tmp_path / "a.fcmt")
    assert str(fcmt.load(tmp_path / "a.fcmt")) == str(net)
    assert net.at(0.1).design == net.design


def test_those_without_a_say_are_in_the_design_too():
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        net = fcmt.covariance_network(CURVES, covariates=["lone", *SITE[1:].astype(str)])
    assert net.design[0] == "Design: 47 people, 47 rows"
    assert net.design[-1].endswith(": 'sub-01'")
    assert "lone" not in str(net)


@pytest.mark.parametrize(
    "table",
    [
        *(without("age", mark) for mark in (np.nan, None, "n/a", ".", "NULL", pd.NA)),
        without("age", ".").astype({"age": str}),
        without("site", "NA"),
        without("site", None).astype({"site": "category"}),
        TABLE.drop("sub-03"),
    ],
)
@pytest.mark.parametrize("call", [fcmt.covariance_network, fcmt.graphical_network])
def test_a_subject_who_lacks_a_covariate(call, table):
    table = table[["site", "age"]]
    with pytest.raises(ValueError, match=r"'sub-03'.*nan_policy='omit'"):
        call(CURVES, covariates=table)
    with pytest.warns(fcmt.DroppedSubjectsWarning, match="'sub-03'"):
        net = call(CURVES, covariates=table, nan_policy="omit")
    assert_same_tests(net, call(CURVES.select(REST), covariates=TABLE[["site", "age"]]))
    assert (net.left_out, net.n_subjects) == (("sub-03",), N - 1)


@pytest.mark.filterwarnings("ignore::fcmt.DroppedSubjectsWarning")
def test_every_call_leaves_them_out():
    age, omit = np.where(np.arange(N) == 2, np.nan, AGE), {"nan_policy": "omit"}
    scans = [x.T[: 30 if i == 2 else 20 + i % 3] for i, x in enumerate(VALUES)]
    net = fcmt.difference_network(scans, age, **omit)
    assert_same_tests(net, fcmt.difference_network([scans[i] for i in REST], AGE[REST]))
    assert net.left_out == ("2",)
    for x, y in ((VALUES[:, 0], VALUES[:, 1]), (VALUES[:, 0], VALUES[:, 1, :9])):
        test = fcmt.cross_covariance_test(x, y, covariates=age, **omit)
        right = fcmt.cross_covariance_test(x[REST], y[REST], covariates=AGE[REST])
        assert test.pvalue == pytest.approx(right.pvalue)
        fcmt.cross_covariance_test(x, y, covariates=age, standardize="zscore", **omit)
    net = fcmt.graphical_network(VALUES, covariates=age, **omit)
    assert len(fcmt.pair_regression(VALUES, net, 0, 1, covariates=age).residuals[0]) == N - 1
    smoothed = fcmt.smooth(VALUES, covariates=age, **omit)
    assert fcmt.covariance_network(smoothed, covariates=age, **omit).left_out == ("2",)


def test_a_sign_among_words_warns_until_it_is_left_out():
    table = TABLE[["site"]].copy()
    table.iloc[:5] = "?"
    with pytest.warns(fcmt.DesignWarning, match=r"'\?', which counts as a level.*'omit'"):
        assert fcmt.covariance_network(CURVES, covariates=table).n_subjects == N
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        net = fcmt.covariance_network(CURVES, covariates=table, nan_policy="omit")
    assert net.left_out == tuple(LABELS[:5])
    for words in (["none", "low"], ["-", "+"]):
        assert fcmt.difference_network(VALUES, words * (N // 2), nan_policy="omit").n_subjects == N


def test_a_code_among_the_numbers_is_named():
    age = TABLE["age"].where(~TABLE.index.isin(["sub-03", "sub-09"]), -999)
    with pytest.warns(fcmt.FcmtWarning, match="'sub-03', 'sub-09': -999 is unlike.*NaN"):
        fcmt.covariance_network(CURVES, covariates=age)
    with pytest.warns(fcmt.DroppedSubjectsWarning):
        net = fcmt.covariance_network(CURVES, covariates=age.mask(age < 0), nan_policy="omit")
    assert net.left_out == ("sub-03", "sub-09")


def test_codes_are_a_slope_with_a_warning_that_offers_levels():
    data = VALUES + 2 * (SITE == 2)[:, None, None]
    with pytest.warns(
        fcmt.DesignWarning, match=r"1, 2, 3, and is fitted as a slope.*astype\(str\)"
    ):
        slope = fcmt.covariance_network(data, covariates=SITE)
    levels = fcmt.covariance_network(data, covariates=SITE.astype(str))
    assert (len(slope.edges), len(levels.edges)) == (6, 0)
    assert (slope.categorical, levels.categorical) == ((), ("covariates",))
    with pytest.warns(fcmt.DesignWarning, match="0, 1, 2"):
        assert fcmt.difference_network(VALUES, np.arange(N) % 3).levels is None
    with pytest.warns(fcmt.DesignWarning, match="'Site'"):
        fcmt.covariance_network(VALUES, covariates={"Site": np.arange(N) % 8 * 100})
    for amounts in ({"dose": SITE}, {"x": SITE / 2}, {"x": np.arange(N) % 2}, {"x": AGE // 1}):
        assert "a slope" in str(fcmt.covariance_network(VALUES, covariates=amounts))


@pytest.mark.parametrize(
    ("by", "levels"),
    [
        (GROUP, ["patient", "control"]),
        (GROUP, "Patient, Control"),
        (np.arange(N) % 3, [0, 2]),
        (np.arange(N) % 3 * 1.0, ["0", "2.0"]),
    ],
)
def test_levels_choose_the_groups_and_the_reference(by, levels):
    kept = GROUP != "sibling"
    expected = fcmt.difference_network(VALUES[kept], GROUP[kept])
    net = fcmt.difference_network(VALUES, by, levels=levels)
    assert_same_tests(net, expected)
    assert_allclose(net.change, -expected.change, atol=1e-6)
    pair = fcmt.pair_difference(VALUES, by, 0, 1, levels=levels)
    assert tuple(pair.groups) == net.levels


def test_levels_merge_and_pair():
    net = fcmt.difference_network(VALUES, GROUP, levels=["control+sibling", "patient"])
    assert_same_tests(net, fcmt.difference_network(VALUES, GROUP == "patient"))
    people, kept = np.arange(N) // 3, GROUP != "sibling"
    net = fcmt.difference_network(VALUES, GROUP, levels=["control", "patient"], subjects=people)
    assert_same_tests(
        net, fcmt.difference_network(VALUES[kept], GROUP[kept], subjects=people[kept])
    )
    assert (net.paired, net.left_out, len(net.subjects)) == (True, (), N)


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (["control", "case"], "names 'case', but by has 'control', 'patient', 'sibling'"),
        (["control", "control+patient"], "more than once"),
        (["control"], "at least two"),
        ({"control", "patient"}, "the reference first"),
    ],
)
def test_bad_levels(levels, message):
    with pytest.raises(ValueError, match=message):
        fcmt.difference_network(VALUES, GROUP, levels=levels)


@pytest.mark.parametrize("standardize", [None, "zscore"])
def test_advice_on_flat_curves_does_not_repeat_the_option_given(standardize):
    data = VALUES.copy()
    data[:10, 2] = 0
    for policy in ("omit", "raise"):
        with pytest.warns(fcmt.FlatCurveWarning, match="set them to NaN") as caught:
            fcmt.covariance_network(data, nan_policy=policy, standardize=standardize)
        assert ("nan_policy" in str(caught[0].message)) == (policy == "raise")


@pytest.mark.parametrize("share", [0.02, 0.15])
def test_hourly_data_with_gaps_are_not_to_be_cropped(share):
    i, j, t = np.indices(VALUES.shape).reshape(3, -1)
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(t, "h")
    table = pd.DataFrame({"subject": i, "variable": j, "time": time, "value": VALUES.ravel()})
    lost = np.random.default_rng(0).random((N, 30)) < share
    lost[0, -1] = True
    table = table[~lost[i, t]]
    advice = " ".join(own.message for own in fcmt.inspect(table).findings)
    assert "fill_gaps" in advice
    assert "crop" not in advice
    with pytest.warns(fcmt.SparseSamplingWarning) if share > 0.05 else contextlib.nullcontext():
        assert np.isfinite(fcmt.fill_gaps(table).values).all()
    assert fcmt.covariance_network(table, lags=0, nan_policy="omit").n_subjects == N


def test_an_array_with_time_in_the_middle(tmp_path):
    data = np.random.default_rng(0).normal(size=(20, 100, 10)).cumsum(axis=1)
    np.save(tmp_path / "a.npy", data)
    np.savez(tmp_path / "a.npz", data)
    for source in (data, *map(fcmt.read, tmp_path.iterdir())):
        with pytest.warns(fcmt.LayoutWarning, match="100 variables.*layout='ntp'"):
            fcmt.covariance_network(source)
    assert len(fcmt.covariance_network(data, layout="ntp").names) == 10
    assert len(fcmt.covariance_network(data, layout="npt").names) == 100
