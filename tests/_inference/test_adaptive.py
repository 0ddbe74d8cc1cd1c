"""``norm="adaptive"``: against its slow twin, under hard nulls, and beside the default."""

import naive_adaptive
import naive_study
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import (
    assert_fdr_and_power,
    assert_level,
    assert_no_false_edges,
    assert_same_tests,
    steady,
)

import fcmt
from fcmt._engine import tiling
from fcmt._measures.gram import scores, traces

pytestmark = pytest.mark.filterwarnings(
    "ignore::fcmt.SmallSampleWarning", "ignore::fcmt.AmplitudeWarning"
)


def network(data, **options):
    return fcmt.covariance_network(data, norm="adaptive", **options)


def linked(rng, n, p, points):
    data = steady(rng, n, p, points, memory=0.7) * rng.lognormal(0, 0.3, (n, 1, 1))
    data[:, 1:] += rng.uniform(-0.6, 0.6, (p - 1, 1)) * data[:, :-1]
    return data + rng.normal(size=(p, points))


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(14, 24),
    points=st.sampled_from([1, 3, 9, 40]),
    adjusted=st.booleans(),
)
def test_the_network_equals_its_twin(seed, n, points, adjusted):
    rng = np.random.default_rng(seed)
    data, grid = linked(rng, n, 5, points), np.cumsum(rng.uniform(0.5, 2, points))
    columns = {"site": (np.arange(n) % 2).astype(str), "age": rng.random(n)} if adjusted else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(traces, "_STRIP_VARIABLES", 2)
        patch.setattr(traces, "_BATCH", 30)
        net = network(data, grid=grid, covariates=columns or None)
    z = naive_study.design(n, *columns.values())
    for j, k in [(0, 1), (1, 4), (3, 4)]:
        expected = naive_adaptive.log_pvalue(data[:, j], data[:, k], grid, grid, z)
        assert np.log(net.pvalue[j, k]) == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("points", [6, 80])
def test_trials_equal_their_twin(points):
    rng = np.random.default_rng(0)
    people = rng.permutation(np.repeat(np.arange(14), rng.integers(3, 6, 14)))
    data = linked(rng, len(people), 4, points) + rng.normal(0, 5, (14, 4, points))[people]
    net, grid = network(data, subjects=people), np.linspace(0, 1, points)
    for j, k in zip(*np.triu_indices(4, 1), strict=True):
        expected = naive_adaptive.log_pvalue_of_trials(data[:, j], data[:, k], grid, people)
        assert np.log(net.pvalue[j, k]) == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("times", [np.arange(8.0), np.arange(8.0) + 3, np.arange(5.0)], ids=str)
def test_the_trace_is_tested_only_on_one_grid(times):
    data, grid = linked(np.random.default_rng(1), 20, 2, 8), np.arange(8.0)
    x, y = data[:, 0], data[:, 1, : len(times)] + data[:, 0, : len(times)]
    test = fcmt.cross_covariance_test(x, y, grid=grid, grid_y=times, norm="adaptive")
    expected = naive_adaptive.log_pvalue(x, y, grid, times, np.ones((20, 1)))
    assert np.log(test.pvalue) == pytest.approx(expected, rel=1e-3)
    assert (test.norm, test.null) == ("adaptive", "signflip")


@pytest.mark.parametrize(
    "options", [{}, {"covariates": np.arange(60) % 3 == 0}, {"subjects": np.arange(60) // 3}]
)
def test_effect_sizes_are_the_defaults_and_tiles_change_nothing(options, monkeypatch):
    data = linked(np.random.default_rng(2), 60, 40, 12)
    whole, default = network(data, **options), fcmt.covariance_network(data, **options)
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 16)
    tiled = network(data, **options)
    assert_same_tests(tiled, whole)
    pair = fcmt.cross_covariance_test(data[:, 3], data[:, 30], norm="adaptive", **options)
    assert pair.zscore == pytest.approx(whole.zscore[3, 30], abs=1e-4)
    for name in ("statistic", "rv", "rv_adjusted", "correlation"):
        assert_allclose(getattr(tiled, name), getattr(default, name), rtol=1e-5, atol=1e-7)


def test_many_subjects_get_the_same_from_scores(monkeypatch):
    data = linked(np.random.default_rng(3), 400, 4, 3)
    by_scores = network(data)
    monkeypatch.setattr(scores, "rank_if_cheaper", lambda *_: None)
    assert_same_tests(by_scores, network(data), 1e-3)


@pytest.mark.parametrize("covariates", [None, np.arange(50) % 2 == 0])
@pytest.mark.parametrize("width", [48, 512])
def test_screening_keeps_the_edges_that_only_the_trace_finds(covariates, width, monkeypatch):
    monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", width)
    data = np.random.default_rng(4).normal(size=(50, 150, 30))
    data[:, 1:20:2] += 0.15 * data[:, :20:2]
    full, kept = (network(data, covariates=covariates, keep=keep) for keep in ("all", "edges"))
    assert len(full.edges) > 5 + len(fcmt.covariance_network(data, covariates=covariates).edges)
    assert_array_equal(kept.adjacency, full.adjacency)
    assert kept.n_tests == full.n_tests


@pytest.mark.parametrize("covariates", [None, np.arange(30) % 2 == 0])
def test_a_variable_in_which_one_subject_stands_out_is_not_tested(covariates):
    data = linked(np.random.default_rng(5), 30, 4, 6)
    data[1:, 2] = 0
    with pytest.warns(fcmt.FcmtWarning) as caught:
        net = network(data, covariates=covariates)
    assert fcmt.ConstantVariableWarning in {warning.category for warning in caught}
    assert net.n_tests == 3


def loud_and_rough(rng):
    """Whitening by the plain covariance rejects four times too often here."""
    data = rng.normal(size=(40, 80, 300)) * rng.lognormal(0, 0.5, (40, 1, 1))
    return network(data, covariates=rng.normal(size=(40, 8)))


def rare_counts(rng):
    """Student's plain test of the trace rejects thirty times too often here."""
    return network(rng.poisson(0.02, (100, 80, 30)))


@pytest.mark.filterwarnings("ignore::fcmt.FlatCurveWarning")
@pytest.mark.parametrize(
    ("draw", "least"),
    [
        (lambda rng: network(steady(rng, 60, 80, 20, memory=0.9)), 0.5),
        (lambda rng: network(rng.normal(size=(12, 80, 200))), 0.3),
        (lambda rng: network(steady(rng, 120, 80, 10), subjects=np.arange(120) // 4), 0.3),
        (loud_and_rough, 0.3),
    ],
    ids=["smooth", "few and rough", "trials", "loud and rough"],
)
def test_the_level_holds(draw, least):
    assert_level(map(draw, np.random.default_rng(6).spawn(6)), least, 1.3)


@pytest.mark.filterwarnings("ignore::fcmt.FlatCurveWarning")
def test_counts_that_never_coincide_are_no_evidence():
    assert_no_false_edges(map(rare_counts, np.random.default_rng(7).spawn(3)))


def test_it_finds_more_than_the_paper_reports_for_model_2():
    simulations = [fcmt.simulate.model2(100, 60, rng=seed) for seed in range(8)]
    runs = [(network(data, alpha=0.1), truth) for data, truth in simulations]
    assert_fdr_and_power(runs, 0.1, 0.82)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null": "mixture"}, "norm='adaptive' does not work with null='mixture'"),
        ({"lags": 0}, "lags= does not work with norm='adaptive'"),
        ({"draws": 100}, "draws= does not work with norm='adaptive'"),
    ],
)
def test_what_does_not_work_with_it_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        network(np.zeros((9, 3, 4)), **options)
