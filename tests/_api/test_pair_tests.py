"""`pair_tests` gives what a loop of the pair test gives."""

import pickle
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import steady

import fcmt
from fcmt._engine import tiling
from fcmt._inference import batch

N, ROW = 48, np.arange(48)
FIGURES = ("statistic", "zscore", "rv", "rv_adjusted", "correlation", "lag")


def made_up(seed=0, n=N, m=5, points=24):
    x, y = steady(np.random.default_rng(seed), 2, n, m, points)
    return x, y + np.linspace(0, 0.8, m)[:, None] * x


X, Y = made_up()


def assert_equals_a_loop(x, y, cross=False, **options):
    result = fcmt.pair_tests(x, y, cross=cross, **options)
    x, y = (side if side.ndim == 3 else side.reshape(len(side), 1, -1) for side in (x, y))
    for at in np.ndindex(result.pvalue.shape):
        j, k = at if cross else (at[0] % x.shape[1], at[0] % y.shape[1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fcmt.FcmtWarning)
            test = fcmt.cross_covariance_test(x[:, j], y[:, k], **options)
        found, expected = (
            [getattr(result, name)[at] for name in FIGURES],
            [getattr(test, name) for name in FIGURES],
        )
        assert_allclose(found, expected, rtol=2e-4, atol=2e-4)
    assert (result.null, result.norm) == (test.null, test.norm)
    return result


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([12, 40, 310]),
    counts=st.sampled_from([(1, 1), (1, 9), (9, 1), (7, 7), (20, 3)]),
    points=st.sampled_from([(1, 1), (1, 30), (30, 1), (6, 6), (4, 25), (25, 4)]),
    cross=st.booleans(),
    adjusted=st.booleans(),
)
def test_any_shapes_equal_a_loop(seed, n, counts, points, cross, adjusted):
    rng = np.random.default_rng(seed)
    x, y = (rng.normal(size=(n, *shape)) for shape in zip(counts, points, strict=True))
    y += 0.4 * x[:, :1, :1]
    options = {"covariates": rng.normal(size=(n, 2))} if adjusted else {}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", fcmt.SmallSampleWarning)
        patch.setattr(batch, "_MATCHED_PAIRS_PER_TASK", 4)
        patch.setattr(batch, "_MATCHED_PAIRS_PER_STEP", 3)
        patch.setattr(tiling, "_MAX_BLOCK_WIDTH", 16)
        assert_equals_a_loop(x, y, cross or counts == (20, 3), **options)


OPTIONS = [
    {"null": "mixture"},
    {"null": "imhof"},
    {"null": "projected"},
    {"norm": "adaptive"},
    {"norm": "adaptive", "covariates": ROW % 2 == 0},
    {"norm": "sup", "rng": 3, "draws": 3000},
    {"standardize": "zscore"},
    {"subjects": ROW // 3},
    {"lags": 0},
    {"lags": 3},
    {"lags": "auto"},
    {"lags": 2, "subjects": ROW // 2},
    {"lags": 0, "grid": np.arange(24) / 24, "band": (2, 9), "measure": "imaginary"},
    {"lags": 0, "response": np.sin(np.arange(24.0))[:, None]},
    {"lags": 0, "response": "shared"},
    {"given": steady(np.random.default_rng(1), N, 2, 3)},
    {"grid": np.arange(24.0) ** 2, "grid_y": np.arange(24.0)},
]


@pytest.mark.filterwarnings("ignore::fcmt.ResolutionWarning")
@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "-".join(options))
@pytest.mark.parametrize("cross", [False, True])
def test_every_option_equals_a_loop(options, cross):
    assert_equals_a_loop(X, Y[:, :2] if cross else Y, cross, **options)


@pytest.mark.parametrize("lags", [0, "auto"])
def test_a_response_is_removed_as_the_pair_test_would(lags):
    response = 3 * np.random.default_rng(2).normal(1, 0.3, (N, 1, 1)) * np.sin(np.arange(24) / 2)
    assert_equals_a_loop(X + response, Y + response, lags=lags)


@pytest.mark.parametrize(
    "options", [{}, {"covariates": ROW % 2 == 0}, {"lags": 0}, {"lags": "auto"}], ids=str
)
@pytest.mark.parametrize("other", ["curves", "number", "shorter"])
def test_absent_curves_leave_each_pair_its_own_subjects(options, other):
    x, y = X.copy(), Y.copy()
    x[:4, 1] = y[2:9, 3] = y[5, 0] = np.nan
    y = y if other == "curves" else y[:, 0, 0] if other == "number" else y[..., :5]
    if other == "curves" or options.get("lags") != 0:
        assert_equals_a_loop(x, y, nan_policy="omit", **options)
        assert_equals_a_loop(y, X if other == "shorter" else x, nan_policy="omit", **options)
    with pytest.raises(ValueError, match=r"NaN at subject 0, variable 'x\[1\]'|same times"):
        fcmt.pair_tests(x, y, **options)


@pytest.mark.parametrize(
    "options", [{}, {"lags": 0}, {"given": ROW % 5 * 1.5}], ids=["plain", "lags", "given"]
)
def test_pairs_that_cannot_be_tested_give_nan_and_one_warning(options):
    x, y = X.copy(), Y.copy()
    x[:, 1], y[:, 3] = np.arange(24), np.arange(24) ** 2
    with pytest.warns(fcmt.ConstantVariableWarning, match="'1 with 1', '3 with 3'") as caught:
        result = assert_equals_a_loop(x, y, **options)
    assert len(caught) == 1
    assert np.isnan(result.qvalue).tolist() == [False, True, False, True, False]
    assert (result.n_tests, result.significant[[1, 3]].any()) == (3, False)
    with pytest.warns(fcmt.ConstantVariableWarning):
        assert fcmt.pair_tests(x[:, 1], y, **options).n_tests == 0


@pytest.mark.parametrize("correction", ["fdr", "bh", "by", "bonferroni"])
def test_selection_is_that_of_select(correction):
    result = fcmt.pair_tests(X, Y, cross=True, alpha=0.2, correction=correction)
    expected = fcmt.select(result.pvalue.ravel(), alpha=0.2, correction=correction)
    assert 0 < expected.sum() < 25
    assert_array_equal(result.significant.ravel(), expected)
    assert_array_equal(result.qvalue.ravel() <= 0.2, expected)


def test_the_table_names_each_pair_and_the_result_pickles():
    pytest.importorskip("pandas")
    x, y = fcmt.Curves(X, names=list("abcde")), fcmt.Curves(Y[:, :2], names=["u", "v"])
    result = pickle.loads(pickle.dumps(fcmt.pair_tests(x, y, cross=True)))
    table = result.to_frame()
    assert table.iloc[5][["x", "y", "pvalue"]].tolist() == ["c", "v", result.pvalue[2, 1]]
    assert fcmt.pair_tests(x, Y[:, 0], lags=1).to_frame().iloc[4][["x", "y"]].tolist() == ["e", "y"]
    assert "among 10 pairs" in repr(result)
    with pytest.raises(ValueError, match="read-only"):
        result.pvalue[0, 0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        result.alpha = 0.1


def test_rows_are_matched_by_their_labels():
    pandas = pytest.importorskip("pandas")
    labels, order = np.array([f"s{i}" for i in ROW]), np.random.default_rng(3).permutation(N)
    x, age = fcmt.Curves(X, subjects=labels), np.sqrt(ROW)
    table = pandas.DataFrame({"age": age}, labels).iloc[order[::-1]]
    for y, shuffled in [
        (Y, fcmt.Curves(Y[order], subjects=labels[order])),
        (Y[:, 4, 0], pandas.Series(Y[order, 4, 0], labels[order])),
    ]:
        expected = fcmt.pair_tests(X, y, covariates=age).zscore
        assert_allclose(fcmt.pair_tests(x, shuffled, covariates=table).zscore, expected)
    one = fcmt.cross_covariance_test(x.select(variables=[2]), shuffled, covariates=table)
    assert one.zscore == pytest.approx(expected[2], abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"given": ROW % 5 * 1.5}], ids=["plain", "given"])
def test_a_number_is_not_standardized_and_takes_no_grid(options):
    number, grid = Y[:, 4, 0], np.arange(24.0) ** 2
    centred = X - X.mean(axis=2, keepdims=True)
    expected = fcmt.pair_tests(centred, number, grid=grid, **options).zscore
    for sides in ((X, number), (number, X)):
        found = fcmt.pair_tests(*sides, grid=grid, standardize="center", **options)
        assert_allclose(found.zscore, expected, atol=1e-4)
        assert_equals_a_loop(*sides, standardize="zscore", **options)


def test_curves_bring_their_times():
    grid = np.arange(24.0) ** 2
    expected = fcmt.pair_tests(X, Y, grid=grid).statistic
    for y in (Y, fcmt.Curves(Y, grid)):
        assert_allclose(fcmt.pair_tests(fcmt.Curves(X, grid), y).statistic, expected)
        one = fcmt.cross_covariance_test(fcmt.Curves(X[:, :1], grid), np.asarray(y)[:, 0])
        assert one.statistic == pytest.approx(expected[0])


@pytest.mark.parametrize(
    "options", [{}, {"cross": True}, {"given": ROW % 5 * 1.5}], ids=["matched", "cross", "given"]
)
def test_who_does_the_work_changes_no_bit(options, monkeypatch):
    monkeypatch.setattr(batch, "_MATCHED_PAIRS_PER_TASK", 2)
    expected = fcmt.pair_tests(X, Y, **options).zscore
    assert_array_equal(fcmt.pair_tests(X, Y, workers=2, **options).zscore, expected)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_array_equal(fcmt.pair_tests(X, Y, executor=pool, **options).zscore, expected)


def test_dask_and_the_progress_bar(capsys):
    distributed = pytest.importorskip("dask.distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        result = fcmt.pair_tests(X, Y[:, 0], executor=client, progress=True)
    assert_array_equal(result.zscore, fcmt.pair_tests(X, Y[:, 0]).zscore)
    assert "Testing pairs" in capsys.readouterr().err


def test_matched_pairs_make_no_square_of_the_variables():
    x, y = np.random.default_rng(4).normal(size=(2, 20, 20_000, 2))
    tracemalloc.start()
    result = fcmt.pair_tests(x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.n_tests == 20_000
    assert peak < 20_000**2  # a byte for each entry of that square


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X, Y[:, :3], {}, "5 variables and y has 3.*cross=True"),
        (X, Y[:40], {}, "48 rows and y has 40"),
        (X[:3], Y[:3], {}, "at least 4 subjects"),
        (X[None], Y, {}, r"x must have shape \(n, m, T\)"),
        (X, Y[..., :5], {"lags": 0}, "same times"),
        (X, Y, {"cross": "yes"}, "cross must be True or False"),
        (fcmt.Curves(X), fcmt.Curves(Y, names=list("10234")), {}, "two orders"),
    ],
)
def test_bad_input_is_named(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        fcmt.pair_tests(x, y, **options)
