"""Skewed values: the permutation tail of comparisons, and the floor of the paper's test."""

import naive
import naive_study
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rates import assert_level, assert_rare, assert_rate, count_limits, null_pvalues, steady
from scipy import special, stats

import fcmt
from fcmt._engine import screening
from fcmt._inference import cumulants
from fcmt._inference.second_level import permutation

pytestmark = pytest.mark.filterwarnings("ignore::fcmt.ConstantVariableWarning")


def tail(values, trait):
    basis = np.linalg.qr(naive_study.design(len(trait), trait))[0]
    return np.exp(permutation.log_tail(basis[:, :1], basis[:, 1:], values))


@pytest.mark.parametrize("trait", ["groups", "slope"])
def test_the_saddlepoint_gives_the_permutation_pvalue(trait):
    rng = np.random.default_rng(0)
    x = 1.0 * (np.arange(80) < 15) if trait == "groups" else rng.exponential(size=80)
    values = rng.lognormal(0, 1, (80, 2000))
    pvalues = tail(values, x)
    chosen = np.flatnonzero((pvalues > 0.002) & (pvalues < 0.02))[:12]
    drawn = [naive_study.permutation_pvalue(y, x, rng, 50_000) for y in values.T[chosen]]
    # At 0.002 there are 50 hits, so four standard errors are a factor of 1.8.
    assert_allclose(np.log(pvalues[chosen]), np.log(drawn), atol=4 / np.sqrt(50))


def test_groups_that_do_not_overlap_get_about_the_least_pvalue_there_is():
    x = 1.0 * (np.arange(20) < 6)
    found = tail(np.random.default_rng(0).normal(size=(20, 3)) + np.outer(x, [20, 1e3, -1e6]), x)
    assert (found * special.comb(20, 6) > 0.9).all()
    assert (found * special.comb(20, 6) < 2).all()


def counts(rng, n, p=30):
    return np.triu(rng.poisson(np.exp(rng.normal(0, 1.5, (p, p)) + rng.normal(size=(n, p, p)))), 1)


@pytest.mark.parametrize("study", ["two groups", "three groups", "a covariate", "signed"])
def test_whole_runs_of_tract_counts(study):
    rng, rows = np.random.default_rng(0), np.arange(200)
    by = np.digitize(rows, [40, 90] if study == "three groups" else [40]).astype(str)
    covariates = np.sin(rows) if study == "a covariate" else None

    def least_qvalue():
        values = counts(rng, 200) - np.triu(np.ones((30, 30)), 1) * (study == "signed")
        matrices = fcmt.Connectomes(values, fisher=False)
        return np.nanmin(fcmt.difference_network(matrices, by, covariates=covariates).qvalue)

    assert_rare(np.array([least_qvalue() for _ in range(250)]) <= 0.05, 0.05)


@pytest.mark.parametrize("variance", ["auto", "separate"])
def test_skewed_entries_in_many_conditions(variance):
    """Hotelling's test alone gives p ≤ 0.001 eight times too often."""
    rng, (person, condition) = np.random.default_rng(0), np.divmod(np.arange(1000), 10)
    options = {"by": condition.astype(str), "subjects": person, "variance": variance}
    matrices = fcmt.Connectomes(np.triu(rng.lognormal(0, 1.5, (1000, 100, 100)), 1), fisher=False)
    net = fcmt.difference_network(matrices, **options)
    assert np.sum(null_pvalues(net) <= 0.001) <= count_limits(net.n_tests, 0, 0.001)[1]
    assert "one pooled variance" in net.methods()


def test_only_small_pvalues_of_skewed_entries_are_raised():
    rng, by, upper = np.random.default_rng(0), np.arange(600) < 100, np.triu_indices(30, 1)
    for values, skewed in [(counts(rng, 600), True), (rng.normal(size=(600, 30, 30)), False)]:
        values = np.triu(values, 1) * (1 + 0.5 * by[:, None, None] * (np.arange(30) == 29))
        net = fcmt.difference_network(fcmt.Connectomes(values, fisher=False), by)
        y = values[:, upper[0], upper[1]]
        welch = stats.ttest_ind(y[by], y[~by], equal_var=False).pvalue
        raised = np.maximum(welch, tail(y, 1.0 * by) * (welch <= 0.05) * skewed)
        assert_allclose(net.pvalue[upper], raised, rtol=1e-3)
        assert (raised > 2 * welch).any() == net.skewed == skewed
        assert "Skovgaard" in net.methods()


def lognormal(rng, n, p, points=3):
    return rng.lognormal(size=(n, p, points)) / np.arange(1, points + 1)


@pytest.mark.filterwarnings("ignore::fcmt.DataWarning")
@pytest.mark.parametrize("n", [40, 400], ids=["Gram matrices", "scores"])
def test_the_floor_equals_its_twin(n, monkeypatch):
    data, grid = lognormal(np.random.default_rng(0), n, 5), np.linspace(0, 1, 3)
    net, upper = fcmt.covariance_network(data), np.triu_indices(5, 1)
    pairs = zip(*upper, strict=True)
    expected = [naive.signflip_log_pvalue(data[:, j], data[:, k], grid, grid) for j, k in pairs]
    assert_allclose(np.log(net.pvalue[upper]), expected, atol=1e-4)
    monkeypatch.setattr(cumulants, "_FLOOR_DEPTH", np.inf)
    assert (fcmt.covariance_network(data).pvalue != net.pvalue)[upper].any()


@pytest.mark.filterwarnings("ignore::fcmt.DataWarning")
@pytest.mark.parametrize("design", ["plain", "covariates", "absent", "trials"])
def test_counts_are_not_rejected_too_often_far_out(design):
    rng, n = np.random.default_rng(0), 30 if design == "trials" else 120
    options = {
        "covariates": {"covariates": rng.normal(size=(n, 2))},
        "absent": {"nan_policy": "omit"},
        "trials": {"subjects": np.arange(8 * n) // 8},
    }.get(design, {})

    def network():
        data = 1.0 * rng.poisson(0.3, (8 * n if design == "trials" else n, 100, 1))
        data[:9, :50] = np.nan if design == "absent" else data[:9, :50]
        return fcmt.covariance_network(data, **options)

    nets = [network() for _ in range(12)]
    found = np.concatenate([null_pvalues(net) for net in nets])
    assert np.sum(found <= 0.001) <= count_limits(len(found), 0, 0.0013, 1.5)[1]
    assert_level(nets, 0.2, 1.3)


@pytest.mark.filterwarnings("ignore::fcmt.DataWarning")
@pytest.mark.parametrize("covariates", [False, True])
def test_screening_keeps_the_edges_of_skewed_curves(covariates, monkeypatch):
    monkeypatch.setattr(screening, "_MIN_CANDIDATES_TO_TIGHTEN", 0)
    rng = np.random.default_rng(0)
    data = lognormal(rng, 60, 120, 20)
    data[:, :40] += data[:, 40:80]
    options = {"alpha": 0.2, "covariates": rng.normal(size=60) if covariates else None}
    whole, kept = (fcmt.covariance_network(data, keep=x, **options) for x in ("all", "edges"))
    assert len(whole.edges) > 10
    assert_array_equal(kept.adjacency, whole.adjacency)


@pytest.mark.parametrize("n", [20, 100, 1000])
def test_the_floor_leaves_nearly_all_gaussian_curves_alone(n, monkeypatch):
    data = np.random.default_rng(0).normal(size=(n, 40, 3)) / [1, 2, 3]
    floored = null_pvalues(fcmt.covariance_network(data))
    monkeypatch.setattr(cumulants, "_FLOOR_DEPTH", np.inf)
    assert_rare(floored != null_pvalues(fcmt.covariance_network(data)), 0.04)


@pytest.mark.parametrize("mean", [0.0, 1.0, 2.0])
def test_intervals_of_strong_correlations_cover_in_twelve_people(mean):
    rng, (nodes, weights) = np.random.default_rng(0), special.roots_hermitenorm(30)
    truth = np.tanh(mean + 0.5 * nodes) @ weights / weights.sum()
    values = np.triu(np.tanh(rng.normal(mean, 0.5, (12, 80, 80))), 1)
    net = fcmt.covariance_network(fcmt.Connectomes(values))
    lower, upper = (bound[np.triu_indices(80, 1)] for bound in net.interval())
    assert_rate((lower > truth) | (upper < truth), 0.02, 0.05)
    assert max(upper.max(), -lower.min()) < 1


def test_a_groups_band_stays_within_one():
    rng = np.random.default_rng(0)
    data = steady(rng, 24, 2, 50)
    data[:, 1] += np.where(np.arange(24) < 2, 0, 30)[:, None] * data[:, 0]
    band = fcmt.pair_difference(data, np.arange(24) % 2, 0, 1, lags=0).groups["0"]
    assert band.lower[0] < band.values[0] < band.upper[0] < 1


def test_a_table_of_covariances_has_the_change_that_was_tested():
    rng, second = np.random.default_rng(0), np.arange(80) >= 40
    (x, noise), r = rng.normal(size=(2, 80, 100)), np.where(second, 0.3, 0.6)[:, None]
    data = (
        np.stack([x, r * x + np.sqrt(1 - r**2) * noise], axis=1) * (1 + 2 * second)[:, None, None]
    )
    net = fcmt.difference_network(data, second, lags=0, scale="covariance")
    covariances = np.array([np.cov(pair)[0, 1] for pair in data])
    expected = covariances[second].mean() - covariances[~second].mean()
    assert net.to_numpy(weight="change_in_covariance")[1, 0] == pytest.approx(expected, rel=1e-4)
    assert net.change[0, 1] < 0 < expected
    pytest.importorskip("matplotlib")
    assert "change in covariance" in net.plot().figure.axes[1].get_ylabel()


def test_unlike_runs_give_one_correlation_from_curves_and_from_matrices():
    (x, noise), person = np.random.default_rng(0).normal(size=(2, 40, 100)), np.arange(40) % 20
    r = np.where(np.arange(40) < 20, 0.94, 0.1)[:, None]
    data = np.stack([x, r * x + np.sqrt(1 - r**2) * noise], axis=1)
    direct = fcmt.covariance_network(data, lags=0, subjects=person).correlation[0, 1]
    ready = fcmt.covariance_network(fcmt.connectomes(data, subjects=person)).correlation[0, 1]
    assert direct == pytest.approx(ready, abs=1e-6)


@pytest.mark.parametrize("design", ["plain", "covariates", "trials"])
def test_the_floor_is_a_share_of_the_variance_under_independence(design, monkeypatch):
    """With a share of one, it raises about half of the variances: those below their mean."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(400, 40, 6))
    options = {
        "covariates": {"covariates": rng.normal(size=(400, 2))},
        "trials": {"subjects": np.arange(400) // 5},
    }.get(design, {})

    def pvalues(depth):
        monkeypatch.setattr(cumulants, "_FLOOR_DEPTH", depth)
        return null_pvalues(fcmt.covariance_network(data, **options))

    plain, floored = pvalues(np.inf), pvalues(0)
    raised = (floored != plain)[plain < 0.4]
    assert 0.25 < raised.mean() < 0.75
