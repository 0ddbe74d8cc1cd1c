import csv
import pickle

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fcmt

NULLS = ("signflip", "mixture", "imhof", "projected")


def pair(seed, n, points=(4, 3), strength=0.5):
    rng = np.random.default_rng(seed)
    x, y = (rng.standard_normal((n, count)) / np.arange(1, count + 1) ** 2 for count in points)
    y[:, 0] += strength * x[:, 0]
    return x + 5, y, *(np.sort(rng.uniform(-2, 7, count)) for count in points)


@pytest.mark.parametrize("null", NULLS)
@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([7, 20, 61]),
    points=st.tuples(st.integers(1, 5), st.integers(1, 5)),
    strength=st.sampled_from([0, 0.5, 5]),
)
def test_equals_the_formulas(null, seed, n, points, strength):
    x, y, u, v = pair(seed, n, points, strength)
    result = fcmt.cross_covariance_test(x, y, grid=u, grid_y=v, null=null)
    assert result.statistic == pytest.approx(naive.statistic(x, y, u, v), rel=1e-10)
    assert result.rv == pytest.approx(naive.rv(x, y, u, v), rel=1e-10)
    # Near p = 1 a chi-square of one degree is infinitely steep, so rounding shows.
    tolerance = {"rel": 1e-5} if result.pvalue < 0.9 else {"abs": 1e-3}
    assert np.log(result.pvalue) == pytest.approx(naive.log_pvalue(x, y, u, v, null), **tolerance)
    eigenvalues = naive.operator_eigenvalues(x, y, u, v)
    np.testing.assert_allclose(
        result.moments, [np.sum(eigenvalues**r) for r in (1, 2, 3, 4)], 1e-10
    )


@pytest.mark.parametrize("null", NULLS)
def test_many_subjects_equal_the_formulas(null):
    x, y, u, v = pair(0, 320, strength=0.2)
    result = fcmt.cross_covariance_test(x, y, grid=u, grid_y=v, null=null)
    assert np.log(result.pvalue) == pytest.approx(naive.log_pvalue(x, y, u, v, null), rel=1e-8)
    assert result.moments[3] == pytest.approx(np.sum(naive.operator_eigenvalues(x, y, u, v) ** 4))


def test_outside_reference(real_data):
    eeg = np.load(real_data / "eeg.npz")
    controls, grid = eeg["values"][eeg["group"] == "control"], eeg["grid"]
    networks = {
        null: fcmt.covariance_network(controls, grid=grid, null=null)
        for null in ("mixture", "imhof")
    }
    with open(real_data / "eeg_reference.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 60
    for row in rows:
        j, k = int(row["j"]), int(row["k"])
        for null, column in [("mixture", "liu_pvalue"), ("imhof", "imhof_pvalue")]:
            result = fcmt.cross_covariance_test(
                controls[:, j], controls[:, k], grid=grid, null=null
            )
            # The reference's numerical integration has an absolute error.
            expected = pytest.approx(float(row[column]), rel=1e-5, abs=1e-6 * (null == "imhof"))
            assert result.statistic == pytest.approx(float(row["statistic"]), rel=1e-10)
            assert result.pvalue == expected
            assert networks[null].pvalue[j, k] == expected


def test_equals_the_network_and_is_symmetric():
    data = fcmt.simulate.model1(40, 2, rng=0).data
    net = fcmt.covariance_network(data)
    for x, y in [(data[:, 0], data[:, 1]), (data[:, 1], data[:, 0])]:
        result = fcmt.cross_covariance_test(x, y)
        assert result.pvalue == pytest.approx(net.pvalue[0, 1], rel=1e-5)
        assert result.zscore == pytest.approx(stats.norm.isf(result.pvalue))


def test_result_is_detached_from_the_input_and_pickles():
    x, y, *_ = pair(1, 20, (3, 3))
    expected = fcmt.cross_covariance_test(x, y).moments
    result = fcmt.cross_covariance_test(x, y)
    x[:] = 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).moments, expected)
    assert repr(result).startswith("PairTest(statistic=")


@pytest.mark.parametrize("options", [{}, {"covariates": np.arange(100) % 2 == 0}, {"lags": 2}])
def test_a_pickle_is_small_and_has_every_figure(options):
    data = fcmt.simulate.model1(100, 2, rng=0).data
    result = fcmt.cross_covariance_test(data[:, 0], data[:, 1], **options)
    pickled = pickle.dumps(result)
    assert len(pickled) < 2000
    copy = pickle.loads(pickled)
    np.testing.assert_array_equal(copy.moments, result.moments)
    expected = fcmt.covariance_network(data, **options).rv_adjusted[0, 1]
    assert copy.rv_adjusted == pytest.approx(expected)


def test_vectors_are_scalars():
    x, y, *_ = pair(2, 30, (1, 1))
    result = fcmt.cross_covariance_test(x[:, 0], y[:, 0].tolist())
    assert result.rv == pytest.approx(np.corrcoef(x[:, 0], y[:, 0])[0, 1] ** 2)


@pytest.mark.parametrize("points", [3, 4])
@pytest.mark.parametrize("outlier", [0.667, 9.0])
def test_untestable_variable(points, outlier):
    x, y = pair(3, 20)[0], np.full((20, points), 0.667)
    y[7] = outlier
    with pytest.warns(fcmt.ConstantVariableWarning, match="y'"):
        result = fcmt.cross_covariance_test(x, y)
    assert np.isnan(
        [result.statistic, result.pvalue, result.zscore, result.rv, *result.moments]
    ).all()


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (np.eye(5), np.eye(6), {}, "5 rows and y has 6"),
        (np.eye(3), np.eye(3), {}, "at least 4 subjects"),
        (np.ones((5, 2, 2)), np.eye(5), {}, "x must have shape"),
        (np.eye(5), np.diag([1, 2, np.nan, 4, 5]), {}, "NaN at subject 2, variable 'y'"),
        (np.eye(5), np.eye(5), {"grid_y": [0, 1]}, "5 time points"),
        (np.eye(5), np.eye(5), {"draws": 10}, "for norm='sup'"),
        (np.eye(5), np.eye(5), {"norm": "sup", "null": "mixture"}, "leave out null"),
    ],
)
def test_bad_input(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.cross_covariance_test(x, y, **options)
