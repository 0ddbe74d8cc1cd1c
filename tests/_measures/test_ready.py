"""Ready matrices as input, and each person's own as output."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_level, assert_rare, assert_same_tests, null_pvalues, steady
from scipy import stats

import fcmt
from fcmt._data.health import findings as health

RNG = np.random.default_rng(0)
N, P, NAMES = 40, 5, list("ABCDE")
DATA = steady(RNG, N, P, 60) + RNG.uniform(0, 1, (N, 1, 1)) * steady(RNG, N, 1, 60)
R, UPPER = np.array([np.corrcoef(own) for own in DATA]), np.triu_indices(P, 1)
J, K = UPPER
GROUP, AGE, PEOPLE = np.arange(N) >= 18, RNG.normal(size=N), np.arange(N) % 20


def test_the_tests_are_students_and_welchs_on_fishers_z():
    z, matrices = np.arctanh(R[:, J, K]), fcmt.Connectomes(R)
    net = fcmt.covariance_network(matrices)
    assert_allclose(np.log(net.pvalue[UPPER]), np.log(stats.ttest_1samp(z, 0).pvalue), rtol=1e-5)
    assert_allclose(net.correlation[UPPER], R[:, J, K].mean(axis=0), atol=1e-6)
    net = fcmt.difference_network(matrices, GROUP, variance="separate")
    expected = stats.ttest_ind(z[GROUP], z[~GROUP], equal_var=False).pvalue
    assert_allclose(net.pvalue[UPPER], expected, rtol=1e-4)
    net = fcmt.difference_network(matrices, np.arange(N) >= 20, subjects=PEOPLE)
    assert_allclose(net.pvalue[UPPER], stats.ttest_rel(z[:20], z[20:]).pvalue, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_other_measures_are_tested_as_they_are_in_any_unit(unit):
    matrices = fcmt.Connectomes((R - 0.3) * unit, fisher=False)
    net = fcmt.difference_network(matrices, GROUP, variance="separate")
    x, y = R[GROUP][:, J, K], R[~GROUP][:, J, K]
    assert_allclose(net.pvalue[UPPER], stats.ttest_ind(x, y, equal_var=False).pvalue, rtol=1e-4)
    assert_allclose(net.change[UPPER] / unit, x.mean(axis=0) - y.mean(axis=0), atol=1e-6)


@pytest.fixture(scope="module")
def networks_of_skewed_counts():
    rng, by = np.random.default_rng(0), np.arange(65) < 15

    def draw():
        counts = np.triu(rng.poisson(rng.lognormal(2, 1, (65, 40, 40))), 1)
        return fcmt.difference_network(fcmt.Connectomes(counts, fisher=False), by)

    return [draw() for _ in range(20)]


def test_skewed_counts_in_unequal_groups_are_not_rejected_too_often(networks_of_skewed_counts):
    pvalues = np.concatenate([null_pvalues(net) for net in networks_of_skewed_counts])
    assert_rare(pvalues <= 0.01, 0.01)


def test_level_on_skewed_counts_in_unequal_groups(networks_of_skewed_counts):
    assert_level(networks_of_skewed_counts, 0.3, 1.2)


def test_a_missing_entry_is_tested_on_those_who_have_it():
    values = R.copy()
    values[:4, 0, 1] = values[:4, 1, 0] = values[30, 2] = values[30, :, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN for 'A' and 'B'.*nan_policy='omit'"):
        fcmt.difference_network(fcmt.Connectomes(values, NAMES), GROUP)
    z, matrices = np.arctanh(values[:, J, K]), fcmt.Connectomes(values)
    expected = stats.ttest_ind(z[GROUP], z[~GROUP], equal_var=False, nan_policy="omit").pvalue
    net = fcmt.difference_network(matrices, GROUP, nan_policy="omit", variance="separate")
    assert_allclose(net.pvalue[UPPER], expected, rtol=1e-4)
    expected = stats.ttest_1samp(z, 0, nan_policy="omit").pvalue
    assert_allclose(
        fcmt.covariance_network(matrices, nan_policy="omit").pvalue[UPPER], expected, 1e-3
    )


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
@pytest.mark.parametrize("empty", [0, np.nan])
def test_one_triangle_is_enough(triangle, empty):
    values = np.where(triangle(np.ones((P, P))), R, empty)
    assert_allclose(fcmt.Connectomes(values).values, R)


def test_frames_are_aligned_by_name_and_tables_by_label():
    frames = [
        pd.DataFrame(own, NAMES, NAMES).iloc[RNG.permutation(P), RNG.permutation(P)] for own in R
    ]
    labels = [f"sub-{at:02}" for at in range(N)]
    matrices = fcmt.Connectomes(frames, subjects=labels).select(variables=NAMES)
    assert_array_equal(matrices.values, R)
    table = pd.DataFrame({"participant_id": labels, "group": GROUP}).iloc[RNG.permutation(N)]
    assert_same_tests(
        fcmt.difference_network(matrices, table.set_index("participant_id").group),
        fcmt.difference_network(fcmt.Connectomes(R), GROUP),
    )


def test_names_beside_frames_never_relabel_them_by_position():
    frames = [pd.DataFrame(own, NAMES, NAMES) for own in R]
    assert_array_equal(fcmt.Connectomes(frames, NAMES[::-1]).values, R[:, ::-1, ::-1])
    assert_array_equal(fcmt.Connectomes(frames, list("vwxyz")).values, R)


def test_an_xarrays_coordinates_are_its_names():
    xarray, labels = pytest.importorskip("xarray"), [f"s{at}" for at in range(N)]
    array = xarray.DataArray(R, {"subject": labels, "from": NAMES, "to": NAMES})
    own = fcmt.Connectomes(array.isel({"from": [3, 1, 0, 4, 2]}))
    assert (own.names, own.subjects) == (tuple(NAMES), tuple(labels))
    assert_array_equal(own.values, R)
    listed = [array[0], array[1].isel({"from": slice(None, None, -1), "to": slice(None, None, -1)})]
    assert_array_equal(fcmt.Connectomes(listed).values, R[:2])


def changed(at, value):
    values = R.copy()
    values[at] = value
    return values


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (DATA, r"shape \(n, p, p\)"),
        (R.T, "moveaxis"),
        (changed((3, 0, 1), 0.99), "symmetric. Subject 3 has 0.99"),
        (R * 3, "fisher=False"),
        (changed((3, [0, 1], [1, 0]), np.inf), "Set it to NaN"),
        ([R[0], R[1, 1:, 1:]], "same variables"),
    ],
)
def test_unfit_matrices_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        fcmt.Connectomes(values)


@pytest.mark.parametrize(
    "option",
    [{"lags": 2}, {"conditional": True}, {"response": "shared"}, {"standardize": "zscore"}],
    ids=str,
)
def test_what_needs_curves_is_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        fcmt.difference_network(fcmt.Connectomes(R), GROUP, **option)
    with pytest.raises((TypeError, ValueError), match="matrices"):
        fcmt.graphical_network(fcmt.Connectomes(R))


def test_faults_in_matrices_are_named():
    with pytest.warns(fcmt.DependentSubjectsWarning, match="copies"):
        fcmt.covariance_network(fcmt.Connectomes(changed(1, R[0])))
    with pytest.warns(fcmt.DataWarning, match="above zero even without a connection"):
        fcmt.covariance_network(fcmt.Connectomes(R**2, fisher=False))
    with pytest.warns(fcmt.ConstantVariableWarning, match="1 of the pairs"):
        net = fcmt.difference_network(fcmt.Connectomes(changed((..., [0, 1], [1, 0]), 0)), GROUP)
    assert np.isnan(net.pvalue[0, 1])
    assert net.n_tests == 9
    dead = changed((2, 3), 0)
    dead[2, :, 3] = 0
    with pytest.warns(fcmt.FlatCurveWarning, match="no correlation but 0"):
        fcmt.covariance_network(fcmt.Connectomes(dead))


def test_each_persons_matrix_is_pearsons():
    own = fcmt.connectomes(fcmt.Curves(DATA, names=NAMES), covariates={"age": AGE})
    assert_allclose(own.values, R, atol=1e-6)
    frame = own.to_frame()
    assert frame.columns.tolist() == ["subject", "age", "source", "target", "value"]
    assert frame.iloc[11].tolist()[1:] == [AGE[1], "A", "C", pytest.approx(R[1, 0, 2], abs=1e-6)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"response": "shared"},
        {"conditional": True},
        {"subjects": np.arange(N) // 2},
        {"subjects": np.arange(N) // 2, "response": "own"},
        {"covariates": {"age": AGE}},
    ],
    ids=lambda own: ", ".join(own),
)
@pytest.mark.filterwarnings("ignore::fcmt.SmallSampleWarning")
def test_own_matrices_give_the_tests_of_the_curves(options):
    data, matrices = DATA + np.sin(np.arange(60)) * ("response" in options), {}
    if "covariates" in options:
        matrices = {"covariates": "age"}
    own = fcmt.connectomes(data, by={"group": GROUP}, **options)
    assert_same_tests(
        fcmt.difference_network(own, "group", **matrices),
        fcmt.difference_network(data, GROUP, lags=0, **options),
    )


def test_a_person_has_a_matrix_for_each_condition():
    later, data = np.arange(N) >= 20, DATA.copy()
    data[3, 1] = np.nan
    options = {"subjects": PEOPLE, "nan_policy": "omit"}
    own = fcmt.connectomes(data, by={"later": later}, **options)
    assert own.n_subjects == N
    assert np.isnan(own.values[3, 1, 0])
    assert_same_tests(
        fcmt.difference_network(own, "later", subjects=True, nan_policy="omit"),
        fcmt.difference_network(data, later, lags=0, **options),
    )


@pytest.mark.parametrize("rows", ["VWXYZ", "ABCDZ", "AABCD", range(1, 6), [4, 3, 2, 1, 0]])
def test_rows_that_are_named_unlike_the_columns_are_refused(rows):
    with pytest.raises(ValueError, match=r"values\[0\] names its rows .* but its columns 'A'"):
        fcmt.Connectomes([pd.DataFrame(own, list(rows), NAMES) for own in R])


@pytest.mark.parametrize("half", [np.asarray, np.tril, np.triu])
@pytest.mark.parametrize("named", ["both", "index", "columns", "polars"])
def test_frames_may_each_have_their_own_order_even_as_triangles(half, named):
    rng, frames = np.random.default_rng(0), []
    for own in R:
        order = rng.permutation(P)
        values, names = half(own[np.ix_(order, order)]), [NAMES[j] for j in order]
        if named == "polars":
            frames.append(pytest.importorskip("polars").DataFrame(values, names, orient="row"))
        else:
            axes = ("index", "columns") if named == "both" else (named,)
            frames.append(pd.DataFrame(values, **dict.fromkeys(axes, names)))
    assert_allclose(fcmt.Connectomes(frames, NAMES).values, R)


@pytest.mark.parametrize(
    ("values", "cure"),
    [
        ([np.tril(R[0]), np.triu(R[1])], "like a triangle"),
        ([R[0], np.tril(R[1])], "like a triangle"),
        (np.tril(R)[:, [2, 0, 1]][:, :, [2, 0, 1]], "like a triangle"),
        (R[:P].T, "moveaxis"),
    ],
)
def test_averaging_is_not_advised_where_it_would_change_the_entries(values, cure):
    with pytest.raises(ValueError, match=cure) as caught:
        fcmt.Connectomes(values)
    assert "/ 2" not in str(caught.value)


@pytest.mark.parametrize("values", [R[:3], R[:, :1, :1]])
def test_too_few_matrices_or_variables_get_advice_that_suits_matrices(values):
    with pytest.raises(ValueError, match=r"at least.*Give a matrix") as caught:
        fcmt.covariance_network(fcmt.Connectomes(values))
    assert "layout" not in str(caught.value)


@pytest.mark.parametrize("half", [np.asarray, np.tril, np.triu])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_matrices_that_are_taken_for_curves_are_noticed(half, axis):
    with pytest.warns(fcmt.FcmtWarning) as caught:
        fcmt.covariance_network(np.moveaxis(half(R), 0, axis))
    assert any("matrices=True" in str(own.message) for own in caught)


@pytest.mark.parametrize("shape", [(12, 12, 12), (12, 12, 30), (12, 5, 12), (30, 12, 12)])
def test_curves_of_a_square_shape_are_not_taken_for_matrices(shape):
    x = np.random.default_rng(0).normal(size=shape)
    for values in (x, 1e-13 * x, 1e6 + x, x.cumsum(axis=2) - x[..., :1], x > 2.5, 0 * x + x[0, 0]):
        found = health.layout(fcmt.Curves(values.astype(float)))
        assert not any("matrices=True" in own.message for own in found)


def test_the_logarithm_of_counts_keeps_large_entries_from_hiding_a_change():
    rng = np.random.default_rng(0)
    means = np.full((N, 12, 12), 20.0)
    means[:, 6:, 6:], means[GROUP, :6] = 5000, 28
    counts = np.triu(rng.poisson(means * rng.lognormal(0, 0.3, means.shape)), 1)
    raw, logs = (
        fcmt.difference_test(fcmt.Connectomes(own, fisher=False), GROUP).parts["all"]
        for own in (counts, np.log1p(counts))
    )
    assert logs < 1e-6 < 0.01 < raw
