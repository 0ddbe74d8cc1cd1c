"""The difference network: each product against its twin, and its error rates."""

from functools import partial

import naive
import naive_study
import numpy as np
import pytest
from rates import CURVES, assert_fdr_and_power, assert_level, assert_null_pvalues
from scipy import stats

import fcmt
from fcmt._engine import tiling
from fcmt._preprocess.courses import Courses

RNG = np.random.default_rng(0)
N, T = 32, 14
ROOT = np.sqrt(naive.weights(np.linspace(0, 1, T)))
AGE, ROWS = RNG.normal(size=N), np.arange(N)
TRAITS = {
    "two groups": np.where(ROWS < 12, "a", "b"),
    "three groups": np.array(list("abc"))[ROWS % 3],
    "a slope": RNG.uniform(size=N),
}
PAIRS = [(0, 1), (1, 3)]


def curves(rows):
    data = RNG.normal(size=(rows, 4, T)) * RNG.lognormal(0, 0.3, (rows, 1, 1))
    data[:, 1] += data[:, 0] * RNG.uniform(0, 1.5, (rows, 1))
    return data + np.sin(np.arange(T))


DATA, TRIALS = curves(N), curves(4 * N)


@pytest.fixture(autouse=True)
def two_blocks(request, monkeypatch):
    if "twin" in request.node.name:
        monkeypatch.setattr(tiling, "_MAX_BLOCK_WIDTH", 3)


def designs(by, adjusted):
    columns = [AGE] * adjusted
    return naive_study.design(N, *columns), naive_study.design(N, *columns, by)


def change_of(correlations, by, z1):
    if len(set(by)) == 3:
        return np.ptp(np.linalg.lstsq(z1, correlations, rcond=None)[0][-3:])
    fitted = np.linalg.lstsq(z1, correlations, rcond=None)[0]
    return fitted[-1] - (fitted[-2] if by.dtype.kind == "U" else 0)


def assert_log_pvalue(net, j, k, expected):
    assert np.log(net.pvalue[j, k]) == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("scale", ["correlation", "covariance"])
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("trait", TRAITS)
def test_surfaces_equal_their_twin(trait, adjusted, scale):
    by, normalise = TRAITS[trait], scale == "correlation"
    net = fcmt.difference_network(
        DATA, by, lags=None, scale=scale, covariates=AGE if adjusted else None
    )
    z0, z1 = designs(by, adjusted)
    j, k = PAIRS[adjusted]
    (a, e, x), (b, f, y) = (
        naive_study.compared_curves(DATA[:, at] * ROOT, z1, normalise) for at in (j, k)
    )
    m = naive_study.influence(a * b, (e + f) / 2) if normalise else a * b
    kept = naive_study.kept(naive_study.u_projection(z1), N)
    assert_log_pvalue(net, j, k, naive_study.difference_log_pvalue(m, z0, z1, kept))
    expected = np.sum(naive_study.contrast_weights(z0, z1)[0] * m)
    assert net.statistic[j, k] == pytest.approx(expected, rel=1e-3)
    if normalise:
        assert net.change[j, k] == pytest.approx(change_of((x * y).sum(axis=1), by, z1), abs=1e-5)


@pytest.mark.parametrize("scale", ["correlation", "covariance"])
@pytest.mark.parametrize("paired", [False, True])
def test_trials_equal_their_twin(paired, scale):
    cell = np.arange(4 * N) // 4
    level, person = cell >= N // 2, cell % (N // 2) if paired else cell
    options = {"subjects": person, "covariates": AGE[cell], "scale": scale, "lags": None}
    net = fcmt.difference_network(TRIALS, level, **options)
    z0, z1 = designs(np.where(ROWS < N // 2, "a", "b"), True)
    for j, k in PAIRS:
        xy, xx, yy = (
            naive_study.trial_surfaces(
                TRIALS[:, a] * ROOT, TRIALS[:, b] * ROOT, cell, np.ones((4 * N, 1))
            )
            for a, b in ((j, k), (j, j), (k, k))
        )
        energies = np.array([np.einsum("itt->i", own) for own in (xx, yy)])
        sizes = np.array([naive_study.amplitudes(own, z1) for own in energies])
        scaled = xy / np.sqrt(sizes.prod(axis=0))[:, None, None]
        w = (scaled if scale == "correlation" else xy).reshape(N, -1)
        m = w @ w.T
        m = (
            naive_study.influence(m, (energies / sizes).mean(axis=0))
            if scale == "correlation"
            else m
        )
        null, full, correlations = z0, z1, np.einsum("itt->i", scaled)
        if paired:
            steps = np.hstack([-np.eye(N // 2), np.eye(N // 2)])
            m, null, correlations = steps @ m @ steps.T, steps @ AGE[:, None], steps @ correlations
            full = np.column_stack([null, np.ones(N // 2)])
        assert_log_pvalue(net, j, k, naive_study.difference_log_pvalue(m, null, full))
        change = change_of(correlations, AGE if paired else TRAITS["two groups"], full)
        assert net.change[j, k] == pytest.approx(change, abs=1e-5)
    assert net.paired == paired


def assert_features(net, j, k, r, by, z0, z1, raw=None):
    """`raw` has the lags with their spill-over."""
    z, lags = np.arctanh(r), r.shape[1] // 2
    if lags:
        first, second = (
            naive_study.difference_log_pvalue(x @ x.T, z0, z1) for x in (z, np.arctanh(raw))
        )
        assert_log_pvalue(net, j, k, max(first, second) if first <= np.log(0.1) else first)
    else:
        assert_log_pvalue(
            net, j, k, np.log(naive_study.welch_pvalue(z[:, 0], z0, z1, by.dtype.kind == "f"))
        )
    assert net.change[j, k] == pytest.approx(change_of(r[:, lags], by, z1), abs=1e-5)


@pytest.mark.parametrize("response", ["none", "shared", "own"])
@pytest.mark.parametrize("lags", [0, 2])
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("trait", TRAITS)
def test_lags_equal_their_twin(trait, adjusted, lags, response, monkeypatch):
    by, (z0, z1) = TRAITS[trait], designs(TRAITS[trait], adjusted)
    data, cell = (TRIALS, np.arange(4 * N) // 4) if response == "own" else (DATA, ROWS)
    wave = np.sin(np.arange(T))[:, None]
    monkeypatch.setattr("fcmt._preprocess.response.fit_courses", lambda *_: Courses.spanning(wave))
    options = {"covariates": AGE[cell] if adjusted else None, "subjects": cell, "lags": lags}
    net = fcmt.difference_network(data, by[cell], response=response, variance="separate", **options)
    for j, k in PAIRS:
        x, y = data[:, j], data[:, k]
        if response == "shared":
            z = designs(by, False)[1]  # the covariate does not change the response
            (x, mixing), (y, _) = (naive_study.shared_residuals(v, z, wave) for v in (x, y))
            features = partial(naive_study.unmixed_features, x, y, mixing, lags)
        elif response == "own":
            features = partial(naive_study.individual_features, x, y, z1[cell], cell, lags)
        else:
            features = partial(lambda *args: naive_study.lag_features(*args)[0], x, y, lags)
        r, raw = map(features, (naive_study.less_spill_over, naive_study.at_lags))
        assert_features(net, j, k, r, by, z0, z1, raw)


def test_the_twin_for_one_number_is_welchs_test_and_the_paired_test():
    by, values = TRAITS["two groups"], RNG.normal(size=N) * (1 + ROWS)
    found = naive_study.welch_pvalue(values, *designs(by, False))
    assert found == pytest.approx(stats.ttest_ind(values[:12], values[12:], equal_var=False).pvalue)
    found = naive_study.welch_pvalue(values, np.zeros((N, 1)), np.ones((N, 1)))
    assert found == pytest.approx(stats.ttest_1samp(values, 0).pvalue)


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("trait", TRAITS)
def test_partial_correlations_equal_their_twin(trait, adjusted):
    rng, by = np.random.default_rng(0), TRAITS[trait]
    data = (np.eye(13) + rng.normal(0, 0.2, (13, 13))) @ rng.normal(size=(N, 13, 40))
    options = {"covariates": AGE if adjusted else None, "lags": 0, "conditional": True}
    net = fcmt.difference_network(data, by, variance="separate", **options)
    matrices = [np.corrcoef(x) for x in data]
    for j, k in [*PAIRS, (5, 12)]:
        pooled = np.mean(matrices, axis=0)
        r = [[naive_study.partial_correlation(own, pooled, j, k, 6)] for own in matrices]
        assert_features(net, j, k, np.array(r), by, *designs(by, adjusted))


def linked(rng, kind, n, rho, pairs=25):
    x, noise = (CURVES[kind](rng, n, pairs)[:, :, :12] for _ in range(2))
    return np.hstack([x, rho * x + np.sqrt(1 - rho**2) * noise])


@pytest.mark.parametrize("lags", [None, 0, "auto"])
@pytest.mark.parametrize("sizes", [(25, 25), (30, 60), (10, 50)], ids=str)
@pytest.mark.parametrize("kind", ["smooth", "rough", "heavy tails"])
def test_level_when_a_group_is_louder_and_has_another_mean(kind, sizes, lags):
    rng, by = np.random.default_rng(0), np.arange(sum(sizes)) < sizes[0]

    def draw(rho):
        data = linked(rng, kind, len(by), rho)
        data[by] = 5 * data[by] + np.arange(data.shape[2])
        return fcmt.difference_network(data, by, lags=lags)

    nets = [draw(rho) for rho in (0.7, 0.95) * 7]
    assert_level(nets, 0.2, 1.4)  # nearly all of these pairs are unlinked
    assert_null_pvalues([net.pvalue.diagonal(25) for net in nets])


@pytest.mark.parametrize(("lags", "least_power"), [(None, 0.3), (0, 0.9), ("auto", 0.9)])
def test_fdr_with_a_tenth_of_the_pairs_changed(lags, least_power):
    rng, by, runs = np.random.default_rng(0), np.arange(70) < 20, []
    truth = np.zeros((19, 19), bool)
    truth[:6, :6] = ~np.eye(6, dtype=bool)
    for _ in range(80):
        data = CURVES["smooth"](rng, 70, 20)
        data[by, :6] = 0.3**0.5 * data[by, :6] + 0.7**0.5 * data[by, 19:]
        runs.append((fcmt.difference_network(data[:, :19], by, alpha=0.1, lags=lags), truth))
    assert_fdr_and_power(runs, 0.1, least_power)


def test_power_beside_welchs_test():
    rng, by, hits = np.random.default_rng(0), np.arange(50) < 25, []
    for _ in range(20):
        x, y = rng.normal(size=(2, 50, 25, 60))
        y += np.where(by, 0.45, 0.3)[:, None, None] * x
        z = np.arctanh((stats.zscore(x, axis=2) * stats.zscore(y, axis=2)).mean(axis=2))
        ours = fcmt.difference_network(np.hstack([x, y]), by, lags=0).pvalue.diagonal(25)
        hits.append([ours <= 0.01, stats.ttest_ind(z[by], z[~by], equal_var=False).pvalue <= 0.01])
    ours, welch = np.hstack(hits).astype(float)
    assert 0.5 < welch.mean() < 0.95
    assert ours.mean() > welch.mean() - 0.05


@pytest.mark.parametrize("change", ["delay", "timing"])
def test_the_default_finds_what_equal_times_cannot_show(change):
    by, data = np.arange(60) < 30, np.random.default_rng(0).normal(size=(60, 4, 40))
    if change == "delay":
        data[:, 1] += np.where(by[:, None], np.roll(data[:, 0], 1, 1), np.roll(data[:, 0], 3, 1))
    else:
        data[:, 1] += 3 * data[:, 0] * (by[:, None] == (np.arange(40) < 20))
    assert fcmt.difference_network(data, by, alpha=0.01).adjacency[0, 1]
    assert not fcmt.difference_network(data, by, alpha=0.01, lags=0).adjacency[0, 1]


def test_age_seems_to_matter_until_the_site_is_given(real_data):
    study = np.load(real_data / "sites.npz")
    nets = [
        fcmt.difference_network(study["values"], study["age"], lags=0, covariates=c)
        for c in (None, study["site"])
    ]
    assert len(nets[0].edges) > 1300
    assert len(nets[1].edges) < 200
