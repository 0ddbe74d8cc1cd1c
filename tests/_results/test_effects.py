"""How large, and which way: `correlation`, `rv_adjusted` and `qvalue`."""

from pathlib import Path

import naive
import naive_study
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_mean
from scipy import stats

import fcmt
from fcmt._data import blocks as variable_block
from fcmt._measures.gram import same_time
from fcmt._selection import CORRECTIONS, qvalues

GRID = np.arange(9) ** 1.3
DATA = fcmt.simulate.chain(36, 20, rho=-0.7, points=9, rng=0).data
PAIRS = [(0, 1), (3, 5), (2, 19)]


def cosine(x, y):
    return np.vdot(x, y) / np.linalg.norm(x) / np.linalg.norm(y)


def correlation(x, y, grid):
    traces = [
        naive.weights(grid) @ naive.cross_covariance(a, b).diagonal()
        for a, b in ((x, y), (x, x), (y, y))
    ]
    return traces[0] / np.sqrt(traces[1] * traces[2])


@pytest.mark.parametrize(
    "options",
    [{}, {"null": "mixture"}, {"null": "projected"}, {"norm": "sup", "draws": 30}],
    ids=str,
)
@pytest.mark.parametrize("points", [1, 9])
@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.filterwarnings("ignore::fcmt.ResolutionWarning")
def test_effects_equal_their_formulas(options, points, chunked, monkeypatch):
    if chunked:
        monkeypatch.setattr(same_time, "_SIDE_BYTES", 3 * 8 * 36 * points)
        monkeypatch.setattr(variable_block.Block.chunks, "__defaults__", (0, 1))
    data, grid = DATA[:, :, :points], GRID[:points]
    net = fcmt.covariance_network(data, grid=grid, **options)
    for j, k in PAIRS:
        u = [naive.u_centre(naive.gram(data[:, at], grid)) for at in (j, k)]
        assert net.rv_adjusted[j, k] == pytest.approx(cosine(*u), abs=1e-10)
        assert net.correlation[j, k] == pytest.approx(
            correlation(data[:, j], data[:, k], grid), abs=1e-10
        )
    assert net.correlation[0, 1] < -0.4


def test_with_covariates_and_trials():
    age, people, root = (
        np.arange(36.0) ** 2,
        np.arange(36) * 2 // 5 % 13,
        np.sqrt(naive.weights(GRID)),
    )
    z = naive_study.design(36, age)
    adjusted = fcmt.covariance_network(DATA[:, :3], grid=GRID, covariates=age)
    x, y, projection = DATA[:, 0] * root, DATA[:, 1] * root, naive_study.u_projection(z)
    assert adjusted.correlation[0, 1] == pytest.approx(
        cosine(*(naive_study.off(z) @ own for own in (x, y)))
    )
    u = [naive_study.u_centre(own @ own.T, projection) for own in (x, y)]
    assert adjusted.rv_adjusted[0, 1] == pytest.approx(cosine(*u))

    trials = fcmt.covariance_network(DATA[:, :3], grid=GRID, subjects=people)
    w = [
        naive_study.trial_surfaces(a, b, people, np.ones((36, 1)))
        for a, b in ((x, y), (x, x), (y, y))
    ]
    xy, xx, yy = (np.einsum("itt->", own) for own in w)
    assert trials.correlation[0, 1] == pytest.approx(xy / np.sqrt(xx * yy), rel=1e-5)
    xy, xx, yy = (np.sum(own.sum(axis=0) ** 2) - np.sum(own**2) for own in w)
    assert trials.rv_adjusted[0, 1] == pytest.approx(xy / np.sqrt(xx * yy), rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "published", "penalty": 1.0}, {"covariates": np.arange(120) % 2}],
    ids=str,
)
def test_a_graphical_correlation_is_that_of_the_residuals(options):
    data = fcmt.simulate.chain(120, 3, rho=-0.8, points=15, rng=0).data
    net, covariates = fcmt.graphical_network(data, **options), options.get("covariates")
    x, y = fcmt.pair_regression(data, net, 0, 2, covariates=covariates).residuals
    # The robust method regresses both on either's neighbours, which differ a little in components.
    error = 1e-4 if "method" in options else 0.02
    assert net.correlation[0, 2] == pytest.approx(correlation(x, y, naive.even(x)), abs=error)
    assert net.correlation[0, 1] < -0.5
    assert abs(net.rv_adjusted[0, 2]) < 0.05 < net.rv_adjusted[0, 1]


@pytest.mark.parametrize(
    ("call", "sd"),
    [
        (fcmt.covariance_network, 0.037),
        (fcmt.graphical_network, 0.037),
        (lambda x: fcmt.covariance_network(x, lags=2), 0.00055),
        (lambda x: fcmt.difference_network(x, np.arange(40) % 2, lags=None), 0.0013),
    ],
)
def test_rv_adjusted_is_zero_on_average_without_dependence(call, sd):
    """A cosine in n(n − 3)/2 dimensions has the first `sd`. The last two are from other nulls."""
    values = call(np.random.default_rng(0).normal(size=(40, 40, 30))).rv_adjusted[
        np.triu_indices(40, 1)
    ]
    assert_mean(values, 0, sd)


@pytest.mark.parametrize("correction", CORRECTIONS)
@given(count=st.integers(1, 60), strong=st.floats(0, 1), seed=st.integers(0, 1000))
def test_a_qvalue_is_the_least_alpha_of_a_discovery(correction, count, strong, seed):
    rng = np.random.default_rng(seed)
    pvalues = stats.norm.sf(rng.normal(size=count) + 3 * (rng.random(count) < strong))
    q = qvalues(pvalues, count, correction)
    for alpha in np.concatenate([q * (1 - 1e-9), q * (1 + 1e-9), [1e-12, 0.999]]):
        if 0 < alpha < 1:
            assert_array_equal(fcmt.select(pvalues, alpha=alpha, correction=correction), q <= alpha)
    if correction in ("bh", "by"):
        assert_allclose(q, stats.false_discovery_control(pvalues, method=correction))


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_keeping_only_edges_keeps_their_figures(correction):
    data = fcmt.simulate.model1(60, 120, points=9, rng=0).data
    whole, edges = (
        fcmt.covariance_network(data, keep=keep, correction=correction) for keep in ("all", "edges")
    )
    for weight in ("qvalue", "correlation", "rv_adjusted"):
        assert_allclose(edges.to_numpy(weight=weight), whole.to_numpy(weight=weight), 1e-3)
    known = ~np.isnan(edges.qvalue)
    assert_allclose(edges.qvalue[known], whole.qvalue[known], 1e-3)
    assert_array_equal(whole.adjacency, whole.qvalue <= whole.alpha)


def test_tables_have_effects_when_asked_or_new():
    pytest.importorskip("pandas"), pytest.importorskip("networkx")
    six, net = (
        ["source", "target", "statistic", "pvalue", "zscore", "rv"],
        fcmt.covariance_network(DATA),
    )
    more = [*six, "correlation", "rv_adjusted", "qvalue"]
    assert (list(net.to_frame()), list(net.to_frame(effects=True))) == (six, more)
    assert net.to_frame(effects=True)["qvalue"].tolist() == net.qvalue[tuple(net.edges.T)].tolist()
    assert list(net.to_networkx(effects=True).edges["0", "1"]) == more[2:]
    new = fcmt.covariance_network(DATA, standardize="center")
    assert (list(new.to_frame()), list(new.to_frame(effects=False))) == (more, six)


def test_format_1_opens_with_nan_for_what_it_lacks():
    net = fcmt.load(Path(__file__).with_name("data") / "format1.fcmt")
    assert np.isnan([net.correlation, net.rv_adjusted]).all()
    assert_allclose(net.qvalue[np.triu_indices(3, 1)], [0.0015, 0.5, 0])


def test_format_2_opens_whole():
    """The sample stands for users' files: never write it again."""
    net = fcmt.load(Path(__file__).with_name("data") / "format2.fcmt")
    assert (net.names, net.levels, net.windows, net.covariates) == (
        ("a", "b", "c"),
        ("x", "y/z"),
        (2, 0, None),
        ("age",),
    )
    figures = net.change, net.correlation, net.correlations["y/z"], net.lag, net.rv_adjusted
    assert [own[0, 1] for own in figures] == [0.5, 0.25, 0.75, -2, 0.125]
    assert net.edges.tolist() == [[0, 1]]
